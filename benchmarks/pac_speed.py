"""One channel and stage against pactools and a NumPy loop: python -m benchmarks.pac_speed"""

import numpy as np
import pactools
from scipy import signal

import bidsapp
from benchmarks.timing import one_core, timed
from bidsapp.settings import PacSettings
from tests.support.analyses import mask_around
from tests.support.signals import coupled

SFREQ, SECONDS, N_SURROGATES = 2000, 240, 200
PHASES = list(PacSettings().phase_bands.values())
AMPLITUDES = [band for bands in PacSettings().amplitude_bands.values() for band in bands]


def with_pactools(samples):
    """It takes one width for all bands of a kind."""
    centres = [np.mean(bands, axis=1) for bands in (PHASES, AMPLITUDES)]
    estimator = pactools.Comodulogram(
        SFREQ, centres[0], 4.0, centres[1], 20.0, "tort", N_SURROGATES, progress_bar=False
    )
    return estimator.fit(samples).comod_


def with_numpy(samples):
    def analytic(band):
        filters = signal.butter(3, band, "bandpass", fs=SFREQ, output="sos")
        return signal.hilbert(signal.sosfiltfilt(filters, samples))

    envelopes = [np.abs(analytic(band)) for band in AMPLITUDES]
    shifts = [0, *np.random.default_rng(0).integers(SFREQ, len(samples) - SFREQ, N_SURROGATES)]
    means = []
    for band in PHASES:
        bins = ((np.angle(analytic(band)) + np.pi) * 9 / np.pi).astype(int) % 18
        counts = np.bincount(bins)
        for shift in shifts:
            shifted = np.roll(bins, shift)
            means += [np.bincount(shifted, envelope) / counts for envelope in envelopes]
    shares = means / np.sum(means, axis=1, keepdims=True)
    return (shares * np.log(18 * shares)).sum(axis=1) / np.log(18)


def ours(samples, **options):
    return np.median([timed(bidsapp.comodulogram, samples, SFREQ, **options)[0] for _ in range(5)])


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    samples = coupled(rng, SECONDS, SFREQ)
    mask = mask_around(np.arange(2, SECONDS, 4), SFREQ, len(samples))
    with one_core():
        print(f"first call, with compiling: {timed(bidsapp.comodulogram, samples, SFREQ)[0]:.1f} s")
        base, masked = ours(samples), ours(samples, mask=mask, mains=50)
        print(f"ieeg-sleep: {base:.3f} s; with a mask and mains {masked:.3f} s")
        for name, peer in (("NumPy loop", with_numpy), ("pactools", with_pactools)):
            seconds = timed(peer, samples)[0]
            print(f"{name}: {seconds:.1f} s, {seconds / base:.0f}x")
        for factor in (2, 5, 10):
            # In turns, so that both lengths meet the same state of the machine.
            longer = coupled(rng, factor * SECONDS, SFREQ)
            ratio = np.median([ours(longer) / ours(samples) for _ in range(3)])
            print(f"{factor}x the length: {ratio:.1f}x the time")
