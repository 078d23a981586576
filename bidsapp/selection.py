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

    Args:
        items: Signal files, or saved results.
        entities_of: Returns the BIDS entities of an item.
        settings: The settings with the participant, session and task filters.
        what: The name of an item in the error message.
        folder: The folder that the error message names.

    Raises:
        NoMatchError: A label matches no item. A typing mistake must not silently drop a patient.
    """
    filters = {
        "sub": settings.participant_label,
        "ses": settings.session_label,
        "task": settings.task,
    }
    for key, labels in filters.items():
        if not labels:
            continue
        wanted = {label.removeprefix(f"{key}-") for label in labels}
        present = [entities_of(item).get(key, "") for item in items]
        # Tasks are spelled in either case within one dataset; patients could differ by case alone.
        if key == "task":
            wanted = {label.lower() for label in wanted}
            present = [label.lower() for label in present]
        if any(present) and (unknown := wanted - set(present)):
            known = ", ".join(sorted(set(present) - {""}))
            raise NoMatchError(
                f"No {what} matches {', '.join(f'{key}-{label}' for label in sorted(unknown))}.",
                f"The labels to choose from are: {known}.",
                folder,
            )
        items = [item for item, label in zip(items, present, strict=True) if label in {*wanted, ""}]
    return items
