"""Draw the figure of docs/methods.md: python docs/figures/spikes.py [OUTPUT.png]"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bidsapp import detect_spikes
from bidsapp.signal.filters import Spectrum
from bidsapp.signal.robust import robust_sd

DEFAULT_OUTPUT = Path(__file__).with_suffix(".png")
SFREQ = 250
TIME = np.arange(120 * SFREQ) / SFREQ
SHOWN = (TIME >= 50) & (TIME < 62)


def gaussian(centre: float, sd: float) -> np.ndarray:
    return np.exp(-0.5 * ((TIME - centre) / sd) ** 2)


def spike(peak: float) -> np.ndarray:
    return 0.35 * gaussian(peak + 0.15, 0.05) - gaussian(peak, 0.009)


def simulate_events() -> dict[str, tuple[float, np.ndarray]]:
    """Return each event's time (s) and signal (µV), by its label."""
    return {
        "Spike": (51, 230 * spike(51)),
        "Spindle": (53.2, 90 * gaussian(53.2, 0.25) * np.sin(2 * np.pi * 13 * TIME)),
        "K-complex": (55.5, 80 * gaussian(56, 0.15) - 280 * gaussian(55.5, 0.11)),
        "Run of spikes": (59.5, 170 * np.sum([spike(58.5 + n / 3) for n in range(7)], axis=0)),
    }


def background(rng: np.random.Generator) -> np.ndarray:
    frequencies = np.fft.rfftfreq(len(TIME), 1 / SFREQ)
    spectrum = np.fft.rfft(rng.normal(size=len(TIME))) / np.maximum(frequencies, 1)
    noise = np.fft.irfft(spectrum)
    return 25 * noise / noise.std()


def main(output: Path = DEFAULT_OUTPUT) -> None:
    events = simulate_events()
    signal = background(np.random.default_rng(0)) + sum(wave for _, wave in events.values())
    spike_times = detect_spikes(signal, SFREQ)
    spectrum = Spectrum(signal, SFREQ, pad=2)
    envelope = np.abs(spectrum.analytic((10, 60)))
    fast = spectrum.bandpass((20, 80))

    figure = Figure(figsize=(9, 5.5), layout="constrained")
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[2, 1, 1])
    traces = {top: signal, middle: envelope, bottom: np.abs(fast) / robust_sd(fast)}
    for axes, trace in traces.items():
        axes.plot(TIME[SHOWN], trace[SHOWN], color="0.2", linewidth=0.7)
        axes.spines[["top", "right"]].set_visible(False)

    top.set_title("A simulated channel", loc="left")
    top.plot(spike_times, np.full(len(spike_times), -330), "^", color="C3")
    top.text(50.1, -400, "Triangles: detected spikes", color="C3")
    for label, (time, _) in events.items():
        top.text(time, 170, label, ha="center")
    top.set(ylabel="µV", ylim=(-420, 220), xlim=(50, 62))

    middle.set_title("First detector: peaks of the 10-60 Hz envelope, tested for shape", loc="left")
    middle.set(ylabel="µV")
    bottom.set_title("Second detector: peaks of the rectified 20-80 Hz signal", loc="left")
    bottom.axhline(12, color="C0", linewidth=1, label="Threshold")
    bottom.axhline(7, color="C0", linewidth=1, linestyle="--", label="Threshold near other spikes")
    bottom.legend(loc="upper center", bbox_to_anchor=(0.4, 1.05), ncols=2, frameon=False)
    bottom.set(ylabel="Robust SD", xlabel="Time (s)")
    figure.savefig(output, dpi=100)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
