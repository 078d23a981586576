"""Settings for reading the dataset."""

from typing import Literal

from bidsapp.settings.declaring import Positive, Section, setting


class DatasetSettings(Section):
    """Reading the dataset."""

    montage: Literal["auto", "referential", "bipolar"] = setting(
        "auto",
        "How the channels were recorded. `auto` infers it from their names and the sidecars.",
    )
    space: str | None = setting(
        None,
        "Coordinate space of the contacts. It replaces the space that the dataset states, or "
        "picks one of several electrodes.tsv files.",
    )
    max_pair_distance: Positive = setting(
        20.0, "Largest distance between the two contacts of a bipolar channel.", "mm"
    )
    max_step_ratio: float = setting(
        2.5,
        "Largest distance between the two contacts of a bipolar channel, as a multiple of the "
        "median distance between successive contacts of their electrode.",
        gt=1,
    )
    grid_row_length: int = setting(
        8, "Contacts per row of an ECoG grid that has no coordinates.", ge=2
    )
    header_filters: bool = setting(
        True,
        "Use the filter cutoffs in the signal file's header. Turn this off if the header holds "
        "the display filters of a viewer.",
    )
    file_annotations: bool = setting(True, "Read stages and marks from the signal file too.")
    epoch_length: Positive | None = setting(
        None,
        "Length of an epoch in a list of stages without times. By default, it is the common epoch "
        "length (such as 30 or 20 s) with which the list is as long as the recording.",
        "s",
    )
    seizure_length: Positive = setting(300.0, "Length of a seizure with no marked end.", "s")
    mark_length: Positive = setting(
        2.0, "Minimum time left out after the onset of a marked artefact or stimulation.", "s"
    )
    near_seizure: float = setting(
        6.0, "Sleep within this time of a seizure gives a warning.", "h", ge=0
    )
    near_generalised_seizure: float = setting(
        12.0,
        "Sleep within this time of a generalised seizure gives a warning, unless "
        "`near_seizure` is 0.",
        "h",
        ge=0,
    )
    exclude_near_seizure: bool = setting(
        False,
        "Leave out the sleep within `near_seizure` or `near_generalised_seizure` of a seizure.",
    )
    night_gap: Positive = setting(
        6.0, "Runs that are separated by a longer gap than this belong to different nights.", "h"
    )
    utc_offset: float | None = setting(
        None,
        "Local time minus UTC, for recordings whose start times are in UTC. It is used to find "
        "local noon, and to align a hypnogram that has local clock times.",
        "h",
        ge=-12,
        le=14,
    )
    run_order: Literal["time", "number"] = setting(
        "time",
        "How runs are ordered when they are joined. `time` uses their start times. `number` puts "
        "them end to end in the order of their run numbers, whatever their start times.",
    )
