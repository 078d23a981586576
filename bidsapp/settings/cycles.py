"""Settings for sleep cycles."""

from bidsapp.settings.declaring import Positive, Section, setting


class CycleSettings(Section):
    """Sleep cycles."""

    min_nrem: Positive = setting(
        900.0,
        "The least NREM sleep in a cycle. Less NREM sleep between two REM bouts leaves them in one "
        "REM period.",
        "s",
    )
    min_rem: float = setting(
        300.0, "The least REM sleep that ends a cycle. The first cycle needs no minimum.", "s", ge=0
    )
    max_gap: Positive = setting(
        3600.0, "Wake or unscored time of this length ends a cycle without a REM period.", "s"
    )
