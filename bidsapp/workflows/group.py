"""The group level: models over the saved participant results, then the report."""

import logging
from pathlib import Path

from threadpoolctl import threadpool_limits

from bidsapp import __version__
from bidsapp.analyses.declared import all_analyses, requested
from bidsapp.analyses.protocol import Outputs
from bidsapp.derivatives.folder import SIMULATED, OutputFolder
from bidsapp.derivatives.group_record import GroupRecord, SavedGroup, save_group
from bidsapp.derivatives.record import SavedRecording
from bidsapp.errors import MissingInputError, UsageError
from bidsapp.report.maps.map_files import map_files
from bidsapp.report.pages.group import write_group_report
from bidsapp.settings import PAPERS_CONTRASTS, Settings
from bidsapp.vocabulary import Info
from bidsapp.workflows.cohort import loading, pooling
from bidsapp.workflows.cohort.channels import cohort_channels
from bidsapp.workflows.cohort.participants import cohort_participants
from bidsapp.workflows.cohort.shared_settings import settings_in_force
from bidsapp.workflows.cohort.spelling import with_one_spelling
from bidsapp.workflows.notes import log_notes, merge_alike
from bidsapp.workflows.questions.answers import add_answers, check_questions
from bidsapp.workflows.reports import redraw_patients
from bidsapp.workflows.run_log import logged_run
from bidsapp.workflows.verdicts import import_verdicts

log = logging.getLogger("bidsapp")


def run_group_level(dataset: Path, output: OutputFolder, settings: Settings) -> None:
    """Write the group's tables and report, and print the report's path."""
    output.check(dataset)
    if settings.dry_run:
        notes: list[str] = []
        recordings = loading.without_repeats(loading.saved_recordings(output, settings), notes)
        notes += pooling.check(dataset, output, recordings)
        check_questions(dataset, recordings, settings, notes)
        for note in notes:
            log.warning("%s", note)
        for recording in recordings:
            print(f"{recording.prefix.name}: would be pooled")
        return
    if settings.reports_only and not SavedGroup.find(output.group):
        raise MissingInputError(
            "There are no group results here.", "Run once without --reports-only.", output.root
        )
    recordings = [] if settings.reports_only else loading.saved_recordings(output, settings)
    redraw_patients(output, import_verdicts(output, settings.review), settings)
    output.tidy(["group"])
    with output.lock("group"), threadpool_limits(1):
        saved = SavedGroup.find(output.group)
        if saved and settings.reports_only:
            log_notes(saved.warnings_of_age(output))
            print(write_group_report(output, saved, all_analyses()))
        else:
            print(_analyse(dataset, output, recordings, settings, saved))


def _analyse(
    dataset: Path,
    output: OutputFolder,
    recordings: list[SavedRecording],
    settings: Settings,
    saved: SavedGroup | None,
) -> Path:
    """Pool the recordings, fit the models and save the results. Return the path to show."""
    notes = loading.absent_patients(dataset, recordings, settings)
    recordings = loading.without_repeats(recordings, notes)
    notes += pooling.check(dataset, output, recordings)
    recordings = with_one_spelling(recordings, notes)
    records = tuple(recording.record for recording in recordings)

    settings = settings.keeping_analyses_of(saved.record.settings if saved else {})
    settings = settings_in_force(recordings, output, settings, notes)
    _check_primary(settings)
    questions = check_questions(dataset, recordings, settings, notes)
    settings = settings.model_copy(
        update={"by_cycle": any(record.settings_used().by_cycle for record in records)}
    )
    simulated = any(record.simulated for record in records)
    model_staged = [name for record in records for name in record.model_staged]
    settings = settings.model_copy(update={"auto_stage": bool(model_staged), "assume_stage": None})
    if 0 < len(model_staged) < len(recordings):
        notes.append(
            f"Model-labelled stages are pooled with scored ones: {', '.join(model_staged)}. "
            "--participant-label can keep them apart."
        )

    with logged_run(output, "group", settings, simulated, pooled=records):
        if simulated:
            log.info(SIMULATED)
        outputs = _fit(recordings, settings, notes)
        add_answers(recordings, questions, settings, outputs)
        contents = outputs.table_files(simulated, model_staged)
        contents |= map_files(
            outputs.channels, outputs.maps, settings.maps.radius, simulated=simulated, is_group=True
        )
        record = GroupRecord(
            version=__version__,
            simulated=simulated,
            settings=settings.model_dump(mode="json"),
            notes=notes,
            information=[note for note in notes if isinstance(note, Info)],
            endings=list(contents),
            recordings=_names_by_patient(recordings),
            model_staged=model_staged,
            participant_warnings=_participant_warnings(recordings),
            fingerprints=tuple(record.fingerprint for record in records),
            covariates=questions.saved_covariates,
            **outputs.facts,
        )
        saved = save_group(output.group, record, contents)
        log_notes(notes)
        if settings.no_reports:
            # A page of earlier results would pass for these.
            output.group_page.unlink(missing_ok=True)
            return output.group
        log.info("Drawing the report")
        return write_group_report(output, saved, all_analyses())


def _names_by_patient(recordings: list[SavedRecording]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for recording in recordings:
        names.setdefault(recording.participant, []).append(recording.prefix.name)
    return names


def _participant_warnings(recordings: list[SavedRecording]) -> tuple[str, ...]:
    """Return the warnings of the recordings, with those that are alike merged."""
    notes = {recording.prefix.name: recording.record.typed_notes() for recording in recordings}
    return tuple(note for note in merge_alike(notes) if not isinstance(note, Info))


def _check_primary(settings: Settings) -> None:
    """Refuse a primary contrast of the user's whose measure no analysis of this run has."""
    if settings.primary == PAPERS_CONTRASTS:
        return
    known = [
        measure for analysis in requested(settings) for measure in analysis.group.measures(settings)
    ]
    for contrast in settings.primary_contrasts:
        if not any(map(contrast.is_of, known)):
            raise UsageError(
                f"--primary names the measure `{contrast.measure}`, which these results and "
                f"--analyses do not have. They have: {', '.join(known) or 'none'}.",
                "Name one of those, or add the measure's analysis to --analyses.",
            )


def _fit(recordings: list[SavedRecording], settings: Settings, notes: list[str]) -> Outputs:
    """Run the group step of every requested analysis on the recordings that have its results."""
    outputs = Outputs(cohort_channels(recordings, settings, notes), notes)
    for analysis in requested(settings):
        main_table = analysis.participant.tables[0]
        analysed = [recording for recording in recordings if recording.has(main_table)]
        lacking = [
            recording.prefix.name for recording in recordings if not recording.has(main_table)
        ]
        if lacking:
            names = ", ".join(lacking) if analysed else "any recording"
            notes.append(Info(f"The {analysis.label} analysis was not run for {names}."))
        if analysed:
            log.info("Fitting the %s models", analysis.label)
            analysis.group.step(analysed, settings, outputs)
    if not outputs.tables:
        raise MissingInputError(
            f"The participant results hold no {' or '.join(settings.analyses)} analysis.",
            "Run the participant level with these --analyses first.",
        )
    analyses = all_analyses()
    columns = [column.name for column in analyses.cohort_channel_table.columns]
    outputs.tables[analyses.cohort_channel_table] = outputs.channels.reindex(columns=columns)
    outputs.tables[analyses.cohort_patient_table] = cohort_participants(recordings)
    return outputs
