"""Trials of the K-complex detector on real signals: small in tests, and full in benchmarks.

`pieces` are the atlas's (channel, stage, samples), as `stage_pieces` gives them.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.io import loadmat

from bidsapp import detect_kcomplexes
from bidsapp.signal import intervals
from tests.support.kc_nights import kc_shape, score
from tests.support.pac_trials import ATLAS_RATE
from tests.support.signals import add_at, phase_randomised


class DreamsCounts(NamedTuple):
    n_marked: int  # the KCs that an expert marked
    n_found: int  # the marked KCs that were detected
    n_extra: int  # the detections outside any mark


def dreams(data):
    """Compare the detector with an expert's marks in the DREAMS scalp recordings."""
    n_marked = n_found = n_extra = 0
    for path in (data / "signals/dreams-kc").glob("*.mat"):
        content = loadmat(path)
        marks = intervals.true_runs(~np.isnan(content["x_ex3"].ravel())) / 200
        peaks = detect_kcomplexes(content["x_in"].ravel(), 200, polarity=-1)["peak_time"]
        mark_indices = intervals.locate(marks, peaks.to_numpy())
        n_marked += len(marks)
        n_found += len(set(mark_indices[mark_indices >= 0]))
        n_extra += np.sum(mark_indices < 0)
    return DreamsCounts(n_marked=n_marked, n_found=n_found, n_extra=n_extra)


def _polarity(samples):
    return detect_kcomplexes(samples, ATLAS_RATE).attrs["polarity"]


def share_confirmed_by_chance(pieces):
    """Return the share of phase-randomised pieces that get a polarity at all."""
    rng = np.random.default_rng(0)
    polarities = [_polarity(phase_randomised(rng, samples)) for _, _, samples in pieces]
    return np.mean([polarity is not None for polarity in polarities])


def polarity_agreement(pieces):
    """Return the number of channels with a polarity in both pieces, and the share that agree."""
    signs_by_channel = defaultdict(list)
    for channel, _, samples in pieces:
        signs_by_channel[channel].append(_polarity(samples))
    decided = [signs for signs in signs_by_channel.values() if len(signs) == 2 and all(signs)]
    return len(decided), np.mean([first == second for first, second in decided])


def planted_in(pieces, size):
    """Return F1 and recall for four planted KCs a minute of `size` SD, with the polarity given.

    The background's own KCs are no errors, so the detections that it gives alone are not counted.
    """
    rng = np.random.default_rng(0)
    n_planted = n_detected = n_hits = 0
    for _, _, background in pieces:
        samples = background.copy()
        sign = rng.choice([-1, 1])
        planted = np.arange(6, len(background) / ATLAS_RATE - 5, 14)
        planted += rng.uniform(-3, 3, len(planted))
        for peak in planted:
            shape, _ = kc_shape(ATLAS_RATE, rng.uniform(0.35, 0.8))
            add_at(samples, ATLAS_RATE, peak - 1, sign * size * background.std() * shape)

        natural = detect_kcomplexes(background, ATLAS_RATE, polarity=sign)["peak_time"].to_numpy()
        detected = detect_kcomplexes(samples, ATLAS_RATE, polarity=sign)["peak_time"].to_numpy()
        is_natural = (np.abs(detected[:, None] - natural) < 0.15).any(axis=1)
        is_planted = (np.abs(detected[:, None] - planted) < 0.15).any(axis=1)
        detected = detected[~is_natural | is_planted]
        n_planted += len(planted)
        n_detected += len(detected)
        n_hits += len(score(detected, planted).errors)
    return 2 * n_hits / (n_planted + n_detected), n_hits / n_planted
