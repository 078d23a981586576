"""The settings that pooled results must share, and that the group level takes over from them."""

from collections import defaultdict
from typing import Any

from bidsapp.analyses.declared import all_analyses
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.record import Record, SavedRecording
from bidsapp.errors import DataError
from bidsapp.settings import Settings
from bidsapp.settings.earlier_releases import ONLY_ADD_ROWS
from bidsapp.vocabulary import format_patients, natural_order, ordered_stages

_OF_PREPROCESSING = ("stage_margin", "artefacts", "spikes", "cycles")


def settings_in_force(
    recordings: list[SavedRecording], output: OutputFolder, settings: Settings, notes: list[str]
) -> Settings:
    """Return the group run's settings, with the methods of the participant results."""
    _refuse_mixed_methods(recordings, output)
    records = [recording.record for recording in recordings]
    methods = {}
    for name in _method_names():
        dependent = [record for record in records if _depends_on(record, name)]
        # The newest results know every step of a method.
        newest = max(dependent or records[:1], key=lambda record: natural_order(record.version))
        methods[name] = getattr(newest.settings_used(), name)
    notes += _about_lacking_rows(recordings, methods)

    given = settings.model_fields_set
    ignored = [
        name for name in methods if name in given and getattr(settings, name) != methods[name]
    ]
    if ignored:
        notes.append(f"These settings act at the participant level alone: {', '.join(ignored)}.")

    # Stages that are given to the group level narrow the models. Else all with results count.
    stages = {}
    used = [record.settings_used() for record in records]
    for analysis in all_analyses():
        if (setting := analysis.stages_setting) and setting not in given:
            analysed = (stage for of_record in used for stage in getattr(of_record, setting))
            stages[setting] = tuple(ordered_stages(analysed))
    return settings.model_copy(update=methods | stages)


def _method_names() -> list[str]:
    """List the settings and sections in which results must agree to be pooled."""
    sections = [analysis.name for analysis in all_analyses()]
    return [*_OF_PREPROCESSING, *(name for name in sections if name in Settings.model_fields)]


def _depends_on(record: Record, name: str) -> bool:
    """Tell whether results depend on a setting. They do on an analysis's only if it was run."""
    return name in _OF_PREPROCESSING or record.holds(name)


def _predates_setting(record: Record, dotted_name: str) -> bool:
    section, _, name = dotted_name.partition(".")
    return name not in record.settings[section]


def _about_lacking_rows(recordings: list[SavedRecording], methods: dict[str, Any]) -> list[str]:
    """Warn of patients whose results lack the rows that a later setting adds."""
    notes = []
    for dotted_name in ONLY_ADD_ROWS:
        section, _, name = dotted_name.partition(".")
        lacking = {
            recording.participant
            for recording in recordings
            if recording.record.holds(section) and _predates_setting(recording.record, dotted_name)
        }
        if lacking and getattr(methods[section], name):
            notes.append(
                f"The results of {dotted_name} leave out {format_patients(lacking)}, whose results "
                "come from a version without it. Run the participant level again to add them."
            )
    return notes


def _refuse_mixed_methods(recordings: list[SavedRecording], output: OutputFolder) -> None:
    if difference := first_difference(recordings):
        raise DataError(
            difference,
            "Run the participant level again with one value, or choose patients with "
            "--participant-label.",
            output.root,
        )


def first_difference(recordings: list[SavedRecording]) -> str:
    """Name a setting of the methods in which the results differ, or return ""."""
    patients: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    values_by_settings: dict[str, dict[str, Any]] = {}
    for recording in recordings:
        # Most recordings have the same settings, which are then read only once.
        key = str(recording.record.settings)
        if key not in values_by_settings:
            values_by_settings[key] = _method_settings(recording.record)
        for name, value in values_by_settings[key].items():
            patients[name][str(value)].add(recording.participant)
    for name, by_value in patients.items():
        if len(by_value) > 1:
            values = "; ".join(
                f"{value} for {format_patients(labels)}" for value, labels in by_value.items()
            )
            return f"The results differ in the setting {name}: {values}."
    return ""


def _method_settings(record: Record) -> dict[str, Any]:
    """Return the values on which results depend, by names such as spikes.band."""
    used = {name for name in _method_names() if _depends_on(record, name)}
    values: dict[str, Any] = {}
    for name, value in record.settings_used().model_dump(mode="json", include=used).items():
        if isinstance(value, dict):
            values |= {f"{name}.{key}": inner for key, inner in value.items()}
        else:
            values[name] = value
    for dotted_name in ONLY_ADD_ROWS:
        if _predates_setting(record, dotted_name):
            values.pop(dotted_name, None)
    return values
