"""Ordering the runs of one patient, session, task and acquisition, and parting them into nights."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from bidsapp.dataset.layout import Listing, RecordingFiles, Timing, entities_of
from bidsapp.dataset.nights.clocks import DAY, HOUR
from bidsapp.dataset.nights.run_times import RunTimes, Times, run_times
from bidsapp.errors import DataError
from bidsapp.settings import DatasetSettings
from bidsapp.vocabulary import run_order

_NOON_IN_UTC = (
    "The start times are marked as UTC, so monitoring of over 24 h was split into nights at 12:00 "
    "UTC, which may lie in the patient's night. Give the hours by which local time is ahead of "
    "them as utc_offset under [dataset] in the --config file."
)


def as_runs(
    runs: list[RecordingFiles], times: Times, settings: DatasetSettings
) -> list[RecordingFiles]:
    """Tell each run its night and its place in it, for a common timeline."""
    try:
        nights = _nights(runs, times, settings, [])
    except DataError:
        nights = [_by_number(runs)]
    return [run for night in _named(nights) for run in night]


def as_nights(
    runs: list[RecordingFiles], times: Times, listing: Listing, settings: DatasetSettings
) -> Iterator[RecordingFiles]:
    """Make one recording of each night's runs."""
    time_notes: list[tuple[Path, str]] = []
    try:
        nights, problem = _nights(runs, times, settings, time_notes), None
    except DataError as error:
        nights, problem = [_by_number(runs)], error
    signal = runs[0].signal
    shared = listing.files_of(
        signal.with_name(re.sub("_run-[^_]+", "", signal.name)), [run.signal for run in runs]
    )
    # Any run that is added or removed may change which nights there are.
    pattern = signal.with_name(re.sub("_run-[^_]+", "_run-*", signal.stem) + ".*")
    notes = []
    if [run.signal for night in nights for run in night] != [r.signal for r in _by_number(runs)]:
        notes.append("By their start times, the runs are not in the order of their numbers.")
    for night, named in zip(nights, _named(nights), strict=True):
        origin = -(night[0].timing.onset or 0)
        own = [_without(run, shared) for run in named]
        strays = {path for run in own for path in run.strays} - set(shared.scorings)
        signals = {run.signal for run in night}
        about_times = dict.fromkeys(note for run, note in time_notes if run in signals)
        yield replace(
            shared,
            signal=own[0].signal,
            entities=entities_of(Path(f"{own[0].timing.night}_ieeg")),
            strays=sorted(strays),
            notes=[*notes, *about_times],
            runs=tuple(own),
            timing=Timing(onset=origin, problem=problem, sources=(pattern, *times.tables)),
        )


def _without(run: RecordingFiles, shared: RecordingFiles) -> RecordingFiles:
    """Take from a run the tables of events that belong to the whole night."""
    taken = {shared.events, *shared.scorings}
    return replace(
        run,
        events=None if run.events in taken else run.events,
        scorings={path: jsons for path, jsons in run.scorings.items() if path not in taken},
        unclaimed=[path for path in run.unclaimed if path not in taken],
        strays=[path for path in run.strays if path not in taken],
    )


def _by_number(runs: list[RecordingFiles]) -> list[RecordingFiles]:
    return sorted(runs, key=lambda run: run_order(run.name))


def _nights(
    runs: list[RecordingFiles],
    times: Times,
    settings: DatasetSettings,
    notes: list[tuple[Path, str]],
) -> list[list[RecordingFiles]]:
    """Part the runs into nights, and give each its onset from the first run's start."""
    if settings.run_order == "number" or len(runs) == 1:
        return [_by_number(runs)]
    files = {run.signal: run for run in _by_number(runs)}
    starts = run_times(list(files), times, settings)
    notes += starts.notes
    first = min(starts.steady.values())
    onsets = {signal: (start - first).total_seconds() for signal, start in starts.steady.items()}
    ends = {signal: onset + times.lengths.get(signal, 0) for signal, onset in onsets.items()}
    stretches: list[list[Path]] = []
    for signal in sorted(onsets, key=onsets.__getitem__):
        if not stretches or onsets[signal] - ends[stretches[-1][-1]] > HOUR * settings.night_gap:
            stretches.append([])
        stretches[-1].append(signal)
    nights = []
    for stretch in stretches:
        is_monitoring = ends[stretch[-1]] - onsets[stretch[0]] > DAY
        nights += _split_at_noon(stretch, starts, notes) if is_monitoring else [stretch]
    return [
        [replace(files[signal], timing=Timing(onset=onsets[signal])) for signal in night]
        for night in nights
    ]


def _split_at_noon(
    signals: list[Path], starts: RunTimes, notes: list[tuple[Path, str]]
) -> list[list[Path]]:
    days: dict[date, list[Path]] = {}
    for signal in signals:
        days.setdefault((starts.local[signal] - timedelta(hours=12)).date(), []).append(signal)
    if starts.lacks_zone and len(days) > 1:
        notes += [(signal, _NOON_IN_UTC) for signal in signals]
    return list(days.values())


def _named(nights: list[list[RecordingFiles]]) -> Iterator[list[RecordingFiles]]:
    """Give the runs their night's name, and count their onsets from its start."""
    for number, night in enumerate(nights, 1):
        entities = dict(night[0].entities)
        if len(nights) > 1:
            label = f"{entities['acq']}Night{number}" if "acq" in entities else f"night{number}"
            before = {key: entities[key] for key in ("sub", "ses", "task") if key in entities}
            entities = before | {"acq": label} | entities | {"acq": label}
        name = "_".join(f"{key}-{value}" for key, value in entities.items() if key != "run")
        first = night[0].timing.onset
        yield [
            replace(
                run, timing=Timing(name, None if first is None else (run.timing.onset or 0) - first)
            )
            for run in night
        ]
