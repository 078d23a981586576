"""Smaller K-complexes, found with a channel's own mean KC where other channels had one."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bidsapp.kcomplex import waves
from bidsapp.kcomplex.averages import mean_waveform
from bidsapp.kcomplex.detection import Search
from bidsapp.kcomplex.traces import around, times_in
from bidsapp.signal import intervals
from bidsapp.vocabulary import Floats, Intervals

_LEAST_NULL_EPOCHS = 500
# With less time free of KCs and slow oscillations, a percentile would rest on too little (s).
LEAST_NULL_TIME = 20.0
_BEFORE = (-1.4, -0.4)  # where the variance is taken (s)
# The waveform's peak is sought this close to the template's (s).
_PEAK_SEARCH = 0.05
# Peaks of one channel that are closer than this belong to one wave (s).
_SAME_WAVE = 0.35


@dataclass(frozen=True)
class Matches:
    """One channel's matches, with the event of each, and how they compare with its primary KCs."""

    events: pd.DataFrame
    comparison: dict[str, object]
    waveform: pd.DataFrame = field(default_factory=pd.DataFrame)


class Template:
    """A channel's mean primary KC, as a score of any moment."""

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
        """The time and height of the score's maximum near each centre; -inf if at an edge."""
        reach = int(np.ceil(self._slide * self._sfreq)) + 1
        samples = np.rint(centres * self._sfreq).astype(int)[:, None] + np.arange(-reach, reach + 1)
        inside = np.abs(samples / self._sfreq - centres[:, None]) <= self._slide + 1 / self._sfreq
        scores = np.where(inside, self._scores.take(samples, mode="clip"), -np.inf)
        top = samples[np.arange(len(samples)), scores.argmax(axis=1)]
        before, at, after = (self._scores.take(top + side, mode="clip") for side in (-1, 0, 1))
        offset, height = waves.vertex(before, at, after)
        times = (top + offset) / self._sfreq
        is_peak = (at >= before) & (at > after) & (np.abs(times - centres) < self._slide)
        return times, np.where(is_peak, height, -np.inf)


def match_events(
    search: Search,
    sign: int,
    primary: pd.DataFrame,
    missed: pd.Series,
    all_events: Floats,
    searched: Intervals,
    rng: np.random.Generator,
) -> Matches:
    """Try a channel's template on the events it `missed`: their middles, indexed by event_id."""
    settings, own = search.settings, primary["peak_time"].to_numpy()
    clean = _clean_centres(search, searched)
    free = null_time(search, sign, own, all_events, clean)
    if not len(own) or intervals.total(free) < LEAST_NULL_TIME:
        note = "too little time is free of slow waves" if len(own) else "it has no KC here"
        return Matches(primary[:0], {"n_primary": len(own), "note": f"Not matched: {note}."})
    template = Template(search, own)
    n_null = max(_LEAST_NULL_EPOCHS, round(settings.null_epochs * len(all_events)))
    null = intervals.at_seconds(free, rng.uniform(0, intervals.total(free), n_null))
    threshold = null_threshold(template.best(null)[1], settings.template_percentile)

    missed = missed[intervals.locate(clean, missed.to_numpy()) >= 0]
    missed = missed[~waves.has_event_in(missed.to_numpy(), own, (-_SAME_WAVE, _SAME_WAVE))]
    times, scores = template.best(missed.to_numpy())
    found = pd.DataFrame({"peak_time": times, "score": scores, "event_id": missed.index})
    found["amplitude"] = _height(search, sign, times, _PEAK_SEARCH)
    found = _best_of_each_wave(found[(found["score"] > threshold) & (found["amplitude"] > 0)])
    # A small wave's own feet are lost in the background, so it is given those of the template.
    found = found.assign(
        onset=found["peak_time"] - (primary["peak_time"] - primary["onset"]).median(),
        duration=primary["duration"].median(),
    )
    comparison = {"n_primary": len(own), "n_tried": len(missed), "n_matches": len(found)}
    return Matches(
        search.measured(found).assign(event_id=found["event_id"].to_numpy()),
        comparison | {"n_null": n_null} | _z_scores(search, sign, null, primary, found),
        mean_waveform(search.traces, found["peak_time"].to_numpy(), settings.gamma_baseline),
    )


def null_time(
    search: Search, sign: int, own: Floats, all_events: Floats, clean: Intervals
) -> Intervals:
    """Where an epoch holds no KC or slow oscillation of the channel, nor an event if possible."""
    first, last = _epoch(search)
    waves_here = np.r_[own, search.large_wave_times(sign)]
    free = intervals.subtract(clean, intervals.around(waves_here, (-last, -first)))
    quiet = intervals.subtract(free, intervals.around(all_events, (-last, -first)))
    # With many channels, some channel has a KC nearly all the time.
    enough = max(LEAST_NULL_TIME, intervals.total(free) / 4)
    return quiet if intervals.total(quiet) >= enough else free


def null_threshold(scores: Floats, percentile: float) -> float:
    """The score that a fresh null epoch exceeds with the chance that the percentile leaves."""
    floored = np.maximum(scores, 0)
    return float(np.percentile(floored, percentile, method="weibull"))


def _epoch(search: Search) -> tuple[float, float]:
    (first, last), slide = search.settings.template_window, search.settings.template_slide
    return first - slide, last + slide


def _clean_centres(search: Search, searched: Intervals) -> Intervals:
    """The moments whose epoch is usable, and at which no spike's slow wave could match."""
    first, last = _epoch(search)
    whole = intervals.intersect(intervals.union(search.usable - np.array([first, last])), searched)
    earliest = search.settings.spike_window[0] - search.settings.template_slide
    return intervals.subtract(whole, intervals.around(search.spikes, (-last, -earliest)))


def _height(search: Search, sign: int, times: Floats, reach: float) -> Floats:
    near = around(search.traces.slow, search.traces.sfreq, times, times_in((-reach, reach), 0.01))
    return (sign * near).max(axis=1)


def _best_of_each_wave(found: pd.DataFrame) -> pd.DataFrame:
    """Two events in quick succession can both reach the same wave."""
    found = found.sort_values("peak_time")
    wave = np.cumsum(np.diff(found["peak_time"], prepend=-np.inf) > _SAME_WAVE)
    return found.loc[found["score"].groupby(wave).idxmax()]


def _z_scores(
    search: Search, sign: int, null: Floats, primary: pd.DataFrame, found: pd.DataFrame
) -> dict[str, object]:
    def variance(times: Floats) -> Floats:
        return around(search.traces.slow, search.traces.sfreq, times, times_in(_BEFORE)).var(axis=1)

    # A few thousand epochs fix a mean and an SD.
    null = null[:2000]
    heights = _height(search, sign, null, search.settings.template_slide)
    variances = variance(null)
    scores: dict[str, object] = {}
    for name, kcs in (("primary", primary), ("template", found)):
        if len(kcs):
            own = variance(kcs["peak_time"].to_numpy())
            scores[f"amplitude_z_{name}"] = (
                kcs["amplitude"].mean() - heights.mean()
            ) / heights.std()
            scores[f"variance_z_{name}"] = (own.mean() - variances.mean()) / variances.std()
    return scores
