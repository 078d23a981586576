"""A night's sleep statistics, from the saved results of its runs.

A scored night gets exact values, and a model-labelled night gets ranges. The model's stages come
from --auto-stage, or from the model's hypnogram file, which the user has copied into the dataset.
"""

from itertools import accumulate

import numpy as np
import pandas as pd

from bidsapp.anatomy.implants import staging_limits
from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.record import SavedRecording
from bidsapp.report.pages.page import Page
from bidsapp.report.pages.sleep_ranges import PROBABILITIES, format_ranges, sleep_ranges
from bidsapp.report.pages.sleep_statistics import sleep_statistics

_EPOCH = 30.0  # s
_CAPTION = "Sleep statistics, counted from the start of the recording and not from lights off."
_MODEL_CAPTION = (
    "The stages are model-labelled, so each statistic is a range that allows for the model's "
    "errors. In test nights assembled from other patients, about 9 of 10 such ranges held the true "
    "value. Recorded time without a stage may be of any stage. The model does not score N1."
)
_REUSED_HYPNOGRAM_CAPTION = (
    "The scoring is a copy of the model's hypnogram, and its stages are taken as correct. "
    "The ranges allow for time without a stage and a small margin, but not for the model's "
    "errors, so the true values can lie well outside them."
)


def has_start_times(runs: list[SavedRecording]) -> bool:
    """Tell whether a night has several runs, whose start times are all known."""
    return len(runs) > 1 and all(run.record.night_onset is not None for run in runs)


def place_runs(runs: list[SavedRecording]) -> tuple[list[float], float]:
    """Return each run's onset in the night (s), and the night's length (s).

    Runs whose start times are unknown are placed end to end.
    """
    lengths = [run.record.duration for run in runs]
    if has_start_times(runs):
        onsets = [run.record.night_onset or 0.0 for run in runs]
    else:
        onsets = list(accumulate(lengths[:-1], initial=0.0))
    return onsets, max(onset + length for onset, length in zip(onsets, lengths, strict=True))


def concatenate_runs(parts: list[pd.DataFrame], onsets: list[float]) -> pd.DataFrame:
    """Concatenate one table per run, and add the run's onset (s) to its column `onset`."""
    placed = zip(parts, onsets, strict=True)
    return pd.concat(
        [table.assign(onset=table["onset"] + onset) for table, onset in placed], ignore_index=True
    )


def add_statistics(page: Page, runs: list[SavedRecording]) -> None:
    """Add a night's table of sleep statistics."""
    if _is_model_labelled(runs):
        is_reused = any(map(_reuses_model_hypnogram, runs))
        meaning = _REUSED_HYPNOGRAM_CAPTION if is_reused else _MODEL_CAPTION
        page.table(pd.DataFrame([_range_texts(runs)]), f"{_CAPTION} {meaning}")
        return
    onsets, duration = place_runs(runs)
    stages = concatenate_runs([run.table(tables.STAGE_TIMES) for run in runs], onsets)
    page.table(sleep_statistics(stages, duration), _CAPTION)


def range_warnings(name: str, runs: list[SavedRecording]) -> list[str]:
    """Warn that model-labelled minutes per stage are not sleep statistics, and give the ranges."""
    if not _is_model_labelled(runs):
        return []
    ranges = _range_texts(runs)
    if any(map(_reuses_model_hypnogram, runs)):
        opening = (
            "the scoring is a copy of the model's hypnogram, and the range does not allow for the "
            "model's errors. If its stages are correct, the recording has"
        )
    else:
        opening = (
            "the minutes per stage count only the model's confident epochs, so they are not "
            "sleep statistics. The recording probably has"
        )
    warning = f"{name}: {opening} {ranges['total sleep (min)']} min of sleep"
    if ranges["N2 (% of sleep)"] == "n/a":
        return [f"{warning}."]
    shares = [f"{stage} {ranges[f'{stage} (% of sleep)']}%" for stage in ("N2", "N3", "REM")]
    return [f"{warning}: {', '.join(shares)}."]


def _is_model_labelled(runs: list[SavedRecording]) -> bool:
    return any(run.record.model_staged for run in runs)


def _reuses_model_hypnogram(run: SavedRecording) -> bool:
    """Tell whether the stages came from a file of the model's, which the user may have edited."""
    return bool(run.record.model_staged) and run.table(tables.HYPNOGRAM).empty


def _range_texts(runs: list[SavedRecording]) -> pd.Series:
    """Compute the night's ranges, as text by the name of the statistic."""
    onsets, duration = place_runs(runs)
    channel_tables = [run.table(tables.CHANNELS) for run in runs if run.record.model_staged]
    is_limited = any(staging_limits(table[table["status"] == "good"]) for table in channel_tables)
    ranges = sleep_ranges(
        epochs=concatenate_runs([_uncertain_epochs(run) for run in runs], onsets),
        scored=concatenate_runs([_certain_stages(run) for run in runs], onsets),
        duration=duration,
        limited_implant=is_limited,
    )
    return format_ranges(ranges)


def _certain_stages(run: SavedRecording) -> pd.DataFrame:
    """Return the intervals that count as scored. A run that --auto-stage has staged has none."""
    stages = run.table(tables.STAGE_TIMES)[["onset", "duration", "stage"]]
    return stages[:0] if len(run.table(tables.HYPNOGRAM)) else stages


def _uncertain_epochs(run: SavedRecording) -> pd.DataFrame:
    """Return the epochs whose stage is uncertain, with the model's probabilities or else NaN."""
    epochs = run.table(tables.HYPNOGRAM)[["onset", "duration", *PROBABILITIES]]
    if _reuses_model_hypnogram(run):
        # The epochs of which the model was unsure may still have no stage.
        onsets = _EPOCH * np.arange(run.record.duration // _EPOCH)
        epochs = pd.DataFrame({"onset": onsets, "duration": _EPOCH}).reindex(columns=epochs.columns)
        epochs = epochs[~_lies_in(epochs, run.table(tables.STAGE_TIMES))]
    # In a joined night, the epochs in the gaps between its runs were not recorded.
    joined_runs = run.table(tables.RUNS)
    if len(joined_runs):
        epochs = epochs[_lies_in(epochs, joined_runs)]
    return epochs


def _lies_in(epochs: pd.DataFrame, intervals: pd.DataFrame) -> np.ndarray:
    """Tell which epochs have their midpoint in an interval. Both have `onset` and `duration`."""
    midpoints = (epochs["onset"] + epochs["duration"] / 2).to_numpy()[:, None]
    starts = intervals["onset"].to_numpy()
    stops = starts + intervals["duration"].to_numpy()
    return ((midpoints >= starts) & (midpoints < stops)).any(axis=1)
