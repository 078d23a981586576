"""Controls for channels that show one source: twins, faint copies and a grid.

The tests run them small, and benchmarks/kc_sources.py in full.
"""

import numpy as np
from scipy import signal

from tests.support import epileptic
from tests.support import kc_controls as controls
from tests.support.datasets import add_recording, read_tsv
from tests.support.kc_controls import MINUTE, RATE
from tests.support.signals import phase_randomised

PITCH = 10.0  # mm between a grid's contacts


def gamma_sd(samples):
    return epileptic.in_band(samples, RATE, (30, 80)).std()


def faint_copy(rng, source, gain=0.1, noise=2.0):
    """Return the source at `gain`, under white noise with `noise` times the copy's gamma."""
    white = rng.normal(size=len(source))
    return gain * (source + noise * gamma_sd(source) / gamma_sd(white) * white)


def twin(rng, source, gain=0.6, noise=0.5):
    """Return the source at `gain`, under noise of the same spectrum and `noise` times its size."""
    return gain * (source + noise * phase_randomised(rng, source))


def slow_part(source):
    """Return what a neighbour picks up if only the activity below 20 Hz reaches it."""
    return signal.sosfiltfilt(signal.butter(2, 20, fs=RATE, output="sos"), source)


def channel_table(folder, signals, stages, toml=""):
    """Return the table of channels for these signals, in their order, each on its own shaft."""
    controls.write(folder / "bids", 1, signals, stages)
    return read_tsv(controls.participant_level(folder, toml), "bipolar_channels")


def both_levels(folder, toml=""):
    """Run the participant and the group level, and return the output folder."""
    out = controls.participant_level(folder, toml)
    controls.run(folder / "bids", out, "group", "--analyses", "kc")
    return out


def write_twins(folder, sleep, rng, n_patients, minutes=3, gain=0.6, noise=0.5):
    """Write patients with eight unrelated channels, and then twins of the first two."""
    stages = ["N2"] * minutes + ["N3"] * minutes
    for patient in range(n_patients):
        signals = [controls.rolled(rng, channel, stages) for channel in sleep.draw(rng, 8)]
        signals += [twin(rng, source, gain, noise) for source in signals[:2]]
        controls.write(folder / "bids", patient, signals, stages)


def write_slow_leaks(folder, sleep, rng, n_patients, share=1.0, minutes=3):
    """Write patients with six unrelated channels, of which two pick up another's slow part.

    That part has `share` times the size of their own signal.
    """
    stages = ["N2"] * minutes + ["N3"] * minutes
    for patient in range(n_patients):
        signals = [controls.rolled(rng, channel, stages) for channel in sleep.draw(rng, 6)]
        for source, neighbour in ((0, 1), (2, 3)):
            gain = share * signals[neighbour].std() / signals[source].std()
            signals[neighbour] = signals[neighbour] + gain * slow_part(signals[source])
        controls.write(folder / "bids", patient, signals, stages)


def write_grids(folder, sleep, rng, n_patients, depth, minutes=3, slope=None, shape=(4, 8)):
    """Write referential grids over unrelated sources, one per three contacts, at `depth` mm.

    Each source is a radial dipole, so its field reaches every contact. With a `slope` in ms/mm,
    half of the sources join each of six KCs a minute that travel from front to back. Every row
    of contacts is named as a strip, as front-to-back pairs must lie on different ones.
    """
    stages = ["N2"] * minutes + ["N3"] * minutes
    rows, columns = np.indices(shape).reshape(2, -1)
    names = [f"G{chr(65 + column)}{row + 1}" for row, column in zip(rows, columns, strict=True)]
    contacts = PITCH * np.c_[columns, rows]  # y and z
    for patient in range(n_patients):
        places = rng.uniform(0, contacts.max(axis=0), (len(contacts) // 3, 2))
        shared = controls.moments(rng, MINUTE * len(stages), 6)
        sources = []
        for channel, (y, _) in zip(sleep.draw(rng, len(places)), places, strict=True):
            samples = controls.rolled(rng, channel, stages)
            if slope is not None:
                peaks = shared[rng.random(len(shared)) < 0.5]
                peaks = peaks + rng.normal(-slope * y, 30, len(peaks)) / 1000
                samples = sleep.planted(rng, samples, peaks, 6 * channel["N2"].std())
            sources.append(samples)
        distances = np.linalg.norm(contacts[:, None] - places, axis=2)
        signals = 2 * (1 + (distances / depth) ** 2) ** -1.5 @ np.array(sources)
        signals += rng.normal(0, 0.2, signals.shape)
        add_recording(
            folder / "bids",
            dict(zip(names, signals, strict=True)),
            name=f"sub-{patient:03}_task-sleep",
            events=[(minute * MINUTE, MINUTE, stage) for minute, stage in enumerate(stages)],
            channels={"type": "ECOG", "high_cutoff": 80},
            electrodes={"x": 55, "y": contacts[:, 0] - 40, "z": contacts[:, 1]},
            sfreq=RATE,
            extension=".vhdr",
        )


def claims(summary):
    """Return the findings that a group's summary states."""
    wordings = {
        "spread": "in time (beyond chance",
        "matches": "% (beyond chance",
        "N3": "more channels in N3",
        "delay": "peak earlier at the",
    }
    return {claim for claim, words in wordings.items() if words in summary}
