"""A patient's report, from saved results alone."""

import pandas as pd

from bidsapp.derivatives import kc_tables
from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.record import SavedRecording
from bidsapp.report import brain, kc_charts, pac_charts, style
from bidsapp.report.maps import NO_TEMPLATE, on_template
from bidsapp.report.methods import add_methods
from bidsapp.report.page import Page
from bidsapp.vocabulary import ordered_stages

_CHANNEL_COLUMNS = [
    "name", "region", "zone", "usable_seconds", "spike_rate", "kc_polarity", "kc_selected",
    "remark",
]  # fmt: skip


def write_participant_report(output: OutputFolder, label: str) -> None:
    """Write sub-X.html and its figures."""
    recordings = output.recordings(label)
    simulated = any(each.record.simulated for each in recordings)
    page = Page(f"ieeg-sleep: sub-{label}", simulated)
    with style.figure_style():
        for recording in recordings:
            _add_recording(page, recording)
    if any(each.record.settings != recordings[0].record.settings for each in recordings):
        page.notes(["The recordings differ in their settings; the methods below are those of one."])
    first = max(recordings, key=lambda each: each.record.kc_marked)
    add_methods(page, first.record.methods(), simulated, False)
    page.save(output.root / f"sub-{label}.html", output.root / f"sub-{label}" / "figures")


def _add_recording(page: Page, recording: SavedRecording) -> None:
    record, name = recording.record, recording.prefix.name
    channels = recording.table(tables.CHANNELS)
    analysed = channels[channels["status"] == "good"]
    stages = ", ".join(
        f"{stage} {record.stage_seconds[stage] / 60:.1f}"
        for stage in ordered_stages(record.stage_seconds)
    )
    page.heading(name)
    page.text(
        f"{len(analysed)} of {len(channels)} bipolar channels were analysed, over "
        f"{record.duration / 60:.1f} min at {record.sampling_frequency:g} Hz. "
        f"Minutes per stage: {stages}."
    )
    page.notes(record.notes)
    located = on_template(analysed)
    if located.empty:
        page.reason(NO_TEMPLATE)
    else:
        page.figure(
            brain.glass_brain(located),
            f"{name}_electrodes",
            f"The {len(located)} analysed channels with template coordinates, by zone. Check that "
            "the shafts lie where they were implanted, and on the correct side.",
        )
    _add_pac(page, recording, analysed)
    _add_kcomplexes(page, recording)
    remarks = channels["status_description"].radd("left out: ").fillna(channels["kc_reason"])
    page.table(
        channels.assign(remark=remarks)[_CHANNEL_COLUMNS],
        "Every channel, with the reason if it was left out or not selected for K-complexes. "
        "Spike rates are per minute.",
    )


def _add_pac(page: Page, recording: SavedRecording, channels: pd.DataFrame) -> None:
    pac = recording.table(tables.PAC).dropna(subset="mi")
    if pac.empty:
        why = "see the warnings above" if recording.has(tables.PAC) else "it was not asked for"
        page.reason(f"No phase-amplitude coupling: {why}.")
        return
    page.figure(
        pac_charts.comodulograms(
            pac.assign(zone=pac["channel"].map(channels.set_index("name")["zone"]))
        ),
        f"{recording.prefix.name}_comodulograms",
        "Excess modulation index by stage and zone, averaged over n channels. A cross marks an "
        "amplitude band too narrow to show coupling to that phase, so a low value there is no "
        "evidence against it.",
    )


def _add_kcomplexes(page: Page, recording: SavedRecording) -> None:
    waveforms = recording.table(kc_tables.KC_WAVEFORMS)
    if waveforms.empty:
        why = (
            "see the warnings above"
            if recording.has(kc_tables.KC_EVENTS)
            else "they were not asked for"
        )
        page.reason(f"No K-complexes: {why}.")
        return
    page.figure(
        kc_charts.mean_kcomplexes(
            waveforms,
            recording.table(kc_tables.KC_EVENTS)
            .query("source != 'template'")["channel"]
            .value_counts(),
        ),
        f"{recording.prefix.name}_kcomplexes",
        "The mean K-complex of each confirmed channel, with its recorded sign, above the change "
        "in its gamma envelope. Look for a single wave after a quiet baseline, and a fall in gamma "
        "at its peak.",
    )
