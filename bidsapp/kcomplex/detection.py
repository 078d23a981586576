"""The K-complexes of one channel: detection, polarity and confirmation."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bidsapp.kcomplex import averages, polarity, waves
from bidsapp.settings import KcSettings
from bidsapp.signal import intervals
from bidsapp.signal.filters import Spectrum, padding_for, robust_sd
from bidsapp.vocabulary import Band, Floats, Intervals

_LEAST_NREM = 20.0
# The KCs' own gamma drop must reach this share of the drop that decided the polarity.
_LEAST_SHARE_OF_DROP = 0.5


@dataclass(frozen=True)
class ChannelKcs:
    """The outcome for one channel. The tables are empty unless it is confirmed."""

    unconfirmed: str = ""  # the reason
    polarity: int | None = None
    gamma_p: float | None = None
    gamma_drop: float | None = None  # percent, at the peak of its KCs
    events: pd.DataFrame = field(default_factory=pd.DataFrame)
    waveform: pd.DataFrame = field(default_factory=pd.DataFrame)
    time_frequency: pd.DataFrame = field(default_factory=pd.DataFrame)


def find_kcomplexes(
    signal: Floats,
    sfreq: float,
    *,
    usable: Intervals,
    nrem: Intervals,
    spikes: Floats,
    gamma: Band | None,
    settings: KcSettings,
) -> ChannelKcs:
    """KCs anywhere in the usable time, by a threshold and a polarity learned from `nrem`."""
    learning = intervals.intersect(usable, nrem)
    if gamma is None:
        return ChannelKcs("the channel holds no gamma band")
    if intervals.total(learning) < _LEAST_NREM:
        return ChannelKcs(f"less than {_LEAST_NREM:g} s of usable NREM sleep")
    spectrum = Spectrum(signal, sfreq, padding_for(settings.band))
    slow, envelope = spectrum.bandpass(settings.band), np.abs(spectrum.analytic(gamma))
    background = robust_sd(slow[intervals.to_mask(learning, sfreq, len(slow))])
    least = min(settings.threshold, settings.polarity_threshold) * background
    candidates = waves.find_half_waves(slow, sfreq, least, spikes, settings)

    def testable_peaks(some: pd.DataFrame) -> Floats:
        peaks = waves.within(some, usable, settings.gamma_baseline[0])["peak_time"].to_numpy()
        return peaks[intervals.locate(learning, peaks) >= 0]

    # Smaller and rhythmic downstates silence the cortex too, and short recordings need them all.
    tested = candidates[candidates["amplitude"] >= settings.polarity_threshold * background]
    drops = []
    for sign in (-1, 1):
        peaks = testable_peaks(tested[tested["sign"] == sign])
        changes = polarity.gamma_changes(envelope, sfreq, peaks, settings)
        if drop := polarity.measure_drop(changes, sign, settings):
            drops.append(drop)
    if not drops:
        return ChannelKcs("too few slow waves to test")
    drop = polarity.decide(drops, settings)
    if drop is None:
        return ChannelKcs("no clear gamma drop at one sign", gamma_p=min(d.p for d in drops))

    events = waves.kcomplexes_among(candidates, drop.sign, background, settings)
    events = waves.within(events, usable, settings.isolation_window[0])
    peaks = testable_peaks(events)
    if not len(peaks):
        return ChannelKcs("no large isolated wave in NREM sleep", drop.sign, drop.p)
    own = polarity.gamma_changes(envelope, sfreq, peaks, settings)[polarity.AT_PEAK].mean()
    percent = float(-100 * np.expm1(own))
    if own > _LEAST_SHARE_OF_DROP * drop.log_ratio:
        return ChannelKcs(
            "its large isolated waves lack the gamma drop", drop.sign, drop.p, percent
        )
    return ChannelKcs(
        polarity=drop.sign,
        gamma_p=drop.p,
        gamma_drop=percent,
        events=events.drop(columns="sign").reset_index(drop=True),
        waveform=averages.mean_waveform(slow, envelope, sfreq, peaks, settings.gamma_baseline),
        time_frequency=averages.time_frequency(signal, sfreq, peaks, gamma[1]),
    )


def intervals_since_previous(peak_times: Floats, unbroken: Intervals) -> Floats:
    """Seconds from the previous sorted peak, where both lie in one unbroken stretch."""
    stretch = intervals.locate(unbroken, peak_times)
    same = (stretch >= 0) & (np.diff(stretch, prepend=-1) == 0)
    return np.where(same, np.diff(peak_times, prepend=np.nan), np.nan)
