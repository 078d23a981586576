"""Phases and envelopes of one channel."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidsapp.analyses.pac.method import harmonics
from bidsapp.analyses.pac.method.modulation import phase_bins
from bidsapp.analyses.pac.method.series import Series
from bidsapp.settings import PacSettings
from bidsapp.signal import intervals
from bidsapp.signal.blanking import blank_fast_activity
from bidsapp.signal.filters import Spectrum, flanks, padding_for
from bidsapp.vocabulary import Band, Floats, Integers, Intervals, Mask

# Phases and envelopes change slowly, whatever their carrier, so this rate holds them (Hz).
LEAST_RATE = 490.0
# As many transforms as one vector of the FFT holds.
_BATCH = 4
# Longer pieces are filtered in overlapping parts, whose transforms fit the CPU's cache (s).
_LONGEST_PART = 300.0


class BandSeries:
    """The phases and envelopes of a channel's kept moments, collected piece by piece.

    Each piece is filtered with its surroundings, and only then cut and joined. The envelopes of
    `wide_bands` follow those of `amplitude_bands`, and do not change them.
    """

    def __init__(
        self,
        sfreq: float,
        phase_bands: Sequence[Band],
        amplitude_bands: Sequence[Band],
        mains: float | None,
        settings: PacSettings,
        wide_bands: Sequence[Band] = (),
    ) -> None:
        all_bands = [*amplitude_bands, *wide_bands]
        widest = max(high - low for low, high in all_bands)
        fastest = max(high for _, high in phase_bands)
        least_rate = max(LEAST_RATE, 16 * fastest, 4 * widest, 2 * settings.power_band[1])
        self._step = max(1, int(sfreq // least_rate))
        self._source_rate, self._mains, self._settings = sfreq, mains, settings
        self._phase_bands, self._amplitude_bands = phase_bands, all_bands
        reaches = [(b[0] - flanks(b)[0], b[1] + flanks(b)[1]) for b in amplitude_bands]
        lows, highs = zip(*reaches, *wide_bands, strict=True)
        self._fast_range = (min(lows), max(highs))
        self._bins: list[Integers] = []
        self._amplitudes: list[Floats] = []
        self._times: list[Floats] = []
        self._spectra: list[tuple[Spectrum, Mask]] = []
        self._fast_spectra: list[tuple[Spectrum, Mask]] = []
        self.sfreq = sfreq / self._step
        self.padding = max(map(padding_for, phase_bands))

    def add(self, piece: Floats, kept: Intervals, silenced: Intervals, origin: float = 0) -> None:
        """Add a continuous piece. Nothing within `silenced` reaches the envelopes.

        `origin` is the time of the piece's first sample. Pieces must come in the order of time.
        """
        rate, step = self._source_rate, self._step
        n_parts = math.ceil(len(piece) / rate / max(_LONGEST_PART, 10 * self.padding))
        size = math.ceil(len(piece) / n_parts / step) * step
        overlap = math.ceil(self.padding * self.sfreq) * step
        for start in range(0, len(piece), size):
            first = max(start - overlap, 0)
            span = intervals.union([origin + start / rate, origin + (start + size) / rate])
            if len(own := intervals.intersect(kept, span)):
                part, onset = piece[first : start + size + overlap], origin + first / rate
                self._add_part(part, own - onset, silenced - onset, onset)

    def _add_part(self, piece: Floats, kept: Intervals, silenced: Intervals, onset: float) -> None:
        rate, step, mains = self._source_rate, self._step, self._mains
        slow = fast = Spectrum(piece, rate, self.padding, step, mains)
        silenced = intervals.intersect(silenced, intervals.union([0, len(piece) / rate]))
        if len(silenced):
            blanked = blank_fast_activity(piece, rate, silenced, self._fast_range, mains)
            fast = Spectrum(blanked, rate, padding_for(min(self._amplitude_bands)), step, mains)
        mask = intervals.to_mask(kept, self.sfreq, len(piece[::step]))
        bins, amplitudes = [], []
        for rows in _batches(self._phase_bands, slow):
            bins.append(phase_bins(rows, self._settings.n_bins).compress(mask, axis=1))
        for rows in _batches(self._amplitude_bands, fast):
            amplitudes.append(np.abs(rows).compress(mask, axis=1))
        self._bins.append(np.concatenate(bins))
        self._amplitudes.append(np.concatenate(amplitudes))
        self._times.append(onset + np.flatnonzero(mask) / self.sfreq)
        self._spectra.append((slow, mask))
        self._fast_spectra.append((fast, mask))

    def joined(self) -> Series:
        """Join the phases and envelopes of all pieces end to end."""
        bins, amplitudes = _joined(self._bins), _joined(self._amplitudes)
        return Series(bins, amplitudes, _joined(self._times), self.sfreq, self._settings)

    def power(self, band: Band, dropped: Intervals) -> float:
        """Measure the mean square within a band, at the kept moments outside these intervals."""
        passed = _joined([spectrum.sharp_bandpass(band)[mask] for spectrum, mask in self._spectra])
        return float(np.square(self._outside(dropped, passed)).mean(dtype=np.float64))

    def harmonic_mi(self, band: Band, dropped: Intervals) -> float:
        """Estimate the excess MI that sharp waves give in a band, at the same moments."""
        products = [
            harmonics.triple_products(spectrum, band, mask) for spectrum, mask in self._fast_spectra
        ]
        return harmonics.harmonic_mi(self._outside(dropped, _joined(products)), self.sfreq)

    def _outside(self, dropped: Intervals, values: NDArray[Any]) -> NDArray[Any]:
        if not len(dropped):
            return values
        return values[intervals.locate(dropped, _joined(self._times)) < 0]


def _joined(parts: list[NDArray[Any]]) -> NDArray[Any]:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)


def _batches(bands: Sequence[Band], spectrum: Spectrum) -> Iterator[NDArray[np.complex64]]:
    for first in range(0, len(bands), _BATCH):
        yield spectrum.analytic_rows(bands[first : first + _BATCH])


def is_resolvable(phase_band: Band, amplitude_band: Band) -> bool:
    """Tell whether an amplitude band can hold the sidebands of the phase band's centre."""
    return amplitude_band[1] - amplitude_band[0] >= phase_band[0] + phase_band[1]


def widened(phase_band: Band, amplitude_band: Band) -> Band:
    """Widen an amplitude band about its centre until it holds the phase band's sidebands.

    It stops short of the phase band, whose own amplitude it would otherwise measure.
    """
    low, high = amplitude_band
    growth = max(0.0, min(phase_band[1] - (high - low) / 2, low - phase_band[1]))
    return low - growth, high + growth
