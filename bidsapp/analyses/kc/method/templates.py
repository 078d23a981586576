"""Smaller K-complexes, found with a channel's own mean KC where other channels had one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.detection import Search
from bidsapp.analyses.kc.method.traces import around, times_in
from bidsapp.runtime.compiled import compiled
from bidsapp.signal import intervals
from bidsapp.signal.peaks import vertex
from bidsapp.vocabulary import Floats, Integers, Intervals

_LEAST_NULL_EPOCHS = 500
# With less time free of KCs and slow oscillations, a percentile would rest on too little (s).
LEAST_NULL_TIME = 20.0
_BEFORE = (-1.4, -0.4)  # where the variance is taken (s)
# The waveform's peak is sought this close to the template's (s).
_PEAK_SEARCH = 0.05
# Peaks of one channel that are closer than this belong to one wave (s).
_SAME_WAVE = 0.35
# So many epochs fix a mean and an SD.
_ENOUGH = 2000


@dataclass(frozen=True)
class Matches:
    """One channel's template matches, with the index of each one's event."""

    tried: Integers
    matched: Integers
    times: Floats
    null: Floats  # the epochs that gave the threshold


class Template:
    """A channel's mean primary K-complex, which scores any moment by its likeness."""

    def __init__(self, search: Search, primary_peaks: Floats) -> None:
        self._trace, self._sfreq = search.traces.matching, search.traces.sfreq
        first, last = np.rint(np.multiply(search.settings.template_window, self._sfreq))
        times = np.arange(first, last + 1) / self._sfreq
        template = around(self._trace, self._sfreq, primary_peaks, times).mean(axis=0)
        template = (template / np.linalg.norm(template)).astype(np.float32)
        products = np.correlate(self._trace, template, "full")
        # So that a score lies at the sample on which the template's peak does.
        self._scores = np.roll(products, -int(last))[: len(self._trace)]
        self._slide = search.settings.template_slide

    def best(self, centres: Floats) -> tuple[Floats, Floats]:
        """Find the time and height of the best score near each centre; -inf if at an edge."""
        reach = int(np.ceil(self._slide * self._sfreq)) + 1
        top = _highest_near(self._scores, self._sfreq, np.array(centres, float), reach, self._slide)
        before, at, after = (self._scores.take(top + side, mode="clip") for side in (-1, 0, 1))
        offset, height = vertex(before, at, after)
        times = (top + offset) / self._sfreq
        is_peak = (at >= before) & (at > after) & (np.abs(times - centres) < self._slide)
        return times, np.where(is_peak, height, -np.inf)


@compiled
def _highest_near(
    scores: Floats, sfreq: float, centres: Floats, reach: int, slide: float
) -> Integers:
    """Find the sample of the highest score within the slide of each centre, and one sample more."""
    tops = np.rint(centres * sfreq).astype(np.int64) - reach
    for index, centre in enumerate(centres):
        best = -np.inf
        for sample in range(tops[index], tops[index] + 2 * reach + 1):
            score = scores[min(max(sample, 0), len(scores) - 1)]
            if score > best and abs(sample / sfreq - centre) <= slide + 1 / sfreq:
                best, tops[index] = score, sample
    return tops


class Matcher:
    """A channel's template and threshold, to be tried on recorded or shifted events."""

    def __init__(self, search: Search, sign: int, own: Floats, searched: Intervals) -> None:
        self._search, self._sign, self._own = search, sign, own
        settings = search.settings
        first, last = np.add(settings.template_window, settings.template_slide * np.r_[-1, 1])
        # The centres of the epochs that hold a moment.
        self._holding = (-last, -first)
        whole = intervals.intersect(intervals.union(search.usable - [first, last]), searched)
        # No spike's slow wave may match.
        earliest = settings.spike_window[0] - settings.template_slide
        clean = intervals.subtract(whole, intervals.around(search.spikes, (-last, -earliest)))
        self._open = intervals.subtract(clean, intervals.around(own, (-_SAME_WAVE, _SAME_WAVE)))
        waves_here = np.r_[own, search.large_wave_times(sign)]
        self._free = intervals.subtract(clean, intervals.around(waves_here, self._holding))
        self.obstacle = "" if len(own) else "it has no KC here"
        if len(own) and intervals.total(self._free) < LEAST_NULL_TIME:
            self.obstacle = "too little time is free of slow waves"
        if not self.obstacle:
            self._template = Template(search, own)

    def match(self, events: Floats, missed: Integers, rng: np.random.Generator) -> Matches:
        """Try the template on the events that the channel `missed`."""
        null = self._null_epochs(events, rng)
        threshold = self._threshold(null)
        tried = missed[intervals.locate(self._open, events[missed]) >= 0]
        times, scores = self._template.best(events[tried])
        passed = np.flatnonzero(scores > threshold)
        passed = passed[self._height(times[passed], _PEAK_SEARCH) > 0]
        passed = passed[_best_of_each_wave(times[passed], scores[passed])]
        return Matches(tried, tried[passed], times[passed], null)

    def described(self, matches: Matches, primary: pd.DataFrame) -> pd.DataFrame:
        """Give template matches the columns of events."""
        # A small wave's own feet are lost in the background, so it is given those of the template.
        found = {
            "peak_time": matches.times,
            "amplitude": self._height(matches.times, _PEAK_SEARCH),
            "onset": matches.times - (primary["peak_time"] - primary["onset"]).median(),
            "duration": primary["duration"].median(),
        }
        return self._search.measured(pd.DataFrame(found))

    def compare(self, matches: Matches, primary: pd.DataFrame, chance: Floats) -> dict[str, float]:
        """Set the primary KCs, the matches and those made by `chance` against the null epochs."""
        null, chance = matches.null[:_ENOUGH], chance[:: -(-len(chance) // _ENOUGH) or 1]
        heights = self._height(null, self._search.settings.template_slide)
        variances = self._variance(null)
        recovered = self._template.best(self._own)[1] > self._threshold(matches.null)
        row = {"n_null": len(matches.null), "n_primary_matched": recovered.sum()}
        for name, times, sizes in (
            ("primary", self._own, primary["amplitude"].to_numpy()),
            ("template", matches.times, self._height(matches.times, _PEAK_SEARCH)),
            ("template_chance", chance, self._height(chance, _PEAK_SEARCH)),
        ):
            if len(times):
                own = self._variance(times).mean()
                row[f"amplitude_z_{name}"] = (sizes.mean() - heights.mean()) / heights.std()
                row[f"variance_z_{name}"] = (own - variances.mean()) / variances.std()
        return row

    def _null_epochs(self, events: Floats, rng: np.random.Generator) -> Floats:
        """Draw epochs without a K-complex or slow oscillation, nor an event if possible."""
        quiet = intervals.subtract(self._free, intervals.around(events, self._holding))
        # With many channels, some channel has a KC nearly all the time.
        enough = max(LEAST_NULL_TIME, intervals.total(self._free) / 4)
        time = quiet if intervals.total(quiet) >= enough else self._free
        count = max(_LEAST_NULL_EPOCHS, round(self._search.settings.null_epochs * len(events)))
        return intervals.at_seconds(time, rng.uniform(0, intervals.total(time), count))

    def _threshold(self, null: Floats) -> float:
        """Find the score that a fresh null epoch exceeds as often as the percentile allows."""
        scores = np.maximum(self._template.best(null)[1], 0)
        percentile = self._search.settings.template_percentile
        return float(np.percentile(scores, percentile, method="weibull"))

    def _slow(self, peaks: Floats, times: Floats) -> Floats:
        return around(self._search.traces.slow, self._search.traces.sfreq, peaks, times)

    def _height(self, peaks: Floats, reach: float) -> Floats:
        return (self._sign * self._slow(peaks, times_in((-reach, reach), 0.01))).max(axis=1)

    def _variance(self, peaks: Floats) -> Floats:
        return self._slow(peaks, times_in(_BEFORE)).var(axis=1)


def _best_of_each_wave(times: Floats, scores: Floats) -> Integers:
    """Keep the best match where events in quick succession reach the same wave."""
    order = np.argsort(times, kind="stable")
    wave = np.cumsum(np.diff(times[order], prepend=-np.inf) > _SAME_WAVE)
    return order[np.lexsort((-scores[order], wave))][np.diff(wave, prepend=0) > 0]
