"""The cohort's table of patients, which shows who is unlike the rest."""

from collections import defaultdict

import numpy as np
import pandas as pd

from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.group_tables import COHORT_PARTICIPANTS
from bidsapp.derivatives.record import SavedRecording
from bidsapp.report.pages.night_statistics import range_warnings
from bidsapp.report.pages.nights import group_by_night
from bidsapp.vocabulary import STAGES, Info

# A value is an outlier beyond so many robust SD of the patients' logarithms, and this factor.
_FAR, _FACTOR, _FEWEST = 3.5, 2.0, 5
# Below these, differences do not matter.
_FLOORS = {"percent_excluded": 5.0, "spike_rate": 1.0, "low_cutoff": 0.1}
_JUDGED = ("minutes_n2", "n_channels", "sampling_frequency", "high_cutoff", *_FLOORS)


def cohort_participants(recordings: list[SavedRecording]) -> pd.DataFrame:
    """Tabulate what each patient contributes, and mark the values far from the others'."""
    by_patient = defaultdict(list)
    for each in recordings:
        by_patient[each.participant].append(each)
    rows = COHORT_PARTICIPANTS.frame(list(map(_row, by_patient.values())))
    values = rows[list(_JUDGED)].astype(float).fillna({"low_cutoff": 0})
    logs = np.log(
        values.clip(lower=pd.Series(_FLOORS).reindex(_JUDGED).fillna(0.5), axis="columns")
    )
    distance = (logs - logs.median()).abs()
    is_far = distance > np.maximum(_FAR * 1.4826 * distance.median(), 0.99 * np.log(_FACTOR))
    is_far &= logs.count() >= _FEWEST
    return rows.assign(
        outliers=[", ".join(is_far.columns[own]) or None for own in is_far.to_numpy()]
    )


def _row(recordings: list[SavedRecording]) -> dict[str, object]:
    records = [each.record for each in recordings]
    channels = pd.concat(map(_channels, recordings))
    good = channels[channels["status"] == "good"]
    sources = (each.table(tables.STAGE_TIMES)["stage_source"].dropna() for each in recordings)
    has_kcs = good["kc_confirmed"].notna().any()
    # A rate is that of sleep, unless the patient has none.
    weights = good["usable_seconds"] * (good["asleep"] if good["asleep"].any() else 1)
    notes = dict.fromkeys(note for each in records for note in each.typed_notes())
    warnings = [note for note in notes if not isinstance(note, Info)]
    for name, runs in group_by_night(recordings).items():
        warnings += range_warnings(name, runs)
    return {
        "participant": recordings[0].participant,
        "n_recordings": len(recordings),
        **{
            f"minutes_{s.lower()}": sum(r.stage_seconds.get(s, 0) for r in records) / 60
            for s in STAGES
        },
        "stage_source": ", ".join(sorted(set().union(*sources))) or None,
        "n_channels": good["name"].nunique(),
        "n_left_out": channels["name"].nunique() - good["name"].nunique(),
        "percent_excluded": 100 * (1 - good["usable_seconds"].sum() / good["recorded"].sum()),
        "spike_rate": np.average(good["spike_rate"], weights=weights),
        "n_kc_confirmed": good["name"][good["kc_confirmed"].fillna(False)].nunique()
        if has_kcs
        else None,
        "sampling_frequency": min(each.sampling_frequency for each in records),
        "low_cutoff": good["low_cutoff"].max(),
        "high_cutoff": good["high_cutoff"].min(),
        "n_warnings": len(warnings),
        "warnings": " ".join(warnings) or None,
    }


def _channels(recording: SavedRecording) -> pd.DataFrame:
    """Return a recording's channels, with its seconds less any gaps and their share of sleep."""
    record = recording.record
    recorded = recording.table(tables.RUNS)["duration"].sum() or record.duration
    asleep = sum(seconds for stage, seconds in record.stage_seconds.items() if stage != "W")
    return recording.table(tables.CHANNELS).assign(recorded=recorded, asleep=asleep / recorded)
