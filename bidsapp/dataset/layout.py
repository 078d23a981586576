"""Finding the recordings of a dataset and the sidecars that apply to each."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from bids.layout import BIDSLayout, BIDSLayoutIndexer

from bidsapp.errors import InvalidBidsError, MissingInputError
from bidsapp.selection import select
from bidsapp.settings import Settings

_SIGNAL_EXTENSIONS = {".edf", ".vhdr", ".set", ".nwb", ".mefd"}
_NOT_RAW_DATA = re.compile(r"^/(derivatives|sourcedata|code|stimuli|models)(/|$)|/\.")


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

    @property
    def name(self) -> str:
        """The entities, as in sub-01_task-sleep."""
        return "_".join(f"{key}-{value}" for key, value in self.entities.items())

    @property
    def participant(self) -> str:
        """The label without its prefix."""
        return self.entities["sub"]

    def all_paths(self) -> list[Path]:
        """Every file that the results depend on."""
        samples = [self.signal.with_suffix(".eeg")] if self.signal.suffix == ".vhdr" else []
        tables = [path for path in (self.channels, self.events) if path]
        spaces = [p for table, jsons in self.electrodes.items() for p in (table, *jsons)]
        return [self.signal, *samples, *tables, *self.ieeg_json, *self.events_json, *spaces]


def find_recordings(root: Path, settings: Settings) -> list[RecordingFiles]:
    """The iEEG recordings that pass the participant, session and task filters."""
    if not root.is_dir():
        raise MissingInputError("No such folder.", "Give the root of an iEEG-BIDS dataset.", root)
    # Metadata is not indexed, since one patient's broken JSON would then stop all patients.
    indexer = BIDSLayoutIndexer(validate=False, index_metadata=False, ignore=[_NOT_RAW_DATA])
    layout = BIDSLayout(root, validate=False, indexer=indexer)
    by_ending = defaultdict(list)
    for path in map(Path, layout.get(return_type="filename")):
        by_ending[path.name.rpartition("_")[2].lower()].append(path)
    signals = [p for extension in _SIGNAL_EXTENSIONS for p in by_ending[f"ieeg{extension}"]]
    # pybids does not list MEF3 recordings, which are folders.
    signals += [*root.glob("sub-*/ieeg/*_ieeg.mefd"), *root.glob("sub-*/*/ieeg/*_ieeg.mefd")]
    signals = sorted({path for path in signals if "sub" in entities_of(path)})
    if not signals:
        if not (root / "dataset_description.json").exists():
            raise InvalidBidsError(
                "This is not a BIDS dataset: it has no dataset_description.json and no iEEG.",
                "Give the folder that holds the sub-* folders.",
                root,
            )
        raise MissingInputError(
            "The dataset has no iEEG recording.",
            "Signal files belong in sub-*/[ses-*/]ieeg/ and end in _ieeg.edf or _ieeg.vhdr.",
            root,
        )
    signals = select(signals, entities_of, settings, "iEEG recording", root)
    recordings = [_with_sidecars(path, by_ending) for path in signals]
    _refuse_twins(recordings)
    return recordings


def entities_of(path: Path) -> dict[str, str]:
    """The key-value parts of a file name, as written: run-01 stays 01, and unknown keys stay."""
    parts = (part.partition("-") for part in path.name.split("_")[:-1])
    return {key: value for key, _, value in parts if value}


def _with_sidecars(signal: Path, by_ending: dict[str, list[Path]]) -> RecordingFiles:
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
    return RecordingFiles(
        signal=signal,
        entities=entities,
        ieeg_json=_inherited(signal, entities, by_ending["ieeg.json"]),
        channels=nearest("channels.tsv"),
        events=nearest("events.tsv"),
        events_json=_inherited(signal, entities, by_ending["events.json"]),
        electrodes=dict(sorted(electrodes.items())),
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
