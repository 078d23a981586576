"""The output folder: where things go, and its description."""

import json
import os
import tempfile
from collections.abc import Iterable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bidsapp import __version__
from bidsapp.derivatives import files, writing
from bidsapp.derivatives.locks import locked
from bidsapp.derivatives.record import RECORD_ENDING, SavedRecording
from bidsapp.derivatives.recording_tables import CHANNELS
from bidsapp.derivatives.schema import TableSpec
from bidsapp.errors import DataError, OutputError, UsageError

FORMAT_VERSION = 1
SIMULATED = "These results come from simulated data, not from patients."
_NAME = "ieeg-sleep"
# What BIDS has no place for. The validator needs the folders without a trailing slash.
_BIDSIGNORE = (
    "*.html", "logs", "figures", "group", "*_record.json", "*_verdicts.*", "*_coverage.*",
    "*_*map.*",
)  # fmt: skip
_BIDS_SUFFIXES = {"channels", "events"}


@dataclass(frozen=True)
class OutputFolder:
    """The output folder, which knows where each result belongs."""

    root: Path

    @property
    def group(self) -> Path:
        """The folder of group results."""
        return self.root / "group"

    @property
    def group_page(self) -> Path:
        """The group's report."""
        return self.root / "group.html"

    @property
    def logs(self) -> Path:
        """The folder of logs."""
        return self.root / "logs"

    def prefix(self, entities: dict[str, str]) -> Path:
        """Return the folder and the start of the names of a recording's result files."""
        folders = [f"{key}-{entities[key]}" for key in ("sub", "ses") if key in entities]
        name = "_".join(f"{key}-{value}" for key, value in entities.items())
        return self.root.joinpath(*folders, "ieeg", name)

    def pages(self, participant: str) -> tuple[Path, Path]:
        """Return the paths of a patient's report and review page."""
        name = f"sub-{participant}"
        return self.root / f"{name}.html", self.root / name / f"{name}_review.html"

    def recordings(self, participant: str | None = None) -> list[SavedRecording]:
        """Open every complete set of recording results, or those of one patient."""
        records = self._files_of_patients(participant, RECORD_ENDING)
        records = sorted(path for path in records if path.name.startswith("sub-"))
        recordings = []
        for path in records:
            # One that another run is replacing just now is among the unfinished.
            with suppress(FileNotFoundError):
                recordings.append(SavedRecording.open(Path(str(path).removesuffix(RECORD_ENDING))))
        return recordings

    def unfinished(self) -> list[str]:
        """List the recordings whose results are half replaced, as after a killed run."""
        # A killed run leaves a journal. An interrupted copy leaves tables without their record.
        endings = (RECORD_ENDING + writing.JOURNAL, f"_{CHANNELS.ending}.tsv")
        names = set()
        for path in self._files_of_patients(None, *endings):
            name = path.name.removeprefix(".")
            for ending in endings:
                name = name.removesuffix(ending)
            if name.startswith("sub-") and not path.with_name(name + RECORD_ENDING).exists():
                names.add(name)
        return sorted(names)

    def _files_of_patients(self, participant: str | None, *endings: str) -> list[Path]:
        """Find the files with these endings, in the folder of one patient or of all."""
        folders = [self.root / f"sub-{participant}"] if participant else self.root.glob("sub-*")
        return [
            Path(parent, name)
            for folder in folders
            for parent, _, names in os.walk(folder)
            for name in names
            if name.endswith(endings)
        ]

    def lock(self, name: str, wait: bool = True) -> AbstractContextManager[bool]:
        """Lock the files of `sub-X` or `group` while any of them is written."""
        return locked(self.root / f".{name}.lock", wait)

    def tidy(self, owners: Iterable[str]) -> None:
        """Remove the temporary files that killed runs left for these patients or the group."""
        for owner in owners:
            with self.lock(owner, wait=False) as is_free:
                if is_free:
                    self._remove_temporary_files(owner)
        # Taking a lock that nobody holds removes its file.
        for path in self.root.glob(".*.lock"):
            with suppress(PermissionError), locked(path, wait=False):
                pass

    def _remove_temporary_files(self, owner: str) -> None:
        for pattern in (f"{owner}/**/.*", f".{owner}.html"):
            for path in self.root.glob(pattern + writing.PARTIAL):
                path.unlink(missing_ok=True)
        for journal in self.root.glob(f"{owner}/**/.*{writing.JOURNAL}"):
            # Without its record, a journal still lists the files that the next run must replace.
            if journal.with_name(journal.stem[1:]).exists():
                journal.unlink()

    def check(self, dataset: Path) -> None:
        """Refuse an output folder whose use would harm the dataset or another program's results."""
        output, source = self.root.resolve(), dataset.resolve()
        if output.is_relative_to(source) and not output.is_relative_to(source / "derivatives"):
            raise UsageError(
                f"The output folder {'is' if output == source else 'lies in'} the input dataset, "
                "which is never written to.",
                f"Choose a folder outside it, or {dataset / 'derivatives' / _NAME}.",
                self.root,
            )
        if self.is_foreign():
            raise OutputError(
                "The folder holds a dataset that ieeg-sleep did not write.",
                "Choose a new or empty folder; the input comes first and the output second.",
                self.root,
            )
        self.check_format()

    def is_foreign(self) -> bool:
        """Tell whether the folder holds a dataset that this program did not write."""
        return (self.root / "dataset_description.json").is_file() and self._format() is None

    def check_format(self) -> None:
        """Refuse results in a format that this version does not know."""
        if (self._format() or 0) > FORMAT_VERSION:
            raise DataError("A newer ieeg-sleep wrote these results.", "Upgrade.", self.root)

    def _format(self) -> int | None:
        """Return the format version of the folder's results, or None if they are not ours."""
        try:
            description = json.loads((self.root / "dataset_description.json").read_bytes())
            if description["GeneratedBy"][0]["Name"] == _NAME:
                return int(description["DerivativeFormatVersion"])
        except (FileNotFoundError, NotADirectoryError, ValueError, LookupError, TypeError):
            pass
        return None

    def create(self, source: dict[str, Any], simulated: bool, tables: list[TableSpec]) -> None:
        """Make the output folder, its dataset_description.json, and a .bidsignore for `tables`."""
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.root).close()
        except OSError as error:
            raise OutputError(
                f"Cannot create the output folder or write to it ({error.strerror}).",
                "Choose a folder that you may write to.",
                self.root,
            ) from error
        description = {
            "Name": f"{_NAME} results" + (" (simulated data)" if simulated else ""),
            "BIDSVersion": "1.10.0",
            "DatasetType": "derivative",
            "GeneratedBy": [{"Name": _NAME, "Version": __version__}],
            "SourceDatasets": [source],
            "DerivativeFormatVersion": FORMAT_VERSION,
        }
        suffixes = {spec.ending.rpartition("_")[2] for spec in tables} - _BIDS_SUFFIXES
        ignored = [*_BIDSIGNORE, *(f"*_{suffix}.*" for suffix in sorted(suffixes))]
        contents = {
            self.root / "dataset_description.json": files.json_bytes(description),
            self.root / ".bidsignore": "\n".join([*ignored, ""]).encode(),
        }
        with self.lock("folder"):
            writing.replace_files(contents)
