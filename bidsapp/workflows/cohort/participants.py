"""The cohort's table of patients, which shows who is unlike the rest."""

from collections import defaultdict

import numpy as np
import pandas as pd

from bidsapp.analyses.declared import all_analyses
from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.record import SavedRecording
from bidsapp.report.pages.night_statistics import range_warnings
from bidsapp.report.pages.nights import group_by_night
from bidsapp.vocabulary import STAGES, Info

# A patient's value is an outlier if its logarithm lies this many robust SD from the median, and
# the value differs from the median by this factor. Fewer patients have no outliers.
_OUTLIER_SDS, _OUTLIER_FACTOR, _FEWEST_PATIENTS = 3.5, 2.0, 5
# The columns that are checked, with the value below which a difference does not matter.
_FLOORS = {
    "minutes_n2": 0.5,
    "n_channels": 0.5,
    "sampling_frequency": 0.5,
    "high_cutoff": 0.5,
    "percent_excluded": 5.0,
    "spike_rate": 1.0,
    "low_cutoff": 0.1,
}
_MAD_TO_SD = 1.4826


def cohort_participants(recordings: list[SavedRecording]) -> pd.DataFrame:
    """Tabulate what every patient contributes, and mark the values far from the others'."""
    by_patient = defaultdict(list)
    for recording in recordings:
        by_patient[recording.participant].append(recording)
    rows = list(map(_describe_patient, by_patient.values()))
    patients = all_analyses().cohort_patient_table.frame(rows)
    return patients.assign(outliers=_outlying_columns(patients))


def _outlying_columns(patients: pd.DataFrame) -> list[str | None]:
    """Name, for every patient, the columns in which the patient is far from the others."""
    values = patients[list(_FLOORS)].astype(float).fillna({"low_cutoff": 0})
    logs = np.log(values.clip(lower=pd.Series(_FLOORS), axis="columns"))
    distance = (logs - logs.median()).abs()
    # Just under the factor, so that exactly twice the median counts despite rounding.
    least_distance = 0.99 * np.log(_OUTLIER_FACTOR)
    is_far = distance > np.maximum(_OUTLIER_SDS * _MAD_TO_SD * distance.median(), least_distance)
    is_far &= logs.count() >= _FEWEST_PATIENTS
    return [", ".join(is_far.columns[flags]) or None for flags in is_far.to_numpy()]


def _describe_patient(recordings: list[SavedRecording]) -> dict[str, object]:
    records = [recording.record for recording in recordings]
    channels = pd.concat(map(_channels, recordings))
    analysed = channels[channels["status"] == "good"]
    stage_sources = set()
    for recording in recordings:
        stage_sources.update(recording.table(tables.STAGE_TIMES)["stage_source"].dropna())
    # The spike rate is that of sleep, unless the patient has none.
    weights = analysed["usable_seconds"]
    if analysed["share_asleep"].any():
        weights = weights * analysed["share_asleep"]
    notes = dict.fromkeys(note for record in records for note in record.typed_notes())
    warnings = [note for note in notes if not isinstance(note, Info)]
    for name, runs in group_by_night(recordings).items():
        warnings += range_warnings(name, runs)

    share_usable = analysed["usable_seconds"].sum() / analysed["recorded_seconds"].sum()
    row = {
        "participant": recordings[0].participant,
        "n_recordings": len(recordings),
        "stage_source": ", ".join(sorted(stage_sources)) or None,
        "n_channels": analysed["name"].nunique(),
        "n_left_out": channels["name"].nunique() - analysed["name"].nunique(),
        "percent_excluded": 100 * (1 - share_usable),
        "spike_rate": np.average(analysed["spike_rate"], weights=weights),
        "sampling_frequency": min(record.sampling_frequency for record in records),
        "low_cutoff": analysed["low_cutoff"].max(),
        "high_cutoff": analysed["high_cutoff"].min(),
        "n_warnings": len(warnings),
        "warnings": " ".join(warnings) or None,
    }
    for stage in STAGES:
        seconds = sum(record.stage_seconds.get(stage, 0) for record in records)
        row[f"minutes_{stage.lower()}"] = seconds / 60
    for added in all_analyses().cohort_columns:
        row |= added.describe_patient(analysed)
    return row


def _channels(recording: SavedRecording) -> pd.DataFrame:
    """Return a recording's channels, with its `recorded_seconds` and their `share_asleep`."""
    record = recording.record
    # The gaps between the runs of a joined night do not count.
    recorded = recording.table(tables.RUNS)["duration"].sum() or record.duration
    asleep = sum(seconds for stage, seconds in record.stage_seconds.items() if stage != "W")
    channels = recording.table(all_analyses().channel_table)
    return channels.assign(recorded_seconds=recorded, share_asleep=asleep / recorded)
