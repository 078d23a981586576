"""The spindle tables of a recording, oriented by the polarities that the K-complexes gave."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.participant.tables import KC_EVENTS
from bidsapp.analyses.protocol import Outputs
from bidsapp.analyses.spindles.method import coupling
from bidsapp.analyses.spindles.participant import tables
from bidsapp.analyses.spindles.participant.channel import (
    Events,
    SearchedChannel,
    chance_times,
    peak_time_open,
)
from bidsapp.analyses.spindles.participant.maps import spindle_maps
from bidsapp.dataset.recording import Recording
from bidsapp.derivatives.schema import TableSpec, tables_in
from bidsapp.preprocessing.channel_steps import ChannelResults, ScreenedRecording
from bidsapp.preprocessing.screening import time_in
from bidsapp.report.maps.channel_values import analysed_channels
from bidsapp.signal import intervals
from bidsapp.signal.background import LEAST_NREM
from bidsapp.signal.phase_bins import bin_centres
from bidsapp.vocabulary import NREM_STAGES, Floats, Intervals, ordered_stages

_Rows = Iterator[tuple[TableSpec, pd.DataFrame]]


def add_tables(whole: ScreenedRecording, results: ChannelResults, outputs: Outputs) -> None:
    """Add the events, their summary and their coupling, and map the densities."""
    polarities = outputs.channels.set_index("name")["kc_polarity"].fillna(0)
    kcs = outputs.tables[KC_EVENTS].query("source != 'template'")
    reasons = [result.value for result in results if isinstance(result.value, str)]
    searched = [result.value for result in results if not isinstance(result.value, str)]

    def rows_of(channel: SearchedChannel) -> list[tuple[TableSpec, pd.DataFrame]]:
        own = kcs[kcs["channel"] == channel.name]
        return list(_rows(whole.recording, channel, int(polarities[channel.name]), own))

    found = defaultdict(list)
    for channel, parts in zip(searched, whole.threads.map(rows_of, searched), strict=True):
        for spec, rows in parts:
            found[spec].append(rows.assign(channel=channel.name))
    outputs.tables |= {spec: spec.stack(found[spec]) for spec in tables_in(tables)}
    for spec in (tables.SPINDLE_EVENTS, tables.SLOW_EVENTS):
        outputs.tables[spec] = outputs.tables[spec].sort_values(["onset", "channel"])
    for reason, count in Counter(reasons).items():
        outputs.notes.append(f"No spindles were sought on {count} channels, where {reason}.")
    summary = outputs.tables[tables.SUMMARY]
    values = summary.assign(measure=summary["kind"] + "_density", value=summary["density"])
    sizes = summary.assign(measure=summary["kind"] + "_amplitude", value=summary["amplitude"])
    outputs.maps.append(
        spindle_maps(analysed_channels(outputs.channels, ""), pd.concat([values, sizes]))
    )


def feasibility(recording: Recording) -> dict[str, str]:
    """Say whether the stages allow spindles and slow oscillations."""
    stages = recording.settings.spindle_stages
    if intervals.total(time_in(recording, NREM_STAGES)) < LEAST_NREM:
        return {"spindles": f"no, it has under {LEAST_NREM:g} s of NREM sleep"}
    present = ordered_stages(recording.stages.keys() & stages)
    return {
        "spindles": f"yes, in {', '.join(present)}"
        if present
        else f"no, it has none of the stages {', '.join(stages)}"
    }


def _rows(
    recording: Recording, channel: SearchedChannel, polarity: int, kcs: pd.DataFrame
) -> _Rows:
    sign = polarity or max(
        channel.slow, key=lambda sign: (len(own := channel.slow[sign].rows), own["amplitude"].sum())
    )
    spindles, slow, settings = channel.spindles, channel.slow[sign], recording.settings.spindles
    yield (
        tables.SPINDLE_EVENTS,
        spindles.rows.assign(phase=_oriented(spindles.rows["phase"].to_numpy(), polarity)),
    )
    yield tables.SLOW_EVENTS, slow.rows.assign(oriented=bool(polarity))
    for kind, events, lengths in (
        ("spindle", spindles, settings.duration),
        ("slow", slow, settings.slow_duration),
    ):
        yield tables.WAVEFORMS, events.waveform.assign(kind=kind)
        yield (
            tables.SUMMARY,
            _summary(recording, events, channel.strict, lengths[0]).assign(kind=kind),
        )
    tests = []
    for stage, (test, *counts) in channel.phases.items():
        own = np.sort(kcs["peak_time"][kcs["stage"] == stage].to_numpy())
        row = {"stage": stage, "n_spindles": counts[0].sum(), "oriented": bool(polarity), **test}
        row |= {"phase": _oriented(np.array([test["phase"]]), polarity)[0], "n_kcs": len(own)}
        row["axis"] = np.angle(np.exp(2j * test["phase"])) / 2
        if polarity:
            turned = (np.roll(each, (polarity > 0) * coupling.N_PHASE_BINS // 2) for each in counts)
            yield _histogram(stage, "phase", bin_centres(coupling.N_PHASE_BINS), *turned)
        if len(own):
            peaks, chance = chance_times(recording, channel.name, spindles, stage)
            row |= coupling.after_kcomplexes(own, peaks, chance, settings.kc_window)
            lags = (coupling.lag_counts(own, peaks), coupling.lag_counts(own, chance) / len(chance))
            yield _histogram(
                stage, "kc", (coupling.LAG_EDGES[1:] + coupling.LAG_EDGES[:-1]) / 2, *lags
            )
        tests.append(row)
    # K-complexes count also where no spindle follows any, or the share that do would be too high.
    for stage, n_kcs in kcs["stage"].value_counts(sort=False).items():
        if stage in spindles.floors and stage not in channel.phases:
            row = {"stage": stage, "oriented": bool(polarity), "n_kcs": n_kcs}
            tests.append(row | dict.fromkeys(("n_spindles", "n_after_kc", "n_after_kc_chance"), 0))
    yield tables.COUPLING, pd.DataFrame(tests)


def _oriented(phases: Floats, polarity: int) -> Floats:
    """Put 0 at the upstate; NaN where the downstate's sign is unknown."""
    return np.angle(-polarity * np.exp(1j * phases)) if polarity else np.full(len(phases), np.nan)


def _histogram(
    stage: str, against: str, centres: Floats, *counts: Floats
) -> tuple[TableSpec, pd.DataFrame]:
    rows = pd.DataFrame({"centre": centres, "observed": counts[0], "expected": counts[1]})
    return tables.HISTOGRAM, rows.assign(stage=stage, against=against)


def _summary(
    recording: Recording, events: Events, near_spikes: Intervals, shortest: float
) -> pd.DataFrame:
    # Time between spikes that is too short for an event must not lower the density.
    time, found = peak_time_open(events.searched, events.rows, shortest), []
    values = {
        name: events.rows[name].to_numpy()
        for name in ("stage", "amplitude", "duration", "frequency")
    }
    is_clear = intervals.locate(near_spikes, events.rows["peak_time"].to_numpy()) < 0
    for stage in ordered_stages(recording.stages.keys() & recording.settings.spindle_stages):
        own, in_stage = intervals.intersect(time, recording.stages[stage]), values["stage"] == stage
        if not (seconds := intervals.total(own)):
            continue
        row = {
            "stage": stage,
            "background": events.background,
            "floor": events.floors[stage],
            "density": 60 * in_stage.sum() / seconds,
        }
        strict = (in_stage & is_clear, intervals.subtract(own, near_spikes))
        for prefix, (kept, part) in {"": (in_stage, own), "strict_": strict}.items():
            row |= {f"{prefix}seconds": intervals.total(part), f"{prefix}count": kept.sum()}
            if kept.any():
                row[f"{prefix}amplitude"] = np.exp(np.log(values["amplitude"][kept]).mean())
                row |= {
                    prefix + name: values[name][kept].mean() for name in ("duration", "frequency")
                }
        found.append(row)
    return pd.DataFrame(found)
