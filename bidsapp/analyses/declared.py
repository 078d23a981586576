"""The list of analyses, in the order in which they run and are reported."""

from bidsapp.analyses.kc.declaration import KC
from bidsapp.analyses.pac.declaration import PAC
from bidsapp.analyses.protocol import Analyses
from bidsapp.analyses.spindles.declaration import SPINDLES
from bidsapp.settings import Settings
from bidsapp.vocabulary import Band

ANALYSES = (PAC, KC, SPINDLES)


def all_analyses() -> Analyses:
    """Return every analysis that is declared."""
    return Analyses(ANALYSES)


def requested(settings: Settings) -> Analyses:
    """Return the analyses that --analyses names."""
    return Analyses(tuple(analysis for analysis in ANALYSES if analysis.name in settings.analyses))


def analysed_range(settings: Settings) -> Band:
    """Return the lowest and the highest frequency (Hz) of the requested analyses."""
    bands = [
        band for analysis in requested(settings) for band in analysis.participant.bands(settings)
    ]
    return min(low for low, _ in bands), max(high for _, high in bands)
