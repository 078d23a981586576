"""The output files of one recording, from its analysed channels."""

import pandas as pd

from bidsapp.dataset.channels import Channel
from bidsapp.dataset.recording import Recording
from bidsapp.derivatives import kc_tables
from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.files import table_files
from bidsapp.derivatives.schema import TableSpec
from bidsapp.report.map_files import recording_map_files
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.threads import Threads
from bidsapp.workflows import coupling, screening
from bidsapp.workflows.analysis import Analysis
from bidsapp.workflows.examples import example_traces
from bidsapp.workflows.kcomplexes import KcAnalysis
from bidsapp.workflows.muscle import muscle_rows
from bidsapp.workflows.screening import interval_rows


def recording_files(
    recording: Recording,
    analysis: Analysis,
    settings: Settings,
    simulated: bool,
    notes: list[str],
    threads: Threads,
) -> dict[str, bytes]:
    """Every output file, by the ending of its name."""
    metadata = {"Simulated": simulated}
    kc = KcAnalysis(recording, analysis.kc, settings)
    channel_spec, channels = _channel_table(
        recording, analysis, kc.channel_columns(), "kc" in settings.analyses
    )
    found = {channel_spec: channels, tables.SPIKES: _spike_table(recording, analysis)}
    found |= _time_tables(recording, analysis)
    pac, kcs, reasons = tables.PAC.frame(), dict[TableSpec, pd.DataFrame](), dict[TableSpec, str]()
    if "pac" in settings.analyses:
        for spec in coupling.PAC_TABLES:
            found[spec] = spec.stack([rows for each in analysis.pac for rows in each[spec]])
        pac, muscle = found[tables.PAC], muscle_rows(recording, analysis.muscle, notes)
        found[tables.PAC_DROPPED] = tables.PAC_DROPPED.stack([muscle, found[tables.PAC_DROPPED]])
        notes += coupling.explain_gaps(pac, settings)
    if "kc" in settings.analyses:
        kcs, reasons = kc.tables(channels, notes, threads)
    events, summary = (kcs.get(s, s.frame()) for s in (kc_tables.KC_EVENTS, kc_tables.KC_SUMMARY))
    radius = settings.maps.radius
    mapping = threads.start(
        lambda: recording_map_files(channels, pac, events, summary, radius, simulated)
    )
    contents: dict[str, bytes] = {}
    for spec, table in kcs.items():
        why = {"Reason": reasons[spec]} if spec in reasons else {}
        contents |= table_files(spec, table, metadata | {"GammaBands": kc.gamma_bands()} | why)
    found[tables.EXAMPLES] = example_traces(
        recording, analysis, events, found[tables.SPIKES], settings
    )
    for spec, table in found.items():
        contents |= table_files(spec, table, metadata)
    if not (maps := mapping()):
        notes.append(
            "No PAC or K-complex maps: they need coordinates in an MNI or fsaverage space."
        )
    return contents | maps


def _time_tables(recording: Recording, analysis: Analysis) -> dict[TableSpec, pd.DataFrame]:
    stages = [interval_rows(time).assign(stage=stage) for stage, time in recording.stages.items()]
    whole = intervals.union([0, recording.samples.duration])
    uses = [
        interval_rows(intervals.subtract(whole, each.usable)).assign(channel=name, use="excluded")
        for name, each in analysis.screened.items()
    ]
    uses += [rows for each in analysis.pac for rows in each[tables.CHANNEL_TIMES]]
    return {
        spec: spec.stack(parts).sort_values("onset", kind="stable")
        for spec, parts in ((tables.STAGE_TIMES, stages), (tables.CHANNEL_TIMES, uses))
    }


def _channel_table(
    recording: Recording,
    analysis: Analysis,
    kc_columns: dict[str, dict[str, object]],
    with_kc: bool,
) -> tuple[TableSpec, pd.DataFrame]:
    spec = tables.CHANNELS.with_columns(*map(tables.region_column, recording.channels[0].regions))
    not_searched = {"kc_confirmed": False, "kc_selected": False} if with_kc else {}
    rows = []
    for channel in recording.channels:
        row = _described(channel, recording.space) | kc_columns.get(channel.name, not_searched)
        if channel.given_polarity:
            row |= {"kc_polarity": channel.given_polarity, "kc_polarity_source": "overrides"}
        elif row.get("kc_polarity"):
            row["kc_polarity_source"] = "gamma"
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
        "hemisphere_conflict": channel.hemisphere_conflict,
    }
    if channel.position is not None:
        row |= dict(zip("xyz", channel.position, strict=True)) | {"space": space}
    return row | {tables.region_column(c).name: region for c, region in channel.regions.items()}


def _spike_table(recording: Recording, analysis: Analysis) -> pd.DataFrame:
    spikes = tables.SPIKES.stack(
        [each.spikes.assign(channel=name) for name, each in analysis.screened.items()]
    )
    stages = screening.stage_at(recording, spikes["peak_time"].to_numpy())
    spikes = spikes.assign(onset=spikes["peak_time"], duration=0.0, stage=stages)
    return spikes.sort_values(["onset", "channel"])
