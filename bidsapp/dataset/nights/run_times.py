"""The start times of one series of runs, from the best of the patient's clocks."""

from dataclasses import dataclass
from datetime import timedelta, timezone
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from bidsapp.dataset.nights import clocks
from bidsapp.dataset.nights.clocks import DAY, HOUR, Clock
from bidsapp.dataset.nights.daylight_saving import without_clock_changes
from bidsapp.errors import DataError
from bidsapp.settings import DatasetSettings

STATE_THE_ORDER = (
    "Give each run its true acq_time in scans.tsv. If the runs simply follow their numbers, set "
    'run_order = "number" under [dataset] in the --config file.'
)


@dataclass(frozen=True)
class Times:
    """What is known of when a patient's files were recorded."""

    scans: Clock
    headers: Clock
    without_seconds: set[Path]  # the files whose time in scans.tsv ends with the minute
    lengths: dict[Path, float]
    tables: list[Path]
    clocks: list[Clock]  # that of scans.tsv and then that of the headers, without identical times


class RunTimes(NamedTuple):
    """When each run started."""

    steady: Clock  # by a clock that never changes, for the order and the gaps
    local: Clock  # for the time of day; in UTC where the patient's time zone is unknown
    lacks_zone: bool
    notes: list[tuple[Path, str]]  # each with a run of the night that it concerns


def run_times(signals: list[Path], times: Times, settings: DatasetSettings) -> RunTimes:
    """Time runs, given in the order of their numbers, by the first clock that tells them apart."""
    refusal = None
    for stated in (times.scans, times.headers):
        if not all(signal in stated for signal in signals):
            continue
        clock = {signal: stated[signal] for signal in signals}
        if stated is times.headers and clocks.is_anonymised(clock.values()):
            continue
        lacks_seconds = stated is times.scans and bool(times.without_seconds & clock.keys())
        if stated is times.scans and not any(start.microsecond for start in clock.values()):
            finer = clocks.refined(clock, times.headers, 60.0 if lacks_seconds else 1.0)
            clock, lacks_seconds = finer or clock, lacks_seconds and not finer
        n_different = len(set(clock.values()))
        try:
            found = _by_clock(clock, stated is times.scans, times, settings)
        except DataError as error:
            if n_different == len(signals):
                raise
            if n_different > 1:
                refusal = refusal or error
            continue
        if len(set(found.steady.values())) == len(signals):
            _refuse_lost_dates(found.steady, times, settings)
            if lacks_seconds:
                _check_whole_minutes(found, times)
            return found
    raise refusal or _no_clock_error(signals, times)


def _by_clock(clock: Clock, is_scans: bool, times: Times, settings: DatasetSettings) -> RunTimes:
    is_utc = clocks.is_utc(clock)
    if is_utc and settings.utc_offset is not None:
        zone = timezone(timedelta(hours=settings.utc_offset))
        return RunTimes(clock, {run: t.astimezone(zone) for run, t in clock.items()}, False, [])
    if is_utc and is_scans and (local := clocks.in_local_time(clock, times.headers)):
        return RunTimes(clock, local, False, [])
    has_offsets = any(start.tzinfo for start in clock.values())
    if has_offsets and not (is_utc and is_scans):
        return RunTimes(clock, clock, is_utc, [])
    # MNE-BIDS marks a header's local time as UTC, so such times may hold a change of the clocks.
    is_local = not has_offsets or clocks.is_copied(clock, times.headers)
    notes: list[tuple[Path, str]] = []
    steady = without_clock_changes(clock, times.lengths, HOUR * settings.night_gap, is_local, notes)
    return RunTimes(steady, clock, is_utc, notes)


def _refuse_lost_dates(clock: Clock, times: Times, settings: DatasetSettings) -> None:
    for earlier, later in pairwise(clock):
        gap = _gap(clock, earlier, later, times) + DAY
        if clock[later].date() == clock[earlier].date() and -1 < gap < HOUR * settings.night_gap:
            cause = (
                f"This run starts before {earlier.name} on the same date, and would follow it on "
                "the next. The date may have been anonymised."
            )
            raise DataError(cause, STATE_THE_ORDER, later)


def _check_whole_minutes(found: RunTimes, times: Times) -> None:
    """Refuse times without seconds where they cannot tell whether two runs have a gap."""
    in_order = sorted(found.steady, key=found.steady.__getitem__)
    for earlier, later in pairwise(in_order):
        gap = _gap(found.steady, earlier, later, times)
        if 1 <= abs(gap) < 60:
            cause = (
                f"Its acq_time lacks the seconds, so it is unclear whether it follows "
                f"{earlier.name} without a gap. A spreadsheet may have dropped them."
            )
            raise DataError(cause, STATE_THE_ORDER, later)
    note = "acq_time in scans.tsv lacks the seconds, so the runs' starts may be up to 1 min wrong."
    found.notes.extend((signal, note) for signal in in_order)


def _gap(clock: Clock, earlier: Path, later: Path, times: Times) -> float:
    return (clock[later] - clock[earlier]).total_seconds() - times.lengths.get(earlier, 0)


def _no_clock_error(signals: list[Path], times: Times) -> DataError:
    best = max(times.scans, times.headers, key=lambda clock: len(clock.keys() & signals))
    if untimed := [signal for signal in signals if signal not in best]:
        cause = "This run has no start time that can be set against those of the other runs."
        return DataError(cause, STATE_THE_ORDER, untimed[0])
    starts = [best[signal].replace(microsecond=0) for signal in signals]
    commonest = max(starts, key=starts.count)
    twins = [signal for signal, start in zip(signals, starts, strict=True) if start == commonest]
    cause = f"It has the same start time as {twins[0].name}, as after anonymising."
    return DataError(cause, STATE_THE_ORDER, twins[-1])
