"""The earlier place of two functions that are now in `models.phases`."""

from bidsapp.analyses.spindles.group.models.phases import preferred_phases, with_polarity_source

__all__ = ["preferred_phases", "with_polarity_source"]
