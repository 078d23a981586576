"""Settings for reading the dataset."""

from typing import Literal

from bidsapp.settings.declaring import Positive, Section, setting


class DatasetSettings(Section):
    """Reading the dataset."""

    montage: Literal["auto", "referential", "bipolar"] = setting(
        "auto", "How the channels were recorded; `auto` asks their names and the sidecars."
    )
    space: str | None = setting(
        None, "Space of the coordinates: replaces the stated one, or picks among several tables."
    )
    max_pair_distance: Positive = setting(20.0, "Contacts farther apart form no pair.", "mm")
    max_step_ratio: float = setting(
        2.5, "Nor do contacts farther apart than this many of their shaft's usual steps.", gt=1
    )
    grid_row_length: int = setting(
        8, "Contacts per row of an ECoG grid that has no coordinates.", ge=2
    )
    header_filters: bool = setting(
        True, "Trust the filters in the signal file's header; some hold a viewer's settings."
    )
    file_annotations: bool = setting(True, "Read stages and marks from the signal file too.")
    epoch_length: Positive | None = setting(
        None, "Length of an epoch in a list of stages; unset, the usual one that fits.", "s"
    )
    seizure_length: Positive = setting(300.0, "Length of a seizure with no marked end.", "s")
    mark_length: Positive = setting(
        2.0, "Least time left out after the onset of a marked artefact or stimulation.", "s"
    )
    near_seizure: float = setting(6.0, "Sleep this close to a seizure is warned of.", "h", ge=0)
    near_generalised_seizure: float = setting(
        12.0, "The same for a generalised seizure, unless `near_seizure` is 0.", "h", ge=0
    )
    exclude_near_seizure: bool = setting(False, "Leave that sleep out.")
    night_gap: Positive = setting(6.0, "Runs with a longer gap belong to different nights.", "h")
    utc_offset: float | None = setting(
        None,
        "Local time minus UTC, where the start times are in UTC. It finds local noon, and places "
        "a hypnogram's local clock times.",
        "h",
        ge=-12,
        le=14,
    )
    run_order: Literal["time", "number"] = setting(
        "time", "`number` joins runs end to end by their labels, whatever their start times."
    )
