"""The list of analyses, in the order in which they run and are reported."""

from bidsapp.analyses.kc.declaration import KC
from bidsapp.analyses.pac.declaration import PAC
from bidsapp.analyses.protocol import Analysis
from bidsapp.analyses.spindles.declaration import SPINDLES
from bidsapp.settings import Settings
from bidsapp.vocabulary import Band

ANALYSES = (PAC, KC, SPINDLES)


def requested(settings: Settings) -> list[Analysis]:
    """Return the analyses that --analyses names."""
    return [each for each in ANALYSES if each.name in settings.analyses]


def analysed_range(settings: Settings) -> Band:
    """Return the lowest and the highest frequency of the analyses asked for."""
    lows, highs = zip(
        *(b for each in requested(settings) for b in each.bands(settings)), strict=True
    )
    return min(lows), max(highs)
