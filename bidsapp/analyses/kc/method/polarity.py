"""Which sign of a bipolar channel is the downstate: the sign at which high gamma drops."""

from dataclasses import dataclass

import pandas as pd

from bidsapp.analyses.kc.method.gamma import GammaDrop
from bidsapp.analyses.kc.method.search import SIGNS, ChannelSearch
from bidsapp.analyses.kc.method.waves import reaches

CONTRADICTED = "gamma falls at the other sign than the one given"
# If both signs have a significant drop, the downstate's must be this many times the other's.
_MIN_DROP_RATIO = 2.0
# Short recordings have few K-complexes, so the two signs' numbers of waves are also compared from
# this fraction of the threshold.
_LOWERED_THRESHOLD = 0.75


@dataclass(frozen=True)
class NoPolarity:
    """Why a channel's downstate is unknown, with the p value of its gamma test if there was one."""

    reason: str
    gamma_p: float | None = None


def find_polarity(search: ChannelSearch) -> GammaDrop | NoPolarity:
    """Return the gamma drop whose sign is the channel's downstate, or the reason for none."""
    if search.traces.log_gamma is None:
        return NoPolarity("the channel holds no gamma band")
    alpha = search.settings.alpha

    # 1. Test gamma at all slow waves of each sign. Small and rhythmic downstates silence the cortex
    # too, and short recordings need them all.
    drops = drops_by_sign(search, {sign: search.slow_waves(sign) for sign in SIGNS})
    if not drops:
        return NoPolarity("too few slow waves to test")

    # 2. Take the sign with a clear drop. If neither wins, the sign that the user gave may.
    allowed_drops = [drop for drop in drops if drop.sign in search.allowed_signs]
    chosen = _clear_drop(drops, alpha) or _clear_drop(allowed_drops, alpha)

    # 3. Check the sign on the large waves, unless it is the one that the user gave.
    best_p = min(drop.p for drop in drops)
    is_given_sign = chosen is not None and search.allowed_signs == (chosen.sign,)
    if best_p < alpha and not is_given_sign:
        chosen = _check_on_large_waves(search, chosen)

    if chosen is None:
        return NoPolarity("no clear gamma drop at one sign", gamma_p=best_p)
    if chosen.sign not in search.allowed_signs:
        return NoPolarity(CONTRADICTED, gamma_p=chosen.p)
    return chosen


def drops_by_sign(search: ChannelSearch, waves_by_sign: dict[int, pd.DataFrame]) -> list[GammaDrop]:
    """Test gamma at the waves of each sign. A sign with too few waves is left out."""
    drops = [search.gamma_drop_at(waves, sign) for sign, waves in waves_by_sign.items()]
    return [drop for drop in drops if drop is not None]


def _clear_drop(drops: list[GammaDrop], alpha: float) -> GammaDrop | None:
    """Return the only significant drop, or the much deeper one of two; otherwise None."""
    significant = [drop for drop in drops if drop.is_significant(alpha)]
    if not significant:
        return None
    if len(significant) == 1:
        return significant[0]
    deeper, shallower = sorted(significant, key=lambda drop: drop.log_ratio)
    # Both log ratios are negative.
    if deeper.log_ratio > _MIN_DROP_RATIO * shallower.log_ratio:
        return None
    return deeper


def _check_on_large_waves(search: ChannelSearch, chosen: GammaDrop | None) -> GammaDrop | None:
    """Accept a sign only if it has more large isolated waves than the other sign.

    Gamma at small waves can follow another rhythm than the downstates. If the `chosen` sign fails,
    gamma is tested again at the large waves alone.
    """
    nearly_large: dict[int, pd.DataFrame] = {}
    large: dict[int, pd.DataFrame] = {}
    for sign in SIGNS:
        waves = search.candidates(sign, _LOWERED_THRESHOLD * search.threshold)
        waves = waves[search.is_testable(waves)]
        nearly_large[sign] = waves
        large[sign] = waves[reaches(waves, search.threshold)]
    if all(waves.empty for waves in large.values()):
        return chosen

    def has_more_waves(sign: int) -> bool:
        return all(len(by_sign[sign]) > len(by_sign[-sign]) for by_sign in (large, nearly_large))

    if chosen is not None and has_more_waves(chosen.sign):
        return chosen
    at_large_waves = _clear_drop(drops_by_sign(search, large), search.settings.alpha)
    if at_large_waves is not None and has_more_waves(at_large_waves.sign):
        return at_large_waves
    return None
