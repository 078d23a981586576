"""The output files of one recording, from its analysed channels."""

import numpy as np
import pandas as pd

from bidsapp.analyses.declared import requested
from bidsapp.analyses.protocol import Outputs
from bidsapp.dataset.nights.joining import Run
from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.schema import TableSpec
from bidsapp.preprocessing import screening
from bidsapp.preprocessing.screening import ChannelResults, ScreenedRecording, interval_rows
from bidsapp.preprocessing.staging import Staged
from bidsapp.report.maps.channel_values import analysed_channels
from bidsapp.report.maps.map_files import map_files
from bidsapp.signal import intervals
from bidsapp.staging.features import EPOCH, SPECTROGRAM_FREQUENCIES
from bidsapp.vocabulary import Info
from bidsapp.workflows.recording.examples import example_traces
from bidsapp.workflows.recording.review_sample import review_sample


def recording_files(
    whole: ScreenedRecording, results: list[ChannelResults], simulated: bool, notes: list[str]
) -> dict[str, bytes]:
    """Return every output file of a recording, by the ending of its name."""
    channel_spec, channels = _channel_table(whole)
    outputs = Outputs(channels, notes, {tables.SPIKES: _spike_table(whole)} | _time_tables(whole))
    outputs.tables |= _staging_tables(whole.staged)
    for analysis, own in zip(requested(whole.recording.settings), results, strict=True):
        analysis.recording_step(whole, own, outputs)
    good, radius = analysed_channels(outputs.channels, ""), whole.recording.settings.maps.radius
    mapping = whole.threads.start(lambda: map_files(good, outputs.maps, radius, simulated, False))
    outputs.tables[channel_spec] = outputs.channels
    outputs.tables[tables.EXAMPLES] = example_traces(whole, outputs.tables)
    outputs.tables[tables.REVIEW] = review_sample(whole, outputs.tables)
    if night := whole.recording.night:
        _add_runs(outputs, night.runs)
    is_model = whole.recording.scoring.source == "model"
    contents = outputs.table_files(simulated, [whole.recording.files.name] * is_model)
    if not (maps := mapping()):
        notes.append(Info("No brain maps: they need coordinates in an MNI or fsaverage space."))
    return contents | maps


def _add_runs(outputs: Outputs, runs: list[Run]) -> None:
    """List a joined night's runs, and give every event its run and its onset there."""
    listed = tables.RUNS.frame(pd.DataFrame(runs).rename(columns={"label": "run"}))
    for spec in [each for each in outputs.tables if each.ending.endswith("_events")]:
        events, wider = outputs.tables.pop(spec), spec.with_columns(*tables.RUN_COLUMNS)
        own = listed.iloc[(listed["onset"].searchsorted(events["onset"], "right") - 1).clip(0)]
        own = own.set_axis(events.index)
        outputs.tables[wider] = events.assign(
            run=own["run"], run_onset=events["onset"] - own["onset"]
        )
        outputs.sidecars[wider] = outputs.sidecars.get(spec, {})
    outputs.tables[tables.RUNS] = listed


def _staging_tables(staged: Staged) -> dict[TableSpec, pd.DataFrame]:
    epochs, columns = np.nonzero(np.isfinite(staged.spectrogram))
    spectrogram = {
        "onset": EPOCH * epochs,
        "frequency": SPECTROGRAM_FREQUENCIES[columns],
        "power": staged.spectrogram[epochs, columns].astype(float).round(1),
    }
    found = {tables.SPECTROGRAM: pd.DataFrame(spectrogram)}
    if staged.epochs is not None:
        found[tables.HYPNOGRAM] = staged.epochs.rename(columns={"stage": "guess"}).round(4)
    return found


def _time_tables(whole: ScreenedRecording) -> dict[TableSpec, pd.DataFrame]:
    recording = whole.recording
    stages = [
        interval_rows(time).assign(stage=stage, stage_source=recording.scoring.source)
        for stage, time in recording.stages.items()
    ]
    span = intervals.union([0, recording.samples.duration])
    uses = [
        interval_rows(intervals.subtract(span, each.usable)).assign(channel=name, use="excluded")
        for name, each in whole.screened.items()
    ]
    return {
        spec: spec.stack(parts).sort_values("onset", kind="stable")
        for spec, parts in ((tables.STAGE_TIMES, stages), (tables.CHANNEL_TIMES, uses))
    }


def _channel_table(whole: ScreenedRecording) -> tuple[TableSpec, pd.DataFrame]:
    recording, rows = whole.recording, []
    spec = tables.CHANNELS.with_columns(*map(tables.region_column, recording.channels[0].regions))
    for channel in recording.channels:
        row: dict[str, object] = {
            "name": channel.name,
            "type": channel.type,
            "units": "uV",
            "low_cutoff": channel.low_cutoff,
            "high_cutoff": channel.high_cutoff,
            "group": channel.shaft,
            "anode": channel.anode,
            "cathode": channel.cathode,
            "hemisphere": channel.hemisphere,
            "region": next(iter(channel.regions.values()), ""),
            "lobe": channel.lobe,
            "hemisphere_conflict": channel.hemisphere_conflict,
        }
        if channel.position is not None:
            row |= dict(zip("xyz", channel.position, strict=True)) | {"space": recording.space}
        row |= {tables.region_column(c).name: region for c, region in channel.regions.items()}
        if channel.given_polarity:
            row |= {"kc_polarity": channel.given_polarity, "kc_polarity_source": "overrides"}
        if screened := whole.screened.get(channel.name):
            row |= {
                "status": "good",
                "zone": screened.zone,
                "zone_source": screened.zone_source,
                "usable_seconds": intervals.total(screened.usable),
                "spike_rate": screened.spike_rate,
            }
        else:
            row |= {"status": "bad", "status_description": whole.left_out[channel.name]}
            if channel.zone and not channel.zone_awaits_spike_rate:
                row |= {"zone": channel.zone, "zone_source": "labels"}
        rows.append({name: None if value == "" else value for name, value in row.items()})
    return spec, spec.frame(rows)


def _spike_table(whole: ScreenedRecording) -> pd.DataFrame:
    spikes = tables.SPIKES.stack(
        [each.spikes.assign(channel=name) for name, each in whole.screened.items()]
    )
    stages = screening.stage_at(whole.recording, spikes["peak_time"].to_numpy())
    spikes = spikes.assign(onset=spikes["peak_time"], duration=0.0, stage=stages)
    return spikes.sort_values(["onset", "channel"])
