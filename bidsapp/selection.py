"""The participant, session and task filters, which apply alike to inputs and to results."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from bidsapp.errors import NoMatchError
from bidsapp.settings import Settings

Item = TypeVar("Item")


def select(
    items: list[Item],
    entities_of: Callable[[Item], dict[str, str]],
    settings: Settings,
    what: str,
    folder: Path,
) -> list[Item]:
    """Keep the items that have one of the labels, or lack the entity, as the BIDS App rules ask.

    Every label must match one, so that a typo drops no patient.
    """
    filters = {"sub": settings.participant_label, "ses": settings.session_label}
    for key, labels in (filters | {"task": settings.task}).items():
        if not labels:
            continue
        # Tasks are spelled in either case within one dataset; patients could differ by case alone.
        fold = str.lower if key == "task" else str
        wanted = {fold(label.removeprefix(f"{key}-")) for label in labels}
        present = [fold(entities_of(item).get(key, "")) for item in items]
        if any(present) and (unknown := wanted - set(present)):
            known = ", ".join(sorted(set(present) - {""}))
            raise NoMatchError(
                f"No {what} matches {', '.join(f'{key}-{label}' for label in sorted(unknown))}.",
                f"The labels to choose from are: {known}.",
                folder,
            )
        items = [item for item, label in zip(items, present, strict=True) if label in {*wanted, ""}]
    return items
