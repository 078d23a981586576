"""Which successive contacts of one electrode are not neighbours in the head."""

from collections.abc import Mapping

import numpy as np

from bidsapp.dataset.channels.grids import Layout
from bidsapp.settings import DatasetSettings
from bidsapp.vocabulary import Floats

# No ECoG strip has more contacts than this, so a larger electrode is a grid.
_LONGEST_STRIP = 12
# Warping to a template stretches a step on the cortex up to this many times.
_MOST_STRETCH = 2.0
_ROW_END = "it spans the end of a grid row"


def breaks_in(
    label: str,
    numbers: list[int],
    positions: Mapping[int, Floats],
    layout: Layout | None,
    is_surface: bool,
    is_warped: bool,
    settings: DatasetSettings,
    notes: list[str],
) -> dict[int, str]:
    """Say, by a contact's number, why it is no neighbour of the next."""
    steps = {n: positions[n + 1] - positions[n] for n in positions if n + 1 in positions}
    lengths = {number: float(np.linalg.norm(step)) for number, step in steps.items()}
    usual = np.median(list(lengths.values())) if lengths else 0
    farthest = min(settings.max_pair_distance, settings.max_step_ratio * usual or np.inf)
    breaks = {}
    for number, length in lengths.items():
        # A stretched step keeps its direction, and the step to a new row turns back.
        before, after = (
            steps.get(number + side, steps[number]) @ steps[number] for side in (-1, 1)
        )
        is_stretched = is_surface and is_warped and (bool(layout) or min(before, after) > 0)
        if length > (_MOST_STRETCH * settings.max_pair_distance if is_stretched else farthest):
            breaks[number] = f"its contacts are {length:.0f} mm apart, so they are not neighbours"
    unplaced = [number for number in numbers[:-1] if number not in steps]
    if layout:
        ends = _row_ends(label, numbers, layout, lengths, settings, notes)
        # Coordinates in the patient's own space outrank a stated layout.
        judged = [n for n in ends if is_warped or n not in steps]
        return dict.fromkeys(judged, _ROW_END) | breaks
    if is_surface and numbers[-1] > _LONGEST_STRIP:
        assumed = [number for number in unplaced if number % settings.grid_row_length == 0]
        breaks |= dict.fromkeys(assumed, "it may span the end of a grid row")
        notes += [
            f"The grid {label} lacks coordinates, so rows of {settings.grid_row_length} contacts "
            "were assumed (dataset.grid_row_length)."
        ] * bool(assumed)
    return breaks


def _row_ends(
    label: str,
    numbers: list[int],
    layout: Layout,
    lengths: Mapping[int, float],
    settings: DatasetSettings,
    notes: list[str],
) -> list[int]:
    """Find the contacts that end a grid's rows, using coordinates to tell the numbered side."""
    short, long = layout
    # An electrode's numbers may go on from those of another.
    before = numbers[0] - 1 if numbers[0] > short * long or numbers[0] == 0 else 0
    if numbers[-1] - numbers[0] + 1 == short * long:
        before = numbers[0] - 1
    ends = {side: [n for n in numbers if (n - before) % side == 0] for side in layout}
    if short in (1, long):
        return ends[long]
    between = [lengths[n] for n in ends[short] if n in lengths and n not in ends[long]]
    if between:
        is_short = np.median(between) > 1.3 * np.median(list(lengths.values()))
        return ends[short if is_short else long]
    if "grid_row_length" in settings.model_fields_set and settings.grid_row_length in layout:
        return ends[settings.grid_row_length]
    notes.append(
        f"The {short}x{long} grid {label} lacks coordinates, so it was taken to be numbered in "
        f"rows of {long}. dataset.grid_row_length = {short} says otherwise."
    )
    return ends[long]
