"""K-complexes in the parts of the reports that all analyses share."""

import pandas as pd

from bidsapp.analyses.kc.group.tables import KC_AMPLITUDE
from bidsapp.analyses.kc.participant import tables
from bidsapp.analyses.kc.participant.channel_columns import CHANNELS
from bidsapp.analyses.kc.participant.maps import with_kc_measures
from bidsapp.analyses.kc.report.kinds import KIND_COLOURS
from bidsapp.derivatives.event_kinds import EventKind, Marker
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.derivatives.record import SavedRecording
from bidsapp.report.figures.style import SECOND_LINE
from bidsapp.report.pages.contributions import ChannelOverview, TimeUse
from bidsapp.report.pages.results import RecordingResults

TIME_USE = TimeUse("searched for K-complexes", "#c9c9a0", is_whole_stages=True)
EVENT_KIND = EventKind(
    name="kc",
    singular="K-complex",
    plural="K-complexes",
    table=tables.KC_EVENTS,
    colour=SECOND_LINE,
    example_seconds=10.0,
    example_lowpass=40.0,
    review_seconds=8.0,
    review_rate=60,
    secondary_sources={"template": Marker("template match", KIND_COLOURS["all"])},
    shows_contacts=True,
    example_remark="Channels that are not confirmed have no K-complexes.",
    review_remark="The group's K-complex models use selected channels only, and template matches "
    "are not reviewed.",
    selection_column="kc_selected",
)


def channels_with_measures(results: RecordingResults) -> pd.DataFrame:
    """Return a recording's analysed channels, with kc_amplitude (µV) and kc_density (1/min)."""
    return with_kc_measures(
        results.channels, results.table(tables.KC_EVENTS), results.table(tables.KC_SUMMARY)
    )


def recording_sentence(recording: SavedRecording) -> str:
    """Count a recording's K-complexes, and the channels that have them."""
    if not recording.has(tables.KC_SUMMARY):
        return ""
    n_confirmed = recording.table(CHANNELS)["kc_confirmed"].sum()
    n_kcs = recording.table(tables.KC_SUMMARY)["count"].sum()
    return f"Channels with confirmed K-complexes: {n_confirmed}, with {n_kcs} K-complexes in all."


def cohort_sentence(group: SavedGroup, channels: pd.DataFrame) -> str:
    """Count the cohort's confirmed and selected channels."""
    if not group.has(KC_AMPLITUDE):
        return ""
    return (
        f"With confirmed K-complexes: {channels['kc_confirmed'].sum()}, of which "
        f"{channels['kc_selected'].sum()} are selected for the models."
    )


def patient_overview(results: RecordingResults) -> ChannelOverview:
    """Give the K-complex values of a recording's channels, and why any was not selected."""
    measured = channels_with_measures(results)
    channels = results.all_channels
    return ChannelOverview(
        viewer_measures=_viewer_measures(measured),
        table_columns={
            "KC polarity": channels["kc_polarity"],
            "KC threshold (µV)": channels["kc_threshold"],
            "KC size (µV)": measured["kc_amplitude"],
            "KCs (1/min)": measured["kc_density"],
            "KC selected": channels["kc_selected"],
        },
        remarks=channels["kc_reason"],
    )


def group_overview(_group: SavedGroup, channels: pd.DataFrame) -> ChannelOverview:
    """Give the amplitude and density of the cohort's channels, for the 3D view."""
    return ChannelOverview(viewer_measures=_viewer_measures(channels))


def _viewer_measures(channels: pd.DataFrame) -> dict[str, pd.Series]:
    return {
        "KC amplitude (µV)": channels["kc_amplitude"],
        "KC density (1/min)": channels["kc_density"],
    }
