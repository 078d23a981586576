"""The recordings to analyse: single files or joined nights, each with the seizures near it."""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from bidsapp.dataset.formats.signal_file import read_header, samples_at_commonest_rate
from bidsapp.dataset.layout import Listing, RecordingFiles, entities_of, refuse_duplicate_names
from bidsapp.dataset.nights.clocks import fill_time_zones, header_start, without_identical
from bidsapp.dataset.nights.grouping import as_joined_nights, as_single_runs
from bidsapp.dataset.nights.other_seizures import with_other_seizures
from bidsapp.dataset.nights.run_times import PatientTimes
from bidsapp.dataset.nights.scans import read_scan_times
from bidsapp.errors import AppError
from bidsapp.settings import Settings


def find_recordings(
    root: Path, settings: Settings, notes: list[str] | None = None
) -> list[RecordingFiles]:
    """Find the iEEG recordings that pass the filters.

    Args:
        root: The BIDS dataset.
        settings: They hold the filters, and whether the runs of a night are joined.
        notes: Gains the warnings that concern the dataset, and not one recording.

    Returns:
        One entry per signal file, or with --join-runs one per night.
    """
    notes = [] if notes is None else notes
    listing = Listing(root, notes)
    selected = {files.signal: files for files in listing.selected(settings)}
    recordings = []
    for participant in dict.fromkeys(files.participant for files in selected.values()):
        # The files that the filters leave out may hold seizures, so they are timed too.
        patient_files = [
            selected.get(signal) or listing.files_of(signal)
            for signal in listing.signals
            if entities_of(signal)["sub"] == participant
        ]
        timed = _place_in_time(patient_files, listing, settings, notes)
        recordings += [files for files in timed if files.signal in selected]

    sleep_runs = [files for files in recordings if files.may_be_sleep and files.timing.night]
    if sleep_runs and not settings.join_runs:
        notes.append(
            f"{len(sleep_runs)} runs, as of {sleep_runs[0].timing.night}, may be parts of a night, "
            "and each is analysed alone. --join-runs analyses a night as one recording."
        )
    return refuse_duplicate_names(recordings)


def _place_in_time(
    patient_files: list[RecordingFiles], listing: Listing, settings: Settings, notes: list[str]
) -> list[RecordingFiles]:
    """Group one patient's runs into nights, and give each recording the seizures near it."""
    times = PatientTimes()
    if len(patient_files) > 1:
        times = _read_times(patient_files, listing, notes)

    # A series is the files whose names differ only in the run.
    series = defaultdict(list)
    for files in patient_files:
        other_entities = tuple(
            (key, value) for key, value in files.entities.items() if key != "run"
        )
        series[other_entities, "run" in files.entities].append(files)

    recordings: list[RecordingFiles] = []
    for runs in series.values():
        if settings.join_runs and "run" in runs[0].entities:
            recordings += as_joined_nights(runs, times, listing, settings.dataset)
        elif len(runs) > 1:
            recordings += as_single_runs(runs, times, settings.dataset)
        else:
            recordings += runs
    if len(recordings) > 1:
        return with_other_seizures(recordings, times, settings)
    return recordings


def _read_times(
    patient_files: list[RecordingFiles], listing: Listing, notes: list[str]
) -> PatientTimes:
    """Read the start times and the durations of one patient's signal files."""
    signals = [files.signal for files in patient_files]
    header_starts = {}
    durations = {}
    for signal in signals:
        # A file that cannot be read fails where it is analysed.
        with suppress(AppError, OSError):
            header = read_header(signal)
            if start := header_start(header):
                header_starts[signal] = start
            durations[signal] = samples_at_commonest_rate(header).duration
    header_starts = fill_time_zones(header_starts)
    scans_tables = listing.scans_tables(patient_files[0].participant)
    scans = read_scan_times(scans_tables, signals, without_identical(header_starts), notes)
    return PatientTimes(
        scans=scans.starts,
        headers=header_starts,
        without_seconds=scans.without_seconds,
        durations=durations,
        scans_tables=scans_tables,
    )
