"""True coupling to theta and alpha, and sharp waves that have none, on real sleep."""

import numpy as np
from scipy import signal

from tests.support import pac_controls
from tests.support.epileptic import in_band

PHASE_BANDS = {"theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}
# The size of harmonic number k, with the fundamental as one, and the phase of all harmonics.
WAVEFORMS = {
    "sawtooth": (lambda k: 1 / k, np.pi / 2),
    "arch": (lambda k: 3 / (4 * k**2 - 1), 0),
    "triangle": (lambda k: k % 2 / k**2, 0),
    "pulse": (lambda k: np.exp(-(k**2 - 1) / 16), 0),
}


def with_fast_coupling(samples, sfreq, phase_band, depth=0.12):
    """The same signal, with its fast activity following the phase of one of its own bands."""
    phase = np.angle(signal.hilbert(in_band(samples, sfreq, PHASE_BANDS[phase_band], 4)))
    fast = in_band(samples, sfreq, (28, min(280, 0.45 * sfreq)), 4)
    return samples + depth * fast * np.cos(phase)


def with_gamma_bursts(rng, samples, sfreq):
    """The signal with more gamma during the positive half of each of its own theta cycles."""
    gamma = in_band(rng.normal(size=len(samples)), sfreq, (45, 70))
    size = in_band(samples, sfreq, (45, 70)).std() / gamma.std()
    return samples + 2 * size * gamma * (in_band(samples, sfreq, (4, 8), 4) > 0)


def with_sharp_waves(rng, samples, sfreq, waveform, frequency, size):
    """The signal with bursts of a sharp rhythm, which fill half of the time and vary in frequency.

    `size` is the mean amplitude of the rhythm's fundamental, in SD of the signal.
    """

    def slow_noise(top):
        noise = in_band(rng.normal(size=len(samples)), sfreq, (0.05, top), 2)
        return noise / noise.std()

    phase = 2 * np.pi * np.cumsum(frequency * (1 + 0.1 * slow_noise(2))) / sfreq
    envelope = slow_noise(0.5).clip(0)
    size_of, offset = WAVEFORMS[waveform]
    harmonics = range(1, int(0.42 * sfreq / frequency) + 1)
    wave = sum(size_of(k) * np.cos(k * phase + offset) for k in harmonics)
    return samples + size * samples.std() * wave * envelope / np.sqrt(np.mean(envelope**2))


def with_beta(rng, samples, sfreq, size=0.2):
    """The signal with diffuse beta activity of so many SD, as benzodiazepines give."""
    beta = in_band(rng.normal(size=len(samples)), sfreq, (16, 28))
    return samples + size * samples.std() * beta / beta.std()


def changed_in_n3(folder, patients, sfreq, change, *options):
    """Both levels on patients whose N3 was changed. A channel is its samples by stage."""
    for label, channels in enumerate(patients):
        signals = [np.r_[change(minutes["N3"]), minutes["REM"]] for minutes in channels]
        pac_controls.write_patient(folder / "bids", label, signals, sfreq, ("N3", "REM"))
    return pac_controls.both_levels(folder / "bids", folder / "out", *options)


def n3_minus_rem(out):
    """The rows of N3 - REM, by the name of their pair of bands."""
    rows = pac_controls.contrasts_of(out).query("contrast == 'N3 - REM'")
    return rows.set_index(rows["phase_band"] + "-" + rows["amplitude_band"])
