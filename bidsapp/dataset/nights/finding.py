"""The recordings to analyse: single files or joined nights, each with the seizures near it."""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from bidsapp.dataset.formats.signal_file import main_samples, read_header
from bidsapp.dataset.layout import Listing, RecordingFiles, entities_of, refuse_twins
from bidsapp.dataset.nights.clocks import comparable, header_start, without_identical
from bidsapp.dataset.nights.grouping import as_nights, as_runs
from bidsapp.dataset.nights.other_seizures import with_other_seizures
from bidsapp.dataset.nights.run_times import Times
from bidsapp.dataset.nights.scans import read_scan_times
from bidsapp.errors import AppError
from bidsapp.settings import Settings


def find_recordings(
    root: Path, settings: Settings, notes: list[str] | None = None
) -> list[RecordingFiles]:
    """Find the iEEG recordings that pass the filters. `notes` gets what concerns the dataset."""
    notes = [] if notes is None else notes
    listing = Listing(root, notes)
    selected = {files.signal: files for files in listing.selected(settings)}
    found = []
    for participant in dict.fromkeys(files.participant for files in selected.values()):
        # Those that the filters leave out may hold seizures.
        signals = [each for each in listing.signals if entities_of(each)["sub"] == participant]
        own = [selected.get(signal) or listing.files_of(signal) for signal in signals]
        found += [f for f in _of_patient(own, listing, settings, notes) if f.signal in selected]
    nights = [files.timing.night for files in found if files.may_be_sleep and files.timing.night]
    if nights and not settings.join_runs:
        notes.append(
            f"{len(nights)} runs, as of {nights[0]}, may be parts of a night, and each is analysed "
            "alone. --join-runs analyses a night as one recording."
        )
    return refuse_twins(found)


def _of_patient(
    recordings: list[RecordingFiles], listing: Listing, settings: Settings, notes: list[str]
) -> list[RecordingFiles]:
    times = Times(scans={}, headers={}, without_seconds=set(), lengths={}, tables=[], clocks=[])
    if len(recordings) > 1:
        times = _times(recordings, listing, notes)
    groups, found = defaultdict(list), list[RecordingFiles]()
    for files in recordings:
        rest = tuple(item for item in files.entities.items() if item[0] != "run")
        groups[rest, "run" in files.entities].append(files)
    for (_, are_runs), runs in groups.items():
        if are_runs and settings.join_runs:
            found += as_nights(runs, times, listing, settings.dataset)
        else:
            found += as_runs(runs, times, settings.dataset) if len(runs) > 1 else runs
    return with_other_seizures(found, times, settings) if len(found) > 1 else found


def _times(recordings: list[RecordingFiles], listing: Listing, notes: list[str]) -> Times:
    starts, lengths, signals = {}, {}, [files.signal for files in recordings]
    for signal in signals:
        # A file that cannot be read fails where it is analysed.
        with suppress(AppError, OSError):
            header = read_header(signal)
            if start := header_start(header):
                starts[signal] = start
            lengths[signal] = main_samples(header).duration
    tables = listing.scans_tables(recordings[0].participant)
    headers = comparable(starts)
    scans = read_scan_times(tables, signals, without_identical(headers), notes)
    return Times(
        scans=scans.clock,
        headers=headers,
        without_seconds=scans.without_seconds,
        lengths=lengths,
        tables=tables,
        clocks=[without_identical(scans.clock), without_identical(headers)],
    )
