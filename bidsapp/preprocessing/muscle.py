"""Muscle and movement artefacts, found in all of a recording's channels together."""

import math
from dataclasses import dataclass

import numpy as np

from bidsapp.dataset.recording import Recording
from bidsapp.preprocessing.screening import ScreenedChannel
from bidsapp.runtime.threads import Threads
from bidsapp.signal import bursts, intervals
from bidsapp.vocabulary import Floats, Integers, Intervals

# Fast activity changes with the stage and drifts, so its usual level is learned within one stage
# from up to this much time (s).
_LONGEST_STRETCH = 600.0
# With fewer channels, muscle cannot be told from a burst on one channel.
_FEWEST_CHANNELS = 3


@dataclass(frozen=True)
class MuscleSearch:
    """Where and how strictly muscle artefacts are sought for an analysis.

    Attributes:
        stages: The stages that are searched.
        threshold: The least rise of fast activity, in robust SD. With 0, nothing is sought.
    """

    stages: tuple[str, ...]
    threshold: float


def fast_activity(screened: ScreenedChannel, signal: Floats, sfreq: float) -> Floats:
    """Measure one channel's fast activity per cell of time; zero where it is unusable."""
    length, cell = _cell(sfreq)
    levels = bursts.roughness(signal, length)
    levels[~intervals.to_mask(intervals.widen(screened.usable, -cell), 1 / cell, len(levels))] = 0
    return levels


def find_muscle(
    recording: Recording, search: MuscleSearch, levels: list[Floats], sfreq: float, threads: Threads
) -> Intervals:
    """Find the time at which fast activity rises on many channels at once."""
    threshold, cell = search.threshold, _cell(sfreq)[1]
    if len(levels) < _FEWEST_CHANNELS or not threshold:
        return intervals.union()
    found = np.zeros(len(levels[0]), dtype=bool)

    def search_stretch(cells: Integers) -> None:
        # Sums of such short numbers are exact, so the order of the channels does not matter.
        scores = (bursts.cell_scores(each[cells]).astype(np.float16) for each in levels)
        found[cells] = bursts.find_bursts(sum(scores, np.zeros(len(cells))), threshold)

    threads.map(search_stretch, _stretches(recording, search.stages, len(found), cell))
    return intervals.widen(intervals.union(intervals.true_runs(found) * cell), cell)


def _cell(sfreq: float) -> tuple[int, float]:
    """Return the length of a cell of time, in samples and in seconds."""
    length = round(bursts.CELL * sfreq)
    return length, length / sfreq


def _stretches(
    recording: Recording, stages: tuple[str, ...], n_cells: int, cell: float
) -> list[Integers]:
    """Group the cells of time whose fast activity is judged together."""
    centres = (np.arange(n_cells) + 0.5) * cell
    found: list[Integers] = []
    for stage in recording.stages.keys() & stages:
        cells = np.flatnonzero(intervals.locate(recording.stages[stage], centres) >= 0)
        if len(cells):
            found += np.array_split(cells, math.ceil(len(cells) * bursts.CELL / _LONGEST_STRETCH))
    return found
