"""The time for one channel's comodulogram, compared with pactools and with a NumPy loop.

Run it with: python -m benchmarks.pac_speed
"""

import numpy as np
import pactools
from scipy import signal

import bidsapp
from benchmarks.timing import one_core, timed
from bidsapp.settings import PacSettings
from tests.support.analyses import mask_around
from tests.support.signals import coupled

SFREQ = 2000
SECONDS = 240
N_SURROGATES = 200
PHASES = list(PacSettings().phase_bands.values())
AMPLITUDES = [band for bands in PacSettings().amplitude_bands.values() for band in bands]


def with_pactools(samples):
    """Compute the comodulogram with pactools, whose bands of one kind all have the same width."""
    estimator = pactools.Comodulogram(
        fs=SFREQ,
        low_fq_range=np.mean(PHASES, axis=1),
        low_fq_width=4.0,
        high_fq_range=np.mean(AMPLITUDES, axis=1),
        high_fq_width=20.0,
        method="tort",
        n_surrogates=N_SURROGATES,
        progress_bar=False,
    )
    return estimator.fit(samples).comod_


def with_numpy(samples):
    """Compute the MI of every pair of bands and every shift in a plain loop."""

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


def our_seconds(samples, **options):
    """Return the median time of five calls of `bidsapp.comodulogram`."""
    runs = [timed(bidsapp.comodulogram, samples, SFREQ, **options) for _ in range(5)]
    return np.median([seconds for seconds, _ in runs])


def main():
    rng = np.random.default_rng(0)
    samples = coupled(rng, SECONDS, SFREQ)
    mask = mask_around(np.arange(2, SECONDS, 4), SFREQ, len(samples))
    first_call, _ = timed(bidsapp.comodulogram, samples, SFREQ)
    print(f"first call, with compiling: {first_call:.1f} s")
    unmasked = our_seconds(samples)
    masked = our_seconds(samples, mask=mask, mains=50)
    print(f"ieeg-sleep: {unmasked:.3f} s; with a mask and mains {masked:.3f} s")
    for name, peer in (("NumPy loop", with_numpy), ("pactools", with_pactools)):
        seconds, _ = timed(peer, samples)
        print(f"{name}: {seconds:.1f} s, {seconds / unmasked:.0f}x")
    for factor in (2, 5, 10):
        # The two lengths alternate, so that both run under the same load of the machine.
        longer = coupled(rng, factor * SECONDS, SFREQ)
        ratio = np.median([our_seconds(longer) / our_seconds(samples) for _ in range(3)])
        print(f"{factor}x the length: {ratio:.1f}x the time")


if __name__ == "__main__":
    with one_core():
        main()
