"""The K-complexes of one channel: detection, polarity and confirmation."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method import polarity, waves
from bidsapp.analyses.kc.method.polarity import GammaDrop
from bidsapp.analyses.kc.method.traces import Traces, around, times_in
from bidsapp.settings import KcSettings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Floats, Intervals, Mask

CONTRADICTED = "gamma falls at the other sign than the one given"
FAINT = "its gamma drop is too small, as in a faint copy of a distant source"
EVENT_COLUMNS = ["onset", "duration", "peak_time", "amplitude", "pre_ratio", "gamma_drop"]
# The KCs' own gamma drop must reach this share of the drop that decided the polarity.
_LEAST_SHARE_OF_DROP = 0.5
# Shorter waves are often sharp transients of wake, so each must show the drop itself (s).
_BRIEF = 0.25
# Where the spike detector misses some, fast activity before the waves is this many times the usual.
_HIDDEN_SPIKES = 1.5
# The waves of a slow oscillation reach this share of the threshold.
_TRAIN_SIZE = 0.65
# Short recordings have few KCs, so the signs are also compared from this share of the threshold.
_NEARLY = 0.75
# So many moments show how much gamma varies without a KC.
_N_MOMENTS = 300


@dataclass(frozen=True)
class ChannelKcs:
    """One channel's K-complexes, or the reason why the channel is not confirmed."""

    unconfirmed: str = ""  # the reason
    polarity: int | None = None
    gamma_p: float | None = None
    gamma_drop: float | None = None  # percent, at the peak of its KCs
    events: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=EVENT_COLUMNS, dtype=float)
    )


class Search:
    """One channel's K-complex search, with its threshold and polarity from `learning`."""

    def __init__(
        self,
        traces: Traces,
        usable: Intervals,
        learning: Intervals,
        spikes: Floats,
        settings: KcSettings,
        given_sign: int | None = None,
    ) -> None:
        self.signs = (given_sign,) if given_sign else (-1, 1)
        self.traces, self.usable, self.settings = traces, usable, settings
        self._learning, self._own_spikes = learning, spikes
        # The spikes here or nearby, and the time in which they keep a peak from being a KC.
        self.spikes: Floats = np.empty(0)
        self.blocked = intervals.union()
        self.heed(spikes)
        self.threshold = settings.fixed_threshold or settings.threshold * traces.background
        self._least_in_train = _TRAIN_SIZE * self.threshold
        least = min(self._least_in_train, settings.polarity_threshold * traces.background)
        found = waves.find_half_waves(traces, least, settings)
        self._waves = {sign: found[found["sign"] == sign] for sign in (-1, 1)}

    def detect(self) -> ChannelKcs:
        """Detect K-complexes, if high gamma tells the downstate's sign and confirms them."""
        drop = self.downstate()
        if isinstance(drop, ChannelKcs):
            return drop
        events, n_after_spikes = self._candidates(drop.sign)
        if len(events) < n_after_spikes and self._follow_missed_spikes(events):
            return ChannelKcs("its large slow waves follow spikes", gamma_p=drop.p)
        result = self.confirm(events, drop)
        return result if result.unconfirmed else replace(result, events=self._silent(result.events))

    def detect_with(self, sign: int) -> pd.DataFrame:
        """Detect K-complexes whose downstate is known to have this sign."""
        result = self.detect()
        if result.polarity == sign and not result.unconfirmed:
            return result.events
        return self.measured(self._candidates(sign)[0])

    def downstate(self) -> GammaDrop | ChannelKcs:
        """Find the sign at which gamma drops, or say why neither sign shows that."""
        if self.traces.log_gamma is None:
            return ChannelKcs("the channel holds no gamma band")
        # Smaller and rhythmic downstates silence the cortex too; short recordings need them all.
        least = self.settings.polarity_threshold * self.traces.background
        drops = [
            self.drop_at(own[_reach(own, least) & self._lasts_right(own)], sign)
            for sign, own in self._waves.items()
        ]
        measured = [drop for drop in drops if drop]
        if not measured:
            return ChannelKcs("too few slow waves to test")
        allowed = [drop for drop in measured if drop.sign in self.signs]
        found = polarity.decide(measured, self.settings) or polarity.decide(allowed, self.settings)
        best_p = min(drop.p for drop in measured)
        as_given = found is not None and self.signs == (found.sign,)
        if best_p < self.settings.alpha and not as_given:
            found = self._with_large_waves(found)
        if found is None:
            return ChannelKcs("no clear gamma drop at one sign", gamma_p=best_p)
        return found if found.sign in self.signs else ChannelKcs(CONTRADICTED, gamma_p=found.p)

    def _with_large_waves(self, found: GammaDrop | None) -> GammaDrop | None:
        """Check a polarity on the large isolated waves, which small ones never outvote."""
        nearly = {sign: self._candidates(sign, _NEARLY)[0] for sign in (-1, 1)}
        nearly = {sign: some[self.testable(some)] for sign, some in nearly.items()}
        large = {sign: some[_reach(some, self.threshold)] for sign, some in nearly.items()}
        if not any(map(len, large.values())):
            return found

        def prevails(drop: GammaDrop | None) -> bool:
            return drop is not None and all(
                len(each[drop.sign]) > len(each[-drop.sign]) for each in (large, nearly)
            )

        if prevails(found):
            return found
        drops = (self.drop_at(some, sign) for sign, some in large.items())
        own = polarity.decide([drop for drop in drops if drop], self.settings)
        return own if prevails(own) else None

    def drop_at(self, some: pd.DataFrame, sign: int) -> GammaDrop | None:
        """Test the fall of high gamma at these waves."""
        return polarity.measure_drop(self.traces, some[self.testable(some)], sign, self.settings)

    def confirm(self, events: pd.DataFrame, drop: GammaDrop) -> ChannelKcs:
        """Confirm or reject a channel, given its K-complexes and its gamma drop."""
        events = self.measured(events)
        tested = events["gamma_drop"][self.testable(events)]
        if tested.empty:
            return ChannelKcs("no large isolated wave in NREM sleep", drop.sign, drop.p)
        own = np.log1p(-tested / 100).mean()
        percent = float(polarity.as_percent(own))
        if own > _LEAST_SHARE_OF_DROP * drop.log_ratio:
            return ChannelKcs("its K-complexes lack the gamma drop", drop.sign, drop.p, percent)
        if polarity.is_faint(np.log1p(-tested.to_numpy() / 100), drop, self.settings):
            return ChannelKcs(FAINT, drop.sign, drop.p, percent)
        return ChannelKcs("", drop.sign, drop.p, percent, events)

    def measured(self, some: pd.DataFrame) -> pd.DataFrame:
        """Give waves the columns of events. Gamma is n/a where its baseline is spoiled."""
        changes = polarity.gamma_changes(self.traces, some["peak_time"].to_numpy(), self.settings)
        drops = polarity.as_percent(changes[polarity.AT_PEAK])
        return some.assign(
            pre_ratio=waves.pre_ratio(self.traces, some, self.settings),
            gamma_drop=np.where(self._has_baseline(some), drops, np.nan),
        )[EVENT_COLUMNS].reset_index(drop=True)

    def testable(self, some: pd.DataFrame) -> Mask:
        """Tell which waves lie in the learning time and have a clean gamma baseline."""
        learned = intervals.locate(self._learning, some["peak_time"].to_numpy()) >= 0
        return learned & self._has_baseline(some)

    def large_wave_times(self, sign: int) -> Floats:
        """Return the peak times of large downstates and of slow oscillations."""
        own = self._waves[sign]
        rhythmic = waves.in_train(own, self._least_in_train, self.settings)
        return own["peak_time"].to_numpy()[_reach(own, self.threshold) | rhythmic]

    def large_peaks(self, sign: int) -> Floats:
        """Return the peaks of one sign that reach the threshold in the learning time."""
        own = self._waves[sign]
        peaks = own["peak_time"].to_numpy()[_reach(own, self.threshold)]
        return peaks[intervals.locate(self._learning, peaks) >= 0]

    def heed(self, spikes: Floats) -> None:
        """Let further spikes, of other channels, rule waves out."""
        self.spikes, (first, last) = np.sort(np.r_[self.spikes, spikes]), self.settings.spike_window
        self.blocked = intervals.around(self.spikes, (-last, -first))

    def _lasts_right(self, some: pd.DataFrame) -> Mask:
        durations, (shortest, longest) = some["duration"].to_numpy(), self.settings.duration
        return (durations >= shortest) & (durations <= longest)

    def _has_baseline(self, some: pd.DataFrame) -> Mask:
        # A spike in the baseline would make any wave look like a drop.
        since = self.settings.gamma_baseline[0]
        window = (since - 0.1, self.settings.spike_window[1])
        peaks = some["peak_time"].to_numpy()
        spiking = waves.has_event_in(peaks, self._own_spikes, window)
        spiking |= intervals.locate(self.blocked, peaks) >= 0
        return waves.within(some, self.usable, since) & ~spiking

    def _candidates(self, sign: int, share: float = 1) -> tuple[pd.DataFrame, int]:
        """Find the large, isolated downstates, and count the large ones after a spike."""
        settings, own = self.settings, self._waves[sign]
        spiking = intervals.locate(self.blocked, own["peak_time"].to_numpy()) >= 0
        large = _reach(own, share * self.threshold)
        n_after_spikes = int((spiking & large).sum())
        own, large = own[~spiking], large[~spiking]
        own = own[
            large
            & self._lasts_right(own)
            & ~waves.in_train(own, self._least_in_train, settings)
            & waves.within(own, self.usable)
        ]
        isolated = waves.pre_ratio(self.traces, own, settings) <= settings.isolation_ratio
        return own[isolated], n_after_spikes

    def _follow_missed_spikes(self, events: pd.DataFrame) -> bool:
        """Tell whether the waves look like the slow waves of undetected spikes."""
        first, last = self.settings.spike_window
        peaks = events["peak_time"].to_numpy()
        before, earlier = (
            around(self.traces.sharp, self.traces.sfreq, peaks, times_in(window)).max(axis=1)
            for window in ((first, last), (2 * first - last, first))
        )
        return not len(peaks) or bool(np.median(before) > _HIDDEN_SPIKES * np.median(earlier))

    def _silent(self, events: pd.DataFrame) -> pd.DataFrame:
        """Drop the waves at which gamma plainly did not fall, which are no downstates."""
        changes = np.log1p(-events["gamma_drop"].to_numpy() / 100)
        known = changes[self.testable(events)]
        plenty = len(known) >= 2 * self.settings.min_waves
        moments = np.linspace(0, intervals.total(self._learning), _N_MOMENTS)
        anywhere = polarity.gamma_changes(
            self.traces, intervals.at_seconds(self._learning, moments), self.settings
        )
        limit = polarity.limit_of_drop(known, anywhere[polarity.AT_PEAK]) if plenty else np.inf
        brief = events["duration"].to_numpy() < _BRIEF
        kept = np.where(brief, changes <= min(limit, np.median(known) / 2), ~(changes > limit))
        return events[kept].reset_index(drop=True)


def _reach(some: pd.DataFrame, amplitude: float) -> Mask:
    return some["amplitude"].to_numpy() >= amplitude


def intervals_since_previous(peak_times: Floats, unbroken: Intervals) -> Floats:
    """Measure each sorted peak's time since the last, within unbroken stretches."""
    stretch = intervals.locate(unbroken, peak_times)
    same = (stretch >= 0) & (np.diff(stretch, prepend=-1) == 0)
    return np.where(same, np.diff(peak_times, prepend=np.nan), np.nan)
