"""PAC in the parts of the reports that all analyses share."""

import pandas as pd

from bidsapp.analyses.pac.group.tables import PAC_CHANNELS
from bidsapp.analyses.pac.participant.maps import slowest_phase_outcomes
from bidsapp.analyses.pac.participant.tables import PAC
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.report.pages.contributions import ChannelOverview, TimeUse
from bidsapp.report.pages.results import RecordingResults

TIME_USE = TimeUse("taken for PAC", "#556b7d", is_whole_stages=False)
# The excess MI is small, so the reports show it multiplied by this.
_DISPLAY_FACTOR = 1000


def measured_rows(results: RecordingResults) -> pd.DataFrame:
    """Return the rows of a recording's PAC table that have a result, with their `excess` MI."""
    measured = results.table(PAC).dropna(subset="mi")
    return measured.assign(excess=measured["mi"] - measured["mi_surrogate"])


def slow_coupling(results: RecordingResults) -> dict[str, pd.DataFrame]:
    """Tabulate excess MI x 1000 by channel and stage, for each pair with the slowest phase band."""
    measured = measured_rows(results)
    scaled = measured.assign(outcome=_DISPLAY_FACTOR * measured["excess"])
    return slowest_phase_outcomes(results.channels, scaled, results.settings.pac)


def patient_overview(results: RecordingResults) -> ChannelOverview:
    """Give the 3D view the coupling to the slowest phase, in the deepest stage."""
    measures: dict[str, pd.Series] = {}
    for pair, by_stage in slow_coupling(results).items():
        deepest = by_stage.columns[-1]
        measures[f"{pair} in {deepest} (excess MI x {_DISPLAY_FACTOR})"] = by_stage[deepest]
    return ChannelOverview(viewer_measures=measures)


def group_overview(group: SavedGroup, channels: pd.DataFrame) -> ChannelOverview:
    """Give the 3D view the coupling to the slowest phase, in every stage."""
    settings = group.record.settings_used().pac
    measures: dict[str, pd.Series] = {}
    for pair, by_stage in slowest_phase_outcomes(
        channels, group.table(PAC_CHANNELS), settings
    ).items():
        measures |= {f"{pair} in {stage}": by_stage[stage] for stage in by_stage}
    return ChannelOverview(viewer_measures=measures)
