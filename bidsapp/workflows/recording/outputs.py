"""The output files of one recording, from its analysed channels."""

import numpy as np
import pandas as pd

from bidsapp.analyses.declared import all_analyses, requested
from bidsapp.analyses.protocol import Outputs
from bidsapp.dataset.nights.joining import Run
from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.schema import TableSpec
from bidsapp.preprocessing import screening
from bidsapp.preprocessing.channel_steps import ChannelResults, ScreenedRecording
from bidsapp.preprocessing.cycles import count_by_cycle, why_no_cycles
from bidsapp.preprocessing.screening import interval_table
from bidsapp.preprocessing.staging import StagingResult
from bidsapp.report.maps.channel_values import analysed_channels
from bidsapp.report.maps.map_files import map_files
from bidsapp.signal import intervals
from bidsapp.staging.cycles import cycle_at
from bidsapp.staging.features import EPOCH, SPECTROGRAM_FREQUENCIES
from bidsapp.vocabulary import STAGES, Info
from bidsapp.workflows.recording.examples import example_traces
from bidsapp.workflows.recording.review_sample import review_sample


def recording_outputs(
    screened: ScreenedRecording, results: dict[str, ChannelResults], notes: list[str]
) -> Outputs:
    """Tabulate the channels, spikes and stages, and have every analysis add its part."""
    channel_spec, channels = _channel_table(screened)
    outputs = Outputs(channels, notes)
    outputs.tables[tables.SPIKES] = _spike_table(screened)
    outputs.tables |= _time_tables(screened) | _staging_tables(screened.staged)
    outputs.tables[tables.CYCLES] = screened.cycles
    if screened.recording.settings.by_cycle:
        _count_spikes_by_cycle(screened, outputs)
    for analysis in requested(screened.recording.settings):
        analysis.participant.recording_step(screened, results[analysis.name], outputs)
    outputs.tables[channel_spec] = outputs.channels
    for spec, events in outputs.tables.items():
        if tables.EVENT_CYCLE in spec.columns:
            cycles = cycle_at(screened.cycles, events["peak_time"].to_numpy(float))
            outputs.tables[spec] = events.assign(cycle=cycles.array)
    return outputs


def recording_files(
    screened: ScreenedRecording, outputs: Outputs, simulated: bool, model_staged: list[str]
) -> dict[str, bytes]:
    """Add the traces and maps, and return every file of a recording by the ending of its name."""
    recording, settings = screened.recording, screened.recording.settings
    channels = analysed_channels(outputs.channels, "")
    # Another thread makes the maps meanwhile.
    wait_for_maps = screened.threads.start(
        lambda: map_files(
            channels, outputs.maps, settings.maps.radius, simulated=simulated, is_group=False
        )
    )
    kinds = requested(settings).event_kinds
    outputs.tables[tables.EXAMPLES] = example_traces(screened, kinds, outputs.tables)
    outputs.tables[tables.REVIEW] = review_sample(screened, kinds, outputs.tables)
    if recording.night:
        _add_runs(outputs, recording.night.runs)
    contents = outputs.table_files(simulated, model_staged)
    maps = wait_for_maps()
    if not maps:
        outputs.notes.append(
            Info("No brain maps: they need coordinates in an MNI or fsaverage space.")
        )
    return contents | maps


def _count_spikes_by_cycle(screened: ScreenedRecording, outputs: Outputs) -> None:
    recording = screened.recording
    if screened.cycles.empty:
        outputs.notes.append(f"--by-cycle found no sleep cycles, as {why_no_cycles(recording)}.")
    counts = [
        count_by_cycle(recording, screened.cycles, STAGES, channel.spikes, channel.usable).assign(
            channel=name, kind="spike"
        )
        for name, channel in screened.screened.items()
    ]
    outputs.append(tables.CYCLE_SUMMARY, counts)


def _add_runs(outputs: Outputs, runs: list[Run]) -> None:
    """List a joined night's runs, and give every event its run and its onset there."""
    run_table = tables.RUNS.frame(pd.DataFrame(runs).rename(columns={"label": "run"}))
    for spec in [spec for spec in outputs.tables if spec.ending.endswith("_events")]:
        events = outputs.tables.pop(spec)
        run_indices = (run_table["onset"].searchsorted(events["onset"], "right") - 1).clip(0)
        run_of_event = run_table.iloc[run_indices].set_axis(events.index)
        with_runs = spec.with_columns(*tables.RUN_COLUMNS)
        outputs.tables[with_runs] = events.assign(
            run=run_of_event["run"], run_onset=events["onset"] - run_of_event["onset"]
        )
        outputs.sidecars[with_runs] = outputs.sidecars.get(spec, {})
    outputs.tables[tables.RUNS] = run_table


def _staging_tables(staged: StagingResult) -> dict[TableSpec, pd.DataFrame]:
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


def _time_tables(screened: ScreenedRecording) -> dict[TableSpec, pd.DataFrame]:
    recording = screened.recording
    stages = [
        interval_table(time).assign(stage=stage, stage_source=recording.scoring.source)
        for stage, time in recording.stages.items()
    ]
    all_time = intervals.union([0, recording.samples.duration])
    uses = [
        interval_table(intervals.subtract(all_time, channel.usable)).assign(
            channel=name, use="excluded"
        )
        for name, channel in screened.screened.items()
    ]
    return {
        spec: spec.stack(parts).sort_values("onset", kind="stable")
        for spec, parts in ((tables.STAGE_TIMES, stages), (tables.CHANNEL_TIMES, uses))
    }


def _channel_table(screened: ScreenedRecording) -> tuple[TableSpec, pd.DataFrame]:
    recording, rows = screened.recording, []
    region_columns = map(tables.region_column, recording.channels[0].regions)
    spec = all_analyses().channel_table.with_columns(*region_columns)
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
        row |= {
            tables.region_column(source).name: region for source, region in channel.regions.items()
        }
        if channel.given_polarity:
            row |= {
                tables.POLARITY.name: channel.given_polarity,
                tables.POLARITY_SOURCE.name: "overrides",
            }
        if analysed := screened.screened.get(channel.name):
            row |= {
                "status": "good",
                "zone": analysed.zone,
                "zone_source": analysed.zone_source,
                "usable_seconds": intervals.total(analysed.usable),
                "spike_rate": analysed.spike_rate,
            }
        else:
            row |= {"status": "bad", "status_description": screened.left_out[channel.name]}
            if channel.zone and not channel.zone_awaits_spike_rate:
                row |= {"zone": channel.zone, "zone_source": "labels"}
        rows.append({name: None if value == "" else value for name, value in row.items()})
    return spec, spec.frame(rows)


def _spike_table(screened: ScreenedRecording) -> pd.DataFrame:
    spikes = tables.SPIKES.stack(
        [channel.spikes.assign(channel=name) for name, channel in screened.screened.items()]
    )
    stages = screening.stage_at(screened.recording, spikes["peak_time"].to_numpy())
    spikes = spikes.assign(onset=spikes["peak_time"], duration=0.0, stage=stages)
    return spikes.sort_values(["onset", "channel"])
