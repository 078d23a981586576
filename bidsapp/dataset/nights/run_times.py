"""The start times of one series of runs, from scans.tsv or else from the headers."""

from dataclasses import dataclass, field
from datetime import timedelta, timezone
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from bidsapp.dataset.nights import clocks
from bidsapp.dataset.nights.clocks import DAY, HOUR, MINUTE, StartTimes
from bidsapp.dataset.nights.daylight_saving import RunNote, without_clock_changes
from bidsapp.errors import DataError
from bidsapp.settings import DatasetSettings

STATE_THE_ORDER = (
    "Give each run its true acq_time in scans.tsv. If the runs simply follow their numbers, set "
    'run_order = "number" under [dataset] in the --config file.'
)


@dataclass(frozen=True)
class PatientTimes:
    """What is known of when a patient's signal files were recorded.

    Attributes:
        scans: The start times in scans.tsv.
        headers: The start times in the headers.
        without_seconds: The files whose time in scans.tsv ends with the minute.
        durations: The length of each readable file (s).
        scans_tables: The patient's scans.tsv files.
    """

    scans: StartTimes = field(default_factory=dict)
    headers: StartTimes = field(default_factory=dict)
    without_seconds: set[Path] = field(default_factory=set)
    durations: dict[Path, float] = field(default_factory=dict)
    scans_tables: list[Path] = field(default_factory=list)

    @cached_property
    def distinct_starts(self) -> list[StartTimes]:
        """The times in scans.tsv and then those in the headers, without anonymised ones."""
        return [clocks.without_identical(self.scans), clocks.without_identical(self.headers)]


@dataclass(frozen=True)
class RunTimes:
    """When each run of a series started.

    Attributes:
        steady: By a clock that never changes. These times give the order and the gaps.
        local: By the patient's clock, for the time of day.
        lacks_zone: Whether `local` is in UTC, because the patient's time zone is unknown.
        notes: The warnings about these times.
    """

    steady: StartTimes
    local: StartTimes
    lacks_zone: bool = False
    notes: list[RunNote] = field(default_factory=list)


def find_run_times(signals: list[Path], times: PatientTimes, settings: DatasetSettings) -> RunTimes:
    """Take the runs' start times from the first source that gives each run a different one.

    Args:
        signals: The runs' signal files, in the order of their numbers.
        times: The start times of all of the patient's files.
        settings: They give the time zone, and the longest gap within a night.

    Raises:
        DataError: The times do not show the order of the runs.
    """
    first_error = None
    for source in (times.scans, times.headers):
        # 1. The source must have a time for every run.
        is_scans = source is times.scans
        if not all(signal in source for signal in signals):
            continue
        starts = {signal: source[signal] for signal in signals}
        if not is_scans and clocks.is_anonymised(starts.values()):
            continue

        # 2. The headers may have the seconds or fractions that scans.tsv has lost.
        lacks_seconds = is_scans and bool(times.without_seconds & starts.keys())
        if is_scans and not any(start.microsecond for start in starts.values()):
            step = MINUTE if lacks_seconds else 1.0
            if precise := clocks.restore_precision(starts, times.headers, step):
                starts = precise
                lacks_seconds = False

        # 3. Allow for the time zone and for daylight saving time.
        try:
            run_times = _steady_and_local(starts, times, settings, is_scans=is_scans)
        except DataError as error:
            # If some of these times are identical, the next source may be better.
            n_different = len(set(starts.values()))
            if n_different == len(signals):
                raise
            if n_different > 1:
                first_error = first_error or error
            continue

        # 4. Accept the source if no two runs start together.
        if len(set(run_times.steady.values())) == len(signals):
            _refuse_lost_dates(run_times.steady, times, settings)
            if lacks_seconds:
                _check_whole_minutes(run_times, times)
            return run_times
    raise first_error or _no_start_times_error(signals, times)


def _steady_and_local(
    starts: StartTimes, times: PatientTimes, settings: DatasetSettings, *, is_scans: bool
) -> RunTimes:
    """Derive the steady times and the local times from the times as a source states them."""
    # 1. Times in UTC are steady. The settings or the headers may give their local time.
    is_utc = clocks.is_utc(starts)
    if is_utc and settings.utc_offset is not None:
        zone = timezone(timedelta(hours=settings.utc_offset))
        in_zone = {signal: start.astimezone(zone) for signal, start in starts.items()}
        return RunTimes(steady=starts, local=in_zone)
    if is_utc and is_scans and (local := clocks.in_local_time(starts, times.headers)):
        return RunTimes(steady=starts, local=local)

    # 2. Other times with an offset from UTC are steady too.
    has_offsets = any(start.tzinfo for start in starts.values())
    if has_offsets and not (is_utc and is_scans):
        return RunTimes(steady=starts, local=starts, lacks_zone=is_utc)

    # 3. Local times may hold a clock change. So may UTC times in scans.tsv, because MNE-BIDS marks
    #    a header's local time as UTC.
    notes: list[RunNote] = []
    steady = without_clock_changes(
        starts,
        times.durations,
        notes,
        longest_gap=HOUR * settings.night_gap,
        may_correct=not has_offsets or clocks.is_copied_from_headers(starts, times.headers),
    )
    return RunTimes(steady=steady, local=starts, lacks_zone=is_utc, notes=notes)


def _refuse_lost_dates(starts: StartTimes, times: PatientTimes, settings: DatasetSettings) -> None:
    """Refuse a run that would follow the one before it if its date were a day later."""
    for earlier, later in pairwise(starts):
        gap_on_next_day = _gap(starts, earlier, later, times) + DAY
        is_same_date = starts[later].date() == starts[earlier].date()
        if is_same_date and -1 < gap_on_next_day < HOUR * settings.night_gap:
            cause = (
                f"This run starts before {earlier.name} on the same date, and would follow it on "
                "the next. The date may have been anonymised."
            )
            raise DataError(cause, STATE_THE_ORDER, later)


def _check_whole_minutes(run_times: RunTimes, times: PatientTimes) -> None:
    """Warn of times without seconds, and refuse them if they cannot show whether there is a gap."""
    in_order = sorted(run_times.steady, key=run_times.steady.__getitem__)
    for earlier, later in pairwise(in_order):
        if 1 <= abs(_gap(run_times.steady, earlier, later, times)) < MINUTE:
            cause = (
                f"Its acq_time lacks the seconds, so it is unclear whether it follows "
                f"{earlier.name} without a gap. A spreadsheet may have dropped them."
            )
            raise DataError(cause, STATE_THE_ORDER, later)
    note = "acq_time in scans.tsv lacks the seconds, so the runs' starts may be up to 1 min wrong."
    run_times.notes.extend(RunNote(signal, note) for signal in in_order)


def _gap(starts: StartTimes, earlier: Path, later: Path, times: PatientTimes) -> float:
    """Return the seconds from the end of one run to the start of another."""
    return (starts[later] - starts[earlier]).total_seconds() - times.durations.get(earlier, 0)


def _no_start_times_error(signals: list[Path], times: PatientTimes) -> DataError:
    best = max(times.scans, times.headers, key=lambda source: len(source.keys() & signals))
    if untimed := [signal for signal in signals if signal not in best]:
        cause = "This run has no start time that can be set against those of the other runs."
        return DataError(cause, STATE_THE_ORDER, untimed[0])
    starts = [best[signal].replace(microsecond=0) for signal in signals]
    commonest = max(starts, key=starts.count)
    identical = [
        signal for signal, start in zip(signals, starts, strict=True) if start == commonest
    ]
    cause = f"It has the same start time as {identical[0].name}, as after anonymising."
    return DataError(cause, STATE_THE_ORDER, identical[-1])
