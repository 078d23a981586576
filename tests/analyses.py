"""Short ways to run the analyses on one array, and the plain MI to compare with."""

import numpy as np

from bidsapp.kcomplex.detection import find_kcomplexes
from bidsapp.kcomplex.polarity import gamma_band
from bidsapp.pac.bands import BandSeries
from bidsapp.pac.modulation import against_surrogates, measure_modulation
from bidsapp.settings import KcSettings, PacSettings


def plain_mi(phase, amplitude, n_bins=18):
    bins = np.digitize(phase, np.linspace(-np.pi, np.pi, n_bins + 1)[1:-1])
    means = np.array([amplitude[bins == each].mean() for each in range(n_bins)])
    shares = means / means.sum()
    return np.sum(shares * np.log(shares * n_bins)) / np.log(n_bins)


def comodulogram(
    signal, sfreq, kept=None, phase_bands=((0.3, 4), (4, 8)), amplitude_bands=((40, 70), (80, 110))
):
    series = BandSeries(sfreq, phase_bands, amplitude_bands, None)
    series.add(signal, np.array([[0, len(signal) / sfreq]]) if kept is None else kept)
    rng = np.random.default_rng(0)
    return against_surrogates(
        [measure_modulation(*series.joined(), series.sfreq, PacSettings(), rng)]
    )


def kcomplexes(signal, sfreq, spikes=(), usable=None):
    whole = np.array([[0, len(signal) / sfreq]])
    return find_kcomplexes(
        signal,
        sfreq,
        usable=whole if usable is None else np.array(usable, dtype=float),
        nrem=whole,
        spikes=np.array(spikes, dtype=float),
        gamma=gamma_band(sfreq / 2, 50),
        settings=KcSettings(),
    )
