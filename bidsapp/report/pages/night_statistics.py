"""A night's sleep statistics from its saved runs: exact if it is scored, and else as ranges."""

from itertools import accumulate

import numpy as np
import pandas as pd

from bidsapp.anatomy.implants import staging_limits
from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.record import SavedRecording
from bidsapp.report.pages.page import Page
from bidsapp.report.pages.sleep_ranges import PROBABILITIES, in_words, sleep_ranges
from bidsapp.report.pages.sleep_statistics import sleep_statistics

_EPOCH = 30.0
_CAPTION = "Sleep statistics, from the start of the recording and not from lights off."
_RANGES = (
    "The stages are model-labelled, so each is a range that allows for the model's errors. In test "
    "nights assembled from other patients, about 9 of 10 such ranges held the true value. "
    "Recorded time without a stage may be of any stage. The model has no N1."
)
_GIVEN_BACK = (
    "The model's hypnogram was given back as the scoring, and its stages are taken as correct. "
    "The ranges allow for time without a stage and a small margin, but not for the model's "
    "errors, so the true values can lie well outside them."
)


def has_start_times(runs: list[SavedRecording]) -> bool:
    """Tell whether a night has several runs, whose start times are all known."""
    return len(runs) > 1 and all(run.record.night_onset is not None for run in runs)


def place_runs(runs: list[SavedRecording]) -> tuple[list[float], float]:
    """Return each run's onset and the night's length (s); end to end without start times."""
    lengths = [run.record.duration for run in runs]
    if has_start_times(runs):
        onsets = [run.record.night_onset or 0.0 for run in runs]
    else:
        onsets = list(accumulate(lengths[:-1], initial=0.0))
    return onsets, max(onset + length for onset, length in zip(onsets, lengths, strict=True))


def along_night(parts: list[pd.DataFrame], onsets: list[float]) -> pd.DataFrame:
    """Stack a table of each run, with onsets from the night's start."""
    placed = zip(parts, onsets, strict=True)
    return pd.concat(
        [rows.assign(onset=rows["onset"] + onset) for rows, onset in placed], ignore_index=True
    )


def add_statistics(page: Page, runs: list[SavedRecording]) -> None:
    """Add a night's table of sleep statistics."""
    if _is_model_labelled(runs):
        meaning = _GIVEN_BACK if any(map(_is_given_back, runs)) else _RANGES
        page.table(pd.DataFrame([_ranges(runs)]), f"{_CAPTION} {meaning}")
        return
    onsets, duration = place_runs(runs)
    stages = along_night([run.table(tables.STAGE_TIMES) for run in runs], onsets)
    page.table(sleep_statistics(stages, duration), _CAPTION)


def range_warnings(name: str, runs: list[SavedRecording]) -> list[str]:
    """Warn that a model-labelled night's minutes per stage are not its sleep, and give that."""
    if not _is_model_labelled(runs):
        return []
    ranges = _ranges(runs)
    if any(map(_is_given_back, runs)):
        opening = (
            "the model's hypnogram was given back, and its errors are not allowed for. If its "
            "stages are correct, the recording has"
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


def _is_given_back(run: SavedRecording) -> bool:
    """Tell whether the stages came from a file of the model's, which the user may have edited."""
    return bool(run.record.model_staged) and run.table(tables.HYPNOGRAM).empty


def _ranges(runs: list[SavedRecording]) -> pd.Series:
    onsets, duration = place_runs(runs)
    epochs, scored = zip(*map(_epochs_and_scored, runs), strict=True)
    channels = (run.table(tables.CHANNELS) for run in runs if run.record.model_staged)
    is_limited = any(staging_limits(rows[rows["status"] == "good"]) for rows in channels)
    ranges = sleep_ranges(
        along_night(list(epochs), onsets),
        along_night(list(scored), onsets),
        duration,
        limited_implant=is_limited,
    )
    return in_words(ranges)


def _epochs_and_scored(run: SavedRecording) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split a run into epochs whose stage is uncertain, and stretches that count as scored."""
    scored = run.table(tables.STAGE_TIMES)[["onset", "duration", "stage"]]
    epochs = run.table(tables.HYPNOGRAM)[["onset", "duration", *PROBABILITIES]]
    if len(epochs):
        scored = scored[:0]
    elif run.record.model_staged:
        # The model's hypnogram was given back, and its unsure epochs may still have no stage.
        onsets = _EPOCH * np.arange(run.record.duration // _EPOCH)
        whole = pd.DataFrame({"onset": onsets, "duration": _EPOCH}).reindex(columns=epochs.columns)
        epochs = whole[~_lies_in(whole, scored)]
    joined = run.table(tables.RUNS)
    return epochs[_lies_in(epochs, joined)] if len(joined) else epochs, scored


def _lies_in(epochs: pd.DataFrame, stretches: pd.DataFrame) -> np.ndarray:
    """Tell the epochs whose middle lies in one of the stretches."""
    middles = (epochs["onset"] + epochs["duration"] / 2).to_numpy()[:, None]
    starts = stretches["onset"].to_numpy()
    return ((middles >= starts) & (middles < starts + stretches["duration"].to_numpy())).any(axis=1)
