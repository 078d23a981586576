"""The samples of a night's runs, read as those of one file with gaps."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bidsapp.dataset.formats.signal_file import Samples
from bidsapp.vocabulary import Floats


class Piece(NamedTuple):
    """One run's samples, and their place in the night."""

    samples: Samples
    labels: dict[str, str]  # its own label for each of the night's that it holds
    start: int
    stop: int
    follows_gap: bool


class JoinedSamples(Samples):
    """Runs of one rate at their true times. A signal is NaN in gaps, and in runs that lack it."""

    def __init__(self, pieces: list[Piece]) -> None:
        self._pieces, self.n_samples = pieces, pieces[-1].stop
        self.path, self.sfreq = pieces[0].samples.path, pieces[0].samples.sfreq
        missing = self.n_samples - sum(each.stop - each.start for each in pieces)
        self.gap_seconds = missing / self.sfreq + sum(each.samples.gap_seconds for each in pieces)

    def fetch(self, labels: Sequence[str], start: int, stop: int) -> Callable[[str], Floats]:
        """Read samples, and return a function that scales one label's row to microvolts."""
        parts = []
        for piece, offsets in zip(self._pieces, self._offsets, strict=True):
            if (first := max(start, piece.start)) < (last := min(stop, piece.stop)):
                own = [piece.labels[label] for label in labels if label in piece.labels]
                row_of = piece.samples.fetch(own, first - piece.start, last - piece.start)
                parts.append((slice(first - start, last - start), piece.labels, row_of, offsets))

        def microvolts(label: str) -> Floats:
            rows = [
                (span, row_of(own[label]), offsets.get(label, 0))
                for span, own, row_of, offsets in parts
                if label in own
            ]
            if rows and len(rows[0][1]) == stop - start and not rows[0][2]:
                return rows[0][1]
            signal = np.full(stop - start, np.nan, dtype=np.float32)
            for span, row, offset in rows:
                np.add(row, offset, out=signal[span])
            return signal

        return microvolts

    @cached_property
    def _offsets(self) -> list[dict[str, float]]:
        """For each run, what makes its signals resume after a gap at the level where they stopped.

        A gap is then bridged by a flat line, and no step between runs rings in the filters.
        """
        found: list[dict[str, float]] = [{}]
        for before, after in pairwise(self._pieces):
            found.append(offsets := dict(found[-1]))
            if after.follows_gap:
                shared, end = before.labels.keys() & after.labels, before.stop - before.start
                last = before.samples.read([before.labels[n] for n in shared], end - 1, end)
                first = after.samples.read([after.labels[n] for n in shared], 0, 1)
                steps = np.nan_to_num(last - first, posinf=0, neginf=0).ravel().tolist()
                offsets |= {n: offsets.get(n, 0) + s for n, s in zip(shared, steps, strict=True)}
        return found
