"""Trials of the K-complex detector on real signals: small in the tests, whole in benchmarks."""

from collections import defaultdict

import numpy as np
from scipy.io import loadmat

from bidsapp import detect_kcomplexes
from bidsapp.signal import intervals
from tests.support.kc_nights import kc_shape, score
from tests.support.pac_trials import ATLAS_RATE
from tests.support.signals import add_at, phase_randomised


def dreams(data):
    """The numbers of expert-marked KCs, of those found, and of further detections."""
    counts = []
    for path in (data / "signals/dreams-kc").glob("*.mat"):
        content = loadmat(path)
        marks = intervals.true_runs(~np.isnan(content["x_ex3"].ravel())) / 200
        peaks = detect_kcomplexes(content["x_in"].ravel(), 200, polarity=-1)["peak_time"]
        rows = intervals.locate(marks, peaks.to_numpy())
        counts.append([len(marks), len(set(rows[rows >= 0])), np.sum(rows < 0)])
    return np.sum(counts, axis=0)


def share_confirmed_by_chance(pieces):
    """Of phase-randomised pieces, the share that gets a polarity at all."""
    rng = np.random.default_rng(0)
    found = (detect_kcomplexes(phase_randomised(rng, x), ATLAS_RATE) for *_, x in pieces)
    return np.mean([each.attrs["polarity"] is not None for each in found])


def polarity_agreement(pieces):
    """The channels decided in both of their pieces, and the share of them that agree."""
    signs = defaultdict(list)
    for channel, _, piece in pieces:
        signs[channel].append(detect_kcomplexes(piece, ATLAS_RATE).attrs["polarity"])
    both = [each for each in signs.values() if len(each) == 2 and all(each)]
    return len(both), np.mean([first == second for first, second in both])


def planted_in(pieces, size):
    """F1 and recall for four KCs a minute of `size` SD of their background, with polarity given.

    The background's own KCs are no errors, so detections that it gives alone are not counted.
    """
    rng, n_planted, n_found, n_hits = np.random.default_rng(0), 0, 0, 0
    for *_, piece in pieces:
        samples, sign = piece.copy(), rng.choice([-1, 1])
        peaks = np.arange(6, len(piece) / ATLAS_RATE - 5, 14)
        peaks += rng.uniform(-3, 3, len(peaks))
        for peak in peaks:
            shape, _ = kc_shape(ATLAS_RATE, rng.uniform(0.35, 0.8))
            add_at(samples, ATLAS_RATE, peak - 1, sign * size * piece.std() * shape)
        own, found = (
            detect_kcomplexes(each, ATLAS_RATE, polarity=sign)["peak_time"].to_numpy()
            for each in (piece, samples)
        )
        is_own = (np.abs(found[:, None] - own) < 0.15).any(axis=1)
        found = found[~is_own | (np.abs(found[:, None] - peaks) < 0.15).any(axis=1)]
        n_planted, n_found = n_planted + len(peaks), n_found + len(found)
        n_hits += len(score(found, peaks)[1])
    return 2 * n_hits / (n_planted + n_found), n_hits / n_planted
