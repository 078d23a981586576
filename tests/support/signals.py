"""Signals with known content, made without the product's simulator."""

import numpy as np
from scipy import signal


def pink_noise(rng, seconds, sfreq, sd=20.0):
    """Gaussian noise whose amplitude spectrum falls as f^-0.8 above 1 Hz."""
    frequencies = np.fft.rfftfreq(round(seconds * sfreq), 1 / sfreq)
    spectrum = rng.normal(size=(len(frequencies), 2)) @ [1, 1j]
    noise = np.fft.irfft(spectrum * np.maximum(frequencies, 1) ** -0.8, round(seconds * sfreq))
    return sd * noise / noise.std()


def band_noise(rng, seconds, sfreq, band):
    """Gaussian noise in a band (Hz), with an SD of 1."""
    filters = signal.butter(3, band, "bandpass", fs=sfreq, output="sos")
    noise = signal.sosfiltfilt(filters, rng.normal(size=round(seconds * sfreq)))
    return noise / noise.std()


def bumps(seconds, sfreq, centres, width):
    """A Gaussian of height 1 at each of the centres (s). `width` is its SD (s)."""
    total = np.zeros(round(seconds * sfreq))
    for centre in centres:
        near = np.arange(round((centre - 8 * width) * sfreq), round((centre + 8 * width) * sfreq))
        near = near[(near >= 0) & (near < len(total))]
        total[near] += np.exp(-0.5 * ((near / sfreq - centre) / width) ** 2)
    return total


def coupled(rng, seconds, sfreq, preferred_phase=np.pi, depth=0.6):
    """40-70 Hz activity that follows the phase of an irregular delta rhythm."""
    slow = band_noise(rng, seconds, sfreq, (1, 3))
    gain = 1 + depth * np.cos(np.angle(signal.hilbert(slow)) - preferred_phase)
    fast = band_noise(rng, seconds, sfreq, (40, 70))
    return 50 * slow + 5 * gain * fast + pink_noise(rng, seconds, sfreq, 5)


def with_kcomplexes(rng, seconds, sfreq, peaks, polarity=-1, gamma_drop=0.8):
    """A K-complex at each of the peaks (s), in which the gamma amplitude drops by a share."""
    gain = 1 - gamma_drop * bumps(seconds, sfreq, peaks, 0.14)
    gamma = 8 * gain * band_noise(rng, seconds, sfreq, (35, min(120, 0.45 * sfreq)))
    waves = bumps(seconds, sfreq, peaks, 0.11) - 0.25 * bumps(seconds, sfreq, peaks + 0.5, 0.15)
    return polarity * 220 * waves + gamma + pink_noise(rng, seconds, sfreq, 15)


def phase_randomised(rng, samples):
    """A surrogate with the same amplitude spectrum and random phases."""
    spectrum = np.fft.rfft(samples)
    return np.fft.irfft(spectrum * np.exp(2j * np.pi * rng.random(len(spectrum))), len(samples))


def spike_shape(rng, sfreq, duration):
    """One second with a spike of height 1 at 0.3 s, of a random shape, and then a slow wave."""
    oversampling = round(2000 / sfreq) or 1
    time = np.arange(-0.3, 0.7, 1 / (oversampling * sfreq)) + rng.uniform(-0.5, 0.5) / sfreq

    def bump(centre, width):
        return np.exp(-0.5 * ((time - centre) / width) ** 2)

    rounded = bump(0, duration / 4)
    pointed = np.interp(time, [-0.4 * duration, 0, 0.6 * duration], [0, 1, 0])
    biphasic = bump(0, duration / 5) - 0.4 * bump(0.7 * duration, duration / 3)
    sharp = [rounded, pointed, biphasic][rng.integers(3)]
    return signal.resample_poly(sharp + rng.uniform(-0.5, 0.5) * bump(0.2, 0.07), 1, oversampling)


def add_at(samples, sfreq, time, shape):
    """Add a waveform to the samples in place, starting at a time (s)."""
    start = round(time * sfreq)
    samples[start : start + len(shape)] += shape[: len(samples) - start]
