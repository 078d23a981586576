"""Which successively numbered contacts of one electrode are not neighbours in the head.

A step is the vector from a contact to the contact with the next number.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bidsapp.dataset.channels.grids import Layout
from bidsapp.settings import DatasetSettings
from bidsapp.vocabulary import Floats

# No ECoG strip has more contacts than this, so a larger electrode is a grid.
_LONGEST_STRIP = 12
# Warping to a template stretches a step on the cortex up to this many times.
_MAX_STRETCH = 2.0
# The step to a new row of a grid is at least the diagonal, which is 1.41 times the usual step.
_MIN_ROW_STEP_RATIO = 1.3


@dataclass(frozen=True)
class ElectrodeGeometry:
    """What is known of the shape of one electrode.

    Attributes:
        label: Its name in messages.
        numbers: The numbers of its contacts, in rising order.
        positions: The positions (mm) of the located contacts, by their number.
        layout: The rows and columns that the dataset states for it.
        is_ecog: Whether it is a strip or a grid on the cortex.
        is_warped: Whether the positions were warped to a template.
    """

    label: str
    numbers: list[int]
    positions: Mapping[int, Floats]
    layout: Layout | None
    is_ecog: bool
    is_warped: bool


def find_breaks(
    electrode: ElectrodeGeometry, settings: DatasetSettings, notes: list[str]
) -> dict[int, str]:
    """Find the contacts that are no neighbour of the next one, and return the reasons by number."""
    positions = electrode.positions
    steps = {
        number: positions[number + 1] - positions[number]
        for number in positions
        if number + 1 in positions
    }
    lengths = {number: float(np.linalg.norm(step)) for number, step in steps.items()}

    # 1. Find the steps that are too long.
    usual_length = np.median(list(lengths.values())) if lengths else 0
    longest = settings.max_pair_distance
    if usual_length:
        longest = min(longest, float(settings.max_step_ratio * usual_length))
    breaks = {}
    for number, length in lengths.items():
        may_be_stretched = (
            electrode.is_ecog
            and electrode.is_warped
            and (electrode.layout is not None or _keeps_direction(steps, number))
        )
        limit = _MAX_STRETCH * settings.max_pair_distance if may_be_stretched else longest
        if length > limit:
            breaks[number] = f"its contacts are {length:.0f} mm apart, so they are not neighbours"

    # 2. Find the ends of a grid's rows from its stated layout.
    if electrode.layout:
        row_ends = _row_ends(electrode, electrode.layout, lengths, settings, notes)
        # Coordinates in the patient's own space are trusted more than a stated layout.
        row_ends = [number for number in row_ends if electrode.is_warped or number not in steps]
        return dict.fromkeys(row_ends, "it spans the end of a grid row") | breaks

    # 3. Where a grid has neither a layout nor coordinates, assume the usual length of a row.
    if electrode.is_ecog and electrode.numbers[-1] > _LONGEST_STRIP:
        assumed_ends = [
            number
            for number in electrode.numbers[:-1]
            if number not in steps and number % settings.grid_row_length == 0
        ]
        if assumed_ends:
            breaks |= dict.fromkeys(assumed_ends, "it may span the end of a grid row")
            notes.append(
                f"The grid {electrode.label} lacks coordinates, so rows of "
                f"{settings.grid_row_length} contacts were assumed (dataset.grid_row_length)."
            )
    return breaks


def _keeps_direction(steps: Mapping[int, Floats], number: int) -> bool:
    """Tell whether a step points the same way as those beside it. A step to a new row does not."""
    step = steps[number]
    return all(steps.get(other, step) @ step > 0 for other in (number - 1, number + 1))


def _row_ends(
    electrode: ElectrodeGeometry,
    layout: Layout,
    lengths: Mapping[int, float],
    settings: DatasetSettings,
    notes: list[str],
) -> list[int]:
    """Find the contacts that end a grid's rows. `lengths` are those of its steps (mm)."""
    short, long = layout
    first = electrode.numbers[0]
    last = electrode.numbers[-1]
    # A grid's numbers may start at 0, or go on from those of another electrode.
    starts_at_first = first == 0 or first > short * long or last - first + 1 == short * long
    offset = first - 1 if starts_at_first else 0
    ends_by_row_length = {
        side: [number for number in electrode.numbers if (number - offset) % side == 0]
        for side in layout
    }
    short_row_ends = ends_by_row_length[short]
    long_row_ends = ends_by_row_length[long]
    if short in (1, long):
        return long_row_ends

    # The layout does not say along which side the contacts are numbered. The coordinates show it
    # by the steps that would end a short row, and would lie within a long row.
    deciding_lengths = [
        lengths[number]
        for number in short_row_ends
        if number in lengths and number not in long_row_ends
    ]
    if deciding_lengths:
        threshold = _MIN_ROW_STEP_RATIO * np.median(list(lengths.values()))
        return short_row_ends if np.median(deciding_lengths) > threshold else long_row_ends
    if "grid_row_length" in settings.model_fields_set and settings.grid_row_length in layout:
        return ends_by_row_length[settings.grid_row_length]
    notes.append(
        f"The {short}x{long} grid {electrode.label} lacks coordinates, so it was taken to be "
        f"numbered in rows of {long}. dataset.grid_row_length = {short} says otherwise."
    )
    return long_row_ends
