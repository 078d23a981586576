"""Ordering the runs of one patient, session, task and acquisition, and parting them into nights."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from bidsapp.dataset.layout import Listing, RecordingFiles, Timing, entities_of
from bidsapp.dataset.nights.clocks import Clock
from bidsapp.errors import DataError
from bidsapp.settings import DatasetSettings
from bidsapp.vocabulary import run_order

STATE_THE_ORDER = (
    "Give each run its true acq_time in scans.tsv. If the runs simply follow their numbers, set "
    'run_order = "number" under [dataset] in the --config file.'
)
_DAY = 86_400.0


class Times(NamedTuple):
    """What is known of when a patient's files were recorded."""

    stated: list[Clock]  # that of scans.tsv, then that of the headers
    clocks: list[Clock]  # the same without identical times
    lengths: dict[Path, float]
    tables: list[Path]


def as_runs(
    runs: list[RecordingFiles], times: Times, settings: DatasetSettings
) -> list[RecordingFiles]:
    """Tell each run its night and its place in it, for a common timeline."""
    try:
        nights = _nights(runs, times, settings)
    except DataError:
        nights = [_by_number(runs)]
    return [run for night in _named(nights) for run in night]


def as_nights(
    runs: list[RecordingFiles], times: Times, listing: Listing, settings: DatasetSettings
) -> Iterator[RecordingFiles]:
    """Make one recording of each night's runs."""
    try:
        nights, problem = _nights(runs, times, settings), None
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
        yield replace(
            shared,
            signal=own[0].signal,
            entities=entities_of(Path(f"{own[0].timing.night}_ieeg")),
            strays=sorted(strays),
            notes=notes,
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
    runs: list[RecordingFiles], times: Times, settings: DatasetSettings
) -> list[list[RecordingFiles]]:
    """Part the runs into nights, and give each its onset from the first run's start."""
    if settings.run_order == "number" or len(runs) == 1:
        return [_by_number(runs)]
    clock = _clock_of(runs, times)
    start = {run.signal: clock[run.signal] for run in runs}
    end = {each: start[each] + timedelta(seconds=times.lengths.get(each, 0)) for each in start}
    for earlier, later in pairwise(run.signal for run in _by_number(runs)):
        gap = (start[later] - end[earlier]).total_seconds() + _DAY
        if start[later].date() == start[earlier].date() and -1 < gap < 3600 * settings.night_gap:
            cause = f"It would follow {earlier.name} a day later, as if its date were lost."
            raise DataError(cause, STATE_THE_ORDER, later)
    stretches: list[list[Path]] = []
    for signal in sorted(start, key=start.__getitem__):
        gap = (start[signal] - end[stretches[-1][-1]]).total_seconds() if stretches else 0
        if not stretches or gap > 3600 * settings.night_gap:
            stretches.append([])
        stretches[-1].append(signal)
    of_signal, first = {run.signal: run for run in runs}, min(start.values())
    return [
        [
            replace(of_signal[each], timing=Timing(onset=(start[each] - first).total_seconds()))
            for each in night
        ]
        for stretch in stretches
        for night in _by_day(stretch, start, end[stretch[-1]])
    ]


def _by_day(signals: list[Path], start: Clock, end: datetime) -> list[list[Path]]:
    """Part monitoring of over a day at noon."""
    if (end - start[signals[0]]).total_seconds() <= _DAY:
        return [signals]
    days: dict[object, list[Path]] = {}
    for signal in signals:
        days.setdefault((start[signal] - timedelta(hours=12)).date(), []).append(signal)
    return list(days.values())


def _clock_of(runs: list[RecordingFiles], times: Times) -> Clock:
    signals = [run.signal for run in runs]
    for clock in times.stated:
        if all(each in clock for each in signals) and len({clock[s] for s in signals}) == len(runs):
            return clock
    best = max(times.stated, key=lambda clock: sum(each in clock for each in signals))
    if untimed := [each for each in signals if each not in best]:
        cause = "This run has no start time that can be set against those of the other runs."
        raise DataError(cause, STATE_THE_ORDER, untimed[0])
    starts = [best[each] for each in signals]
    first, second, *_ = (each for each in signals if best[each] == max(starts, key=starts.count))
    cause = f"It has the same start time as {first.name}, as after anonymising."
    raise DataError(cause, STATE_THE_ORDER, second)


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
