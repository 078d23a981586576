"""Phase-amplitude coupling of one channel."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bidsapp.analyses.pac.method.filtering import FilteredChannel
from bidsapp.analyses.pac.method.surrogates import Comodulogram, compare_with_surrogates
from bidsapp.api.checks import checked_bands, checked_channel, checked_count, checked_rate
from bidsapp.settings import PacSettings
from bidsapp.signal import intervals

_DEFAULTS = PacSettings()
_PHASE_BANDS = tuple(_DEFAULTS.phase_bands.values())
_AMPLITUDE_BANDS = tuple(band for bands in _DEFAULTS.amplitude_bands.values() for band in bands)
# The usable signal must last so many seconds, and so many cycles of the lowest phase frequency.
_MIN_SECONDS = 5.0
_MIN_CYCLES = 3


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

    The method follows Amiri, Frauscher and Gotman (2016), with three differences. The p value comes
    from a permutation test, and not from a normal distribution. The test uses circular shifts of
    every size, so that it also holds for short signals. Fast activity in masked time is removed
    before filtering.

    Flat or clipped stretches and half a second at each end are left out. Spikes and artefacts are
    left out only if `mask` excludes them.

    Args:
        signal: Shape (n_samples,). One channel, in microvolts.
        sfreq: The sampling rate in Hz.
        phase_bands: The (low, high) edges in Hz of the bands that give the phase. The default is
            delta, theta, alpha and beta.
        amplitude_bands: The (low, high) edges in Hz of the bands that give the amplitude. The
            default is 30-80 Hz in steps of 10 Hz, then 80-260 Hz in steps of 30 Hz.
        mask: Shape (n_samples,). True where a sample may be used. The other samples may be NaN.
        n_surrogates: The number of circular shifts. With fewer than two, z and p are NaN.
        seed: The seed of the random shifts.
        mains: The mains frequency to remove with its harmonics: 50, 60 or None.

    Returns:
        The index and its tests, in arrays of shape (n_phase_bands, n_amplitude_bands).

    Raises:
        ValueError: On NaNs, a flat or too short signal, an empty mask or an impossible band.
    """
    # 1. Check the arguments.
    sfreq = checked_rate(sfreq)
    phases = checked_bands(phase_bands, "phase_bands", sfreq)
    amplitudes = checked_bands(amplitude_bands, "amplitude_bands", sfreq)
    if mains is not None and mains not in (50, 60):
        raise ValueError(f"mains is {mains!r}. Give 50, 60 or None.")
    lowest_frequency, _ = min(phases)
    _, highest_frequency = max(amplitudes)
    if highest_frequency <= lowest_frequency:
        raise ValueError("All amplitude_bands lie below the phase_bands. Swap the two.")
    rng = np.random.default_rng(checked_count(seed, "seed"))
    n_surrogates = checked_count(n_surrogates, "n_surrogates")
    min_seconds = max(_MIN_SECONDS, _MIN_CYCLES / lowest_frequency)
    samples, _, usable = checked_channel(signal, sfreq, mask, min_seconds)

    # 2. Filter the signal into phases and envelopes.
    masked = intervals.union()
    if mask is not None:
        masked = intervals.union(intervals.true_runs(~np.asarray(mask, dtype=bool)) / sfreq)
    settings = _DEFAULTS.model_copy(update={"n_surrogates": n_surrogates})
    filtered = FilteredChannel(
        sfreq, phase_bands=phases, amplitude_bands=amplitudes, mains=mains, settings=settings
    )
    filtered.add(samples, kept=usable, blanked=masked)

    # 3. Measure the index, and test it against its surrogates.
    result = compare_with_surrogates([filtered.series().modulation(rng)])
    undefined_cells = np.argwhere(np.isnan(result.mi))
    if len(undefined_cells):
        row, column = undefined_cells[0]
        raise ValueError(
            f"The bands {phases[row]} and {amplitudes[column]} Hz give no index: one holds no "
            "signal, or the phase skips a bin. Use wider bands or a longer signal."
        )
    return result
