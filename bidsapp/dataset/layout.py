"""Finding the recordings of a dataset and the sidecars that apply to each."""

import re
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

from bids.layout import BIDSLayout, BIDSLayoutIndexer

from bidsapp.dataset.formats.signal_file import READERS, read_header
from bidsapp.errors import AppError, DataError, InvalidBidsError, MissingInputError
from bidsapp.selection import select
from bidsapp.settings import Settings

_NOT_RAW_DATA = re.compile(r"^/(derivatives|sourcedata|code|stimuli|models)(/|$)|/\.|\.mefd")
_SCORING_SUFFIXES = ("events", "hypnogram", "scoring", "stages", "staging", "annotations")
# The files of Luna, NSRR and Profusion, which those programs name after the signal file.
PROGRAM_EXTENSIONS = (".annot", ".eannot", ".xml")
_SCORING_EXTENSIONS = (".tsv", ".csv", ".txt", ".edf", *PROGRAM_EXTENSIONS)
_XML_SCORING = re.compile(rb"<(\w+:)?(PSGAnnotation|CMPStudyConfig)", re.IGNORECASE)
_LAST_ENTITY = re.compile(r"(sub|ses|task|acq|run|split|rec|desc)-([^-.]+)")
# Recordings that differ in one of these were not made at the same time.
_SUCCESSIVE = ("ses", "task", "run", "split")
# Where BIDS puts a recording, or converters do by mistake.
_RECORDING_FOLDER = re.compile(r"sub-[a-z0-9+]+(/ses-[^/]+)?(/i?eeg)?", re.IGNORECASE)
# Files of these kinds describe a recording, and are none.
_NO_SIGNALS = (".json", ".tsv", ".vmrk", ".txt", ".csv", ".png", ".jpg", ".pdf", ".bak", ".xml")
_SCORING = re.compile(r"scor|hypno|stag", re.IGNORECASE)
# A file that holds the scoring alone differs from its recording in these entities.
_VARIANTS = ("acq", "desc", "rec", "proc", "recording")
_SAMPLE_FILES = {".vhdr": (".eeg", ".vmrk", ".dat"), ".set": (".fdt",)}


class Timing(NamedTuple):
    """Where a recording lies among a patient's others."""

    night: str = ""  # the name of the night that a run belongs to
    # Seconds from the night's start, by the clock; for a night, that of its tables' time zero.
    onset: float | None = None
    problem: DataError | None = None  # why a night's runs cannot be ordered
    # The seizures of other recordings: start and stop in this one's time, and if generalised.
    seizures: tuple[tuple[float, float, bool], ...] = ()
    sources: tuple[Path, ...] = ()  # the further files, or patterns of names, behind all this


@dataclass(frozen=True)
class RecordingFiles:
    """A signal file and its sidecars. Lists run from the dataset's root down to the file."""

    signal: Path
    entities: dict[str, str]
    ieeg_json: list[Path]
    channels: Path | None
    events: Path | None
    events_json: list[Path]
    # One entry per coordinate space: electrodes.tsv and its coordsystem.json files.
    electrodes: dict[Path, list[Path]]
    # The other tables of events beside it, with their JSON files; and those evidently its scoring.
    scorings: dict[Path, list[Path]]
    unclaimed: list[Path]
    # True of a sleep task, and of any task in a dataset that has no such.
    may_be_sleep: bool
    # The files beside it that belong to no recording.
    strays: list[Path]
    notes: list[str]
    # By table of events, the patient's recordings from other times that it applies to as well.
    shared_with: dict[Path, list[Path]] = field(default_factory=dict)
    # Of a joined night, its runs in order. Its own tables are those that name no run.
    runs: tuple["RecordingFiles", ...] = ()
    timing: Timing = field(default_factory=Timing)

    @property
    def name(self) -> str:
        """The recording's entities, as in sub-01_task-sleep."""
        return "_".join(f"{key}-{value}" for key, value in self.entities.items())

    @property
    def participant(self) -> str:
        """The patient's label, without `sub-`."""
        return self.entities["sub"]

    @property
    def is_sleep_task(self) -> bool:
        """Whether the task's name says sleep, or there is none."""
        return _is_sleep_task(self.signal)

    @property
    def is_one_of_several_nights(self) -> bool:
        """Whether it is a joined night whose tables without a run also cover other nights."""
        return bool(self.runs) and self.entities.get("acq") != self.runs[0].entities.get("acq")

    def all_paths(self) -> list[Path]:
        """List every file that the recording's results may depend on."""
        named = map(self.signal.with_suffix, _SAMPLE_FILES.get(self.signal.suffix.lower(), ()))
        beside = (path for path in named if path.suffix != ".dat" or path.exists())
        parts = sorted(filter(Path.is_file, self.signal.rglob("*"))) or [self.signal]
        tables = [path for path in (self.channels, self.events) if path]
        described = self.electrodes | self.scorings
        others = [path for table, jsons in described.items() for path in (table, *jsons)]
        others += [*self.timing.sources, *(path for run in self.runs for path in run.all_paths())]
        return [*parts, *beside, *tables, *self.ieeg_json, *self.events_json, *others]


class Listing:
    """The files of a dataset, listed once. Misplaced ones are told in `notes`."""

    def __init__(self, root: Path, notes: list[str]) -> None:
        if not root.is_dir():
            remedy = "Give the root of an iEEG-BIDS dataset."
            raise MissingInputError("No such folder.", remedy, root)
        self.root, self._listed, self._by_ending = (
            root,
            sorted(_list_files(root)),
            defaultdict(list),
        )
        for path in self._listed:
            self._by_ending[_ending(path)].append(path)
        self.signals = _signals(root, self._listed, notes)
        if not self.signals:
            if not (root / "dataset_description.json").exists():
                raise InvalidBidsError(
                    "This is not a BIDS dataset: it has no dataset_description.json and no iEEG.",
                    "Give the folder that holds the sub-* folders.",
                    root,
                )
            raise MissingInputError(
                "The dataset has no iEEG recording.",
                f"Signal files belong in sub-*/[ses-*/]ieeg/ and end in _ieeg{', '.join(READERS)}.",
                root,
            )
        self._has_sleep = any(map(_is_sleep_task, self.signals))

    def selected(self, settings: Settings) -> list[RecordingFiles]:
        """Return the signal files that pass the filters, with their sidecars."""
        signals = select(self.signals, entities_of, settings, "iEEG recording", self.root)
        return refuse_twins(list(map(self.files_of, signals)))

    def files_of(self, signal: Path, replacing: Collection[Path] = ()) -> RecordingFiles:
        """Find a signal file's sidecars, as if it stood in for those that it is `replacing`."""
        signals = [signal, *(each for each in self.signals if each not in (signal, *replacing))]
        may_be_sleep = _is_sleep_task(signal) or not self._has_sleep
        return _with_sidecars(signal, self._by_ending, signals, self._listed, may_be_sleep)

    def scans_tables(self, participant: str) -> list[Path]:
        """List a patient's scans.tsv files."""
        return [p for p in self._by_ending["scans.tsv"] if entities_of(p).get("sub") == participant]


def entities_of(path: Path) -> dict[str, str]:
    """Parse the key-value parts of a file name, as written: run-01 stays 01."""
    return dict(_parsed(path.name))


# A folder of a hundred runs compares each name with all the others.
@cache
def _parsed(name: str) -> tuple[tuple[str, str], ...]:
    parts = (part.partition("-") for part in name.split("_")[:-1])
    entities = tuple((key, value) for key, _, value in parts if value)
    # A name such as sub-01_run-2.annot has no suffix.
    last = _LAST_ENTITY.match(name.rpartition("_")[2])
    if last and name.lower().endswith(PROGRAM_EXTENSIONS):
        return (*entities, (last[1], last[2]))
    return entities


def differing_parts(signal: Path, other: Path) -> list[str]:
    """List the entities which show that two recordings were made at different times."""
    first, second = entities_of(signal), entities_of(other)
    keys = [key for key in _SUCCESSIVE if key in first and key in second]
    return [key for key in keys if first[key].lower() != second[key].lower()]


def _list_files(root: Path) -> set[Path]:
    # Metadata is not indexed, since one patient's broken JSON would then stop all patients.
    indexer = BIDSLayoutIndexer(validate=False, index_metadata=False, ignore=[_NOT_RAW_DATA])
    layout = BIDSLayout(root, validate=False, indexer=indexer)
    found = set(map(Path, layout.get(return_type="filename")))
    # pybids may miss MEF3 recordings, which are folders, and links that DataLad has not fetched.
    beside = (*root.glob("sub-*/ieeg/sub-*"), *root.glob("sub-*/ses-*/ieeg/sub-*"))
    return found | set(beside)


def _ending(path: Path) -> str:
    """Return a file's suffix and extension. A file of annotations alone is a scoring."""
    ending = path.name.rpartition("_")[2].lower()
    extension = path.suffix.lower()
    is_named_otherwise = ending.removesuffix(extension) not in _SCORING_SUFFIXES
    if extension in PROGRAM_EXTENSIONS and is_named_otherwise and _is_programs_scoring(path):
        return f"scoring{extension}"
    variants = (value for key, value in entities_of(path).items() if key in _VARIANTS)
    if ending == "ieeg.edf" and any(map(_SCORING.search, variants)):
        with suppress(AppError, OSError):
            return ending if read_header(path).inputs else "scoring.edf"
    return ending


def _is_programs_scoring(path: Path) -> bool:
    if "sub" not in entities_of(path):
        return False
    if path.suffix.lower() != ".xml":
        return True
    with suppress(OSError), path.open("rb") as file:
        # Without its zeros, UTF-16 reads as ASCII.
        return bool(_XML_SCORING.search(file.read(4096).replace(b"\0", b"")))
    return False


def _signals(root: Path, listed: list[Path], notes: list[str]) -> list[Path]:
    """List one signal file per recording, also where its format cannot be read."""
    found = [p for p in listed if _ending(p).startswith("ieeg.") and "sub" in entities_of(p)]
    found = [path for path in found if path.suffix.lower() not in _NO_SIGNALS]
    placed = [
        p for p in found if _RECORDING_FOLDER.fullmatch(p.parent.relative_to(root).as_posix())
    ]
    if folders := sorted(
        {path.parent.relative_to(root).as_posix() for path in {*found} - {*placed}}
    ):
        notes.append(f"Recordings outside sub-*/[ses-*/]ieeg were not taken: {', '.join(folders)}.")
    by_stem = defaultdict(list)
    for path in placed:
        by_stem[path.parent, path.name.rpartition("_")[0]].append(path)
    empty = {p.parent for p in listed if p.parent.name == "ieeg"} - {p.parent for p in found}
    if folders := sorted(path.relative_to(root).as_posix() for path in empty):
        notes.append(f"These folders hold no file that ends in _ieeg: {', '.join(folders)}.")
    readable = (
        [p for p in own if p.suffix.lower() in READERS] or own[:1] for own in by_stem.values()
    )
    return [path for own in readable for path in own]


def _is_sleep_task(signal: Path) -> bool:
    return "sleep" in entities_of(signal).get("task", "sleep").lower()


def _scorings(signal: Path, by_ending: dict[str, list[Path]]) -> dict[Path, list[Path]]:
    found = {}
    for suffix, extension in product(_SCORING_SUFFIXES, _SCORING_EXTENSIONS):
        for path in (
            each for each in by_ending[suffix + extension] if each.parent == signal.parent
        ):
            own = entities_of(path)
            variant = {key: own[key] for key in _VARIANTS if key in own}
            if _inherited(signal, entities_of(signal) | variant, [path]):
                found[path] = _inherited(path, own, by_ending[f"{suffix}.json"])
    return found


def _is_unclaimed(table: Path, signal: Path, signals: list[Path]) -> bool:
    """Tell whether a table can be this run's scoring and no other recording's events."""
    own, entities = entities_of(table), entities_of(signal)
    beside = [each for each in signals if each.parent == table.parent]
    if table.name.endswith("_events.tsv") and any(
        _inherited(s, entities_of(s), [table]) for s in beside
    ):
        return False
    same_run = _has_same(("task", "run"), table, signal)
    # A table that names no run is the whole night's, unless a recording without a run has it.
    if "run" not in own and not any(_has_same(("task", "run"), table, other) for other in beside):
        same_run = _has_same(("task",), table, signal)
    same_acquisition = own.get("acq", "").lower() in ("", entities.get("acq", "").lower())
    return (same_run or len(beside) == 1) and (
        same_acquisition or bool(_SCORING.search(table.name))
    )


def _has_same(keys: tuple[str, ...], path: Path, other: Path) -> bool:
    first, second = entities_of(path), entities_of(other)
    return all(first.get(key, "").lower() == second.get(key, "").lower() for key in keys)


def _with_sidecars(
    signal: Path,
    by_ending: dict[str, list[Path]],
    signals: list[Path],
    listed: list[Path],
    may_be_sleep: bool,
) -> RecordingFiles:
    entities = entities_of(signal)

    def nearest(ending: str) -> Path | None:
        found = _inherited(signal, entities, by_ending[ending])
        return found[-1] if found else None

    notes: list[str] = []
    scorings = {p: j for p, j in _scorings(signal, by_ending).items() if p != nearest("events.tsv")}
    files = RecordingFiles(
        signal=signal,
        entities=entities,
        ieeg_json=_inherited(signal, entities, by_ending["ieeg.json"]),
        channels=nearest("channels.tsv"),
        events=nearest("events.tsv"),
        events_json=_inherited(signal, entities, by_ending["events.json"]),
        electrodes=_electrodes(signal, entities, by_ending)
        or _lone_electrodes(signal, by_ending, notes),
        scorings=scorings,
        unclaimed=[path for path in scorings if _is_unclaimed(path, signal, signals)],
        may_be_sleep=may_be_sleep,
        strays=[],
        notes=notes,
    )
    return replace(
        files, strays=_strays(files, signals, listed), shared_with=_shared_with(files, signals)
    )


def _shared_with(files: RecordingFiles, signals: list[Path]) -> dict[Path, list[Path]]:
    shared = {}
    for table in filter(None, (files.events, *files.scorings)):
        named = {key: value for key, value in entities_of(table).items() if key not in _VARIANTS}
        if all(key in named or key not in files.entities for key in _SUCCESSIVE):
            continue
        named["sub"] = files.participant
        others = [
            signal
            for signal in signals
            if _applies(named, entities_of(signal))
            and table.parent in signal.parents
            and differing_parts(files.signal, signal)
            # A task that is not sleep does not make a table of stages ambiguous.
            and _is_sleep_task(signal) == files.is_sleep_task
        ]
        if others:
            shared[table] = others
    return shared


def _electrodes(
    signal: Path, entities: dict[str, str], by_ending: dict[str, list[Path]]
) -> dict[Path, list[Path]]:
    electrodes = {}
    for space in {entities_of(path).get("space", "") for path in by_ending["electrodes.tsv"]}:
        tables, systems = (
            [
                path
                for path in _inherited(signal, entities | {"space": space}, by_ending[ending])
                if entities_of(path).get("space", "") == space
            ]
            for ending in ("electrodes.tsv", "coordsystem.json")
        )
        if tables:
            electrodes[tables[-1]] = systems
    return dict(sorted(electrodes.items()))


def _lone_electrodes(
    signal: Path, by_ending: dict[str, list[Path]], notes: list[str]
) -> dict[Path, list[Path]]:
    """Take the folder's only electrodes.tsv, if its name only adds entities to the signal's."""
    entities = entities_of(signal)
    beside = [entities_of(p) for p in by_ending["electrodes.tsv"] if p.parent == signal.parent]
    kinds = {tuple((key, value) for key, value in own.items() if key != "space") for own in beside}
    found = _electrodes(signal, dict(kinds.pop()) | entities, by_ending) if len(kinds) == 1 else {}
    notes += [
        f"By its name, {p.name} is not this recording's, but it is the only one." for p in found
    ]
    return found


def _strays(files: RecordingFiles, signals: list[Path], listed: list[Path]) -> list[Path]:
    """List the files beside a recording that neither it nor another recording reads."""
    signal = files.signal
    beside = [path for path in listed if path.parent == signal.parent and path != signal]
    others = [each for each in signals if each.parent == signal.parent and each != signal]
    scorings = {path: files.scorings[path] for path in files.unclaimed}
    read = set(replace(files, scorings=scorings).all_paths())

    def is_anothers(path: Path) -> bool:
        own = {key: value for key, value in entities_of(path).items() if key != "space"}
        shared = {key: value for key, value in own.items() if key not in _VARIANTS}
        if others and not _applies(shared, files.entities):
            return True
        return not _applies(own, files.entities) and any(
            _applies(own, entities_of(s)) for s in others
        )

    return [path for path in beside if path not in read and not is_anothers(path)]


def _applies(own: dict[str, str], entities: dict[str, str]) -> bool:
    return all(entities.get(key, "").lower() == value.lower() for key, value in own.items())


def _inherited(signal: Path, entities: dict[str, str], candidates: list[Path]) -> list[Path]:
    """List the files that apply by the BIDS inheritance rule, the most specific last."""
    folders = set(signal.parents)
    applying = [p for p in candidates if p.parent in folders and _applies(entities_of(p), entities)]
    return sorted(applying, key=lambda path: (len(path.parts), len(entities_of(path))))


def refuse_twins(recordings: list[RecordingFiles]) -> list[RecordingFiles]:
    """Return the recordings, unless two of them have one name."""
    seen: dict[str, Path] = {}
    for files in recordings:
        if seen.setdefault(files.name, files.signal) != files.signal:
            raise InvalidBidsError(
                f"{seen[files.name].name} has the same entities, so their results would collide.",
                "Keep one of the two, or give them different run- labels.",
                files.signal,
            )
    return recordings
