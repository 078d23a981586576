"""The group level: models over the saved participant results, then the report."""

import logging
from pathlib import Path

from threadpoolctl import threadpool_limits

from bidsapp import __version__
from bidsapp.analyses.declared import ANALYSES, requested
from bidsapp.analyses.protocol import Outputs
from bidsapp.derivatives.folder import SIMULATED, OutputFolder
from bidsapp.derivatives.group_record import GroupRecord, SavedGroup, save_group
from bidsapp.derivatives.group_tables import COHORT_CHANNELS, COHORT_PARTICIPANTS
from bidsapp.derivatives.record import SavedRecording
from bidsapp.errors import MissingInputError, UsageError
from bidsapp.report.maps.map_files import map_files
from bidsapp.report.pages.group import write_group_report
from bidsapp.settings import PAPERS_CONTRASTS, Settings
from bidsapp.vocabulary import Info
from bidsapp.workflows.cohort import loading, pooling
from bidsapp.workflows.cohort.channels import cohort_channels
from bidsapp.workflows.cohort.participants import cohort_participants
from bidsapp.workflows.cohort.spelling import with_one_spelling
from bidsapp.workflows.notes import once_each, tell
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
        for note in notes + pooling.check(dataset, output, recordings):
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
            tell(saved.warnings_of_age(output))
            print(write_group_report(output, saved, ANALYSES))
        else:
            print(_analyse(dataset, output, recordings, settings, saved))


def _analyse(
    dataset: Path,
    output: OutputFolder,
    recordings: list[SavedRecording],
    settings: Settings,
    saved: SavedGroup | None,
) -> Path:
    notes = loading.absent_patients(dataset, recordings, settings)
    recordings = loading.without_repeats(recordings, notes)
    notes += pooling.check(dataset, output, recordings)
    recordings = with_one_spelling(recordings, notes)
    warnings = {each.prefix.name: each.record.typed_notes() for each in recordings}
    shared = [note for note in once_each(warnings) if not isinstance(note, Info)]
    settings = settings.keeping_analyses_of(saved.record.settings if saved else {})
    settings = pooling.settings_in_force(recordings, output, settings, notes)
    _check_primary(settings)
    simulated = any(each.record.simulated for each in recordings)
    kc_chance = all(each.record.kc_chance for each in recordings)
    model_staged = [name for each in recordings for name in each.record.model_staged]
    settings = settings.model_copy(update={"auto_stage": bool(model_staged), "assume_stage": None})
    if 0 < len(model_staged) < len(recordings):
        notes.append(
            f"Model-labelled stages are pooled with scored ones: {', '.join(model_staged)}. "
            "--participant-label can keep them apart."
        )
    with logged_run(output, "group", settings, simulated, kc_chance):
        if simulated:
            log.info(SIMULATED)
        outputs = _fit(recordings, settings, notes)
        maps = map_files(outputs.channels, outputs.maps, settings.maps.radius, simulated, True)
        contents = outputs.table_files(simulated, model_staged) | maps
        names: dict[str, list[str]] = {}
        for each in recordings:
            names.setdefault(each.participant, []).append(each.prefix.name)
        record = GroupRecord(
            version=__version__,
            simulated=simulated,
            settings=settings.model_dump(mode="json"),
            notes=notes,
            information=[note for note in notes if isinstance(note, Info)],
            endings=list(contents),
            recordings=names,
            kc_marked=any(each.record.kc_marked for each in recordings),
            kc_chance=kc_chance,
            model_staged=model_staged,
            participant_warnings=tuple(shared),
            fingerprints=tuple(each.record.fingerprint for each in recordings),
        )
        saved = save_group(output.group, record, contents)
        tell(notes)
        if settings.no_reports:
            # A page of earlier results would pass for these.
            output.group_page.unlink(missing_ok=True)
            return output.group
        log.info("Drawing the report")
        return write_group_report(output, saved, ANALYSES)


def _check_primary(settings: Settings) -> None:
    """Refuse a primary contrast of the user's whose measure no analysis of this run has."""
    if settings.primary == PAPERS_CONTRASTS:
        return
    known = [measure for analysis in requested(settings) for measure in analysis.measures(settings)]
    for contrast in settings.primary_contrasts:
        if not any(map(contrast.is_of, known)):
            raise UsageError(
                f"--primary names the measure `{contrast.measure}`, which these results and "
                f"--analyses do not have. They have: {', '.join(known) or 'none'}.",
                "Name one of those, or add the measure's analysis to --analyses.",
            )


def _fit(recordings: list[SavedRecording], settings: Settings, notes: list[str]) -> Outputs:
    outputs = Outputs(cohort_channels(recordings, settings, notes), notes)
    for analysis in requested(settings):
        some = [each for each in recordings if each.has(analysis.tables[0])]
        if lacking := [each.prefix.name for each in recordings if each not in some]:
            which = ", ".join(lacking) if some else "any recording"
            notes.append(Info(f"The {analysis.label} analysis was not run for {which}."))
        if some:
            log.info("Fitting the %s models", analysis.label)
            analysis.group_step(some, settings, outputs)
    if not outputs.tables:
        raise MissingInputError(
            f"The participant results hold no {' or '.join(settings.analyses)} analysis.",
            "Run the participant level with these --analyses first.",
        )
    columns = [column.name for column in COHORT_CHANNELS.columns]
    outputs.tables[COHORT_CHANNELS] = outputs.channels.reindex(columns=columns)
    outputs.tables[COHORT_PARTICIPANTS] = cohort_participants(recordings)
    return outputs
