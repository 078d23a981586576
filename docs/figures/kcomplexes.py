"""Draw the figure of docs/kcomplexes.md: python docs/figures/kcomplexes.py [OUTPUT.png]"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

from bidsapp.analyses.kc.method.averages import mean_waveform
from bidsapp.analyses.kc.method.detection import detect
from bidsapp.analyses.kc.method.search import ChannelSearch
from bidsapp.analyses.kc.method.traces import make_traces
from bidsapp.settings import KcSettings
from bidsapp.signal.background import Reference

SFREQ = 250
SECONDS = 300
GAMMA_BAND = (60.0, 120.0)
KC_TIMES = np.r_[5.0, 26.0, np.arange(35, SECONDS - 5, 9.0)]
OSCILLATION_TIMES = 10 + 1.2 * np.arange(4)
SPIKE_TIME = 20.0
SHOWN_SECONDS = 30
BLUE = "#0072b2"
ORANGE = "#d55e00"


def simulate_channel(rng):
    """Return N2 sleep (µV) with K-complexes, one slow oscillation, and one spike with its wave."""
    times = np.arange(SECONDS * SFREQ) / SFREQ

    def bumps(centres, width):
        return sum(np.exp(-0.5 * ((times - centre) / width) ** 2) for centre in centres)

    def noise(band, sd):
        sections = signal.butter(2, band, "bandpass", fs=SFREQ, output="sos")
        samples = signal.sosfiltfilt(sections, rng.normal(size=len(times)))
        return sd * samples / samples.std()

    downstates = np.r_[KC_TIMES, OSCILLATION_TIMES, SPIKE_TIME + 0.35]
    waves = -190 * bumps(downstates, 0.12) + 50 * bumps(downstates + 0.55, 0.15)
    spike = 230 * bumps([SPIKE_TIME], 0.012)
    gamma = (1 - 0.6 * bumps(downstates, 0.14)) * noise((35, 120), sd=5)
    return waves + spike + gamma + noise((0.3, 8), sd=20)


def draw_detection(axes, samples, search, kcs):
    """Show which of the large waves in the first seconds are K-complexes."""
    traces = search.traces
    for trace, sfreq, style in (
        (samples, SFREQ, {"color": "0.75", "lw": 0.6, "label": "Signal"}),
        (traces.slow, traces.sfreq, {"color": "black", "lw": 1, "label": "0.1-5 Hz"}),
    ):
        shown = trace[: round(SHOWN_SECONDS * sfreq)]
        axes.plot(np.arange(len(shown)) / sfreq, shown, **style)
    axes.axhline(-search.threshold, color=BLUE, ls="--", lw=1, label="Threshold")
    axes.plot(kcs["peak_time"], -kcs["amplitude"], "o", color=BLUE, label="Detected K-complex")
    axes.text(OSCILLATION_TIMES.mean(), -265, "Slow oscillation:\nrejected", ha="center", va="top")
    axes.text(SPIKE_TIME, -265, "Wave after a spike:\nrejected", ha="center", va="top")
    axes.set(xlim=(0, SHOWN_SECONDS), ylim=(-380, 300), xlabel="Time (s)", ylabel="µV")
    axes.set_title("A. Detection", loc="left")
    axes.legend(ncols=4, loc="lower right", bbox_to_anchor=(1, 0.98), frameon=False)


def main():
    output = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_suffix(".png")
    samples = simulate_channel(np.random.default_rng(0))
    settings = KcSettings()
    n2 = np.array([[0.0, SECONDS]])
    traces = make_traces(samples, SFREQ, Reference("N2", n2), GAMMA_BAND, settings)
    spikes = np.array([SPIKE_TIME])
    search = ChannelSearch(traces, usable=n2, nrem=n2, spikes=spikes, settings=settings)
    kcs = detect(search).kcs
    mean = mean_waveform(traces, kcs["peak_time"].to_numpy(), settings.gamma_baseline)

    figure = Figure(figsize=(9, 5.5), layout="constrained")
    panels = figure.subplot_mosaic("AA;BC")
    draw_detection(panels["A"], samples, search, kcs)
    panels["B"].plot(mean["time"], mean["amplitude"], color="black")
    panels["B"].axvspan(*settings.isolation_window, color="0.9")
    panels["B"].text(np.mean(settings.isolation_window), -100, "Must be\nquiet", ha="center")
    panels["B"].set(xlabel="Time from the peak (s)", ylabel="µV")
    panels["B"].set_title(f"B. Mean of {len(kcs)} K-complexes", loc="left")
    panels["C"].plot(mean["time"], mean["gamma_change"], color=ORANGE)
    panels["C"].axhline(0, color="0.6", lw=0.8)
    panels["C"].set(xlabel="Time from the peak (s)", ylabel="Change from baseline (%)")
    panels["C"].set_title("C. High gamma drops at the downstate", loc="left")
    for axes in panels.values():
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(output, dpi=100)


if __name__ == "__main__":
    main()
