"""Short ways to run the analyses on one array, and the plain MI to compare with."""

import numpy as np

from bidsapp.analyses.kc.method.detection import detect
from bidsapp.analyses.kc.method.gamma import gamma_band
from bidsapp.analyses.kc.method.search import ChannelSearch
from bidsapp.analyses.kc.method.traces import make_traces
from bidsapp.settings import KcSettings
from bidsapp.signal.background import Reference


def plain_mi(phase, amplitude, n_bins=18):
    """Compute the modulation index in the simplest way, without the product."""
    bins = np.digitize(phase, np.linspace(-np.pi, np.pi, n_bins + 1)[1:-1])
    means = np.bincount(bins, amplitude, n_bins) / np.bincount(bins, minlength=n_bins)
    shares = means / means.sum()
    return np.sum(shares * np.log(shares * n_bins)) / np.log(n_bins)


def mask_around(spikes, sfreq, n_samples):
    """Return a mask that is false from 100 ms before to 400 ms after each spike."""
    mask = np.ones(n_samples, bool)
    for spike in spikes:
        mask[max(0, round((spike - 0.1) * sfreq)) : round((spike + 0.4) * sfreq)] = False
    return mask


def search(signal, sfreq, spikes=(), usable=None):
    """Prepare the K-complex search of a signal at about 250 Hz, all of which counts as N2."""
    settings = KcSettings()
    if usable is None:
        usable = [[0, len(signal) / sfreq]]
    usable = np.array(usable, dtype=float)
    gamma = gamma_band(bandwidth=sfreq / 2, mains=50)
    traces = make_traces(signal, sfreq, Reference("N2", usable), gamma, settings)
    spikes = np.array(spikes, dtype=float)
    return ChannelSearch(traces, usable=usable, nrem=usable, spikes=spikes, settings=settings)


def kcomplexes(signal, sfreq, **options):
    """Detect K-complexes. The options are those of `search`."""
    return detect(search(signal, sfreq, **options))
