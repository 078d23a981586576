"""Muscle and movement artefacts, found as fast activity that rises on many channels at once.

Time is counted in the cells of `signal.bursts`, which are bins of about a quarter of a second.
"""

import math
from dataclasses import dataclass

import numpy as np

from bidsapp.dataset.recording import Recording
from bidsapp.preprocessing.screening import ScreenedChannel
from bidsapp.runtime.threads import Threads
from bidsapp.signal import bursts, intervals
from bidsapp.vocabulary import Floats, Integers, Intervals

# Fast activity drifts, and changes with the stage. So its usual level is measured within one stage,
# in blocks of at most this length (s).
_MAX_BLOCK = 600.0
# With fewer channels, muscle cannot be told from a burst on one channel.
_MIN_CHANNELS = 3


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
    """Measure one channel's fast activity in every cell.

    Args:
        screened: The channel, with its usable time.
        signal: Its downsampled signal, shape (n_samples,), in µV.
        sfreq: The sampling rate (Hz) of `signal`.

    Returns:
        Shape (n_cells,), in µV. It is zero in and beside unusable time.
    """
    cell_seconds = _cell_seconds(sfreq)
    levels = bursts.roughness(signal, _cell_samples(sfreq))
    usable = intervals.widen(screened.usable, -cell_seconds)
    levels[~intervals.to_mask(usable, 1 / cell_seconds, len(levels))] = 0
    return levels


def find_muscle(
    recording: Recording, search: MuscleSearch, levels: list[Floats], sfreq: float, threads: Threads
) -> Intervals:
    """Find the time in which fast activity rises on many channels at once.

    Args:
        recording: The recording, with its stages.
        search: The stages to search, and the threshold.
        levels: The `fast_activity` of every channel.
        sfreq: The sampling rate (Hz) at which that was measured.
        threads: The threads that share the work.

    Returns:
        The artefacts (s), with a margin of one cell on each side.
    """
    if len(levels) < _MIN_CHANNELS or not search.threshold:
        return intervals.union()
    cell_seconds = _cell_seconds(sfreq)
    is_muscle = np.zeros(len(levels[0]), dtype=bool)

    def search_block(cells: Integers) -> None:
        # Half-precision numbers add up exactly in double precision, so the order of the channels
        # cannot change the result.
        scores = (bursts.cell_scores(channel[cells]).astype(np.float16) for channel in levels)
        is_muscle[cells] = bursts.find_bursts(sum(scores, np.zeros(len(cells))), search.threshold)

    threads.map(search_block, _blocks(recording, search.stages, len(is_muscle), cell_seconds))
    muscle = intervals.union(intervals.true_runs(is_muscle) * cell_seconds)
    return intervals.widen(muscle, cell_seconds)


def _cell_samples(sfreq: float) -> int:
    return round(bursts.CELL * sfreq)


def _cell_seconds(sfreq: float) -> float:
    """Return the exact length of a cell, which is a whole number of samples."""
    return _cell_samples(sfreq) / sfreq


def _blocks(
    recording: Recording, stages: tuple[str, ...], n_cells: int, cell_seconds: float
) -> list[Integers]:
    """Divide each stage's cells into equal blocks, and return the cells' indices per block."""
    centres = (np.arange(n_cells) + 0.5) * cell_seconds
    blocks: list[Integers] = []
    for stage in recording.stages.keys() & stages:
        cells = np.flatnonzero(intervals.locate(recording.stages[stage], centres) >= 0)
        if len(cells):
            blocks += np.array_split(cells, math.ceil(len(cells) * bursts.CELL / _MAX_BLOCK))
    return blocks
