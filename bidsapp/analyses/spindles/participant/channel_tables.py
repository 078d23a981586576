"""One channel's rows in the spindle tables, once the sign of its downstate is known."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bidsapp.analyses.spindles.method import coupling
from bidsapp.analyses.spindles.method.coupling import Histogram
from bidsapp.analyses.spindles.participant import tables
from bidsapp.analyses.spindles.participant.channel import Events, SearchedChannel, spindle_times
from bidsapp.dataset.recording import Recording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.preprocessing.channel_steps import ScreenedRecording
from bidsapp.preprocessing.cycles import count_by_cycle
from bidsapp.signal import intervals
from bidsapp.vocabulary import Floats, Intervals, Mask, ordered_stages


class _CouplingRows(NamedTuple):
    """One channel's rows in the table of coupling and in the table of histograms."""

    tests: pd.DataFrame
    histograms: list[pd.DataFrame]


def tabulate_channel(
    recording: Recording, channel: SearchedChannel, polarity: int, kcs: pd.DataFrame
) -> dict[TableSpec, list[pd.DataFrame]]:
    """Write one channel's rows for every spindle table, without the column `channel`.

    Args:
        recording: The recording.
        channel: What the search found on the channel.
        polarity: The sign of the channel's downstate: -1, 1, or 0 if it is unknown.
        kcs: The channel's K-complexes, with their `stage` and `peak_time`.
    """
    events_by_kind = _events_by_kind(channel, polarity)
    spindles, slow = events_by_kind["spindle"], events_by_kind["slow"]
    phases = _from_upstate(spindles.table["phase"].to_numpy(), polarity)
    coupling_rows = _coupling_rows(recording, channel, polarity, kcs)
    return {
        tables.SPINDLE_EVENTS: [spindles.table.assign(phase=phases)],
        tables.SLOW_EVENTS: [slow.table.assign(oriented=bool(polarity))],
        tables.SUMMARY: [
            _summary_rows(recording, events, channel.near_spikes).assign(kind=kind)
            for kind, events in events_by_kind.items()
        ],
        tables.COUPLING: [coupling_rows.tests],
        tables.HISTOGRAM: coupling_rows.histograms,
        tables.WAVEFORMS: [
            events.waveform.assign(kind=kind) for kind, events in events_by_kind.items()
        ],
    }


def cycle_counts(
    screened: ScreenedRecording, channel: SearchedChannel, polarity: int
) -> list[pd.DataFrame]:
    """Count one channel's spindles and slow oscillations in every sleep cycle and stage."""
    recording = screened.recording
    stages = recording.settings.spindle_stages
    return [
        count_by_cycle(recording, screened.cycles, stages, events.table, events.detectable).assign(
            channel=channel.name, kind=kind
        )
        for kind, events in _events_by_kind(channel, polarity).items()
    ]


def _events_by_kind(channel: SearchedChannel, polarity: int) -> dict[str, Events]:
    sign = polarity or _more_common_sign(channel.slow_by_sign)
    return {"spindle": channel.spindles, "slow": channel.slow_by_sign[sign]}


def _more_common_sign(slow_by_sign: dict[int, Events]) -> int:
    """Return the sign that gives more slow oscillations, or the larger ones if there is a tie."""

    def number_and_size(sign: int) -> tuple[int, float]:
        table = slow_by_sign[sign].table
        return len(table), table["amplitude"].sum()

    return max(slow_by_sign, key=number_and_size)


def _from_upstate(phases: Floats, polarity: int) -> Floats:
    """Count phases from the upstate and not from a positive peak; NaN if there is no polarity."""
    if not polarity:
        return np.full(len(phases), np.nan)
    return np.angle(-polarity * np.exp(1j * phases))


def _histogram_from_upstate(histogram: Histogram, polarity: int) -> Histogram:
    """Rotate a phase histogram by half a cycle if the upstate is the channel's trough."""
    if polarity < 0:
        return histogram
    half_cycle = coupling.N_PHASE_BINS // 2
    return histogram._replace(
        observed=np.roll(histogram.observed, half_cycle),
        expected=np.roll(histogram.expected, half_cycle),
    )


def _coupling_rows(
    recording: Recording, channel: SearchedChannel, polarity: int, kcs: pd.DataFrame
) -> _CouplingRows:
    """Tabulate the coupling of the spindles to the slow phase and to K-complexes, by stage."""
    tests: list[dict[str, Any]] = []
    histograms: list[pd.DataFrame] = []
    for stage, to_phase in channel.phase_coupling.items():
        # 1. Orient the coupling to the slow phase, which the channel step has tested.
        kc_times = np.sort(kcs.loc[kcs["stage"] == stage, "peak_time"].to_numpy())
        test = {
            "stage": stage,
            "n_spindles": to_phase.histogram.observed.sum(),
            "oriented": bool(polarity),
            "phase": _from_upstate(np.array([to_phase.phase]), polarity).item(),
            "axis": np.angle(np.exp(2j * to_phase.phase)) / 2,
            "resultant": to_phase.resultant,
            "resultant_chance": to_phase.resultant_chance,
            "strength": to_phase.strength,
            "p": to_phase.p,
            "n_kcs": len(kc_times),
        }
        if polarity:
            histogram = _histogram_from_upstate(to_phase.histogram, polarity)
            histograms.append(_histogram_rows(histogram, stage=stage, against="phase"))

        # 2. Test the coupling to the K-complexes, which the channel step did not know yet.
        if len(kc_times):
            to_kcs = coupling.measure_kc_coupling(
                kc_times,
                spindle_times(recording, channel.name, channel.spindles, stage),
                recording.settings.spindles.kc_window,
            )
            test["n_after_kc"] = to_kcs.n_after_kc
            test["n_after_kc_chance"] = to_kcs.n_after_kc_chance
            test["p_after_kc"] = to_kcs.p
            histograms.append(_histogram_rows(to_kcs.histogram, stage=stage, against="kc"))
        tests.append(test)

    # 3. A searched stage with K-complexes and no spindle gets a row too. Without it, the share of
    # K-complexes that a spindle follows would come out too high.
    for stage, n_kcs in kcs["stage"].value_counts(sort=False).items():
        was_searched = stage in channel.spindles.noise_floors
        if was_searched and stage not in channel.phase_coupling:
            zeros = {"n_spindles": 0, "n_after_kc": 0, "n_after_kc_chance": 0}
            tests.append({"stage": stage, "oriented": bool(polarity), "n_kcs": n_kcs, **zeros})
    return _CouplingRows(tests=pd.DataFrame(tests), histograms=histograms)


def _histogram_rows(histogram: Histogram, *, stage: str, against: str) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "stage": stage,
            "against": against,
            "centre": histogram.centres,
            "observed": histogram.observed,
            "expected": histogram.expected,
        }
    )


def _summary_rows(recording: Recording, events: Events, near_spikes: Intervals) -> pd.DataFrame:
    """Summarise one kind of event by stage: all events, and those that lie away from spikes."""
    event_stages = events.table["stage"].to_numpy()
    is_away_from_spikes = intervals.locate(near_spikes, events.table["peak_time"].to_numpy()) < 0
    summaries = []
    for stage in ordered_stages(recording.stages.keys() & recording.settings.spindle_stages):
        time = intervals.intersect(events.detectable, recording.stages[stage])
        if not intervals.total(time):
            continue
        is_in_stage = event_stages == stage
        overall = _describe_events(events.table, is_in_stage, time)
        strict = _describe_events(
            events.table, is_in_stage & is_away_from_spikes, intervals.subtract(time, near_spikes)
        )
        summaries.append(
            {
                "stage": stage,
                "background": events.background,
                "floor": events.noise_floors[stage],
                "density": 60 * overall["count"] / overall["seconds"],
                **overall,
                **{f"strict_{name}": value for name, value in strict.items()},
            }
        )
    return pd.DataFrame(summaries)


def _describe_events(table: pd.DataFrame, is_counted: Mask, time: Intervals) -> dict[str, float]:
    """Count some events and their time. If there are any, average their size and frequency."""
    description = {"seconds": intervals.total(time), "count": is_counted.sum()}
    if is_counted.any():
        description["amplitude"] = np.exp(np.log(table["amplitude"].to_numpy()[is_counted]).mean())
        description["duration"] = table["duration"].to_numpy()[is_counted].mean()
        description["frequency"] = table["frequency"].to_numpy()[is_counted].mean()
    return description
