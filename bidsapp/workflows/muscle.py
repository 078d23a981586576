"""Muscle and movement artefacts, found in all of a recording's channels together."""

import math

import numpy as np
import pandas as pd

from bidsapp.dataset.recording import Recording
from bidsapp.derivatives.recording_tables import PAC_DROPPED
from bidsapp.settings import Settings
from bidsapp.signal import bursts, intervals
from bidsapp.vocabulary import Floats, Integers, Intervals, ordered_stages
from bidsapp.workflows.screening import Screened, interval_rows

# Fast activity changes with the stage and drifts, so its usual level is learned within one stage
# from up to this much time (s).
_LONGEST_STRETCH = 600.0
# One channel's own bursts are found where its PAC is measured.
_FEWEST_CHANNELS = 3
_NOTED_SHARE = 0.1


def muscle_scores(
    recording: Recording, screened: Screened, signal: Floats, sfreq: float, settings: Settings
) -> Floats:
    """Score one reduced channel's fast activity per cell; zero where PAC has no use for it."""
    if not settings.pac.burst_threshold or "pac" not in settings.analyses:
        return np.empty(0)
    length, cell = _cell(sfreq)
    levels = bursts.roughness(signal, length)
    levels[~intervals.to_mask(intervals.widen(screened.usable, -cell), 1 / cell, len(levels))] = 0
    scores = np.zeros(len(levels), dtype=np.float16)
    for cells in _stretches(recording, settings, len(levels), cell):
        scores[cells] = bursts.cell_scores(levels[cells])
    return scores


def find_muscle(
    recording: Recording, scores: list[Floats], sfreq: float, settings: Settings
) -> Intervals:
    """Find the time at which the scores of many channels rise at once."""
    if len(scores) < _FEWEST_CHANNELS:
        return intervals.union()
    # These sums are exact, so the order of the channels does not matter.
    total, cell = sum(scores, np.zeros(len(scores[0]))), _cell(sfreq)[1]
    found = np.zeros(len(total), dtype=bool)
    for cells in _stretches(recording, settings, len(total), cell):
        found[cells] = bursts.find_bursts(total[cells], settings.pac.burst_threshold)
    return intervals.widen(intervals.union(intervals.true_runs(found) * cell), cell)


def muscle_rows(recording: Recording, muscle: Intervals, notes: list[str]) -> pd.DataFrame:
    """List that time by stage, with a note where it is much of one."""
    parts = []
    for stage in ordered_stages(recording.stages):
        own = intervals.intersect(muscle, recording.stages[stage])
        parts.append(interval_rows(own).assign(stage=stage, cause="muscle"))
        share = intervals.total(own) / (intervals.total(recording.stages[stage]) or np.inf)
        if share > _NOTED_SHARE:
            notes.append(
                f"In {share:.0%} of {stage}, fast activity rises on many "
                "channels at once, as with muscle or movement. PAC leaves that time out."
            )
    return PAC_DROPPED.stack(parts)


def _cell(sfreq: float) -> tuple[int, float]:
    """The length of a cell in samples and in seconds."""
    length = round(bursts.CELL * sfreq)
    return length, length / sfreq


def _stretches(
    recording: Recording, settings: Settings, n_cells: int, cell: float
) -> list[Integers]:
    """The cells that are judged together."""
    centres = (np.arange(n_cells) + 0.5) * cell
    found: list[Integers] = []
    for stage in recording.stages.keys() & settings.pac_stages:
        cells = np.flatnonzero(intervals.locate(recording.stages[stage], centres) >= 0)
        if len(cells):
            found += np.array_split(cells, math.ceil(len(cells) * bursts.CELL / _LONGEST_STRETCH))
    return found
