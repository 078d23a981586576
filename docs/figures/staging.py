"""Draw the figure of docs/staging.md: python docs/figures/staging.py [OUTPUT.png]"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

from bidsapp import stage_sleep

DEFAULT_OUTPUT = Path(__file__).with_suffix(".png")
SFREQ = 200
N_CHANNELS = 8
# The simulated periods in order. Each lasts four minutes.
PERIODS = ["Alpha and beta", "Spindles", "Slow waves", "White noise"]
PERIOD_SAMPLES = 240 * SFREQ
STAGE_COLOURS = {"W": "#e69f00", "N2": "#56b4e9", "N3": "#0072b2", "REM": "#cc79a7"}


def simulate_period(period: str, rng: np.random.Generator) -> np.ndarray:
    """Return shape (N_CHANNELS, PERIOD_SAMPLES), in µV."""

    def noise(low: float, high: float, order: int = 2) -> np.ndarray:
        bandpass = signal.butter(order, (low, high), "bandpass", fs=SFREQ, output="sos")
        filtered = signal.sosfilt(bandpass, rng.normal(size=(N_CHANNELS, PERIOD_SAMPLES)))
        return filtered / filtered.std()

    if period == "White noise":
        return 20 * rng.normal(size=(N_CHANNELS, PERIOD_SAMPLES))
    background = 15 * noise(0.3, 3, order=1)
    waxing = np.exp(0.3 * noise(0.05, 0.3))
    if period == "Alpha and beta":
        return waxing * (background + 25 * noise(8, 11) + 8 * noise(15, 25))
    if period == "Spindles":
        spindles = 8 * waxing**3 * noise(12, 14)
        return background + 20 * waxing**2 * noise(0.5, 4) + 8 * noise(4, 8) + spindles
    return background + 90 * noise(0.5, 2.5) + 20 * noise(2, 7)


def main(output: Path = DEFAULT_OUTPUT) -> None:
    rng = np.random.default_rng(0)
    signals = np.hstack([simulate_period(period, rng) for period in PERIODS])
    epochs = stage_sleep(signals, SFREQ)
    minutes = (epochs["onset"] + epochs["duration"] / 2) / 60

    figure = Figure(figsize=(9, 5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)

    by_epoch = signals.reshape(N_CHANNELS, len(epochs), -1)
    frequencies, power = signal.welch(by_epoch, SFREQ, nperseg=2 * SFREQ)
    is_shown = (frequencies >= 1) & (frequencies <= 45)
    decibels = 10 * np.log10(power.mean(axis=0)[:, is_shown].T)
    mesh = top.pcolormesh(minutes, frequencies[is_shown], decibels)
    figure.colorbar(mesh, ax=top, label="Power (dB)", pad=-0.1)
    top.set(ylabel="Frequency (Hz)")
    top.set_title("Mean spectrogram of eight simulated channels", loc="left")
    for index, period in enumerate(PERIODS):
        top.text(4 * index + 2, 40, period, color="white", ha="center")

    stacked = np.zeros(len(epochs))
    for stage, colour in STAGE_COLOURS.items():
        probability = epochs[f"p_{stage.lower()}"].fillna(0).to_numpy()
        bottom.bar(minutes, probability, width=0.46, bottom=stacked, color=colour, label=stage)
        stacked = stacked + probability
    bottom.text(minutes[epochs["stage"] == "unscored"].mean(), 0.5, "unscored", ha="center")
    bottom.set(xlabel="Time (min)", ylabel="Probability", ylim=(0, 1))
    bottom.set_title("The model's probability of each stage, per 30 s epoch", loc="left")
    bottom.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    figure.savefig(output, dpi=100)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
