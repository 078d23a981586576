"""The phases and envelopes of one window, and the measures that are computed from them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from bidsapp.analyses.pac.method.influence import mi_without_top_seconds
from bidsapp.analyses.pac.method.modulation import Modulation, measure_modulation
from bidsapp.analyses.pac.method.surrogates import draw_distant_shifts, draw_shifts
from bidsapp.settings import PacSettings
from bidsapp.signal import bursts, intervals
from bidsapp.vocabulary import Floats, Integers, Intervals

# The excess MI needs only the mean of the surrogates. That takes far fewer circular shifts than a
# p value does, and a lower sampling rate (Hz).
_N_SHIFTS_FOR_MEAN = 24
_RATE_FOR_MEAN = 240.0


class ExcessMi(NamedTuple):
    """The MI minus the mean MI of its surrogates.

    Attributes:
        values: Shape (n_phase_bands, n_amplitude_bands).
        seconds: The time in which it was measured.
    """

    values: Floats
    seconds: float


@dataclass(frozen=True)
class PhaseAmplitudeSeries:
    """The phases and envelopes of one channel at its kept samples, joined end to end.

    Attributes:
        bins: Shape (n_phase_bands, n_samples). The phase bin of every sample.
        amplitudes: Shape (n_amplitude_bands, n_samples). The envelopes.
        times: Shape (n_samples,). The time of every sample in the recording (s).
        sfreq: The sampling rate (Hz).
        settings: The settings of the analysis.
    """

    bins: Integers
    amplitudes: Floats
    times: Floats
    sfreq: float
    settings: PacSettings

    @property
    def seconds(self) -> float:
        """The length of the series."""
        return len(self.times) / self.sfreq

    def without(self, dropped: Intervals, decimation: int = 1) -> Self:
        """Remove the samples in `dropped`, and keep every `decimation`-th of the others."""
        if not len(dropped) and decimation == 1:
            return self
        is_kept = np.ones(len(self.times), dtype=bool)
        for start, stop in np.searchsorted(self.times, dropped):
            is_kept[start:stop] = False
        samples = np.flatnonzero(is_kept)[::decimation]
        return replace(
            self,
            bins=self.bins.take(samples, axis=1),
            amplitudes=self.amplitudes.take(samples, axis=1),
            times=self.times[samples],
            sfreq=self.sfreq / decimation,
        )

    def find_bursts(self, band_classes: Iterable[Integers]) -> Intervals:
        """Find the bursts of fast activity, in which the envelopes of several bands rise together.

        Args:
            band_classes: For every class of amplitude bands, such as gamma, its rows in
                `amplitudes`. A burst in any one class counts.
        """
        threshold = self.settings.burst_threshold
        if not threshold:
            return intervals.union()

        # 1. Average every envelope in short blocks, and score the blocks in robust SD.
        block_length = round(bursts.CELL * self.sfreq)
        n_blocks = len(self.times) // block_length
        blocks = self.amplitudes[:, : n_blocks * block_length].reshape(
            len(self.amplitudes), -1, block_length
        )
        scores = np.array([bursts.cell_scores(levels) for levels in blocks.mean(axis=-1)])

        # 2. Mark the blocks in which the summed score of a class rises.
        is_burst = np.logical_or.reduce(
            [bursts.find_bursts(scores[rows].sum(axis=0), threshold) for rows in band_classes]
        )

        # 3. Give the time from the first to the last sample of each burst, and a block around it.
        runs = intervals.true_runs(is_burst) * block_length
        first_and_last_samples = runs - np.array([0, 1])
        return intervals.widen(self.times[first_and_last_samples].astype(float), bursts.CELL)

    def modulation(self, rng: np.random.Generator) -> Modulation:
        """Measure the MI of every pair of bands, as observed and for random circular shifts."""
        shifts = draw_shifts(
            len(self.times),
            min_shift=self.settings.min_shift * self.sfreq,
            n_shifts=self.settings.n_surrogates,
            rng=rng,
        )
        return measure_modulation(
            self.bins,
            self.amplitudes,
            self.sfreq,
            shifts=np.r_[shifts.distant, shifts.near],
            n_distant=len(shifts.distant),
            n_bins=self.settings.n_bins,
        )

    def mi_without_top_seconds(self) -> Floats:
        """Measure the MI of every pair of bands without the few seconds that add most to it."""
        return mi_without_top_seconds(self.bins, self.amplitudes, self.sfreq, self.settings.n_bins)

    def excess_mi_without(self, dropped: Intervals, rng: np.random.Generator) -> ExcessMi:
        """Measure the excess MI of every pair of bands outside `dropped`.

        If too little time remains, the result has zero seconds, and so no weight in an average.
        """
        settings = self.settings
        remaining = self.without(dropped, decimation=max(1, int(self.sfreq // _RATE_FOR_MEAN)))
        if remaining.seconds < max(settings.min_length / 2, settings.min_length_for_shifts):
            return ExcessMi(values=np.zeros((len(self.bins), len(self.amplitudes))), seconds=0.0)
        shifts = draw_distant_shifts(
            len(remaining.times),
            min_shift=settings.min_shift * remaining.sfreq,
            n_shifts=_N_SHIFTS_FOR_MEAN,
            rng=rng,
        )
        modulation = measure_modulation(
            remaining.bins,
            remaining.amplitudes,
            remaining.sfreq,
            shifts=shifts,
            n_distant=len(shifts),
            n_bins=settings.n_bins,
        )
        observed, surrogates = modulation.mi[0], modulation.mi[1:]
        return ExcessMi(values=observed - surrogates.mean(axis=0), seconds=remaining.seconds)
