"""Settings for maps and reports."""

from bidsapp.settings.declaring import Positive, Section, setting


class MapSettings(Section):
    """Brain maps."""

    radius: Positive = setting(
        10.0, "Largest distance from a channel at which its value counts in a brain map.", "mm"
    )


class ReportSettings(Section):
    """Reports."""

    page_size: Positive = setting(
        12.0,
        "Target size of a patient's page. If runs are not joined, each run gets its own figures "
        "until the page reaches this size.",
        "MB",
    )
