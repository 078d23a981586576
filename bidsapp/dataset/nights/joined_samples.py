"""The samples of a night's runs, read as those of one file with gaps."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bidsapp.dataset.formats.signal_file import Samples
from bidsapp.vocabulary import Floats


class PlacedRun(NamedTuple):
    """One run's samples, and their place in the night.

    Attributes:
        samples: The run's samples.
        labels: The run's label for each of the night's signals that it holds.
        start: The index in the night of its first sample.
        stop: The index in the night after its last sample.
        follows_gap: Whether a gap lies between the previous run and this one.
    """

    samples: Samples
    labels: dict[str, str]
    start: int
    stop: int
    follows_gap: bool


class _Fetched(NamedTuple):
    """The samples that one run adds to a request, with their position in the result."""

    position: slice
    labels: dict[str, str]
    microvolts: Callable[[str], Floats]
    offsets: dict[str, float]


class JoinedSamples(Samples):
    """Runs of one rate at their true times. A signal is NaN in gaps, and in runs that lack it."""

    def __init__(self, runs: list[PlacedRun]) -> None:
        self._placed_runs = runs
        self.n_samples = runs[-1].stop
        self.path = runs[0].samples.path
        self.sfreq = runs[0].samples.sfreq
        n_missing = self.n_samples - sum(run.stop - run.start for run in runs)
        self.gap_seconds = n_missing / self.sfreq + sum(run.samples.gap_seconds for run in runs)

    def fetch(self, labels: Sequence[str], start: int, stop: int) -> Callable[[str], Floats]:
        """Read samples, and return a function that gives one label's signal in microvolts."""
        fetched = []
        for run, offsets in zip(self._placed_runs, self._offsets, strict=True):
            first = max(start, run.start)
            last = min(stop, run.stop)
            if first < last:
                run_labels = [run.labels[label] for label in labels if label in run.labels]
                read = run.samples.fetch(run_labels, first - run.start, last - run.start)
                position = slice(first - start, last - start)
                fetched.append(_Fetched(position, run.labels, read, offsets))

        def microvolts(label: str) -> Floats:
            signal = None
            for part in fetched:
                if label not in part.labels:
                    continue
                values = part.microvolts(part.labels[label])
                offset = part.offsets.get(label, 0)
                if len(values) == stop - start and not offset:
                    # One run holds all of the request, so no copy is needed.
                    return values
                if signal is None:
                    signal = _all_missing(stop - start)
                np.add(values, offset, out=signal[part.position])
            return _all_missing(stop - start) if signal is None else signal

        return microvolts

    @cached_property
    def _offsets(self) -> list[dict[str, float]]:
        """For each run, what is added to each signal (µV) so that it resumes where it stopped.

        A gap is then bridged by a flat line, and no step between two runs rings in the filters.
        """
        offsets_by_run: list[dict[str, float]] = [{}]
        for before, after in pairwise(self._placed_runs):
            offsets = dict(offsets_by_run[-1])
            if after.follows_gap:
                for label, step in _steps_across_gap(before, after).items():
                    offsets[label] = offsets.get(label, 0) + step
            offsets_by_run.append(offsets)
        return offsets_by_run


def _steps_across_gap(before: PlacedRun, after: PlacedRun) -> dict[str, float]:
    """Return each signal's last value before a gap, minus its first value after the gap (µV)."""
    labels = [label for label in before.labels if label in after.labels]
    end = before.stop - before.start
    last = before.samples.read([before.labels[label] for label in labels], end - 1, end)
    first = after.samples.read([after.labels[label] for label in labels], 0, 1)
    steps = np.nan_to_num(last - first, posinf=0, neginf=0).ravel().tolist()
    return dict(zip(labels, steps, strict=True))


def _all_missing(n_samples: int) -> Floats:
    return np.full(n_samples, np.nan, dtype=np.float32)
