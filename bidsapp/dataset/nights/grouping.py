"""Ordering the runs of one patient, session, task and acquisition, and grouping them by night."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from bidsapp.dataset.layout import Listing, RecordingFiles, Timing, entities_of
from bidsapp.dataset.nights.clocks import DAY, HOUR
from bidsapp.dataset.nights.daylight_saving import RunNote
from bidsapp.dataset.nights.run_times import PatientTimes, RunTimes, find_run_times
from bidsapp.errors import DataError
from bidsapp.settings import DatasetSettings
from bidsapp.vocabulary import natural_order

_RUN_ENTITY = re.compile("_run-[^_]+")
_NOON_IN_UTC = (
    "The start times are marked as UTC, so monitoring of over 24 h was split into nights at 12:00 "
    "UTC, which may lie in the patient's night. Give the hours by which local time is ahead of "
    "them as utc_offset under [dataset] in the --config file."
)


def as_single_runs(
    runs: list[RecordingFiles], times: PatientTimes, settings: DatasetSettings
) -> list[RecordingFiles]:
    """Keep the runs apart, but give each its night and its onset in it, for a common timeline."""
    try:
        nights = _group_by_night(runs, times, settings, notes=[])
    except DataError:
        nights = [_sorted_by_number(runs)]
    return [run for night in _with_night_names(nights) for run in night]


def as_joined_nights(
    runs: list[RecordingFiles], times: PatientTimes, listing: Listing, settings: DatasetSettings
) -> Iterator[RecordingFiles]:
    """Make one recording of each night's runs.

    If the runs cannot be ordered, they form one night whose `timing.problem` holds the error. That
    error is raised when the night is opened, so that it does not stop the other recordings.
    """
    # 1. Group the runs.
    run_notes: list[RunNote] = []
    problem = None
    try:
        nights = _group_by_night(runs, times, settings, run_notes)
    except DataError as error:
        nights = [_sorted_by_number(runs)]
        problem = error
    order_notes = []
    signals_by_time = [run.signal for night in nights for run in night]
    if signals_by_time != [run.signal for run in _sorted_by_number(runs)]:
        order_notes.append("By their start times, the runs are not in the order of their numbers.")

    # 2. Find the sidecars that a signal file without `run-` would have. They are the nights'.
    signal = runs[0].signal
    name_without_run = signal.with_name(_RUN_ENTITY.sub("", signal.name))
    shared = listing.files_of(name_without_run, [run.signal for run in runs])
    # Any run that is added or removed may change which nights there are.
    runs_pattern = signal.with_name(_RUN_ENTITY.sub("_run-*", signal.stem) + ".*")

    # 3. Make each night's recording.
    for night, named_runs in zip(nights, _with_night_names(nights), strict=True):
        night_runs = [_without_shared_tables(run, shared) for run in named_runs]
        strays = {path for run in night_runs for path in run.strays} - set(shared.scorings)
        signals = {run.signal for run in night}
        time_notes = dict.fromkeys(note.text for note in run_notes if note.signal in signals)
        # The shared tables count from the start of the first night.
        tables_origin = -(night[0].timing.onset or 0)
        yield replace(
            shared,
            signal=night_runs[0].signal,
            entities=entities_of(Path(f"{night_runs[0].timing.night}_ieeg")),
            strays=sorted(strays),
            notes=[*order_notes, *time_notes],
            runs=tuple(night_runs),
            timing=Timing(
                onset=tables_origin, problem=problem, sources=(runs_pattern, *times.scans_tables)
            ),
        )


def _without_shared_tables(run: RecordingFiles, shared: RecordingFiles) -> RecordingFiles:
    """Remove from a run the tables of events that belong to the whole night."""
    night_tables = {shared.events, *shared.scorings}
    return replace(
        run,
        events=None if run.events in night_tables else run.events,
        scorings={path: jsons for path, jsons in run.scorings.items() if path not in night_tables},
        unclaimed=[path for path in run.unclaimed if path not in night_tables],
        strays=[path for path in run.strays if path not in night_tables],
    )


def _sorted_by_number(runs: list[RecordingFiles]) -> list[RecordingFiles]:
    return sorted(runs, key=lambda run: natural_order(run.name))


def _group_by_night(
    runs: list[RecordingFiles], times: PatientTimes, settings: DatasetSettings, notes: list[RunNote]
) -> list[list[RecordingFiles]]:
    """Group the runs into nights, and give each run its onset (s) from the first run's start."""
    if settings.run_order == "number" or len(runs) == 1:
        return [_sorted_by_number(runs)]

    # 1. Find when each run starts and ends.
    run_of = {run.signal: run for run in _sorted_by_number(runs)}
    starts = find_run_times(list(run_of), times, settings)
    notes += starts.notes
    earliest = min(starts.steady.values())
    onsets = {signal: (start - earliest).total_seconds() for signal, start in starts.steady.items()}
    ends = {signal: onset + times.durations.get(signal, 0) for signal, onset in onsets.items()}

    # 2. A long gap starts a new block of runs.
    blocks: list[list[Path]] = []
    previous_end = None
    for signal in sorted(onsets, key=onsets.__getitem__):
        if previous_end is None or onsets[signal] - previous_end > HOUR * settings.night_gap:
            blocks.append([])
        blocks[-1].append(signal)
        previous_end = ends[signal]

    # 3. Split blocks longer than 24 h at noon.
    nights = []
    for block in blocks:
        if ends[block[-1]] - onsets[block[0]] > DAY:
            nights += _split_at_noon(block, starts, notes)
        else:
            nights.append(block)
    return [
        [replace(run_of[signal], timing=Timing(onset=onsets[signal])) for signal in night]
        for night in nights
    ]


def _split_at_noon(signals: list[Path], starts: RunTimes, notes: list[RunNote]) -> list[list[Path]]:
    """Group the runs by the last noon, in local time, before their start."""
    by_evening = defaultdict(list)
    for signal in signals:
        by_evening[(starts.local[signal] - timedelta(hours=12)).date()].append(signal)
    if starts.lacks_zone and len(by_evening) > 1:
        notes += [RunNote(signal, _NOON_IN_UTC) for signal in signals]
    return list(by_evening.values())


def _with_night_names(nights: list[list[RecordingFiles]]) -> Iterator[list[RecordingFiles]]:
    """Give the runs their night's name, and count their onsets from that night's start."""
    for number, night in enumerate(nights, 1):
        entities = night[0].entities
        if len(nights) > 1:
            entities = _with_night_number(entities, number)
        name = "_".join(f"{key}-{value}" for key, value in entities.items() if key != "run")
        night_onset = night[0].timing.onset
        named_runs = []
        for run in night:
            onset = None if night_onset is None else (run.timing.onset or 0) - night_onset
            named_runs.append(replace(run, timing=Timing(night=name, onset=onset)))
        yield named_runs


def _with_night_number(entities: dict[str, str], number: int) -> dict[str, str]:
    """Put a night's number into `acq`, which BIDS places after sub, ses and task."""
    label = f"{entities['acq']}Night{number}" if "acq" in entities else f"night{number}"
    leading = {key: entities[key] for key in ("sub", "ses", "task") if key in entities}
    trailing = {key: value for key, value in entities.items() if key not in (*leading, "acq")}
    return leading | {"acq": label} | trailing
