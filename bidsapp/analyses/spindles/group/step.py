"""The group's tables of spindles and slow oscillations, from the saved results."""

from collections.abc import Collection, Iterable

import pandas as pd

from bidsapp.analyses.kc.participant.channel_columns import CHANNELS
from bidsapp.analyses.protocol import Outputs
from bidsapp.analyses.spindles.group import models as spindles
from bidsapp.analyses.spindles.group import phases, tables
from bidsapp.analyses.spindles.group.masking import masking, with_background
from bidsapp.analyses.spindles.participant import tables as spindle_tables
from bidsapp.analyses.spindles.participant.maps import spindle_maps
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.settings import Contrast, GroupSettings, Settings
from bidsapp.stats import findings
from bidsapp.stats.pac import stage_by_zone
from bidsapp.vocabulary import EPILEPTIC_ZONES

_DESCRIBED = ["participant", "channel", "zone", "zone_source", "lobe_group", "region"]


def add_tables(recordings: list[SavedRecording], settings: Settings, outputs: Outputs) -> None:
    """Fit the models of stage, zone and region, and test coupling outside the SOZ and EIZ."""
    described, group = outputs.channels[_DESCRIBED], settings.group

    def pooled(spec: TableSpec) -> pd.DataFrame:
        rows = pd.concat([_patient_rows(recording, spec) for recording in recordings])
        return rows[rows["stage"].isin(settings.spindle_stages)].reset_index(drop=True)

    def healthy(rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows.merge(described)
        return rows[~rows["zone"].isin(EPILEPTIC_ZONES)]

    measured = spindles.channel_outcomes(pooled(spindle_tables.SUMMARY))
    outcomes, coupling = measured.merge(described), healthy(pooled(spindle_tables.COUPLING))
    tests, judged = judged_contrasts(outcomes, spindles.LEAST, settings.primary_contrasts, group)
    bins = healthy(pooled(spindle_tables.HISTOGRAM))
    outputs.tables |= {
        tables.SPINDLE_CHANNELS: outcomes[
            [column.name for column in tables.SPINDLE_CHANNELS.columns]
        ],
        tables.SPINDLE_TESTS: tests,
        tables.SPINDLE_CONTRASTS: judged,
        tables.SPINDLE_REGIONS: spindles.region_contrasts(healthy(measured), group),
        tables.SPINDLE_PHASES: phases.preferred_phases(coupling, group),
        tables.SPINDLE_KCS: spindles.after_kcomplexes(coupling, group),
        tables.SPINDLE_HISTOGRAMS: phases.pooled_histograms(bins, group),
    }
    mapped = outcomes[outcomes["measure"].str.endswith(("density", "amplitude"))]
    outputs.maps.append(spindle_maps(outputs.channels, mapped))


def judged_contrasts(
    outcomes: pd.DataFrame,
    measures: Iterable[str],
    primary: Collection[Contrast],
    settings: GroupSettings,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Model these measures by stage and zone: the F tests, and the contrasts with verdicts."""
    subsets = [({"measure": name}, "no channel has enough such events") for name in measures]
    tests, contrasts, _ = stage_by_zone(outcomes, subsets, None, settings, primary=primary)
    return tests, findings.judge(
        with_background(contrasts, outcomes, settings),
        tests,
        settings,
        spindles.LEAST,
        primary=primary,
        further_confounds={"masking": lambda row: masking(row, row.estimate_main)},
    )


def _patient_rows(recording: SavedRecording, spec: TableSpec) -> pd.DataFrame:
    rows = recording.table(spec).assign(participant=recording.participant)
    return phases.with_polarity_source(rows, recording.table(CHANNELS))
