"""Muscle and movement artefacts, found in all of a recording's channels together."""

import math

import numpy as np
import pandas as pd

from bidsapp.dataset.recording import Recording
from bidsapp.derivatives.recording_tables import PAC_DROPPED
from bidsapp.settings import Settings
from bidsapp.signal import bursts, intervals
from bidsapp.threads import Threads
from bidsapp.vocabulary import Floats, Integers, Intervals, ordered_stages
from bidsapp.workflows.scan import ReducedSignals
from bidsapp.workflows.screening import interval_rows

# Fast activity changes with the stage and drifts, so its usual level is learned within one stage
# from up to this much time (s).
_LONGEST_STRETCH = 600.0
# One channel's own bursts are found where its PAC is measured.
_FEWEST_CHANNELS = 3
_CHANNELS_AT_ONCE = 16
_NOTED_SHARE = 0.1


def find_muscle(
    recording: Recording, reduced: ReducedSignals, settings: Settings, threads: Threads
) -> Intervals:
    """Find the time in PAC's stages at which fast activity rises on many channels at once."""
    threshold = settings.pac.burst_threshold
    if not threshold or "pac" not in settings.analyses or reduced.n_channels < _FEWEST_CHANNELS:
        return intervals.union()
    length = round(bursts.CELL * reduced.sfreq)
    cell, n_cells = length / reduced.sfreq, reduced.n_samples // length
    stretches = _stretches(recording, settings, (np.arange(n_cells) + 0.5) * cell)

    def scores_of(index: int) -> Floats:
        signal, dropouts = reduced.channel(index)
        levels, scores = bursts.roughness(signal, length), np.zeros(n_cells, dtype=np.float32)
        levels[intervals.to_mask(intervals.widen(dropouts, cell), 1 / cell, n_cells)] = np.nan
        for cells in stretches:
            scores[cells] = bursts.cell_scores(levels[cells])
        return scores

    total, numbers = np.zeros(n_cells), range(reduced.n_channels)
    for first in numbers[::_CHANNELS_AT_ONCE]:
        total += sum(threads.map(scores_of, numbers[first : first + _CHANNELS_AT_ONCE]))
    found = np.zeros(n_cells, dtype=bool)
    for cells in stretches:
        found[cells] = bursts.find_bursts(total[cells], threshold)
    return intervals.widen(intervals.union(intervals.true_runs(found) * cell), cell)


def muscle_rows(recording: Recording, muscle: Intervals, notes: list[str]) -> pd.DataFrame:
    """List that time by stage, with a note where it is much of one."""
    parts = []
    for stage in ordered_stages(recording.stages):
        own = intervals.intersect(muscle, recording.stages[stage])
        parts.append(interval_rows(own).assign(stage=stage, cause="muscle"))
        if intervals.total(own) > _NOTED_SHARE * (
            whole := intervals.total(recording.stages[stage])
        ):
            notes.append(
                f"In {intervals.total(own) / whole:.0%} of {stage}, fast activity rises on many "
                "channels at once, as with muscle or movement. PAC leaves that time out."
            )
    return PAC_DROPPED.stack(parts)


def _stretches(recording: Recording, settings: Settings, centres: Floats) -> list[Integers]:
    """The cells that are judged together."""
    found: list[Integers] = []
    for stage in recording.stages.keys() & settings.pac_stages:
        cells = np.flatnonzero(intervals.locate(recording.stages[stage], centres) >= 0)
        if len(cells):
            found += np.array_split(cells, math.ceil(len(cells) * bursts.CELL / _LONGEST_STRETCH))
    return found
