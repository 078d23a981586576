"""Coupling to the slowest phase band, as measures for covariates and conditions."""

import numpy as np
import pandas as pd

from bidsapp.analyses.pac.band_columns import BAND_COLUMNS
from bidsapp.analyses.pac.participant import tables
from bidsapp.analyses.protocol import CohortMeasures, MeasureRequest
from bidsapp.derivatives.record import SavedRecording
from bidsapp.settings import Settings
from bidsapp.stats.questions.measures import CohortMeasure

_SUB_BAND = ["amplitude_low", "amplitude_high"]
_KEYS = ["recording", "channel", "stage", "cycle"]


def _declare(settings: Settings) -> list[CohortMeasure]:
    """Declare a measure for each class of amplitude bands.

    It is always excess MI, which does not depend on the amount of data. Faster phases are left out,
    as they need the checks for sharp waves.
    """
    unit = f"asinh(excess MI / {settings.group.pac_scale:g})"
    pairs = [f"{settings.pac.slowest_phase}-{name}" for name in settings.pac.amplitude_bands]
    return [
        CohortMeasure(
            pair, f"{pair} coupling", unit, least_effect=settings.group.least_outcome_of(pair)
        )
        for pair in pairs
    ]


def _read(recordings: list[SavedRecording], request: MeasureRequest) -> pd.DataFrame:
    settings = request.settings
    spec = tables.PAC_BY_CYCLE if request.by_cycle else tables.PAC
    by_recording = []
    for recording in recordings:
        rows = recording.table(spec).dropna(subset="mi")
        is_slowest = rows["phase_band"] == settings.pac.slowest_phase
        rows = rows[is_slowest & rows["amplitude_band"].isin(settings.pac.amplitude_bands)]
        by_recording.append(rows.assign(recording=recording.prefix.name))
    rows = pd.concat(by_recording, ignore_index=True)
    rows = rows.assign(excess=rows["mi"] - rows["mi_surrogate"], cycle=rows.get("cycle", 0))

    measures = [pd.DataFrame(columns=["measure"])]
    for (phase, amplitude), of_pair in rows.groupby(BAND_COLUMNS):
        # Coupling varies with frequency, so only the sub-bands that every channel holds count.
        n_rows = of_pair.groupby(_SUB_BAND)["excess"].transform("size")
        common = of_pair[n_rows == of_pair.groupby(_KEYS).ngroups]
        if len(common) < len(of_pair):
            request.notes.append(_about_sub_bands(f"{phase}-{amplitude}", of_pair, common))
        means = common.groupby(_KEYS)[["excess", "strict_excess", "seconds"]].mean().reset_index()
        means["value"] = np.arcsinh(means.pop("excess") / settings.group.pac_scale)
        means["strict_value"] = np.arcsinh(means.pop("strict_excess") / settings.group.pac_scale)
        measures.append(means.assign(measure=f"{phase}-{amplitude}"))
    return pd.concat(measures, ignore_index=True)


def _about_sub_bands(pair: str, rows: pd.DataFrame, common: pd.DataFrame) -> str:
    n_held = rows.groupby(_KEYS).size()
    limiting = n_held[n_held == n_held.min()].index.get_level_values("recording").unique()
    n_common, n_all = (len(table.drop_duplicates(_SUB_BAND)) for table in (common, rows))
    return (
        f"The measure {pair} rests on the {n_common} of {n_all} sub-bands that all channels hold. "
        f"The fewest are held in {', '.join(limiting)}; --participant-label can leave those out."
    )


COHORT_MEASURES = CohortMeasures(declare=_declare, read=_read)
