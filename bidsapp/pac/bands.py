"""Phases and envelopes of one channel."""

from collections.abc import Sequence

import numpy as np

from bidsapp.signal import intervals
from bidsapp.signal.filters import Spectrum, padding_for
from bidsapp.vocabulary import Band, Floats, Intervals

# Phases and envelopes change slowly, whatever their carrier, so this rate holds them (Hz).
_LEAST_RATE = 490.0


class BandSeries:
    """Collects the phases and envelopes at the kept moments of a channel's pieces.

    Each piece is filtered whole, with its surroundings, and only then cut and joined.
    """

    def __init__(
        self,
        sfreq: float,
        phase_bands: Sequence[Band],
        amplitude_bands: Sequence[Band],
        mains: float | None,
    ) -> None:
        widest = max(high - low for low, high in amplitude_bands)
        fastest = max(high for _, high in phase_bands)
        self._step = max(1, int(sfreq // max(_LEAST_RATE, 16 * fastest, 4 * widest)))
        self._source_rate, self._mains = sfreq, mains
        self._phase_bands, self._amplitude_bands = phase_bands, amplitude_bands
        self._phases: list[Floats] = []
        self._amplitudes: list[Floats] = []
        self.sfreq = sfreq / self._step

    def add(self, piece: Floats, kept: Intervals) -> None:
        """Add a continuous piece; `kept` counts from its first sample."""
        pad = max(map(padding_for, self._phase_bands))
        spectrum = Spectrum(piece, self._source_rate, pad, self._step, self._mains)
        mask = intervals.to_mask(kept, self.sfreq, len(piece[:: self._step]))
        self._phases.append(
            np.stack([np.angle(spectrum.analytic(band)[mask]) for band in self._phase_bands])
        )
        self._amplitudes.append(
            np.stack([np.abs(spectrum.analytic(band)[mask]) for band in self._amplitude_bands])
        )

    def joined(self) -> tuple[Floats, Floats]:
        """Phases (bands, samples), zero at a positive peak, and envelopes (bands, samples)."""
        return np.concatenate(self._phases, axis=1), np.concatenate(self._amplitudes, axis=1)


def is_resolvable(phase_band: Band, amplitude_band: Band) -> bool:
    """Whether the amplitude band can hold the sidebands of a modulation at the phase's centre."""
    return amplitude_band[1] - amplitude_band[0] >= phase_band[0] + phase_band[1]
