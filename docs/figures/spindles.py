"""Draw the figure of docs/spindles.md: python docs/figures/spindles.py [OUTPUT.png]

It runs the detectors and the test of coupling on simulated sleep, in which spindles lie on the
upstates of slow oscillations.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

from bidsapp.analyses.spindles.method import coupling
from bidsapp.analyses.spindles.method.detection import filter_sigma, find_spindles
from bidsapp.analyses.spindles.method.slow_oscillations import filter_slow, find_slow_oscillations
from bidsapp.settings import SpindleSettings
from bidsapp.signal.background import Reference

SFREQ = 250
SECONDS = 600
SHOWN = (100, 115)  # s
SETTINGS = SpindleSettings()
BLUE = "#0077bb"
ORANGE = "#ee7733"


def simulate(rng):
    """Return noise with a slow oscillation every 7 s. Most have a spindle on their upstate (µV)."""
    time = np.arange(SECONDS * SFREQ) / SFREQ
    samples = signal.lfilter([1], [1, -0.97], rng.normal(0, 4, len(time)))
    for onset in np.arange(4, SECONDS - 4, 7):
        lag = time - onset
        samples -= np.where((lag >= 0) & (lag < 1.3), 90 * np.sin(2 * np.pi * lag / 1.3), 0)
        if rng.random() < 0.8:
            envelope = np.exp(-0.5 * ((lag - rng.normal(0.95, 0.15)) / 0.25) ** 2)
            samples += 30 * envelope * np.sin(2 * np.pi * 13 * lag)
    return samples


def draw_trace(axes, values, sfreq, title, **style):
    time = np.arange(len(values)) / sfreq
    is_shown = (time >= SHOWN[0]) & (time <= SHOWN[1])
    axes.plot(time[is_shown], values[is_shown], **style)
    axes.set_xlim(SHOWN)
    axes.set_title(title, loc="left")


def shade_events(axes, events, colour):
    for event in events.itertuples():
        axes.axvspan(event.onset, event.onset + event.duration, color=colour, alpha=0.2, lw=0)


def draw_coupling(axes, result):
    centres, observed, expected = result.histogram
    axes.bar(
        centres, observed, width=0.9 * 2 * np.pi / len(centres), color=ORANGE, label="observed"
    )
    axes.plot(centres, expected, "k--", label="mean of surrogates")
    axes.set_xticks([-np.pi, 0, np.pi], ["-π\ndownstate", "0\nupstate", "π\ndownstate"])
    axes.set(xlabel="Slow phase at the spindle's peak", ylabel="Spindles")
    axes.set_ylim(0, 1.2 * observed.max())
    axes.set_title(f"D. Coupling (p = {result.p:.3f})", loc="left")
    axes.legend(frameon=False, loc="upper left")


def main(output=None):
    rng = np.random.default_rng(0)
    samples = simulate(rng)
    all_time = np.array([[0.0, SECONDS]])
    reference = Reference("N2", all_time)
    sigma = filter_sigma(samples, SFREQ, reference, SETTINGS)
    slow = filter_slow(samples, SFREQ, reference, SETTINGS)
    spindles = find_spindles(sigma, all_time, SETTINGS)
    slow_oscillations = find_slow_oscillations(slow, -1, all_time, SETTINGS)
    peaks = spindles["peak_time"].to_numpy()
    surrogates = coupling.shift_at_random(peaks, all_time, SETTINGS.n_shifts, rng)
    result = coupling.measure_phase_coupling(slow, coupling.SpindleTimes(peaks, surrogates))

    figure = Figure(figsize=(10.5, 5.5), layout="constrained")
    panels = figure.subplot_mosaic("AD;BD;CD", width_ratios=(5, 2))
    draw_trace(panels["A"], samples, SFREQ, "A. The signal", color="0.3", lw=0.6)
    panels["A"].set_ylabel("µV")

    level = sigma.sigma_rms / sigma.sigma_background
    draw_trace(panels["B"], level, sigma.sfreq, "B. Spindles in the sigma RMS", color=ORANGE)
    shade_events(panels["B"], spindles, ORANGE)
    panels["B"].axhline(SETTINGS.threshold, color="k", lw=0.8, ls="--", label="threshold")
    panels["B"].axhline(SETTINGS.edge_threshold, color="k", lw=0.8, ls=":", label="edge_threshold")
    panels["B"].set_ylabel("RMS / its median")
    panels["B"].legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=2, frameon=False)

    title = "C. Slow oscillations in the slow band"
    draw_trace(panels["C"], slow.analytic.real, slow.sfreq, title, color=BLUE)
    shade_events(panels["C"], slow_oscillations, BLUE)
    panels["C"].set(xlabel="Time (s)", ylabel="µV")

    draw_coupling(panels["D"], result)
    figure.savefig(output or Path(__file__).with_suffix(".png"), dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:2])
