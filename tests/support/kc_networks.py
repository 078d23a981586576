"""Simulated K-complex times on several channels, and a trial of template matching."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.across_channels.circular_shifts import (
    CircularShifts,
    shuffling_stretches,
)
from bidsapp.analyses.kc.method.across_channels.network import analyse_network
from bidsapp.analyses.kc.method.across_channels.surrogates import SelectedChannel
from bidsapp.analyses.kc.method.detection import detect
from bidsapp.analyses.kc.method.templates import Matcher
from bidsapp.settings import KcSettings
from bidsapp.signal import intervals
from tests.support.analyses import search
from tests.support.signals import bumps, with_kcomplexes

PER_MINUTE = (1.0, 12.0)  # K-complexes in N2 and in N3, which alternate
SECONDS = 3 * 3600


class TemplateTrial(NamedTuple):
    false_positive_rate: float  # the share of times without a KC that match
    sensitivity: float  # the share of the small KCs that match
    median_error: float  # of their peak times (s)


def _poisson_times(rng, stages, rates):
    """Draw times at each stage's rate (1/min). As on a real channel, no two lie within a second."""
    by_stage = []
    for stage_time, rate in zip(stages, rates, strict=True):
        if seconds := intervals.total(stage_time):
            offsets = rng.uniform(0, seconds, rng.poisson(rate * seconds / 60))
            by_stage.append(intervals.at_seconds(stage_time, offsets))
    times = np.sort(np.concatenate(by_stage))
    return times[np.diff(times, prepend=-1) > 1]


def simulated_network(rng, shared_per_minute=0, lag=0.015, n_shuffles=1000):
    """Analyse five channels, each with its own gaps in the usable time and its own local KCs.

    Shared events run from channel A to E, with a delay of `lag` (s) per channel.
    """
    edges = np.r_[0, np.cumsum(30 * rng.integers(1, 20, 100))].clip(max=SECONDS)
    bouts = np.column_stack([edges[:-1], edges[1:]])
    n2 = intervals.union(bouts[0::2])
    n3 = intervals.union(bouts[1::2])
    shared_times = _poisson_times(rng, [n2, n3], [shared_per_minute] * 2)
    settings = KcSettings(templates=False, n_shuffles=n_shuffles)
    channels = {}
    for index, name in enumerate("ABCDE"):
        gaps = intervals.around(rng.uniform(0, SECONDS, 30), (0, 10))
        usable = intervals.subtract(intervals.union([0, SECONDS]), gaps)
        shared_peaks = shared_times + index * lag + rng.normal(0, 0.01, len(shared_times))
        local_peaks = _poisson_times(rng, [n2, n3], rng.uniform(0.5, 1.5) * np.array(PER_MINUTE))
        takes_part = rng.random(len(shared_times)) < 0.7
        peaks = np.sort(np.r_[local_peaks, shared_peaks[takes_part]])
        peaks = peaks[intervals.locate(usable, peaks) >= 0]
        stages = np.where(intervals.locate(n2, peaks) >= 0, "N2", "N3")
        channels[name] = SelectedChannel(
            primary=pd.DataFrame({"peak_time": peaks, "stage": stages}),
            polarity=-1,
            shifts=CircularShifts(shuffling_stretches([n2, n3], usable, settings)),
            load_search=None,
        )
    return analyse_network(channels, settings, lambda _: rng)


def template_trial(rng, seconds=3000, small=40):
    """Try the template of large KCs at small KCs of `small` µV, and at times without a KC.

    The background's SD is 15 µV, so the small KCs are under the detector's threshold on average.
    """
    times = np.arange(5, seconds - 5, 3.0)
    large_times = times[::10]
    small_times = times[1::10]
    empty_times = np.setdiff1d(times, np.r_[large_times, small_times])
    planted = small_times + rng.uniform(-0.05, 0.05, len(small_times))
    signal = with_kcomplexes(rng, seconds, 250, large_times)
    signal -= small * bumps(seconds, 250, planted, 0.11)

    channel = search(signal, 250)
    primary_peaks = detect(channel).kcs["peak_time"].to_numpy()
    matcher = Matcher(channel, sign=-1, primary_peaks=primary_peaks, searched=channel.usable)
    at_small = matcher.match(np.r_[small_times, large_times], np.arange(len(small_times)), rng)
    empty_indices = len(small_times) + np.arange(len(empty_times))
    at_empty = matcher.match(np.r_[small_times, empty_times], empty_indices, rng)
    return TemplateTrial(
        false_positive_rate=len(at_empty.matched) / len(empty_times),
        sensitivity=len(at_small.matched) / len(small_times),
        median_error=np.median(np.abs(at_small.times - planted[at_small.matched])),
    )
