"""Combining the windows of one channel and stage into one result."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bidsapp.analyses.pac.method.bands import Cell
from bidsapp.analyses.pac.method.surrogates import compare_with_surrogates
from bidsapp.analyses.pac.participant.window import WindowMeasures
from bidsapp.vocabulary import Floats


@dataclass(frozen=True)
class StageMeasures:
    """The PAC measures of one channel and stage.

    Attributes:
        columns: Arrays of shape (n_cells,), by the name of their column in the PAC table.
        histogram: Shape (n_cells, n_bins). The mean amplitude per phase bin, scaled to sum to one.
        relative_delta_power: The power in `delta_band` divided by the power in `power_band`.
        rms: The root mean square of the signal in `power_band` (µV).
    """

    columns: dict[str, Floats]
    histogram: Floats
    relative_delta_power: float
    rms: float


def average_windows(windows: list[WindowMeasures], cells: list[Cell]) -> StageMeasures:
    """Average the measures of one or more windows, weighted by their length, and test the MI."""
    seconds = [window.modulation.seconds for window in windows]

    def average(by_window: ArrayLike) -> Floats:
        return np.average(np.asarray(by_window), axis=0, weights=seconds)

    comodulogram = compare_with_surrogates(
        [window.modulation for window in windows],
        is_wide=np.array([cell.is_wide for cell in cells]),
    )
    mi_without_top_seconds = average([window.mi_without_top_seconds for window in windows])
    # The strict excess is weighted by the time that the strict exclusion leaves, which may be none.
    strict_seconds = sum(window.strict_seconds for window in windows)
    strict_sum = sum(window.strict_excess * window.strict_seconds for window in windows)
    with np.errstate(invalid="ignore", divide="ignore"):
        columns = {
            "mi": comodulogram.mi,
            "mi_surrogate": comodulogram.mi_surrogate,
            "z": comodulogram.z,
            "p": comodulogram.p,
            "p_fwe": comodulogram.p_fwe,
            "preferred_phase": comodulogram.preferred_phase,
            "brief_share": (1 - mi_without_top_seconds / comodulogram.mi).clip(0, 1),
            "strict_excess": strict_sum / np.full(len(cells), strict_seconds),
            "strict_seconds": np.full(len(cells), strict_seconds),
            "harmonic_mi": average([window.harmonic_mi for window in windows]),
            "overtone_mi": average([window.modulation.overtone_mi for window in windows]),
        }
    delta_power, total_power = average(
        [[window.delta_power, window.total_power] for window in windows]
    )
    return StageMeasures(
        columns=columns,
        histogram=comodulogram.histogram,
        relative_delta_power=delta_power / total_power if total_power else np.nan,
        rms=np.sqrt(total_power),
    )
