"""The list of a dataset's files, and the recordings among them."""

import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from bids.layout import BIDSLayout, BIDSLayoutIndexer

from bidsapp.dataset.formats.signal_file import READERS
from bidsapp.dataset.layout.entities import entities_of, is_sleep_task
from bidsapp.dataset.layout.file_kinds import ending_of, is_signal_file
from bidsapp.dataset.layout.recording_files import RecordingFiles
from bidsapp.dataset.layout.sidecar_search import find_sidecars
from bidsapp.errors import InvalidBidsError, MissingInputError
from bidsapp.selection import select
from bidsapp.settings import Settings

_NOT_RAW_DATA = re.compile(r"^/(derivatives|sourcedata|code|stimuli|models)(/|$)|/\.|\.mefd")
# The folders in which BIDS puts a recording, or in which converters put it by mistake.
_RECORDING_FOLDER = re.compile(r"sub-[a-z0-9+]+(/ses-[^/]+)?(/i?eeg)?", re.IGNORECASE)


class Listing:
    """The files of a dataset, listed once. A warning about misplaced files is added to `notes`.

    Attributes:
        root: The dataset's folder.
        signals: One signal file per recording.
    """

    def __init__(self, root: Path, notes: list[str]) -> None:
        if not root.is_dir():
            remedy = "Give the root of an iEEG-BIDS dataset."
            raise MissingInputError("No such folder.", remedy, root)
        self.root = root
        self._all_files = sorted(_list_files(root))
        self._by_ending: dict[str, list[Path]] = defaultdict(list)
        for path in self._all_files:
            self._by_ending[ending_of(path)].append(path)
        self.signals = _list_signal_files(root, self._all_files, notes)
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
        self._has_sleep_task = any(map(is_sleep_task, self.signals))

    def selected(self, settings: Settings) -> list[RecordingFiles]:
        """Return the recordings that pass the participant, session and task filters."""
        signals = select(self.signals, entities_of, settings, "iEEG recording", self.root)
        return refuse_duplicate_names([self.files_of(signal) for signal in signals])

    def files_of(self, signal: Path, replacing: Collection[Path] = ()) -> RecordingFiles:
        """Find the sidecars of a signal file.

        For a joined night, `signal` is the name that one file of the night would have, and
        `replacing` lists the signal files of its runs.
        """
        other_signals = [path for path in self.signals if path not in (signal, *replacing)]
        return find_sidecars(
            signal,
            by_ending=self._by_ending,
            all_signals=[signal, *other_signals],
            all_files=self._all_files,
            may_be_sleep=is_sleep_task(signal) or not self._has_sleep_task,
        )

    def scans_tables(self, participant: str) -> list[Path]:
        """List a patient's scans.tsv files."""
        tables = self._by_ending["scans.tsv"]
        return [table for table in tables if entities_of(table).get("sub") == participant]


def refuse_duplicate_names(recordings: list[RecordingFiles]) -> list[RecordingFiles]:
    """Return the recordings, or raise an error if two of them have the same name."""
    signal_by_name: dict[str, Path] = {}
    for files in recordings:
        first_signal = signal_by_name.setdefault(files.name, files.signal)
        if first_signal != files.signal:
            raise InvalidBidsError(
                f"{first_signal.name} has the same entities, so their results would collide.",
                "Keep one of the two, or give them different run- labels.",
                files.signal,
            )
    return recordings


def _list_files(root: Path) -> set[Path]:
    # Metadata is not indexed, since one patient's broken JSON would then stop all patients.
    indexer = BIDSLayoutIndexer(validate=False, index_metadata=False, ignore=[_NOT_RAW_DATA])
    layout = BIDSLayout(root, validate=False, indexer=indexer)
    indexed = set(map(Path, layout.get(return_type="filename")))
    # pybids may miss MEF3 recordings, which are folders, and links that DataLad has not fetched.
    in_ieeg_folders = {*root.glob("sub-*/ieeg/sub-*"), *root.glob("sub-*/ses-*/ieeg/sub-*")}
    return indexed | in_ieeg_folders


def _list_signal_files(root: Path, all_files: list[Path], notes: list[str]) -> list[Path]:
    """List one signal file per recording, even if its format cannot be read."""
    candidates = [path for path in all_files if is_signal_file(path)]

    # 1. Collect the files of each recording, such as its .vhdr and .eeg.
    files_by_recording = defaultdict(list)
    wrong_folders = set()
    for path in candidates:
        folder = path.parent.relative_to(root).as_posix()
        if _RECORDING_FOLDER.fullmatch(folder):
            files_by_recording[folder, path.name.rpartition("_")[0]].append(path)
        else:
            wrong_folders.add(folder)

    # 2. Warn of recordings in the wrong place, and of ieeg folders without a recording.
    if wrong_folders:
        names = ", ".join(sorted(wrong_folders))
        notes.append(f"Recordings outside sub-*/[ses-*/]ieeg were not taken: {names}.")
    ieeg_folders = {path.parent for path in all_files if path.parent.name == "ieeg"}
    if empty_folders := ieeg_folders - {path.parent for path in candidates}:
        names = ", ".join(sorted(path.relative_to(root).as_posix() for path in empty_folders))
        notes.append(f"These folders hold no file that ends in _ieeg: {names}.")

    # 3. Take the file that can be read. Without one, take any, so that an error can name it later.
    signals = []
    for paths in files_by_recording.values():
        readable = [path for path in paths if path.suffix.lower() in READERS]
        signals += readable or paths[:1]
    return signals
