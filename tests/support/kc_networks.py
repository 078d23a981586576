"""K-complex times on several channels, and a trial of template matching."""

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.across_channels.circular_shifts import Circles, shuffling_stretches
from bidsapp.analyses.kc.method.across_channels.network import relate
from bidsapp.analyses.kc.method.across_channels.shifts import Member
from bidsapp.analyses.kc.method.templates import Matcher
from bidsapp.settings import KcSettings
from bidsapp.signal import intervals
from tests.support.analyses import search
from tests.support.signals import bumps, with_kcomplexes

PER_MINUTE = (1.0, 12.0)  # in two stages that take turns
SECONDS = 3 * 3600


def _poisson(rng, stages, rates):
    """No two within a second, as on a real channel."""
    times = np.sort(
        np.concatenate(
            [
                intervals.at_seconds(time, rng.uniform(0, total, rng.poisson(rate * total / 60)))
                for time, rate in zip(stages, rates, strict=True)
                if (total := intervals.total(time))
            ]
        )
    )
    return times[np.diff(times, prepend=-1) > 1]


def related(rng, shared_per_minute=0, lag=0.015, n_shuffles=1000):
    """Five channels with gaps of their own. Shared events run from A to E at `lag` a channel."""
    edges = np.r_[0, np.cumsum(30 * rng.integers(1, 20, 100))].clip(max=SECONDS)
    bouts = np.column_stack([edges[:-1], edges[1:]])
    stages = [intervals.union(bouts[turn::2]) for turn in (0, 1)]
    shared = _poisson(rng, stages, [shared_per_minute] * 2)
    settings, members = KcSettings(templates=False, n_shuffles=n_shuffles), {}
    for place, name in enumerate("ABCDE"):
        gaps = intervals.around(rng.uniform(0, SECONDS, 30), (0, 10))
        usable = intervals.subtract(intervals.union([0, SECONDS]), gaps)
        joined = shared + place * lag + rng.normal(0, 0.01, len(shared))
        own = _poisson(rng, stages, rng.uniform(0.5, 1.5) * np.array(PER_MINUTE))
        peaks = np.sort(np.r_[own, joined[rng.random(len(shared)) < 0.7]])
        primary = pd.DataFrame({"peak_time": peaks[intervals.locate(usable, peaks) >= 0]})
        primary["stage"] = np.where(
            intervals.locate(stages[0], primary["peak_time"]) < 0, "N3", "N2"
        )
        circles = Circles(shuffling_stretches(stages, usable, settings))
        members[name] = Member(primary, -1, circles, None)
    return relate(members, settings, lambda _: rng)


def template_trial(rng, seconds=3000, small=40):
    """The share of empty moments that match, that of small KCs, and the latter's median error.

    The background's SD is 15 µV, so the small KCs are under the detector's threshold on average.
    """
    moments = np.arange(5, seconds - 5, 3.0)
    large, smaller, empty = moments[::10], moments[1::10], np.delete(moments, np.s_[::10])
    empty = np.setdiff1d(empty, smaller)
    planted = smaller + rng.uniform(-0.05, 0.05, len(smaller))
    signal = with_kcomplexes(rng, seconds, 250, large) - small * bumps(seconds, 250, planted, 0.11)
    channel = search(signal, 250)
    matcher = Matcher(channel, -1, channel.detect().events["peak_time"].to_numpy(), channel.usable)
    found = matcher.match(np.r_[smaller, large], np.arange(len(smaller)), rng)
    passed = matcher.match(np.r_[smaller, empty], len(smaller) + np.arange(len(empty)), rng).matched
    error = np.median(np.abs(found.times - planted[found.matched]))
    return len(passed) / len(empty), len(found.matched) / len(smaller), error
