"""Drawing a patient's pages, and keeping either level's pages true to new verdicts and results."""

from collections.abc import Iterable
from contextlib import suppress

from bidsapp.analyses.declared import all_analyses
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.errors import DataError
from bidsapp.report.pages.group import OUTDATED, write_group_report
from bidsapp.report.pages.page import has_stamp
from bidsapp.report.pages.participant import has_current_report, write_participant_report
from bidsapp.report.pages.review import write_review_page
from bidsapp.runtime.threads import ONE, Threads
from bidsapp.settings import Settings
from bidsapp.workflows.notes import log_notes


def draw_patient(output: OutputFolder, label: str, settings: Settings, threads: Threads) -> None:
    """Write a patient's review page and report."""
    with output.lock(f"sub-{label}"):
        write_review_page(output, label, all_analyses())
        write_participant_report(output, label, all_analyses(), settings.reports, threads)


def redraw_patients(output: OutputFolder, labels: Iterable[str], settings: Settings) -> None:
    """Draw again those of these patients' reports that are out of date, or else remove them."""
    for label in labels:
        report = output.pages(label)[0]
        if report.exists() and not has_current_report(output, label, settings.reports):
            if settings.no_reports:
                report.unlink(missing_ok=True)
            else:
                draw_patient(output, label, settings, ONE)


def redraw_group(output: OutputFolder, settings: Settings) -> None:
    """Draw the group's report again if there is one, or else remove it."""
    with output.lock("group"):
        if settings.no_reports:
            output.group_page.unlink(missing_ok=True)
        elif output.group_page.exists() and (saved := SavedGroup.find(output.group)):
            write_group_report(output, saved, all_analyses())


def mark_group_if_outdated(output: OutputFolder, settings: Settings) -> None:
    """Warn if the group's results are out of date, and have its report say so too."""
    if (saved := SavedGroup.find(output.group)) and (warnings := saved.warnings_of_age(output)):
        log_notes(warnings)
        # Damaged group tables are no failure of the participant level.
        with suppress(DataError):
            if not has_stamp(output.group_page, OUTDATED):
                redraw_group(output, settings)
