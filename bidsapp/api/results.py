"""The results of an output folder, for pandas, MNE-Python and nilearn."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import mne
import nibabel as nib
import numpy as np
import pandas as pd

from bidsapp.analyses.declared import all_analyses
from bidsapp.api import saved_annotations, saved_maps
from bidsapp.derivatives import files, reviews
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.recording_tables import RUN_COLUMNS
from bidsapp.derivatives.schema import TableSpec
from bidsapp.errors import AppError
from bidsapp.vocabulary import natural_order
from bidsapp.workflows.cohort.earlier_results import correction_warnings
from bidsapp.workflows.cohort.loading import without_repeats
from bidsapp.workflows.cohort.shared_settings import first_difference

# The column of each BIDS entity. Any other entity keeps its short name.
_ENTITY_COLUMNS = {"sub": "participant", "ses": "session", "acq": "acquisition"}


def read_results(output_dir: str | PathLike[str]) -> "Results":
    """Open the results that any release of ieeg-sleep wrote. Nothing on disk is changed.

    As at the group level, a recording whose results are half-written is left out, with a warning.
    So is a run whose night was also analysed as one joined recording.

    Args:
        output_dir: The OUTPUT_DIR of the command.

    Returns:
        The results, with the methods `table`, `annotations` and `map`.

    Raises:
        FileNotFoundError: If there is no such folder.
        ValueError: If the folder holds no results, or damaged ones.
    """
    output = OutputFolder(Path(output_dir).expanduser().absolute())
    if not output.root.is_dir():
        raise FileNotFoundError(f"{output.root}: There is no such folder. Give the OUTPUT_DIR.")
    notes: list[str] = []
    with _as_value_error():
        if output.is_foreign() or not (output.root / "dataset_description.json").is_file():
            raise ValueError(
                f"{output.root}: This is no output folder of ieeg-sleep. Give the OUTPUT_DIR of "
                "the command, which holds dataset_description.json."
            )
        output.check_format()
        recordings = without_repeats(output.recordings(), notes)
    if unfinished := output.unfinished():
        notes.append(
            f"Left out, as their results are half-written: {', '.join(unfinished)}. Run the "
            "participant level again."
        )
    if not recordings and not SavedGroup.find(output.group):
        remedy = " ".join(notes) or "Run the participant level first."
        raise ValueError(f"{output.root}: There are no complete results here. {remedy}")
    if difference := first_difference(recordings):
        notes.append(f"{difference} The group level would not pool them.")
    for note in notes + correction_warnings(recordings):
        warnings.warn(note, stacklevel=2)
    return Results(output, recordings)


class Results:
    """The results in one output folder. `bidsapp.read_results` opens them."""

    def __init__(self, output: OutputFolder, recordings: list[SavedRecording]) -> None:
        self._output = output
        self._recordings = sorted(recordings, key=lambda saved: natural_order(saved.prefix.name))

    def __repr__(self) -> str:
        n_patients = len({recording.participant for recording in self._recordings})
        return (
            f"<Results of {len(self._recordings)} recordings of {n_patients} patients, with the "
            f"tables {', '.join(self._table_names())}>"
        )

    def table(self, name: str) -> pd.DataFrame:
        """Read a table of the group, or one table of all recordings.

        Args:
            name: A group table's name, as "pac_contrasts". Or the end of the name of a recording's
                table, without "desc-", as "kc_events" or "pac". Keep the "desc-" where a group
                table has the same name.

        Returns:
            The table, with the columns of docs/columns.md. A table of the recordings starts with
            `participant` and the other BIDS entities that the recordings have, as text. Counts are
            of the type Int64 and flags of the type boolean, so both can be missing.

        Raises:
            ValueError: If these results have no such table. The message lists those that they have.
        """
        group_specs = {spec.ending: spec for spec in all_analyses().group_tables}
        name = str(name).removesuffix(".tsv")
        with _as_value_error():
            if name in group_specs:
                if (group := self._group()).has(group_specs[name]):
                    return group.table(group_specs[name])
            elif name == reviews.VERDICTS.ending and (reviewed := self._reviewed_patients()):
                return self._verdicts(reviewed)
            for spec in all_analyses().recording_tables:
                is_named = name in (spec.ending, _short_name(spec))
                if is_named and any(recording.has(spec) for recording in self._recordings):
                    return self._of_all_recordings(spec)
        raise ValueError(
            f"These results have no table {name!r}. They have: {', '.join(self._table_names())}."
        )

    def annotations(
        self,
        participant: str,
        *,
        session: str | None = None,
        task: str | None = None,
        acquisition: str | None = None,
        run: str | int | None = None,
        ch_names: Sequence[str] | None = None,
    ) -> mne.Annotations:
        """Return the events and sleep stages of one signal file, for `Raw.set_annotations`.

        Args:
            participant: The patient's label, with or without "sub-".
            session: Needed only where the patient has several. The same holds for the next three.
            task: The task's label.
            acquisition: The label of the acquisition.
            run: The run's label. A joined night gives the annotations of one run at a time.
            ch_names: The channels of your Raw. An event is then tied to its bipolar channel, or
                else to that channel's contacts, and events on other channels are left out. Without
                `ch_names`, every event spans all channels, so the annotations fit any montage.

        Returns:
            Annotations whose onsets count from the first sample of the file, so set them before you
            crop. A description is a stage or an event's `trial_type`. The `extras` of an event
            hold its bipolar `channel`.

        Raises:
            ValueError: If the labels match no file or several. The message lists the choices.
        """
        labels = {"sub": participant, "ses": session, "task": task, "acq": acquisition, "run": run}
        with _as_value_error():
            return saved_annotations.annotations_of(self._recordings, labels, ch_names)

    def map(
        self,
        name: str,
        participant: str | None = None,
        *,
        stage: str | None = None,
        phase_band: str | None = None,
        amplitude_band: str | None = None,
        measure: str | None = None,
        session: str | None = None,
        task: str | None = None,
        acquisition: str | None = None,
        run: str | int | None = None,
    ) -> nib.Nifti1Image:
        """Return a brain map in MNI152 space, for nilearn. It is NaN where no channel is near.

        Args:
            name: "pac", "kc", "spindle" or "coverage".
            participant: The patient's label. Without it, the map is the group's.
            stage: The sleep stage of a PAC or spindle map.
            phase_band: The phase band of a PAC map, as "delta".
            amplitude_band: The amplitude band of a PAC map, as "gamma".
            measure: "density" or "amplitude" for a K-complex map. For a spindle map, the same after
                "spindle_" or "slow_".
            session: Needed only where the patient has several. The same holds for the next three.
            task: The task's label.
            acquisition: The label of the acquisition.
            run: The run's label, unless the night was joined.

        Raises:
            ValueError: If the arguments match no map or several. The message lists the choices.
        """
        labels = {"sub": participant, "ses": session, "task": task, "acq": acquisition, "run": run}
        wanted = {
            "stage": stage,
            "phase_band": phase_band,
            "amplitude_band": amplitude_band,
            "measure": measure,
        }
        with _as_value_error():
            if participant is not None:
                return saved_maps.of_recording(self._recordings, labels, name, wanted)
            if any(label is not None for label in labels.values()):
                raise ValueError("The group's maps pool all recordings. Give a participant too.")
            return saved_maps.of_group(self._group(), name, wanted)

    def _group(self) -> SavedGroup:
        """Open the group's results, and warn if they are out of date."""
        group = SavedGroup.find(self._output.group)
        if group is None:
            state = "are half-written or damaged" if self._output.group.is_dir() else "do not exist"
            raise ValueError(
                f"{self._output.group}: The group's results {state}. Run the group level."
            )
        for note in group.warnings_of_age(self._output):
            warnings.warn(note, stacklevel=3)
        return group

    def _of_all_recordings(self, spec: TableSpec) -> pd.DataFrame:
        recordings = [recording for recording in self._recordings if recording.has(spec)]
        is_of_analysis = any(spec in analysis.participant.tables for analysis in all_analyses())
        if is_of_analysis and len(recordings) < len(self._recordings):
            lacking = [saved.prefix.name for saved in self._recordings if not saved.has(spec)]
            warnings.warn(
                f"These recordings have no table {_short_name(spec)}, as they were not analysed "
                f"for it: {', '.join(lacking)}.",
                stacklevel=3,
            )
        is_joined = any(recording.record.runs for recording in recordings)
        if is_joined and spec.ending.endswith("_events"):
            spec = spec.with_columns(*RUN_COLUMNS)
        try:
            table, lengths = files.read_tables([saved.path_of(spec) for saved in recordings], spec)
        finally:
            for recording in recordings:
                recording.check_unchanged()

        # A joined night has no entity `run`, but its events have that column.
        keys = dict.fromkeys(key for saved in self._recordings for key in saved.record.entities)
        for position, key in enumerate(keys):
            labels = pd.array([saved.record.entities.get(key) for saved in recordings], dtype="str")
            values = pd.Series(labels.take(np.repeat(np.arange(len(lengths)), lengths)), copy=False)
            column = _ENTITY_COLUMNS.get(key, key)
            if column in table:
                values = table.pop(column).fillna(values)
            table.insert(position, column, values)
        if "run_onset" in table:
            table["run_onset"] = table["run_onset"].fillna(table["onset"])
        return table

    def _reviewed_patients(self) -> list[str]:
        labels = dict.fromkeys(recording.participant for recording in self._recordings)
        return [label for label in labels if reviews.verdicts_path(self._output, label).exists()]

    def _verdicts(self, labels: list[str]) -> pd.DataFrame:
        parts = {label: reviews.saved_verdicts(self._output, label) for label in labels}
        return pd.concat(parts, names=["participant"]).reset_index(0).reset_index(drop=True)

    def _table_names(self) -> list[str]:
        names = [
            _short_name(spec)
            for spec in all_analyses().recording_tables
            if any(recording.has(spec) for recording in self._recordings)
        ]
        if group := SavedGroup.find(self._output.group):
            names += [spec.ending for spec in all_analyses().group_tables if group.has(spec)]
        if self._reviewed_patients():
            names.append(reviews.VERDICTS.ending)
        return sorted(names)


def _short_name(spec: TableSpec) -> str:
    """Name a recording's table without "desc-", unless a group table has that name."""
    name = spec.ending.removeprefix("desc-")
    is_taken = any(name == group_spec.ending for group_spec in all_analyses().group_tables)
    return spec.ending if is_taken else name


@contextmanager
def _as_value_error() -> Iterator[None]:
    """Turn the command's errors into the one that the public functions promise."""
    try:
        yield
    except AppError as error:
        raise ValueError(str(error)) from None
