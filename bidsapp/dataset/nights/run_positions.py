"""Where the samples of each run lie in its night."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bidsapp.dataset.nights.run_times import STATE_THE_ORDER
from bidsapp.dataset.opening import Opened
from bidsapp.errors import DataError
from bidsapp.vocabulary import Floats, Info

# Headers round their sampling rates, so rates that differ by less than this share are equal.
_RATE_TOLERANCE = 1e-5
# An export pads or repeats less than this at a file's end (s).
_LONGEST_PADDING = 1.0
# A gap of under two samples, or of under this, is no gap even if the times are exact (s).
_SHORTEST_GAP = 0.002
# The steps to which files round their start times, and the finest step that a time can have (s).
_ROUNDING_STEPS = (1, 0.1, 0.01)
_MICROSECOND = 1e-6


class SampleRange(NamedTuple):
    """The index in the night of a run's first sample, and the index after its last sample."""

    start: int
    stop: int


def position_runs(
    runs: list[Opened], onsets: list[float] | None, notes: list[str]
) -> list[SampleRange]:
    """Find each run's samples in the night.

    Args:
        runs: The night's runs, in order.
        onsets: Their starts, in seconds from the night's start. If this is None, the runs are put
            end to end.
        notes: Gains the warnings.

    Raises:
        DataError: The runs differ in their sampling rate, or overlap.
    """
    _require_one_rate(runs)
    sfreq = runs[0].samples.sfreq
    negligible = max(2 / sfreq, _SHORTEST_GAP)
    # A run follows the previous one without a gap if the rounding of the times explains the gap.
    resolution = negligible
    if onsets is not None:
        resolution = max(_rounding_step(onsets, runs) - _MICROSECOND, negligible)

    ranges = [SampleRange(0, runs[0].samples.n_samples)]
    n_rounded = 0
    n_trimmed = 0
    for index, (before, after) in enumerate(pairwise(run.samples for run in runs)):
        gap = 0.0 if onsets is None else onsets[index + 1] - onsets[index] - before.duration
        if gap <= -max(resolution, min(_LONGEST_PADDING, before.duration / 2)):
            cause = f"It overlaps {before.path.name}: it starts {-gap:.3f} s before that ends."
            remedy = f"Cut the repeated samples from one. Or else: {STATE_THE_ORDER}"
            raise DataError(cause, remedy, after.path)
        start = ranges[-1].stop
        if abs(gap) >= resolution:
            start += round(gap * sfreq)
        elif abs(gap) > negligible:
            n_rounded += 1
        if start < ranges[-1].stop:
            ranges[-1] = ranges[-1]._replace(stop=start)
            n_trimmed += 1
        ranges.append(SampleRange(start, start + after.n_samples))

    if n_rounded:
        notes.append(
            Info(
                f"The start times are rounded to {resolution:.2g} s, so {n_rounded} runs that "
                "start that near to the end of the last were joined without a gap."
            )
        )
    if n_trimmed:
        notes.append(
            f"{n_trimmed} runs overlap the next by under a second, which was cut from them."
        )
    return ranges


def _require_one_rate(runs: list[Opened]) -> None:
    first = runs[0].samples
    for samples in (run.samples for run in runs):
        if not math.isclose(samples.sfreq, first.sfreq, rel_tol=_RATE_TOLERANCE):
            raise DataError(
                f"Its sampling rate is {samples.sfreq:g} Hz, and that of {first.path.name} is "
                f"{first.sfreq:g} Hz, so they cannot be joined.",
                "Resample them to one rate, give each rate its own acq- label, or leave out "
                "--join-runs.",
                samples.path,
            )


def _rounding_step(onsets: list[float], runs: list[Opened]) -> float:
    """Find the step (s) to which the start times were rounded, or 0 if they show none."""
    times = np.array(onsets)
    fractions = np.array([run.header.start.microsecond / 1e6 for run in runs if run.header.start])
    # If the onsets agree with the headers' fractions of a second, those fractions show the step.
    # Starts that all end in .25 s are whole seconds apart, but were not rounded to whole seconds.
    if len(fractions) == len(runs) and _are_multiples(times + fractions[0] - fractions, 1):
        times = fractions
    return next((step for step in _ROUNDING_STEPS if _are_multiples(times, step)), 0)


def _are_multiples(times: Floats, step: float) -> bool:
    return bool((np.abs(times / step - np.rint(times / step)) < 1e-5).all())
