"""Controls of --covariates and --compare, from signals to verdicts.

K-complexes are planted on a background of sleep, at a rate that differs between patients, channels
and nights. The tests run one small cohort, and benchmarks/question_controls.py runs many.
"""

from dataclasses import dataclass

import numpy as np

from tests.support.datasets import add_recording
from tests.support.kc_controls import MINUTE, RATE, moments, rolled

N_CYCLES = 3
# A cycle is shortened to two minutes of N2 and one of REM, which has the background of N2 too.
CYCLE = ("N2", "N2", "REM")
SETTINGS = """
stage_margin = 0
pac_stages = ["N2"]
[cycles]
min_nrem = 90
min_rem = 30
[pac]
phase_bands = {delta = [0.3, 4]}
wide_bands = {}
n_surrogates = 19
[kc]
n_shuffles = 19
n_shifts = 5
templates = false
[spindles]
n_shifts = 19
"""
# The K-complexes that are added to a channel's own, per minute, and their size in SD of its signal.
MEAN_RATE, SIZE = 6.0, 6.0
# The SD of the rate between patients, between a patient's channels, and between nights.
PATIENT_SD, CHANNEL_SD, NIGHT_SD = 0.7, 0.5, 0.4
# The planted effects on that rate: per year of age, in the second session, and per cycle.
AGE_SLOPE, SESSION_CHANGE, CYCLE_SLOPE = -0.12, -2.0, -1.2
MEAN_AGE = 40
LOBES = ("frontal", "temporal", "parietal")


@dataclass(frozen=True)
class Patient:
    """A patient's label and age, and each channel's background and rate of planted K-complexes."""

    label: str
    age: int
    channels: list
    rates: np.ndarray

    @classmethod
    def draw(cls, rng, sleep, number, n_channels):
        rates = MEAN_RATE + rng.normal(0, PATIENT_SD) + rng.normal(0, CHANNEL_SD, n_channels)
        return cls(f"{number:02}", int(rng.integers(15, 66)), sleep.draw(rng, n_channels), rates)


def write_night(
    root,
    rng,
    sleep,
    patient,
    session,
    *,
    change=0.0,
    per_cycle=0.0,
    background=1.0,
    n_cycles=N_CYCLES,
):
    """Write one night of a patient.

    `change` is added to the rate, and `per_cycle` in each cycle from the middle one. `background`
    multiplies all but the planted K-complexes, and so changes the detection threshold.
    """
    night_change = change + rng.normal(0, NIGHT_SD)
    signals = {}
    for index, (channel, rate) in enumerate(zip(patient.channels, patient.rates, strict=True)):
        peaks = []
        for cycle in range(n_cycles):
            in_cycle = max(0.3, rate + night_change + per_cycle * (cycle - (n_cycles - 1) / 2))
            peaks += list(cycle * len(CYCLE) * MINUTE + moments(rng, 2 * MINUTE, in_cycle))
        samples = background * rolled(rng, channel, ["N2"] * len(CYCLE) * n_cycles)
        name = chr(ord("A") + index)
        size = SIZE * channel["N2"].std()
        signals[f"{name}1-{name}2"] = sleep.planted(rng, samples, np.array(peaks), size)
    add_recording(
        root,
        signals,
        name=f"sub-{patient.label}_ses-{session}_task-sleep",
        events=[(index * MINUTE, MINUTE, stage) for index, stage in enumerate(CYCLE * n_cycles)],
        channels={"high_cutoff": 80, "region": [LOBES[index % 3] for index in range(len(signals))]},
        sfreq=RATE,
        extension=".vhdr",
    )
