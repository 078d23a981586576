"""The statistics of spindles and slow oscillations over patients: tables in, tables out."""

from bidsapp.analyses.spindles.group.models.contrasts import (
    LEAST_EFFECTS,
    judged_contrasts,
    region_contrasts,
)
from bidsapp.analyses.spindles.group.models.coupling import after_kcomplexes
from bidsapp.analyses.spindles.group.models.outcomes import channel_outcomes
from bidsapp.analyses.spindles.group.models.phases import pooled_histograms, preferred_phases

__all__ = [
    "LEAST_EFFECTS",
    "after_kcomplexes",
    "channel_outcomes",
    "judged_contrasts",
    "pooled_histograms",
    "preferred_phases",
    "region_contrasts",
]
