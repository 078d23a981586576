"""Phase-amplitude coupling in an array or a Raw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from mne.io import BaseRaw
from numpy.typing import ArrayLike

from bidsapp.analyses.pac.method.filtering import FilteredChannel
from bidsapp.analyses.pac.method.surrogates import Comodulogram, compare_with_surrogates
from bidsapp.api.cautions import SHARED_FILTERS, Cautions, NeededBand
from bidsapp.api.channels import mains_of, on_array, on_raw
from bidsapp.api.checks import (
    UnusableSignalError,
    checked_bands,
    checked_channel,
    checked_count,
)
from bidsapp.api.raw import InputChannel, Picks, RawChannels, Stages, array_channel, is_raw
from bidsapp.settings import PacSettings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Band

_DEFAULTS = PacSettings()
_PHASE_BANDS = tuple(_DEFAULTS.phase_bands.values())
_AMPLITUDE_BANDS = tuple(band for bands in _DEFAULTS.amplitude_bands.values() for band in bands)
# The usable signal must last so many seconds, and so many cycles of the lowest phase frequency.
_MIN_SECONDS = 5.0
_MIN_CYCLES = 3


def comodulogram(
    signal: ArrayLike | BaseRaw,
    sfreq: float | None = None,
    *,
    picks: Picks = None,
    stages: Stages = None,
    phase_bands: Sequence[Sequence[float]] | None = None,
    amplitude_bands: Sequence[Sequence[float]] | None = None,
    mask: ArrayLike | None = None,
    n_surrogates: int = 200,
    seed: int = 0,
    mains: float | None = None,
) -> Comodulogram | dict[str, Comodulogram]:
    """Measure Tort's modulation index per pair of bands, and test it by circular shifts.

    The method follows Amiri, Frauscher and Gotman (2016), with three differences. The p value comes
    from a permutation test, and not from a normal distribution. The test uses circular shifts of
    every size, so that it also holds for short signals. Fast activity in masked time is removed
    before filtering.

    Flat or clipped stretches and half a second at each end are left out. Spikes and artefacts are
    left out only if `mask` or a BAD_ annotation excludes them.

    Args:
        signal: One channel of shape (n_samples,) in microvolts, or an mne.io.Raw. A Raw's bad
            channels and BAD_ annotations are left out.
        sfreq: The sampling rate of an array, in Hz.
        picks: The channels of a Raw: names, indices or types. The default is its intracranial
            channels, or else its EEG channels.
        stages: Use only these sleep stages among a Raw's annotations, such as "N3". Several stages
            are pooled.
        phase_bands: The (low, high) edges in Hz of the bands that give the phase. The default is
            delta, theta, alpha and beta.
        amplitude_bands: The (low, high) edges in Hz of the bands that give the amplitude. The
            default is 30-80 Hz in steps of 10 Hz, then 80-260 Hz in steps of 30 Hz, as far as the
            signal holds them: up to half its sampling rate, and up to a Raw's low-pass filter.
        mask: Shape (n_samples,). True where a sample may be used. The other samples may be NaN.
        n_surrogates: The number of circular shifts. With fewer than two, z and p are NaN.
        seed: The seed of the random shifts.
        mains: The mains frequency to remove with its harmonics: 50, 60 or None.

    Returns:
        The index and its tests, in arrays of shape (n_phase_bands, n_amplitude_bands), with the
        bands that were used. A Raw gives a dictionary of these by channel, unless `picks` is the
        name or the index of one channel.

    Raises:
        ValueError: On NaNs, a flat or too short signal, an empty mask or an impossible band.
    """
    if mains is not None and mains not in (50, 60):
        raise ValueError(f"mains is {mains!r}. Give 50, 60 or None.")
    request = _Request(
        phase_bands=phase_bands,
        amplitude_bands=amplitude_bands,
        n_surrogates=checked_count(n_surrogates, "n_surrogates"),
        seed=checked_count(seed, "seed"),
        mains=mains,
    )
    if not is_raw(signal, sfreq, picks, stages):
        return on_array(request.measure, array_channel(signal, sfreq, mask))
    channels = RawChannels(signal, picks, stages, mask)
    by_channel = on_raw(request.measure, channels).results
    return by_channel[channels.names[0]] if channels.is_single else by_channel


@dataclass(frozen=True)
class _Request:
    """The arguments of `comodulogram` that hold for every channel."""

    phase_bands: Sequence[Sequence[float]] | None
    amplitude_bands: Sequence[Sequence[float]] | None
    n_surrogates: int
    seed: int
    mains: float | None

    def measure(self, given: InputChannel, cautions: Cautions) -> Comodulogram:
        """Measure one channel."""
        # 1. Check the bands and the signal.
        phases = _bands(self.phase_bands, _PHASE_BANDS, "phase_bands", given)
        amplitudes = _bands(self.amplitude_bands, _AMPLITUDE_BANDS, "amplitude_bands", given)
        slowest, fastest = min(phases), max(amplitudes)
        if fastest[1] <= slowest[0]:
            raise ValueError("All amplitude_bands lie below the phase_bands. Swap the two.")
        min_seconds = max(_MIN_SECONDS, _MIN_CYCLES / slowest[0])
        checked = checked_channel(given.signal, given.sfreq, given.mask, min_seconds)
        # A band is spoiled once a filter reaches its middle.
        low, high = (float(f"{np.sqrt(np.prod(band)):.2g}") for band in (slowest, fastest))
        cautions.check(given, checked, NeededBand(low, high, "The comodulogram of these bands"))
        if given.name and self.mains is None and (mains := mains_of(checked, given.sfreq)):
            text = (
                f"The signal holds mains, which hides coupling in its bands. Give mains={mains:g}."
            )
            cautions.add(text, given.name)

        # 2. Filter the signal into phases and envelopes.
        masked = intervals.union()
        if given.mask is not None:
            is_masked = ~np.asarray(given.mask, dtype=bool)
            masked = intervals.union(intervals.true_runs(is_masked) / given.sfreq)
        filtered = FilteredChannel(
            given.sfreq,
            phase_bands=phases,
            amplitude_bands=amplitudes,
            mains=self.mains,
            settings=_DEFAULTS.model_copy(update={"n_surrogates": self.n_surrogates}),
        )
        filtered.add(checked.signal, kept=checked.usable, blanked=masked)

        # 3. Measure the index, and test it against its surrogates.
        rng = np.random.default_rng(self.seed)
        result = compare_with_surrogates([filtered.series().modulation(rng)])
        undefined_cells = np.argwhere(np.isnan(result.mi))
        if len(undefined_cells):
            row, column = undefined_cells[0]
            raise UnusableSignalError(
                f"The bands {phases[row]} and {amplitudes[column]} Hz give no index: one holds no "
                "signal, or the phase skips a bin. Use wider bands or a longer signal."
            )
        return replace(result, phase_bands=tuple(phases), amplitude_bands=tuple(amplitudes))


def _bands(
    chosen: Sequence[Sequence[float]] | None,
    defaults: Sequence[Band],
    name: str,
    given: InputChannel,
) -> list[Band]:
    """Check the bands that the user chose, or take the default bands that the channel holds."""
    if chosen is not None:
        return checked_bands(chosen, name, given.sfreq)
    if held := [(low, high) for low, high in defaults if high <= given.bandwidth]:
        return held
    raise ValueError(
        f"The signal holds none of the default {name}: its sampling rate or low-pass filter leaves "
        f"only {given.bandwidth:g} Hz. Give {name} below that, or the unfiltered signal. "
        + (SHARED_FILTERS if given.name else "")
    )
