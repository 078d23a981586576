"""Settings for maps and reports."""

from bidsapp.settings.declaring import Positive, Section, setting


class MapSettings(Section):
    """Brain maps."""

    radius: Positive = setting(10.0, "A channel colours the brain up to this distance.", "mm")


class ReportSettings(Section):
    """Reports."""

    page_size: Positive = setting(
        12.0,
        "Runs that are not joined are drawn singly until a patient's page is this large.",
        "MB",
    )
