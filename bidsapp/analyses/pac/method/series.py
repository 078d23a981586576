"""One window's phases and envelopes, joined end to end, and what is measured on them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bidsapp.analyses.pac.method.influence import mi_without_top_seconds
from bidsapp.analyses.pac.method.modulation import (
    Modulation,
    draw_around_circle,
    draw_shifts,
    measure_modulation,
)
from bidsapp.settings import PacSettings
from bidsapp.signal import bursts, intervals
from bidsapp.vocabulary import Floats, Integers, Intervals

# The mean of the shifts needs far fewer of them than a p value does, and a lower rate (Hz).
_SHIFTS_FOR_MEAN, _RATE_FOR_MEAN = 24, 240.0


@dataclass(frozen=True)
class Series:
    """The phases and envelopes at the kept moments of one channel."""

    bins: Integers  # (phase bands, samples)
    amplitudes: Floats  # (amplitude bands, samples)
    times: Floats
    sfreq: float
    settings: PacSettings

    @property
    def seconds(self) -> float:
        """The length of the kept moments."""
        return len(self.times) / self.sfreq

    def without(self, dropped: Intervals, step: int = 1) -> Self:
        """Keep every `step`-th of the moments that lie outside these intervals."""
        if not len(dropped) and step == 1:
            return self
        kept = np.ones(len(self.times), dtype=bool)
        for start, stop in np.searchsorted(self.times, dropped):
            kept[start:stop] = False
        some = np.flatnonzero(kept)[::step]
        bins, amplitudes = self.bins.take(some, axis=1), self.amplitudes.take(some, axis=1)
        return replace(
            self, bins=bins, amplitudes=amplitudes, times=self.times[some], sfreq=self.sfreq / step
        )

    def bursts(self, classes: Iterable[Integers]) -> Intervals:
        """Find the times at which the envelopes of some class of amplitude bands rise together."""
        if not (threshold := self.settings.burst_threshold):
            return intervals.union()
        length = round(bursts.CELL * self.sfreq)
        n_cells = len(self.times) // length
        cells = self.amplitudes[:, : n_cells * length].reshape(len(self.amplitudes), -1, length)
        scores = np.array([bursts.cell_scores(row) for row in cells.mean(axis=-1)])
        found = [bursts.find_bursts(scores[rows].sum(axis=0), threshold) for rows in classes]
        runs = intervals.true_runs(np.logical_or.reduce(found)) * length
        spans = self.times[runs - np.array([0, 1])].astype(float)
        return intervals.widen(spans, bursts.CELL)

    def modulation(self, rng: np.random.Generator) -> Modulation:
        """Measure the MI of every pair of bands, and that of its shifts."""
        least, n_bins = self.settings.min_shift * self.sfreq, self.settings.n_bins
        shifts, n_far = draw_around_circle(len(self.times), least, self.settings.n_surrogates, rng)
        return measure_modulation(self.bins, self.amplitudes, self.sfreq, shifts, n_bins, n_far)

    def mi_without_top_seconds(self) -> Floats:
        """Measure the MI of every pair of bands without the few seconds that add most to it."""
        return mi_without_top_seconds(self.bins, self.amplitudes, self.sfreq, self.settings.n_bins)

    def excess_without(self, dropped: Intervals, rng: np.random.Generator) -> tuple[Floats, float]:
        """Measure excess MI outside these intervals, and the seconds behind it; 0 if too few."""
        settings = self.settings
        rest = self.without(dropped, max(1, int(self.sfreq // _RATE_FOR_MEAN)))
        if rest.seconds < max(settings.min_length / 2, 4 * settings.min_shift):
            return np.zeros((len(self.bins), len(self.amplitudes))), 0.0
        least = settings.min_shift * rest.sfreq
        shifts = draw_shifts(len(rest.times), least, _SHIFTS_FOR_MEAN, rng)
        found = measure_modulation(rest.bins, rest.amplitudes, rest.sfreq, shifts, settings.n_bins)
        return found.indices[0] - found.indices[1:].mean(axis=0), rest.seconds
