"""The group's tables of spindles and slow oscillations, from the saved results."""

import pandas as pd

from bidsapp.analyses.kc.participant.channel_columns import CHANNELS
from bidsapp.analyses.protocol import Outputs
from bidsapp.analyses.spindles.group import models, tables
from bidsapp.analyses.spindles.group.models import judged_contrasts
from bidsapp.analyses.spindles.group.models.phases import with_polarity_source
from bidsapp.analyses.spindles.participant import tables as spindle_tables
from bidsapp.analyses.spindles.participant.maps import spindle_maps
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.settings import Settings
from bidsapp.vocabulary import EPILEPTIC_ZONES

_CHANNEL_LABELS = ["participant", "channel", "zone", "zone_source", "lobe_group", "region"]


def add_tables(recordings: list[SavedRecording], settings: Settings, outputs: Outputs) -> None:
    """Fit the models of stage, zone and region, and test coupling outside the SOZ and EIZ."""
    group = settings.group

    # 1. Pool the recordings, and label each channel with its zone and region.
    labels = outputs.channels[_CHANNEL_LABELS]
    summary = _pooled_rows(recordings, spindle_tables.SUMMARY, settings)
    outcomes = models.channel_outcomes(summary).merge(labels)
    coupling = _pooled_rows(recordings, spindle_tables.COUPLING, settings).merge(labels)
    bins = _pooled_rows(recordings, spindle_tables.HISTOGRAM, settings).merge(labels)

    # 2. Compare stages and zones on all channels.
    tests, contrasts = judged_contrasts(
        outcomes, models.LEAST_EFFECTS, settings.primary_contrasts, group
    )
    saved_columns = [column.name for column in tables.SPINDLE_CHANNELS.columns]
    outputs.tables |= {
        tables.SPINDLE_CHANNELS: outcomes[saved_columns],
        tables.SPINDLE_TESTS: tests,
        tables.SPINDLE_CONTRASTS: contrasts,
    }

    # 3. Compare regions, and test coupling, outside the epileptic zones.
    outputs.tables |= {
        tables.SPINDLE_REGIONS: models.region_contrasts(_not_epileptic(outcomes), group),
        tables.SPINDLE_PHASES: models.preferred_phases(_not_epileptic(coupling), group),
        tables.SPINDLE_KCS: models.after_kcomplexes(_not_epileptic(coupling), group),
        tables.SPINDLE_HISTOGRAMS: models.pooled_histograms(_not_epileptic(bins), group),
    }

    # 4. Map the densities and amplitudes.
    mapped = outcomes[outcomes["measure"].str.endswith(("density", "amplitude"))]
    outputs.maps.append(spindle_maps(outputs.channels, mapped))


def _pooled_rows(
    recordings: list[SavedRecording], spec: TableSpec, settings: Settings
) -> pd.DataFrame:
    """Stack a table of all recordings in the analysed stages, with patient and polarity source."""
    by_recording = []
    for recording in recordings:
        rows = recording.table(spec).assign(participant=recording.participant)
        by_recording.append(with_polarity_source(rows, recording.table(CHANNELS)))
    rows = pd.concat(by_recording)
    return rows[rows["stage"].isin(settings.spindle_stages)].reset_index(drop=True)


def _not_epileptic(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[~rows["zone"].isin(EPILEPTIC_ZONES)]
