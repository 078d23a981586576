"""Phase-amplitude coupling of one channel."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bidsapp.analyses.pac.method.bands import BandSeries
from bidsapp.analyses.pac.method.modulation import Comodulogram, against_surrogates
from bidsapp.api.checks import checked_bands, checked_channel, checked_count, checked_rate
from bidsapp.settings import PacSettings
from bidsapp.signal import intervals

_DEFAULTS = PacSettings()
_PHASE_BANDS = tuple(_DEFAULTS.phase_bands.values())
_AMPLITUDE_BANDS = tuple(band for bands in _DEFAULTS.amplitude_bands.values() for band in bands)
_LEAST_SECONDS = 5.0
_LEAST_CYCLES = 3


def comodulogram(
    signal: ArrayLike,
    sfreq: float,
    *,
    phase_bands: Sequence[Sequence[float]] = _PHASE_BANDS,
    amplitude_bands: Sequence[Sequence[float]] = _AMPLITUDE_BANDS,
    mask: ArrayLike | None = None,
    n_surrogates: int = 200,
    seed: int = 0,
    mains: float | None = None,
) -> Comodulogram:
    """Measure Tort's modulation index per pair of bands, and test it by circular shifts.

    It follows Amiri, Frauscher and Gotman (2016), but p is a rank and not read from the normal law,
    shifts go around the whole circle, so that p holds for short signals too, and masked fast
    activity is silenced before filtering. Flat or clipped stretches and half a second at each end
    are left out; spikes and artefacts are left out only by `mask`.

    Args:
        signal: One channel, in microvolts.
        sfreq: Its sampling rate in Hz.
        phase_bands: (low, high) in Hz; by default delta, theta, alpha and beta.
        amplitude_bands: By default 30-80 Hz in steps of 10, then 80-260 Hz in steps of 30.
        mask: True where a sample may be used. The others may be NaN.
        n_surrogates: Circular shifts. With fewer than two, z and the p values are NaN.
        seed: Seed of the shifts.
        mains: A frequency in Hz to remove, with its harmonics.

    Raises:
        ValueError: On NaNs, a flat or too short signal, an empty mask or an impossible band.
    """
    sfreq = checked_rate(sfreq)
    phases = checked_bands(phase_bands, "phase_bands", sfreq)
    amplitudes = checked_bands(amplitude_bands, "amplitude_bands", sfreq)
    if mains is not None and mains not in (50, 60):
        raise ValueError(f"mains is {mains!r}. Give 50, 60 or None.")
    if max(amplitudes)[1] <= min(phases)[0]:
        raise ValueError("All amplitude_bands lie below the phase_bands. Swap the two.")
    rng = np.random.default_rng(checked_count(seed, "seed"))
    n_surrogates = checked_count(n_surrogates, "n_surrogates")
    least = max(_LEAST_SECONDS, _LEAST_CYCLES / min(phases)[0])
    samples, _, usable = checked_channel(signal, sfreq, mask, least)

    settings = _DEFAULTS.model_copy(update={"n_surrogates": n_surrogates})
    series = BandSeries(sfreq, phases, amplitudes, mains, settings)
    dropped = np.empty(0) if mask is None else intervals.true_runs(~np.asarray(mask, dtype=bool))
    series.add(samples, usable, intervals.union(dropped / sfreq))
    result = against_surrogates([series.joined().modulation(rng)])
    for row, column in np.argwhere(np.isnan(result.mi))[:1]:
        raise ValueError(
            f"The bands {phases[row]} and {amplitudes[column]} Hz give no index: one holds no "
            "signal, or the phase skips a bin. Use wider bands or a longer signal."
        )
    return result
