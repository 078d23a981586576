"""Muscle and movement artefacts, found in all of a recording's channels together."""

import math

import numpy as np

from bidsapp.dataset.recording import Recording
from bidsapp.preprocessing.screening import Screened
from bidsapp.signal import bursts, intervals
from bidsapp.vocabulary import Floats, Integers, Intervals

# Fast activity changes with the stage and drifts, so its usual level is learned within one stage
# from up to this much time (s).
_LONGEST_STRETCH = 600.0
# One channel's own bursts are found where its PAC is measured.
_FEWEST_CHANNELS = 3


def muscle_scores(recording: Recording, screened: Screened, signal: Floats, sfreq: float) -> Floats:
    """Score one channel's fast activity per cell of time; zero outside the PAC stages."""
    if not recording.settings.pac.burst_threshold:
        return np.empty(0)
    length, cell = _cell(sfreq)
    levels = bursts.roughness(signal, length)
    levels[~intervals.to_mask(intervals.widen(screened.usable, -cell), 1 / cell, len(levels))] = 0
    scores = np.zeros(len(levels), dtype=np.float16)
    for cells in _stretches(recording, len(levels), cell):
        scores[cells] = bursts.cell_scores(levels[cells])
    return scores


def find_muscle(recording: Recording, scores: list[Floats], sfreq: float) -> Intervals:
    """Find the time at which the scores of many channels rise at once."""
    if len(scores) < _FEWEST_CHANNELS:
        return intervals.union()
    # These sums are exact, so the order of the channels does not matter.
    total, cell = sum(scores, np.zeros(len(scores[0]))), _cell(sfreq)[1]
    found = np.zeros(len(total), dtype=bool)
    for cells in _stretches(recording, len(total), cell):
        found[cells] = bursts.find_bursts(total[cells], recording.settings.pac.burst_threshold)
    return intervals.widen(intervals.union(intervals.true_runs(found) * cell), cell)


def _cell(sfreq: float) -> tuple[int, float]:
    """Return the length of a cell of time, in samples and in seconds."""
    length = round(bursts.CELL * sfreq)
    return length, length / sfreq


def _stretches(recording: Recording, n_cells: int, cell: float) -> list[Integers]:
    """Group the cells of time whose fast activity is judged together."""
    centres = (np.arange(n_cells) + 0.5) * cell
    found: list[Integers] = []
    for stage in recording.stages.keys() & recording.settings.pac_stages:
        cells = np.flatnonzero(intervals.locate(recording.stages[stage], centres) >= 0)
        if len(cells):
            found += np.array_split(cells, math.ceil(len(cells) * bursts.CELL / _LONGEST_STRETCH))
    return found
