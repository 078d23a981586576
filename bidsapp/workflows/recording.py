"""One recording, from its files to its saved results."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from bidsapp import __version__
from bidsapp.anatomy import spaces
from bidsapp.dataset.channels import Channel
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.recording import Recording, no_channel_error, open_recording
from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.files import table_files
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.record import Record, SavedRecording, save_recording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.report.maps import pac_map_files
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.workflows import coupling, scan, screening
from bidsapp.workflows.fingerprint import fingerprint_of
from bidsapp.workflows.kc_channels import SearchedChannel, search_channel
from bidsapp.workflows.kcomplexes import KcAnalysis
from bidsapp.workflows.outlook import too_short
from bidsapp.workflows.scratch import Scratch
from bidsapp.workflows.screening import Screened
from bidsapp.workflows.survey import survey

# The share of a recording's progress bar that the pass over its samples takes.
_SCAN_SHARE = 0.4


@dataclass(frozen=True)
class RecordingJob:
    """All that a worker needs."""

    files: RecordingFiles
    dataset: Path
    output: OutputFolder
    simulated: bool
    settings: Settings


@dataclass
class _Analysis:
    mains: float | None
    screened: dict[str, Screened]
    left_out: dict[str, str]
    pac: list[dict[TableSpec, list[pd.DataFrame]]]
    kc: list[SearchedChannel]


def process_recording(job: RecordingJob, advance: Callable[[float], None]) -> list[str] | None:
    """Analyse and save a recording, and return its notes; None if it was up to date."""
    prefix = job.output.prefix(job.files.entities)
    saved = SavedRecording.find(prefix)
    earlier = saved.record.settings if saved else {}
    job = replace(job, settings=job.settings.keeping_analyses_of(earlier))
    fingerprint = fingerprint_of(job.files, job.settings, job.simulated)
    current = saved and saved.record.fingerprint == fingerprint
    if saved and current and all(map(Path.exists, saved.paths())) and not job.settings.overwrite:
        return None

    recording = open_recording(job.files, job.settings)
    if recording.scoring.missing:
        raise recording.scoring.missing
    notes = [*too_short(recording, job.settings), *recording.notes]
    with Scratch(job.output.root) as scratch:
        analysis = _analyse(recording, job, notes, scratch, advance)
        contents = _contents(recording, analysis, job, notes)
    record = Record(
        entities=job.files.entities,
        source=job.files.signal.relative_to(job.dataset).as_posix(),
        version=__version__,
        fingerprint=fingerprint,
        simulated=job.simulated,
        settings=job.settings.of_participant_results(),
        duration=recording.samples.duration,
        sampling_frequency=recording.samples.sfreq,
        power_line_frequency=analysis.mains,
        region_column=next(iter(recording.channels[0].regions), None),
        stage_seconds={stage: intervals.total(time) for stage, time in recording.stages.items()},
        notes=notes,
        endings=list(contents),
        kc_marked=bool(recording.kc_marks),
    )
    save_recording(prefix, record, contents)
    return notes


def _analyse(
    recording: Recording,
    job: RecordingJob,
    notes: list[str],
    kept: Scratch,
    advance: Callable[[float], None],
) -> _Analysis:
    settings = job.settings
    channels = [channel for channel in recording.channels if not channel.left_out]
    mains, noisy = survey(recording, channels, settings.artefacts, notes)
    channels = [channel for channel in channels if channel.name not in noisy]
    excluded = screening.time_near_seizures(recording, settings, notes)
    left_out = {c.name: c.left_out for c in recording.channels if c.left_out} | noisy
    if not channels:
        raise no_channel_error(list(left_out.values()), recording.samples.path)
    analysis = _Analysis(mains, {}, left_out, [], [])

    # In the output folder, as /tmp is often small or held in memory. The file has no name, so
    # even a killed run leaves nothing behind.
    with tempfile.TemporaryFile(dir=job.output.root) as scratch:
        reduced = scan.ReducedSignals(
            recording.samples,
            channels,
            mains,
            settings.artefacts,
            scratch,
            lambda share: advance(_SCAN_SHARE * share),
        )
        for index, channel in enumerate(channels):
            signal, dropouts = reduced.channel(index)
            outcome = screening.screen_channel(
                recording, channel, signal, reduced.sfreq, dropouts, excluded, settings
            )
            if isinstance(outcome, str):
                left_out[channel.name] = outcome
                continue
            screened, signal = outcome
            analysis.screened[channel.name] = screened
            if "kc" in settings.analyses:
                analysis.kc.append(
                    search_channel(
                        recording, screened, signal, reduced.sfreq, mains, settings, kept
                    )
                )
            if "pac" in settings.analyses:
                analysis.pac.append(coupling.channel_pac(recording, screened, mains, settings))
            advance(_SCAN_SHARE + (1 - _SCAN_SHARE) * (index + 1) / len(channels))
    if not analysis.screened:
        raise no_channel_error(list(left_out.values()), recording.samples.path)
    if left_out:
        notes.append(
            f"{len(left_out)} of {len(recording.channels)} channels were left out; "
            "the channel table gives the reasons."
        )
    return analysis


def _contents(
    recording: Recording, analysis: _Analysis, job: RecordingJob, notes: list[str]
) -> dict[str, bytes]:
    """Every output file, by the ending of its name."""
    settings, metadata = job.settings, {"Simulated": job.simulated}
    kc = KcAnalysis(recording, analysis.kc, settings)
    channel_spec, channels = _channel_table(
        recording, analysis, kc.channel_columns(), "kc" in settings.analyses
    )
    contents = table_files(channel_spec, channels, metadata)
    contents |= table_files(tables.SPIKES, _spike_table(recording, analysis), metadata)
    if "pac" in settings.analyses:
        for spec in coupling.PAC_TABLES:
            table = spec.stack([rows for each in analysis.pac for rows in each[spec]])
            contents |= table_files(spec, table, metadata)
            if spec is tables.PAC:
                pac = table
        notes += coupling.explain_gaps(pac, settings)
        if spaces.is_template(recording.space) and channels["x"].notna().any():
            contents |= pac_map_files(channels, pac, settings.maps.radius, metadata)
        else:
            notes.append("No PAC maps: they need coordinates in an MNI or fsaverage space.")
    if "kc" in settings.analyses:
        found, reasons = kc.tables(channels, notes)
        for spec, table in found.items():
            why = {"Reason": reasons[spec]} if spec in reasons else {}
            contents |= table_files(spec, table, metadata | {"GammaBands": kc.gamma_bands()} | why)
    return contents


def _channel_table(
    recording: Recording,
    analysis: _Analysis,
    kc_columns: dict[str, dict[str, object]],
    with_kc: bool,
) -> tuple[TableSpec, pd.DataFrame]:
    spec = tables.CHANNELS.with_columns(*map(tables.region_column, recording.channels[0].regions))
    not_searched = {"kc_confirmed": False, "kc_selected": False} if with_kc else {}
    rows = []
    for channel in recording.channels:
        row = _described(channel, recording.space) | kc_columns.get(channel.name, not_searched)
        if screened := analysis.screened.get(channel.name):
            row |= {
                "status": "good",
                "zone": screened.zone,
                "zone_source": screened.zone_source,
                "usable_seconds": intervals.total(screened.usable),
                "spike_rate": screened.spike_rate,
            }
        else:
            row |= {"status": "bad", "status_description": analysis.left_out[channel.name]}
            if channel.zone and not channel.zone_awaits_spike_rate:
                row |= {"zone": channel.zone, "zone_source": "labels"}
        rows.append({name: None if value == "" else value for name, value in row.items()})
    return spec, spec.frame(rows)


def _described(channel: Channel, space: str) -> dict[str, object]:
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
    }
    if channel.position is not None:
        row |= dict(zip("xyz", channel.position, strict=True)) | {"space": space}
    return row | {tables.region_column(c).name: region for c, region in channel.regions.items()}


def _spike_table(recording: Recording, analysis: _Analysis) -> pd.DataFrame:
    spikes = tables.SPIKES.stack(
        [each.spikes.assign(channel=name) for name, each in analysis.screened.items()]
    )
    stages = screening.stage_at(recording, spikes["peak_time"].to_numpy())
    spikes = spikes.assign(onset=spikes["peak_time"], duration=0.0, stage=stages)
    return spikes.sort_values(["onset", "channel"])
