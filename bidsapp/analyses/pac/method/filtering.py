"""Filtering one channel into the phases of its slow bands and the envelopes of its fast bands."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidsapp.analyses.pac.method import harmonics
from bidsapp.analyses.pac.method.modulation import phase_bins
from bidsapp.analyses.pac.method.series import PhaseAmplitudeSeries
from bidsapp.settings import PacSettings
from bidsapp.signal import intervals
from bidsapp.signal.blanking import blank_fast_activity
from bidsapp.signal.filters import Spectrum, flanks, padding_for
from bidsapp.vocabulary import Band, Floats, Integers, Intervals, Mask

# Phases and envelopes change more slowly than the fast activity itself, so they are downsampled.
# Their rate is at least this (Hz), unless the recording's rate is lower.
MIN_RATE = 490.0
# Their rate also gives so many samples per cycle of the fastest phase band, and so many samples per
# second for every Hz that the widest amplitude band spans.
_SAMPLES_PER_PHASE_CYCLE = 16
_SAMPLES_PER_HZ_OF_WIDTH = 4
# The FFT transforms so many bands at once, in one vector of the CPU.
_BANDS_PER_BATCH = 4
# A longer piece is filtered in overlapping segments, whose transforms fit the CPU's cache (s).
_MAX_SEGMENT_SECONDS = 300.0
# Segments may be this many times as long as the filters' padding, so that the overlap stays small.
_PADDINGS_PER_SEGMENT = 10


@dataclass(frozen=True)
class _Segment:
    """One continuous stretch of the channel, filtered.

    Attributes:
        bins: Shape (n_phase_bands, n_kept). The phase bin of every kept sample.
        amplitudes: Shape (n_amplitude_bands, n_kept). The envelopes at the kept samples.
        times: Shape (n_kept,). The times of the kept samples (s).
        is_kept: Which samples of a filtered copy of the whole stretch are kept.
        spectrum: The Fourier transform of the stretch.
        blanked_spectrum: The transform after the fast activity of the dropped time was removed.
    """

    bins: Integers
    amplitudes: Floats
    times: Floats
    is_kept: Mask
    spectrum: Spectrum
    blanked_spectrum: Spectrum


class FilteredChannel:
    """The phases and envelopes of one channel in the time that is kept for PAC.

    Call `add` for every continuous piece of the signal, and then `series`. A piece is filtered
    together with the signal around it, and is only then cut, so that the cuts leave no artefacts.

    Args:
        sfreq: The sampling rate of the pieces (Hz).
        phase_bands: The bands that give the phase (Hz).
        amplitude_bands: The bands that give the amplitude (Hz).
        mains: The mains frequency to remove with its harmonics (Hz), or None.
        settings: The settings of the analysis.
        wide_bands: Further amplitude bands (Hz). Their envelopes follow those of `amplitude_bands`
            and do not change them.

    Attributes:
        sfreq: The sampling rate of the phases and envelopes (Hz).
        padding: The signal (s) that a piece should have on each side of the kept time.
    """

    def __init__(
        self,
        sfreq: float,
        *,
        phase_bands: Sequence[Band],
        amplitude_bands: Sequence[Band],
        mains: float | None,
        settings: PacSettings,
        wide_bands: Sequence[Band] = (),
    ) -> None:
        self._input_sfreq = sfreq
        self._mains = mains
        self._settings = settings
        self._phase_bands = phase_bands
        self._amplitude_bands = [*amplitude_bands, *wide_bands]
        self._blanked_band = _band_to_blank(amplitude_bands, wide_bands)
        self._segments: list[_Segment] = []

        _, top_of_power_band = settings.power_band
        min_rate = max(
            MIN_RATE,
            _SAMPLES_PER_PHASE_CYCLE * max(high for _, high in phase_bands),
            _SAMPLES_PER_HZ_OF_WIDTH * max(high - low for low, high in self._amplitude_bands),
            2 * top_of_power_band,
        )
        self._decimation = max(1, int(sfreq // min_rate))
        self.sfreq = sfreq / self._decimation
        self.padding = max(map(padding_for, phase_bands))

    def add(self, piece: Floats, *, kept: Intervals, blanked: Intervals, onset: float = 0) -> None:
        """Filter one continuous piece of the channel. Pieces must come in the order of time.

        Args:
            piece: Shape (n_samples,). The signal at the recording's full rate.
            kept: The time for which phases and envelopes are kept.
            blanked: The time whose fast activity is removed before filtering, so that the filters
                do not spread a spike into the kept time.
            onset: The time of the piece's first sample (s).
        """
        sfreq = self._input_sfreq
        decimation = self._decimation
        max_seconds = max(_MAX_SEGMENT_SECONDS, _PADDINGS_PER_SEGMENT * self.padding)
        n_segments = math.ceil(len(piece) / sfreq / max_seconds)
        length = math.ceil(len(piece) / n_segments / decimation) * decimation
        overlap = math.ceil(self.padding * self.sfreq) * decimation
        for start in range(0, len(piece), length):
            span = intervals.union([onset + start / sfreq, onset + (start + length) / sfreq])
            kept_in_span = intervals.intersect(kept, span)
            if not len(kept_in_span):
                continue
            padded_start = max(start - overlap, 0)
            segment_onset = onset + padded_start / sfreq
            segment = self._filter_segment(
                piece[padded_start : start + length + overlap],
                kept=kept_in_span - segment_onset,
                blanked=blanked - segment_onset,
                onset=segment_onset,
            )
            self._segments.append(segment)

    def series(self) -> PhaseAmplitudeSeries:
        """Join the phases and envelopes of all pieces end to end."""
        return PhaseAmplitudeSeries(
            bins=_join([segment.bins for segment in self._segments]),
            amplitudes=_join([segment.amplitudes for segment in self._segments]),
            times=_join([segment.times for segment in self._segments]),
            sfreq=self.sfreq,
            settings=self._settings,
        )

    def power(self, band: Band, dropped: Intervals) -> float:
        """Measure the mean square (µV²) in a band (Hz), in the kept time outside `dropped`."""
        in_band = _join(
            [segment.spectrum.sharp_bandpass(band)[segment.is_kept] for segment in self._segments]
        )
        return float(np.square(self._outside(dropped, in_band)).mean(dtype=np.float64))

    def harmonic_mi(self, band: Band, dropped: Intervals) -> float:
        """Estimate the excess MI that sharp waves give, from the bicoherence of a band (Hz).

        The estimate uses the kept time outside `dropped`.
        """
        products = [
            harmonics.triple_products(segment.blanked_spectrum, band, segment.is_kept)
            for segment in self._segments
        ]
        return harmonics.harmonic_mi(self._outside(dropped, _join(products)), self.sfreq)

    def _filter_segment(
        self, signal: Floats, *, kept: Intervals, blanked: Intervals, onset: float
    ) -> _Segment:
        """Filter one segment. The times in `kept` and `blanked` count from its first sample."""
        sfreq = self._input_sfreq
        decimation = self._decimation

        # 1. Transform the signal as it is for the phases, and blanked for the envelopes.
        spectrum = Spectrum(signal, sfreq, self.padding, decimation, self._mains)
        blanked_spectrum = spectrum
        blanked = intervals.intersect(blanked, intervals.union([0, len(signal) / sfreq]))
        if len(blanked):
            cleaned = blank_fast_activity(signal, sfreq, blanked, self._blanked_band, self._mains)
            padding = padding_for(min(self._amplitude_bands))
            blanked_spectrum = Spectrum(cleaned, sfreq, padding, decimation, self._mains)

        # 2. Filter every band, and cut out the kept samples.
        is_kept = intervals.to_mask(kept, self.sfreq, len(signal[::decimation]))
        bins = [
            phase_bins(analytic, self._settings.n_bins).compress(is_kept, axis=1)
            for analytic in _analytic_in_batches(spectrum, self._phase_bands)
        ]
        amplitudes = [
            np.abs(analytic).compress(is_kept, axis=1)
            for analytic in _analytic_in_batches(blanked_spectrum, self._amplitude_bands)
        ]
        return _Segment(
            bins=np.concatenate(bins),
            amplitudes=np.concatenate(amplitudes),
            times=onset + np.flatnonzero(is_kept) / self.sfreq,
            is_kept=is_kept,
            spectrum=spectrum,
            blanked_spectrum=blanked_spectrum,
        )

    def _outside(self, dropped: Intervals, values: NDArray[Any]) -> NDArray[Any]:
        """Of one value per kept sample, select those that lie outside `dropped`."""
        if not len(dropped):
            return values
        times = _join([segment.times for segment in self._segments])
        return values[intervals.locate(dropped, times) < 0]


def _band_to_blank(amplitude_bands: Sequence[Band], wide_bands: Sequence[Band]) -> Band:
    """Return the range (Hz) of the fast activity that is removed in the dropped time.

    The range includes the flanks of the sub-bands' filters. It does not include the flanks of the
    wide bands, because those would widen it and so change the envelopes of the sub-bands.
    """
    bands = list(wide_bands)
    for low, high in amplitude_bands:
        flank_below, flank_above = flanks((low, high))
        bands.append((low - flank_below, high + flank_above))
    return min(low for low, _ in bands), max(high for _, high in bands)


def _analytic_in_batches(
    spectrum: Spectrum, bands: Sequence[Band]
) -> Iterator[NDArray[np.complex64]]:
    """Yield the analytic signals of a few bands at a time, shaped (n_bands, n_samples)."""
    for first in range(0, len(bands), _BANDS_PER_BATCH):
        yield spectrum.analytic_rows(bands[first : first + _BANDS_PER_BATCH])


def _join(arrays: list[NDArray[Any]]) -> NDArray[Any]:
    """Join arrays along their last axis. A single array is not copied."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=-1)
