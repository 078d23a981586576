"""Finding the sidecars and scoring files that belong to one signal file."""

from dataclasses import replace
from itertools import product
from pathlib import Path

from bidsapp.dataset.layout.entities import (
    TIME_ENTITIES,
    VARIANT_ENTITIES,
    applies_to,
    differing_time_entities,
    entities_of,
    have_same_entities,
    inherited_files,
    is_sleep_task,
    without_variants,
)
from bidsapp.dataset.layout.file_kinds import SCORING_EXTENSIONS, SCORING_SUFFIXES, SCORING_WORDS
from bidsapp.dataset.layout.recording_files import RecordingFiles


def find_sidecars(
    signal: Path,
    *,
    by_ending: dict[str, list[Path]],
    all_signals: list[Path],
    all_files: list[Path],
    may_be_sleep: bool,
) -> RecordingFiles:
    """Find all files that belong to a signal file.

    Args:
        signal: The recording's signal file.
        by_ending: The dataset's files by their suffix and extension, such as `events.tsv`.
            An ending that no file has must give an empty list.
        all_signals: The signal files of all recordings, including `signal`.
        all_files: All files of the dataset.
        may_be_sleep: Whether the recording's task counts as sleep.
    """
    entities = entities_of(signal)

    def inherited(ending: str) -> list[Path]:
        return inherited_files(signal, entities, by_ending[ending])

    def most_specific(ending: str) -> Path | None:
        paths = inherited(ending)
        return paths[-1] if paths else None

    events = most_specific("events.tsv")
    scorings = {
        path: json_files
        for path, json_files in _find_scorings(signal, by_ending).items()
        if path != events
    }
    notes = []
    electrodes = _find_electrodes(signal, entities, by_ending)
    if not electrodes:
        electrodes = _only_electrodes_in_folder(signal, by_ending)
        notes = [
            f"By its name, {table.name} is not this recording's, but it is the only one."
            for table in electrodes
        ]
    files = RecordingFiles(
        signal=signal,
        entities=entities,
        ieeg_json=inherited("ieeg.json"),
        channels=most_specific("channels.tsv"),
        events=events,
        events_json=inherited("events.json"),
        electrodes=electrodes,
        scorings=scorings,
        unclaimed=[path for path in scorings if _is_unclaimed(path, signal, all_signals)],
        may_be_sleep=may_be_sleep,
        strays=[],
        notes=notes,
    )
    return replace(
        files,
        strays=_find_stray_files(files, all_signals, all_files),
        shared_with=_find_shared_tables(files, all_signals),
    )


def _find_scorings(signal: Path, by_ending: dict[str, list[Path]]) -> dict[Path, list[Path]]:
    """Find the files of events or stages beside a signal file, each with its JSON files."""
    scorings = {}
    for suffix, extension in product(SCORING_SUFFIXES, SCORING_EXTENSIONS):
        for path in by_ending[suffix + extension]:
            if path.parent != signal.parent:
                continue
            entities = entities_of(path)
            variant = {key: entities[key] for key in VARIANT_ENTITIES if key in entities}
            if applies_to(entities, entities_of(signal) | variant):
                scorings[path] = inherited_files(path, entities, by_ending[f"{suffix}.json"])
    return scorings


def _is_unclaimed(table: Path, signal: Path, all_signals: list[Path]) -> bool:
    """Tell whether a table can be this recording's scoring, and is no recording's events.tsv."""
    table_entities = entities_of(table)
    signals_in_folder = [path for path in all_signals if path.parent == table.parent]
    if table.name.endswith("_events.tsv") and any(
        applies_to(table_entities, entities_of(path)) for path in signals_in_folder
    ):
        return False

    # A table that names no run is for the whole night, unless a recording names no run either.
    is_for_whole_night = "run" not in table_entities and not any(
        have_same_entities(("task", "run"), table, path) for path in signals_in_folder
    )
    keys = ("task",) if is_for_whole_night else ("task", "run")
    fits_run = have_same_entities(keys, table, signal) or len(signals_in_folder) == 1

    acquisition = entities_of(signal).get("acq", "").lower()
    fits_acquisition = table_entities.get("acq", "").lower() in ("", acquisition)
    return fits_run and (fits_acquisition or bool(SCORING_WORDS.search(table.name)))


def _find_shared_tables(files: RecordingFiles, all_signals: list[Path]) -> dict[Path, list[Path]]:
    """Find, for each table of events, the patient's recordings at other times that it fits too."""
    shared_with = {}
    for table in filter(None, (files.events, *files.scorings)):
        table_entities = without_variants(entities_of(table))
        if all(key in table_entities or key not in files.entities for key in TIME_ENTITIES):
            continue
        table_entities["sub"] = files.participant
        other_signals = [
            signal
            for signal in all_signals
            if applies_to(table_entities, entities_of(signal))
            and table.parent in signal.parents
            and differing_time_entities(files.signal, signal)
            # A task that is not sleep does not make a table of stages ambiguous.
            and is_sleep_task(signal) == files.is_sleep_task
        ]
        if other_signals:
            shared_with[table] = other_signals
    return shared_with


def _find_electrodes(
    signal: Path, entities: dict[str, str], by_ending: dict[str, list[Path]]
) -> dict[Path, list[Path]]:
    """Find the electrodes.tsv of each coordinate space, with its coordsystem.json files."""

    def inherited_in_space(ending: str, space: str) -> list[Path]:
        paths = inherited_files(signal, entities | {"space": space}, by_ending[ending])
        return [path for path in paths if entities_of(path).get("space", "") == space]

    electrodes = {}
    for space in {entities_of(path).get("space", "") for path in by_ending["electrodes.tsv"]}:
        if tables := inherited_in_space("electrodes.tsv", space):
            electrodes[tables[-1]] = inherited_in_space("coordsystem.json", space)
    return dict(sorted(electrodes.items()))


def _only_electrodes_in_folder(
    signal: Path, by_ending: dict[str, list[Path]]
) -> dict[Path, list[Path]]:
    """Take the folder's only electrodes.tsv, if its name only adds entities to the signal's.

    Tables whose names differ only in the coordinate space count as one.
    """
    names = {
        tuple(_without_space(entities_of(table)).items())
        for table in by_ending["electrodes.tsv"]
        if table.parent == signal.parent
    }
    if len(names) != 1:
        return {}
    return _find_electrodes(signal, dict(names.pop()) | entities_of(signal), by_ending)


def _find_stray_files(
    files: RecordingFiles, all_signals: list[Path], all_files: list[Path]
) -> list[Path]:
    """List the files beside a recording that neither it nor another recording reads."""
    signal = files.signal
    in_folder = [path for path in all_files if path.parent == signal.parent and path != signal]
    other_signals = [
        path for path in all_signals if path.parent == signal.parent and path != signal
    ]
    scorings = {path: files.scorings[path] for path in files.unclaimed}
    used = set(replace(files, scorings=scorings).all_paths())

    def belongs_to_other_recording(path: Path) -> bool:
        entities = _without_space(entities_of(path))
        if other_signals and not applies_to(without_variants(entities), files.entities):
            return True
        return not applies_to(entities, files.entities) and any(
            applies_to(entities, entities_of(other)) for other in other_signals
        )

    return [path for path in in_folder if path not in used and not belongs_to_other_recording(path)]


def _without_space(entities: dict[str, str]) -> dict[str, str]:
    return {key: value for key, value in entities.items() if key != "space"}
