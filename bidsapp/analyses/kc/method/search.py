"""One channel's half-waves, with the rules that a K-complex among them must meet."""

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method import gamma
from bidsapp.analyses.kc.method.traces import Traces
from bidsapp.analyses.kc.method.waves import (
    find_half_waves,
    has_kc_duration,
    has_spike_in,
    is_in_slow_oscillation,
    lies_in,
    pre_ratio,
    reaches,
)
from bidsapp.settings import KcSettings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Floats, Intervals, Mask

SIGNS = (-1, 1)
KC_COLUMNS = ["onset", "duration", "peak_time", "amplitude", "pre_ratio", "gamma_drop"]
# The waves of a slow oscillation reach this fraction of the detection threshold.
_OSCILLATION_FRACTION = 0.65
# A spike this long before the gamma baseline still reaches into it (s).
_SPIKE_MARGIN = 0.1


class ChannelSearch:
    """What the detector, the marks and the templates need to know about one channel.

    Attributes:
        traces: The channel's filtered copies.
        usable: The time without artefacts (s), in any stage.
        nrem: The usable NREM time (s). Gamma is tested only there.
        settings: The settings of the K-complex analysis.
        allowed_signs: The signs that the downstate may have: both, or the one that the user gave.
        threshold: The smallest amplitude of a detected K-complex (µV).
        half_waves: The table of half-waves (see the module `waves`), by their sign.
        spikes: The sorted times (s) of the spikes that rule waves out, on this channel or others.
        blocked: The time (s) in which a peak is too close to one of those spikes to be a K-complex.
    """

    def __init__(
        self,
        traces: Traces,
        *,
        usable: Intervals,
        nrem: Intervals,
        spikes: Floats,
        settings: KcSettings,
        given_sign: int | None = None,
    ) -> None:
        """Find the half-waves. `spikes` are the sorted times (s) of the channel's own spikes."""
        self.traces = traces
        self.usable = usable
        self.nrem = nrem
        self.settings = settings
        self.allowed_signs = (given_sign,) if given_sign else SIGNS

        self._channel_spikes = spikes
        self.spikes: Floats = np.empty(0)
        self.blocked = intervals.union()
        self.add_spikes(spikes)

        self.threshold = settings.fixed_threshold or settings.threshold * traces.background
        self._oscillation_threshold = _OSCILLATION_FRACTION * self.threshold
        self._polarity_threshold = settings.polarity_threshold * traces.background
        min_amplitude = min(self._oscillation_threshold, self._polarity_threshold)
        waves = find_half_waves(traces, min_amplitude, settings)
        self.half_waves = {sign: waves[waves["sign"] == sign] for sign in SIGNS}

    def add_spikes(self, spikes: Floats) -> None:
        """Let further spikes (s), such as those of other channels, rule waves out."""
        self.spikes = np.sort(np.r_[self.spikes, spikes])
        start, stop = self.settings.spike_window
        self.blocked = intervals.around(self.spikes, (-stop, -start))

    def candidates(self, sign: int, min_amplitude: float) -> pd.DataFrame:
        """Return the waves of one sign that look like K-complexes, whatever their gamma."""
        settings = self.settings
        # 1. The wave follows no spike.
        waves = self.half_waves[sign]
        waves = waves[~self._follows_spike(waves)]
        # 2. It is large, has the right duration, is no part of a slow oscillation, and is usable.
        waves = waves[
            reaches(waves, min_amplitude)
            & has_kc_duration(waves, settings)
            & ~is_in_slow_oscillation(waves, self._oscillation_threshold, settings)
            & lies_in(waves, self.usable)
        ]
        # 3. The signal before it is quiet.
        return waves[pre_ratio(self.traces, waves, settings) <= settings.isolation_ratio]

    def slow_waves(self, sign: int) -> pd.DataFrame:
        """Return the waves of one sign that give the polarity: small and rhythmic ones too."""
        waves = self.half_waves[sign]
        is_large_enough = reaches(waves, self._polarity_threshold)
        return waves[is_large_enough & has_kc_duration(waves, self.settings)]

    def count_large_after_spikes(self, sign: int) -> int:
        """Count the waves of one sign that reach the threshold and follow a spike."""
        waves = self.half_waves[sign]
        return int((self._follows_spike(waves) & reaches(waves, self.threshold)).sum())

    def large_nrem_peaks(self, sign: int) -> Floats:
        """Return the peak times (s) of the NREM waves of one sign that reach the threshold."""
        waves = self.half_waves[sign]
        peak_times = waves["peak_time"].to_numpy()[reaches(waves, self.threshold)]
        return peak_times[intervals.locate(self.nrem, peak_times) >= 0]

    def large_or_rhythmic_peaks(self, sign: int) -> Floats:
        """Return the peak times (s) of one sign's large waves and slow oscillations."""
        waves = self.half_waves[sign]
        is_rhythmic = is_in_slow_oscillation(waves, self._oscillation_threshold, self.settings)
        return waves["peak_time"].to_numpy()[reaches(waves, self.threshold) | is_rhythmic]

    def is_testable(self, waves: pd.DataFrame) -> Mask:
        """Tell at which waves gamma can be tested: those in NREM sleep with a clean baseline."""
        is_nrem = intervals.locate(self.nrem, waves["peak_time"].to_numpy()) >= 0
        return is_nrem & self._has_clean_baseline(waves)

    def gamma_drop_at(self, waves: pd.DataFrame, sign: int) -> gamma.GammaDrop | None:
        """Test the gamma drop at these waves of one sign; None if too few are testable."""
        return gamma.measure_drop(self.traces, waves[self.is_testable(waves)], sign, self.settings)

    def kc_table(self, waves: pd.DataFrame) -> pd.DataFrame:
        """Return the waves with the `KC_COLUMNS`. Without a clean baseline, gamma_drop is NaN."""
        changes = gamma.changes_at_peak(self.traces, waves["peak_time"].to_numpy(), self.settings)
        percent_drops = gamma.to_percent_drop(changes)
        kcs = waves.assign(
            pre_ratio=pre_ratio(self.traces, waves, self.settings),
            gamma_drop=np.where(self._has_clean_baseline(waves), percent_drops, np.nan),
        )
        return kcs[KC_COLUMNS].reset_index(drop=True)

    def _follows_spike(self, waves: pd.DataFrame) -> Mask:
        return intervals.locate(self.blocked, waves["peak_time"].to_numpy()) >= 0

    def _has_clean_baseline(self, waves: pd.DataFrame) -> Mask:
        # A spike raises gamma, so with one in its baseline any wave would seem to show a drop.
        baseline_start = self.settings.gamma_baseline[0]
        window = (baseline_start - _SPIKE_MARGIN, self.settings.spike_window[1])
        has_spike = has_spike_in(waves["peak_time"].to_numpy(), self._channel_spikes, window)
        has_spike |= self._follows_spike(waves)
        return lies_in(waves, self.usable, baseline_start) & ~has_spike
