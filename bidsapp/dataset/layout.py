"""Finding the recordings of a dataset and the sidecars that apply to each."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from bids.layout import BIDSLayout, BIDSLayoutIndexer

from bidsapp.dataset.signal_file import READERS
from bidsapp.errors import InvalidBidsError, MissingInputError
from bidsapp.selection import select
from bidsapp.settings import Settings

_NOT_RAW_DATA = re.compile(r"^/(derivatives|sourcedata|code|stimuli|models)(/|$)|/\.|\.mefd")
_SCORING_SUFFIXES = ("events", "hypnogram", "scoring", "stages", "staging")
_SCORING = re.compile(r"scor|hypno|stag", re.IGNORECASE)
# A file that holds the scoring alone differs from its recording in these entities.
_VARIANTS = ("acq", "desc", "rec", "proc", "recording")
_SAMPLE_FILES = {".vhdr": (".eeg", ".vmrk"), ".set": (".fdt",)}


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

    @property
    def name(self) -> str:
        """The entities, as in sub-01_task-sleep."""
        return "_".join(f"{key}-{value}" for key, value in self.entities.items())

    @property
    def participant(self) -> str:
        """The label without its prefix."""
        return self.entities["sub"]

    @property
    def is_sleep_task(self) -> bool:
        """Whether the task's name says sleep, or there is none."""
        return _is_sleep_task(self.signal)

    def all_paths(self) -> list[Path]:
        """Every file that the results may depend on."""
        beside = map(self.signal.with_suffix, _SAMPLE_FILES.get(self.signal.suffix.lower(), ()))
        parts = sorted(filter(Path.is_file, self.signal.rglob("*"))) or [self.signal]
        tables = [path for path in (self.channels, self.events) if path]
        described = self.electrodes | self.scorings
        others = [path for table, jsons in described.items() for path in (table, *jsons)]
        return [*parts, *beside, *tables, *self.ieeg_json, *self.events_json, *others]


def find_recordings(root: Path, settings: Settings) -> list[RecordingFiles]:
    """The iEEG recordings that pass the participant, session and task filters."""
    if not root.is_dir():
        raise MissingInputError("No such folder.", "Give the root of an iEEG-BIDS dataset.", root)
    by_ending = defaultdict(list)
    for path in sorted(_list_files(root)):
        by_ending[path.name.rpartition("_")[2].lower()].append(path)
    signals = [p for extension in READERS for p in by_ending[f"ieeg{extension}"]]
    signals = sorted(path for path in signals if "sub" in entities_of(path))
    if not signals:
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
    has_sleep = any(map(_is_sleep_task, signals))
    recordings = [
        _with_sidecars(path, by_ending, signals, _is_sleep_task(path) or not has_sleep)
        for path in select(signals, entities_of, settings, "iEEG recording", root)
    ]
    _refuse_twins(recordings)
    return recordings


def entities_of(path: Path) -> dict[str, str]:
    """The key-value parts of a file name, as written: run-01 stays 01, and unknown keys stay."""
    parts = (part.partition("-") for part in path.name.split("_")[:-1])
    return {key: value for key, _, value in parts if value}


def _list_files(root: Path) -> set[Path]:
    # Metadata is not indexed, since one patient's broken JSON would then stop all patients.
    indexer = BIDSLayoutIndexer(validate=False, index_metadata=False, ignore=[_NOT_RAW_DATA])
    layout = BIDSLayout(root, validate=False, indexer=indexer)
    found = set(map(Path, layout.get(return_type="filename")))
    # pybids may miss MEF3 recordings, which are folders, and links that DataLad has not fetched.
    beside = (*root.glob("sub-*/ieeg/sub-*"), *root.glob("sub-*/ses-*/ieeg/sub-*"))
    return found | set(beside)


def _is_sleep_task(signal: Path) -> bool:
    return "sleep" in entities_of(signal).get("task", "sleep").lower()


def _scorings(signal: Path, by_ending: dict[str, list[Path]]) -> dict[Path, list[Path]]:
    found = {}
    for suffix in _SCORING_SUFFIXES:
        for path in (each for each in by_ending[f"{suffix}.tsv"] if each.parent == signal.parent):
            own = entities_of(path)
            variant = {key: own[key] for key in _VARIANTS if key in own}
            if _inherited(signal, entities_of(signal) | variant, [path]):
                found[path] = _inherited(path, own, by_ending[f"{suffix}.json"])
    return found


def _is_unclaimed(table: Path, signal: Path, signals: list[Path]) -> bool:
    """Whether a table can be this run's scoring and no other recording's events."""
    own, entities = entities_of(table), entities_of(signal)
    beside = [each for each in signals if each.parent == table.parent]
    if table.stem.endswith("_events") and any(
        _inherited(s, entities_of(s), [table]) for s in beside
    ):
        return False
    same_run = all(own.get(k, "").lower() == entities.get(k, "").lower() for k in ("task", "run"))
    same_acquisition = own.get("acq", "").lower() in ("", entities.get("acq", "").lower())
    return (same_run or len(beside) == 1) and (
        same_acquisition or bool(_SCORING.search(table.name))
    )


def _with_sidecars(
    signal: Path, by_ending: dict[str, list[Path]], signals: list[Path], may_be_sleep: bool
) -> RecordingFiles:
    entities = entities_of(signal)

    def nearest(ending: str) -> Path | None:
        found = _inherited(signal, entities, by_ending[ending])
        return found[-1] if found else None

    electrodes = {}
    for space in {entities_of(path).get("space", "") for path in by_ending["electrodes.tsv"]}:
        in_space = entities | {"space": space}
        tables, systems = (
            [
                path
                for path in _inherited(signal, in_space, by_ending[ending])
                if entities_of(path).get("space", "") == space
            ]
            for ending in ("electrodes.tsv", "coordsystem.json")
        )
        if tables:
            electrodes[tables[-1]] = systems
    scorings = {p: j for p, j in _scorings(signal, by_ending).items() if p != nearest("events.tsv")}
    return RecordingFiles(
        signal=signal,
        entities=entities,
        ieeg_json=_inherited(signal, entities, by_ending["ieeg.json"]),
        channels=nearest("channels.tsv"),
        events=nearest("events.tsv"),
        events_json=_inherited(signal, entities, by_ending["events.json"]),
        electrodes=dict(sorted(electrodes.items())),
        scorings=scorings,
        unclaimed=[path for path in scorings if _is_unclaimed(path, signal, signals)],
        may_be_sleep=may_be_sleep,
    )


def _inherited(signal: Path, entities: dict[str, str], candidates: list[Path]) -> list[Path]:
    """The files that apply by the BIDS inheritance rule, the most specific last."""
    folders = set(signal.parents)
    applying = [
        path
        for path in candidates
        if path.parent in folders
        and all(entities.get(k, "").lower() == v.lower() for k, v in entities_of(path).items())
    ]
    return sorted(applying, key=lambda path: (len(path.parts), len(entities_of(path))))


def _refuse_twins(recordings: list[RecordingFiles]) -> None:
    seen: dict[str, Path] = {}
    for files in recordings:
        if seen.setdefault(files.name, files.signal) != files.signal:
            raise InvalidBidsError(
                f"{seen[files.name].name} has the same entities, so their results would collide.",
                "Keep one of the two, or give them different run- labels.",
                files.signal,
            )
