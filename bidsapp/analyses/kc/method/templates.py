"""Template matching: finding a channel's smaller K-complexes where other channels had one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.search import ChannelSearch
from bidsapp.analyses.kc.method.traces import cut_epochs, subsample, time_grid
from bidsapp.runtime.compiled import compiled
from bidsapp.signal import intervals
from bidsapp.signal.peaks import vertex
from bidsapp.vocabulary import Floats, Integers, Intervals

# A high percentile of the null scores needs this many epochs, from at least this much time (s).
_MIN_NULL_EPOCHS = 500
_MIN_NULL_SECONDS = 20.0
# Null epochs avoid the other channels' events too, if that leaves this fraction of their time.
_MIN_FRACTION_WITHOUT_EVENTS = 0.25
# The variance before a wave is measured in this window (s from the peak).
_VARIANCE_WINDOW = (-1.4, -0.4)
# A match's amplitude is the signal's peak within this distance of the template's peak (s).
_PEAK_TOLERANCE = 0.05
_AMPLITUDE_STEP = 0.01  # s
# Peaks of one channel that are closer than this belong to one wave (s).
_SAME_WAVE = 0.35
# This many epochs are enough for a mean and an SD.
_MAX_COMPARED_EPOCHS = 2000


@dataclass(frozen=True)
class Matches:
    """One channel's template matches.

    Attributes:
        tried: The indices of the events at which the template was tried.
        matched: The indices of the events at which it matched, shape (n_matches,).
        times: The time of the template's peak in each match (s), shape (n_matches,).
        null_times: The centres of the null epochs that gave the threshold (s).
    """

    tried: Integers
    matched: Integers
    times: Floats
    null_times: Floats


class Template:
    """A channel's mean primary K-complex, and its dot product with the signal at every sample."""

    def __init__(self, search: ChannelSearch, primary_peaks: Floats) -> None:
        trace = search.traces.for_templates
        self._sfreq = search.traces.sfreq
        self._slide = search.settings.template_slide
        first, last = np.rint(np.multiply(search.settings.template_window, self._sfreq))
        times = np.arange(first, last + 1) / self._sfreq
        template = cut_epochs(trace, self._sfreq, primary_peaks, times).mean(axis=0)
        template = (template / np.linalg.norm(template)).astype(np.float32)
        products = np.correlate(trace, template, "full")
        # After this roll, each score stands at the sample on which the template's peak lies.
        self._scores = np.roll(products, -int(last))[: len(trace)]

    def best_scores(self, centres: Floats) -> tuple[Floats, Floats]:
        """Slide the template around each centre (s), and return the best times (s) and scores.

        A score is -inf if the best one lies at the edge of the window, and so is no true maximum.
        """
        max_lag = int(np.ceil(self._slide * self._sfreq)) + 1
        best = _best_samples(
            self._scores, self._sfreq, np.array(centres, float), max_lag, self._slide
        )
        before = self._scores.take(best - 1, mode="clip")
        at_best = self._scores.take(best, mode="clip")
        after = self._scores.take(best + 1, mode="clip")
        offsets, scores = vertex(before, at_best, after)
        times = (best + offsets) / self._sfreq
        is_maximum = (at_best >= before) & (at_best > after)
        is_inside = np.abs(times - centres) < self._slide
        return times, np.where(is_maximum & is_inside, scores, -np.inf)


class Matcher:
    """Tries one channel's template at events, as recorded or in a surrogate.

    Attributes:
        why_unusable: Why the channel cannot be matched; "" if it can.
    """

    def __init__(
        self, search: ChannelSearch, sign: int, primary_peaks: Floats, searched: Intervals
    ) -> None:
        """Build the template, and find the times at which it may be tried.

        Args:
            search: The channel.
            sign: The sign of its downstate.
            primary_peaks: The peak times of its primary K-complexes (s).
            searched: The time in which its K-complexes were sought (s).
        """
        self._search = search
        self._sign = sign
        self._primary_peaks = primary_peaks
        settings = search.settings

        # An epoch is the template's window plus its slide. It holds a given time if its centre
        # lies in `_overlap_window` around that time.
        epoch_start = settings.template_window[0] - settings.template_slide
        epoch_stop = settings.template_window[1] + settings.template_slide
        self._overlap_window = (-epoch_stop, -epoch_start)

        # 1. An epoch must be usable from end to end, and must not hold the slow wave of a spike.
        centres = intervals.union(search.usable - [epoch_start, epoch_stop])
        centres = intervals.intersect(centres, searched)
        earliest_spike = settings.spike_window[0] - settings.template_slide
        near_spikes = intervals.around(search.spikes, (-epoch_stop, -earliest_spike))
        centres = intervals.subtract(centres, near_spikes)

        # 2. A primary K-complex must not be found again as a match.
        at_primary_kcs = intervals.around(primary_peaks, (-_SAME_WAVE, _SAME_WAVE))
        self._matchable_time = intervals.subtract(centres, at_primary_kcs)

        # 3. A null epoch holds no K-complex, other large wave or slow oscillation.
        wave_peaks = np.r_[primary_peaks, search.large_or_rhythmic_peaks(sign)]
        near_waves = intervals.around(wave_peaks, self._overlap_window)
        self._null_time = intervals.subtract(centres, near_waves)

        if not len(primary_peaks):
            self.why_unusable = "it has no KC here"
        elif intervals.total(self._null_time) < _MIN_NULL_SECONDS:
            self.why_unusable = "too little time is free of slow waves"
        else:
            self.why_unusable = ""
            self._template = Template(search, primary_peaks)

    def match(self, event_times: Floats, missed: Integers, rng: np.random.Generator) -> Matches:
        """Try the template at the events in which the channel has no primary K-complex.

        Args:
            event_times: The middle of every event (s), shape (n_events,).
            missed: The indices of the events that the channel missed.
            rng: It draws the null epochs.
        """
        # 1. Take the threshold from the scores of null epochs.
        null_times = self._draw_null_epochs(event_times, rng)
        threshold = self._threshold(null_times)

        # 2. Score the missed events whose epoch is usable.
        tried = missed[intervals.locate(self._matchable_time, event_times[missed]) >= 0]
        times, scores = self._template.best_scores(event_times[tried])

        # 3. A match exceeds the threshold, has the downstate's sign, and is its wave's best match.
        passed = np.flatnonzero(scores > threshold)
        passed = passed[self._amplitudes(times[passed]) > 0]
        passed = passed[_best_of_each_wave(times[passed], scores[passed])]
        return Matches(
            tried=tried, matched=tried[passed], times=times[passed], null_times=null_times
        )

    def kc_table(self, matches: Matches, primary: pd.DataFrame) -> pd.DataFrame:
        """Return the matches with the same columns as the channel's `primary` K-complexes."""
        # The edges of a small wave are lost in the background, so it gets the median edges.
        median_rise = (primary["peak_time"] - primary["onset"]).median()
        waves = pd.DataFrame(
            {
                "peak_time": matches.times,
                "amplitude": self._amplitudes(matches.times),
                "onset": matches.times - median_rise,
                "duration": primary["duration"].median(),
            }
        )
        return self._search.kc_table(waves)

    def compare_with_null(
        self, matches: Matches, primary: pd.DataFrame, surrogate_times: Floats
    ) -> dict[str, float]:
        """Express the amplitude of waves, and the variance before them, as z scores of null epochs.

        Args:
            matches: The matches in the channels as recorded.
            primary: The channel's primary K-complexes.
            surrogate_times: The times of the matches in all surrogates (s).

        Returns:
            Cells of the channel's row in the table of templates, by column.
        """
        _, primary_scores = self._template.best_scores(self._primary_peaks)
        cells = {
            "n_null": len(matches.null_times),
            "n_primary_matched": (primary_scores > self._threshold(matches.null_times)).sum(),
        }
        null_times = matches.null_times[:_MAX_COMPARED_EPOCHS]
        null_amplitudes = self._amplitudes(null_times, self._search.settings.template_slide)
        null_variances = self._variances(null_times)
        surrogate_times = subsample(surrogate_times, _MAX_COMPARED_EPOCHS)
        for kind, times, amplitudes in (
            ("primary", self._primary_peaks, primary["amplitude"].to_numpy()),
            ("template", matches.times, self._amplitudes(matches.times)),
            ("template_chance", surrogate_times, self._amplitudes(surrogate_times)),
        ):
            if len(times):
                cells[f"amplitude_z_{kind}"] = _z_of_mean(amplitudes, null_amplitudes)
                cells[f"variance_z_{kind}"] = _z_of_mean(self._variances(times), null_variances)
        return cells

    def _draw_null_epochs(self, event_times: Floats, rng: np.random.Generator) -> Floats:
        """Draw the centres (s) of epochs without a slow wave and, if possible, without an event."""
        near_events = intervals.around(event_times, self._overlap_window)
        time = intervals.subtract(self._null_time, near_events)
        # With many channels, some channel has a K-complex nearly all the time.
        needed_seconds = _MIN_FRACTION_WITHOUT_EVENTS * intervals.total(self._null_time)
        if intervals.total(time) < max(_MIN_NULL_SECONDS, needed_seconds):
            time = self._null_time
        n_epochs = round(self._search.settings.null_epochs * len(event_times))
        n_epochs = max(_MIN_NULL_EPOCHS, n_epochs)
        return intervals.at_seconds(time, rng.uniform(0, intervals.total(time), n_epochs))

    def _threshold(self, null_times: Floats) -> float:
        """Return the score that a new null epoch exceeds as often as the percentile says."""
        _, scores = self._template.best_scores(null_times)
        percentile = self._search.settings.template_percentile
        return float(np.percentile(np.maximum(scores, 0), percentile, method="weibull"))

    def _amplitudes(self, centres: Floats, tolerance: float = _PEAK_TOLERANCE) -> Floats:
        """Return the largest deflection (µV) of the downstate's sign near each centre (s)."""
        traces = self._search.traces
        times = time_grid((-tolerance, tolerance), _AMPLITUDE_STEP)
        return (self._sign * cut_epochs(traces.slow, traces.sfreq, centres, times)).max(axis=1)

    def _variances(self, centres: Floats) -> Floats:
        """Return the variance (µV²) of the slow signal before each centre (s)."""
        traces = self._search.traces
        times = time_grid(_VARIANCE_WINDOW)
        return cut_epochs(traces.slow, traces.sfreq, centres, times).var(axis=1)


def _z_of_mean(values: Floats, null_values: Floats) -> float:
    return (values.mean() - null_values.mean()) / null_values.std()


def _best_of_each_wave(times: Floats, scores: Floats) -> Integers:
    """Return the index of the best match of each wave. Events in quick succession can share one."""
    by_time = np.argsort(times, kind="stable")
    wave_numbers = np.cumsum(np.diff(times[by_time], prepend=-np.inf) > _SAME_WAVE)
    by_wave_and_score = by_time[np.lexsort((-scores[by_time], wave_numbers))]
    is_first_of_wave = np.diff(wave_numbers, prepend=0) > 0
    return by_wave_and_score[is_first_of_wave]


@compiled
def _best_samples(
    scores: Floats, sfreq: float, centres: Floats, max_lag: int, slide: float
) -> Integers:
    """Find the sample of the highest score within `slide` (s) plus one sample of each centre."""
    best_samples = np.rint(centres * sfreq).astype(np.int64) - max_lag
    for index, centre in enumerate(centres):
        first = best_samples[index]
        best_score = -np.inf
        for sample in range(first, first + 2 * max_lag + 1):
            score = scores[min(max(sample, 0), len(scores) - 1)]
            if score > best_score and abs(sample / sfreq - centre) <= slide + 1 / sfreq:
                best_score = score
                best_samples[index] = sample
    return best_samples
