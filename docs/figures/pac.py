"""Draw the figure of docs/pac.md: python docs/figures/pac.py [OUTPUT.png]

It runs `bidsapp.comodulogram` on a simulated signal, in which gamma is largest at the delta peak.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

import bidsapp
from bidsapp.signal.phase_bins import bin_centres

SFREQ = 600
SECONDS = 120
PHASE_BANDS = {"delta": (0.3, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}
AMPLITUDE_BANDS = [(low, low + 10) for low in range(30, 80, 10)] + [(80, 110), (110, 140)]
SHOWN_BAND = (50, 60)
BLUE = "#0077bb"
ORANGE = "#ee7733"


def bandpass(samples, band):
    return signal.sosfiltfilt(signal.butter(3, band, "bandpass", fs=SFREQ, output="sos"), samples)


def simulate(rng):
    """Return an irregular delta rhythm, with 40-70 Hz activity that follows its phase (µV)."""
    delta_noise, gamma_noise, white_noise = rng.normal(size=(3, SECONDS * SFREQ))
    delta = bandpass(delta_noise, (0.7, 2))
    gamma = bandpass(gamma_noise, (40, 70))
    gain = 1 + 0.7 * np.cos(np.angle(signal.hilbert(delta)))
    return 50 * delta / delta.std() + 6 * gain * gamma / gamma.std() + 3 * white_noise


def draw_signal(axes, samples):
    time = np.arange(len(samples)) / SFREQ
    shown = (time >= 20) & (time < 26)
    gamma = bandpass(samples, (40, 70))
    envelope = np.abs(signal.hilbert(gamma))
    axes.plot(time[shown], samples[shown], color="0.65", lw=0.6, label="signal")
    axes.plot(time[shown], bandpass(samples, (0.3, 4))[shown], color=BLUE, label="delta")
    axes.plot(time[shown], 2 * gamma[shown] - 190, color="0.65", lw=0.6)
    axes.plot(time[shown], 2 * envelope[shown] - 190, color=ORANGE, label="gamma envelope")
    axes.set(xlabel="Time (s)", yticks=[], xlim=(20, 26))
    axes.set_title("A. Filter into a slow phase and a fast envelope", loc="left")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def draw_histogram(axes, result):
    cell = (0, AMPLITUDE_BANDS.index(SHOWN_BAND))
    shares = result.histogram[cell]
    axes.bar(bin_centres(len(shares)), shares, width=0.9 * 2 * np.pi / len(shares), color=ORANGE)
    axes.axhline(1 / len(shares), color="k", ls="--", lw=1, label="no coupling")
    axes.set_xticks([-np.pi, 0, np.pi], ["-π\ntrough", "0\npeak", "π\ntrough"])
    axes.set(xlabel="Delta phase", ylabel="Share of the 50-60 Hz amplitude", ylim=(0, 0.125))
    axes.set_title("B. Average the envelope by phase", loc="left")
    numbers = f"MI: {result.mi[cell]:.4f}\nsurrogates: {result.mi_surrogate[cell]:.4f}"
    axes.text(0.02, 0.98, numbers, va="top", transform=axes.transAxes)
    axes.legend(loc="upper right", frameon=False)


def draw_comodulogram(axes, result):
    excess = result.mi - result.mi_surrogate
    image = axes.imshow(1000 * excess.T, origin="lower", aspect="auto", vmin=0)
    axes.plot(*np.nonzero(result.p_fwe < 0.05), "o", color="white", mec="k")
    axes.set_xticks(range(len(PHASE_BANDS)), PHASE_BANDS)
    axes.set_yticks(range(len(AMPLITUDE_BANDS)), [f"{low}-{high}" for low, high in AMPLITUDE_BANDS])
    axes.set(xlabel="Phase band (dots: p_fwe < 0.05)", ylabel="Amplitude band (Hz)")
    axes.set_title("C. Test every pair of bands", loc="left")
    axes.figure.colorbar(image, label="Excess MI x 1000")


def main(output=None):
    samples = simulate(np.random.default_rng(0))
    result = bidsapp.comodulogram(
        samples, SFREQ, phase_bands=list(PHASE_BANDS.values()), amplitude_bands=AMPLITUDE_BANDS
    )
    figure = Figure(figsize=(9.5, 6), layout="constrained")
    top, bottom = figure.subfigures(2, height_ratios=(2, 3))
    histogram_axes, comodulogram_axes = bottom.subplots(1, 2)
    draw_signal(top.subplots(), samples)
    draw_histogram(histogram_axes, result)
    draw_comodulogram(comodulogram_axes, result)
    figure.savefig(output or Path(__file__).with_suffix(".png"), dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:2])
