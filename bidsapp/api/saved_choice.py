"""Choosing one of a patient's recordings by its BIDS labels."""

from collections.abc import Mapping, Sequence

from bidsapp.vocabulary import format_patients

# The wanted label of each BIDS entity, such as {"sub": "01", "run": 2}. None stands for any.
Labels = Mapping[str, str | int | None]


def choose(candidates: Sequence[dict[str, str]], labels: Labels) -> int:
    """Return the index of the only candidate whose BIDS entities have these labels.

    Raises:
        ValueError: If none or several have them. The message lists the choices.
    """
    wanted = {
        key: str(label).removeprefix(f"{key}-")
        for key, label in labels.items()
        if label is not None
    }
    of_patient = [
        index for index, entities in enumerate(candidates) if entities["sub"] == wanted.get("sub")
    ]
    if not of_patient:
        known = format_patients({entities["sub"] for entities in candidates})
        raise ValueError(
            f"There are no complete results of sub-{wanted.get('sub')}, only of: {known}."
        )
    matching = [index for index in of_patient if _matches(candidates[index], wanted)]
    if len(matching) == 1:
        return matching[0]
    choices = ", ".join(_name(candidates[index]) for index in matching or of_patient)
    count = "Several recordings match" if matching else "No recording matches"
    raise ValueError(
        f"{count} {_name(wanted)}. Choose one by its session, task, acquisition or run: {choices}."
    )


def _matches(entities: dict[str, str], wanted: dict[str, str]) -> bool:
    for key, label in wanted.items():
        present = entities.get(key, "")
        # A run is a number, so run=2 finds run-02.
        if key == "run" and present.isdecimal() and label.isdecimal():
            present, label = str(int(present)), str(int(label))
        if present != label:
            return False
    return True


def _name(entities: dict[str, str]) -> str:
    return "_".join(f"{key}-{label}" for key, label in entities.items())
