"""The participant level: every recording, then every patient's report."""

import logging
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from bidsapp.analyses.declared import all_analyses
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.nights.finding import find_recordings
from bidsapp.dataset.sidecars.description import read_origin
from bidsapp.dataset.sidecars.tables import NoHeaderError
from bidsapp.dataset.validator import validate
from bidsapp.derivatives.folder import SIMULATED, OutputFolder
from bidsapp.errors import AppError, DataError, InternalError, InvalidBidsError, NoStagesError
from bidsapp.report.pages.participant import has_current_report
from bidsapp.runtime.cluster import connected
from bidsapp.runtime.execution import Executor, Outcome, ThisMachine, allowed_cpus
from bidsapp.runtime.progress import Tracker
from bidsapp.runtime.threads import Threads
from bidsapp.settings import Settings
from bidsapp.vocabulary import Info
from bidsapp.workflows.cohort.loading import saved_recordings
from bidsapp.workflows.notes import log_notes, merge_alike
from bidsapp.workflows.recording.dry_run import describe_recording, without_repeats
from bidsapp.workflows.recording.job import RecordingJob, process_recording
from bidsapp.workflows.reports import (
    draw_patient,
    mark_group_if_outdated,
    redraw_group,
    redraw_patients,
)
from bidsapp.workflows.run_log import logged_run
from bidsapp.workflows.verdicts import OtherResultsError, import_verdicts

log = logging.getLogger("bidsapp")
_SKIPPED = "skipped, as it is no sleep task and has no stages"
_STAGER_LICENCE = (
    "The weights of the sleep stager (--auto-stage) come from the MNI Open iEEG Atlas. Their "
    "licence, CC BY-NC 4.0, allows no commercial use."
)


def run_participant_level(dataset: Path, output: OutputFolder, settings: Settings) -> None:
    """Analyse every recording and draw the reports, then raise if any failed."""
    output.check(dataset)
    if settings.auto_stage and not settings.reports_only:
        log_notes([Info(_STAGER_LICENCE)])
    if settings.dry_run:
        _dry_run(dataset, settings)
    elif settings.reports_only:
        reviewed = import_verdicts(output, settings.review)
        labels = {recording.participant for recording in saved_recordings(output, settings)}
        with _executor(settings) as executor:
            failures = _write_reports(labels, output, settings, executor)
        _show_verdicts(output, reviewed, labels, settings)
        _raise_summary(failures, len(labels), "reports")
    else:
        with _executor(settings) as executor:
            _analyse(dataset, output, settings, executor)


def _executor(settings: Settings) -> AbstractContextManager[Executor]:
    if settings.dask_scheduler is not None:
        return connected(settings.dask_scheduler, settings.n_cpus)
    return nullcontext(ThisMachine(settings.n_cpus or allowed_cpus()))


def _dry_run(dataset: Path, settings: Settings) -> None:
    notes: list[str] = []
    recordings = find_recordings(dataset, settings, notes)
    invalid = _validate(dataset, settings, notes)
    failures = []
    skipped = []
    said_by_night: dict[str, set[str]] = {}
    tasks = {files.name: partial(describe_recording, files, settings) for files in recordings}
    for files, outcome in zip(recordings, ThisMachine(1).run(tasks, lambda *_: None), strict=True):
        if outcome.value:
            said = said_by_night.setdefault(files.timing.night or files.name, set())
            print(without_repeats(outcome.value.text, files.name, said))
            outcome = replace(outcome, error=outcome.value.missing_stages)
        if _is_skipped(files, outcome):
            print(f"{files.name}: {_SKIPPED}")
            skipped.append(outcome)
        elif outcome.error:
            print(f"{files.name}: would fail: {outcome.error.cause}")
            failures.append(outcome)
        print()
    n_ready = len(recordings) - len(failures) - len(skipped)
    print(
        f"{n_ready} recordings would be analysed, {len(skipped)} skipped and {len(failures)} fail."
    )
    if skipped:
        print(
            "A skipped task is analysed when it is given to --task, with --auto-stage or "
            "--assume-stage."
        )
    _raise_summary(_blame_dataset(failures, invalid), len(recordings), "recordings")


def _analyse(dataset: Path, output: OutputFolder, settings: Settings, executor: Executor) -> None:
    notes: list[str] = []
    recordings = find_recordings(dataset, settings, notes)
    source, simulated = read_origin(dataset)
    output.create(source, simulated, all_analyses().recording_tables)
    with logged_run(output, "participant", settings, simulated):
        if simulated:
            log.info(SIMULATED)
        invalid = _validate(dataset, settings, notes)
        jobs = [RecordingJob(files, dataset, output, simulated, settings) for files in recordings]
        output.tidy({f"sub-{files.participant}" for files in recordings})
        # Verdicts may be on the results that this run replaces, or on those that it makes.
        reviewed, refusal = _try_verdicts(output, settings)
        done, failures = _process(jobs, executor)
        labels = {files.participant for files in done}
        if refusal:
            reviewed, refusal = _try_verdicts(output, settings)
        outdated = [
            label
            for label in labels
            if settings.overwrite or not has_current_report(output, label, settings.reports)
        ]
        if settings.no_reports:
            # A page of earlier results would pass for these.
            for label in outdated:
                for page in output.pages(label):
                    page.unlink(missing_ok=True)
            outdated = []
        failed_reports = _write_reports(outdated, output, settings, executor)
        _show_verdicts(output, reviewed, labels, settings)
        mark_group_if_outdated(output, settings)
        if labels:
            log.info("The results are in %s", output.root)
        _raise_summary(_blame_dataset(failures, invalid), len(recordings), "recordings")
        _raise_summary(failed_reports, len(labels), "reports")
        if refusal:
            raise refusal


def _try_verdicts(output: OutputFolder, settings: Settings) -> tuple[set[str], AppError | None]:
    """Read the verdicts in and return their patients, or why they do not fit the results."""
    try:
        return import_verdicts(output, settings.review), None
    except OtherResultsError as error:
        return set(), error


def _show_verdicts(
    output: OutputFolder, reviewed: set[str], drawn: set[str], settings: Settings
) -> None:
    """Bring new verdicts into the reports that this run has not drawn."""
    if reviewed:
        redraw_patients(output, reviewed - drawn, settings)
        redraw_group(output, settings)


def _validate(dataset: Path, settings: Settings, notes: list[str]) -> set[Path]:
    """Warn of the dataset's faults, and give the sidecars that are not valid BIDS."""
    for note in notes:
        log.warning("%s", note)
    if settings.skip_bids_validator:
        return set()
    verdict = validate(dataset)
    if verdict.warning:
        log.warning("%s", verdict.warning)
    return verdict.invalid_sidecars


def _blame_dataset(failures: list[Outcome], invalid: set[Path]) -> list[Outcome]:
    """Report an unreadable sidecar as invalid BIDS, where the validator also rejects it."""
    blamed = []
    for failure in failures:
        error = failure.error
        if error and type(error) in (DataError, NoHeaderError) and error.path in invalid:
            failure = replace(
                failure, error=InvalidBidsError(error.cause, error.remedy, error.path)
            )
        blamed.append(failure)
    return blamed


def _is_skipped(files: RecordingFiles, outcome: Outcome) -> bool:
    return isinstance(outcome.error, NoStagesError) and not files.is_sleep_task


def _is_done(job: RecordingJob) -> bool:
    # A file that cannot be read is then this recording's failure alone.
    with suppress(OSError):
        return job.is_done()
    return False


def _process(
    jobs: list[RecordingJob], executor: Executor
) -> tuple[list[RecordingFiles], list[Outcome]]:
    """Run the jobs that are not up to date. Return the finished recordings, and the failures."""
    files = {job.files.name: job.files for job in jobs}
    finished = {job.files.name: Outcome(job.files.name) for job in jobs if _is_done(job)}
    threads = Threads(executor.cpus_per_task(len(jobs) - len(finished)))
    tasks = {
        job.files.name: partial(process_recording, replace(job, threads=threads))
        for job in jobs
        if job.files.name not in finished
    }
    done = []
    failures = []
    skipped = []
    notes: dict[str, list[str]] = {}
    with Tracker("Recordings", len(jobs)) as tracker:
        for outcome in chain(finished.values(), executor.run(tasks, tracker.advance)):
            name = outcome.name
            if _is_skipped(files[name], outcome):
                skipped.append(outcome)
                tracker.finish(name, _SKIPPED)
            elif outcome.error:
                failures.append(outcome)
                tracker.finish(name, "failed")
            else:
                done.append(files[name])
                tracker.finish(name, "up to date" if outcome.value is None else "done")
                notes[name] = outcome.value or []
                for note in notes[name]:
                    log.debug("%s: %s", name, note)
    log_notes(merge_alike(notes))
    if not done and not failures:
        # With nothing else to analyse, the missing stages are the failure.
        failures = skipped
    return done, failures


def _write_reports(
    labels: Iterable[str], output: OutputFolder, settings: Settings, executor: Executor
) -> list[Outcome]:
    if not (labels := sorted(labels)):
        return []
    threads = Threads(executor.cpus_per_task(len(labels)))
    tasks = {
        f"sub-{label}.html": partial(_report, output, label, settings, threads) for label in labels
    }
    failures = []
    with Tracker("Reports", len(tasks)) as tracker:
        for outcome in executor.run(tasks, tracker.advance):
            tracker.finish(outcome.name, "failed" if outcome.error else "done")
            if outcome.error:
                failures.append(outcome)
    return failures


def _report(
    output: OutputFolder,
    label: str,
    settings: Settings,
    threads: Threads,
    _advance: Callable[[float], None],
) -> None:
    draw_patient(output, label, settings, threads)


def _raise_summary(failures: list[Outcome], n_tasks: int, what: str) -> None:
    errors = {
        failure.name: failure.error
        for failure in sorted(failures, key=lambda failure: failure.name)
        if failure.error
    }
    for failure in failures:
        if isinstance(failure.error, InternalError):
            log.debug("%s\n%s", failure.name, failure.trace)
    if not errors:
        return
    first = next(iter(errors.values()))
    if n_tasks == 1:
        raise first
    lines = "".join(f"\n  {name}: {error}" for name, error in errors.items())
    summary = AppError(
        f"{len(errors)} of {n_tasks} {what} failed:{lines}\n",
        "Fix these and run again; finished recordings are not redone.",
    )
    summary.exit_code = first.exit_code
    raise summary
