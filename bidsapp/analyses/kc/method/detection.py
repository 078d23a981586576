"""The K-complex detector for one channel. `detect` lists its steps."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method import gamma
from bidsapp.analyses.kc.method.polarity import NoPolarity, find_polarity
from bidsapp.analyses.kc.method.search import KC_COLUMNS, ChannelSearch
from bidsapp.analyses.kc.method.traces import cut_epochs, time_grid
from bidsapp.signal import intervals
from bidsapp.vocabulary import Floats, Intervals

# The gamma drop at the K-complexes must reach this fraction of the drop that gave the polarity.
_MIN_FRACTION_OF_DROP = 0.5
# Shorter waves are often sharp transients of wake, so each must show the gamma drop itself (s).
_BRIEF_DURATION = 0.25
# Waves follow undetected spikes if the fast activity just before them is this many times the usual.
_MISSED_SPIKE_RATIO = 1.5
# Gamma is sampled at this many times, to show how much it varies without a K-complex.
_N_BACKGROUND_TIMES = 300


@dataclass(frozen=True)
class ChannelKcs:
    """One channel's K-complexes, or the reason why the channel is not confirmed.

    Attributes:
        reason: Why the channel is not confirmed; "" if it is.
        polarity: The sign of the downstate, -1 or 1, if it is known.
        gamma_p: The adjusted p value of the gamma drop, if it was tested.
        gamma_drop: The mean drop of the gamma envelope at the peaks of the K-complexes (%).
        kcs: One row per K-complex, with the `KC_COLUMNS`. It is empty unless confirmed.
    """

    reason: str = ""
    polarity: int | None = None
    gamma_p: float | None = None
    gamma_drop: float | None = None
    kcs: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=KC_COLUMNS, dtype=float))

    @property
    def is_confirmed(self) -> bool:
        """Whether the channel has K-complexes at which gamma drops."""
        return not self.reason


def detect(search: ChannelSearch) -> ChannelKcs:
    """Detect a channel's K-complexes: large, isolated downstates that follow no spike.

    Args:
        search: The channel's filtered copies, half-waves, usable time and spikes.

    Returns:
        The K-complexes and their polarity if gamma confirms them, and otherwise the reason.
    """
    # 1. Find the sign of the downstate: gamma drops at the slow waves of that sign.
    drop = find_polarity(search)
    if isinstance(drop, NoPolarity):
        return ChannelKcs(reason=drop.reason, gamma_p=drop.gamma_p)

    # 2. Take the half-waves of that sign that are large and isolated, and follow no spike.
    candidates = search.candidates(drop.sign, search.threshold)

    # 3. Reject the channel if most of its large waves follow spikes, and the rest seem to
    # follow undetected spikes.
    mostly_after_spikes = search.count_large_after_spikes(drop.sign) > len(candidates)
    if mostly_after_spikes and _follow_missed_spikes(search, candidates):
        return ChannelKcs(reason="its large slow waves follow spikes", gamma_p=drop.p)

    # 4. Confirm the channel if gamma also drops, and by enough, at the candidates.
    result = confirm(search, candidates, drop)
    if not result.is_confirmed:
        return result

    # 5. Remove the single candidates at which gamma clearly does not drop.
    return replace(result, kcs=_keep_downstates(search, result.kcs))


def detect_with_polarity(search: ChannelSearch, sign: int) -> ChannelKcs:
    """Detect K-complexes whose downstate has a known sign, even if gamma does not confirm them."""
    result = detect(search)
    if result.is_confirmed and result.polarity == sign:
        return result
    candidates = search.candidates(sign, search.threshold)
    return ChannelKcs(polarity=sign, kcs=search.kc_table(candidates))


def confirm(search: ChannelSearch, waves: pd.DataFrame, drop: gamma.GammaDrop) -> ChannelKcs:
    """Confirm a channel if gamma drops enough at its detected or marked K-complexes.

    Args:
        search: The channel.
        waves: The table of those waves.
        drop: The gamma test that gave the channel's polarity.
    """
    result = ChannelKcs(polarity=drop.sign, gamma_p=drop.p)
    kcs = search.kc_table(waves)
    percent_drops = kcs["gamma_drop"][search.is_testable(kcs)]
    if percent_drops.empty:
        return replace(result, reason="no large isolated wave in NREM sleep")

    changes = gamma.from_percent_drop(percent_drops.to_numpy())
    mean_change = changes.mean()
    result = replace(result, gamma_drop=float(gamma.to_percent_drop(mean_change)))
    # A drop is negative, so the larger value is the weaker drop.
    if mean_change > _MIN_FRACTION_OF_DROP * drop.log_ratio:
        return replace(result, reason="its K-complexes lack the gamma drop")
    if gamma.is_too_small(changes, drop, search.settings):
        reason = "its gamma drop is too small, as in a faint copy of a distant source"
        return replace(result, reason=reason)
    return replace(result, kcs=kcs)


def intervals_since_previous(peak_times: Floats, unbroken: Intervals) -> Floats:
    """Return the seconds from each sorted peak back to the one before it.

    The result is NaN unless both peaks lie in the same row of `unbroken`.
    """
    stretch = intervals.locate(unbroken, peak_times)
    in_same_stretch = (stretch >= 0) & (np.diff(stretch, prepend=-1) == 0)
    return np.where(in_same_stretch, np.diff(peak_times, prepend=np.nan), np.nan)


def _follow_missed_spikes(search: ChannelSearch, waves: pd.DataFrame) -> bool:
    """Tell whether the waves follow bursts of fast activity, as if after undetected spikes."""
    if waves.empty:
        return True
    traces = search.traces
    peak_times = waves["peak_time"].to_numpy()

    def fast_activity(window: tuple[float, float]) -> float:
        epochs = cut_epochs(traces.spike_envelope, traces.sfreq, peak_times, time_grid(window))
        return float(np.median(epochs.max(axis=1)))

    start, stop = search.settings.spike_window
    earlier_window = (2 * start - stop, start)  # equally long, and just before the spike window
    return fast_activity((start, stop)) > _MISSED_SPIKE_RATIO * fast_activity(earlier_window)


def _keep_downstates(search: ChannelSearch, kcs: pd.DataFrame) -> pd.DataFrame:
    """Remove the waves at which gamma clearly does not drop, because they are no downstates."""
    changes = gamma.from_percent_drop(kcs["gamma_drop"].to_numpy())
    tested_changes = changes[search.is_testable(kcs)]

    limit = np.inf
    if len(tested_changes) >= 2 * search.settings.min_waves:
        nrem_seconds = np.linspace(0, intervals.total(search.nrem), _N_BACKGROUND_TIMES)
        times = intervals.at_seconds(search.nrem, nrem_seconds)
        background_changes = gamma.changes_at_peak(search.traces, times, search.settings)
        limit = gamma.outlier_limit(tested_changes, background_changes)

    # A brief wave must show half the median drop. A longer one stays even if its change is NaN.
    is_brief = kcs["duration"].to_numpy() < _BRIEF_DURATION
    shows_drop = changes <= min(limit, float(np.median(tested_changes)) / 2)
    lacks_drop = changes > limit
    return kcs[np.where(is_brief, shows_drop, ~lacks_drop)].reset_index(drop=True)
