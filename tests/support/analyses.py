"""Short ways to run the analyses on one array, and the plain MI to compare with."""

import numpy as np

from bidsapp.analyses.kc.method.detection import Search
from bidsapp.analyses.kc.method.polarity import gamma_band
from bidsapp.analyses.kc.method.traces import make_traces
from bidsapp.settings import KcSettings
from bidsapp.signal.background import Reference


def plain_mi(phase, amplitude, n_bins=18):
    bins = np.digitize(phase, np.linspace(-np.pi, np.pi, n_bins + 1)[1:-1])
    means = np.bincount(bins, amplitude, n_bins) / np.bincount(bins, minlength=n_bins)
    shares = means / means.sum()
    return np.sum(shares * np.log(shares * n_bins)) / np.log(n_bins)


def mask_around(spikes, sfreq, n_samples):
    """False from 100 ms before to 400 ms after each spike."""
    mask = np.ones(n_samples, bool)
    for spike in spikes:
        mask[max(0, round((spike - 0.1) * sfreq)) : round((spike + 0.4) * sfreq)] = False
    return mask


def search(signal, sfreq, spikes=(), usable=None):
    """Of a signal at about 250 Hz, with given spikes."""
    whole, settings = np.array([[0, len(signal) / sfreq]]), KcSettings()
    usable = whole if usable is None else np.array(usable, dtype=float)
    traces = make_traces(
        signal, sfreq, Reference("N2", usable), gamma_band(sfreq / 2, 50), settings
    )
    return Search(traces, usable, usable, np.array(spikes, dtype=float), settings)


def kcomplexes(signal, sfreq, **options):
    return search(signal, sfreq, **options).detect()
