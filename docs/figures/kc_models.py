"""Draw the pairwise model's fit to a planted wave: python docs/figures/kc_models.py [OUTPUT.png]

The group models start from peak times, so those are simulated and not the signals.
"""

import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.analyses.kc.group.models import pairwise
from bidsapp.settings import GroupSettings

N_PATIENTS = 9
N_CHANNELS = 12
DURATION = 3600  # s
PLANTED_SLOPE = 1.4  # ms/mm, front first
JITTER = 30  # ms, the SD of a channel's peak about the wave
N_WAVES = 120  # per patient; each reaches a random half of the channels
N_LOCAL_KCS = 300  # per channel, unrelated to all others
SHOWN_DISTANCE = 75  # mm, the centre of the bin that the left panel shows


def simulate_patient(rng):
    """Return one patient's histogram of delays, with travelling and local K-complexes."""
    front_to_back = np.sort(rng.uniform(-70, 60, N_CHANNELS))[::-1]  # y in mm
    y_of_channel = {f"C{index}": y for index, y in enumerate(front_to_back)}
    wave_times = rng.uniform(0, DURATION, N_WAVES)
    peaks = {}
    for name, y in y_of_channel.items():
        travelling = wave_times + rng.normal(-PLANTED_SLOPE * y, JITTER, N_WAVES) / 1000
        travelling = travelling[rng.random(N_WAVES) < 0.5]
        local = rng.uniform(0, DURATION, N_LOCAL_KCS)
        peaks[name] = np.sort(np.concatenate([travelling, local]))
    pairs = pd.DataFrame(combinations(y_of_channel, 2), columns=["anterior", "posterior"])
    pairs["gap"] = pairs["anterior"].map(y_of_channel) - pairs["posterior"].map(y_of_channel)
    return pairwise.MatchedPeaks.of(pairs, peaks)


def draw_one_distance(axes, histogram):
    bins = histogram[histogram["distance"] == SHOWN_DISTANCE]
    axes.bar(bins["delay"], bins["observed"], width=10, color="#4477aa", label="Observed")
    axes.plot(bins["delay"], bins["expected"], "--", color="black", label="Chance level")
    axes.set(
        title=f"Channels {SHOWN_DISTANCE - 5} to {SHOWN_DISTANCE + 5} mm apart",
        xlabel="Delay: back peak minus front peak (ms)",
        ylabel="Pairs of peaks",
    )
    axes.legend(frameon=False, loc="upper left")


def draw_all_distances(axes, histogram, fit):
    observed = histogram.pivot(index="delay", columns="distance", values="observed")
    percent = 100 * observed / observed.sum()
    image = axes.pcolormesh(percent.columns, percent.index, percent, cmap="Blues", vmax=6)
    axes.figure.colorbar(image, label="Share of the pairs of peaks at that distance (%)")
    distances = np.array(axes.get_xlim())
    interval = f"95% CI {fit['ci_low']:.2f} to {fit['ci_high']:.2f}"
    label = f"Fitted: {fit['slope']:.2f} ms/mm ({interval})"
    axes.plot(distances, fit["slope"] * distances, color="#ee7733", label=label)
    axes.set(
        title=f"A wave planted at {PLANTED_SLOPE} ms/mm in {N_PATIENTS} patients",
        xlabel="Distance from front to back (mm)",
        ylabel="Delay (ms)",
    )
    axes.legend(loc="lower left")


def main(output=None):
    rng = np.random.default_rng(0)
    patients = [simulate_patient(rng) for _ in range(N_PATIENTS)]
    fit = pairwise.pairwise_slope(patients, GroupSettings())
    histogram = pairwise.delay_histogram(patients)

    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(4, 5))
    draw_one_distance(left, histogram)
    draw_all_distances(right, histogram, fit)
    figure.savefig(output or Path(__file__).with_suffix(".png"), dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])
