"""Epochs of a channel that are no brain signal, or too unlike any that the stager has met."""

import numpy as np

from bidsapp.staging.features import BANDS, NAMES
from bidsapp.staging.model import Model
from bidsapp.vocabulary import Floats, Integers, Mask

REASONS = (
    "",
    "too little of it is free of flat stretches, artefacts and spikes",
    "it is noise, without the spectrum of brain activity",
    "its spectrum is implausible for brain activity",
)
_CENTRES = np.mean(BANDS, axis=1)
# A brain's log power falls by more than this from 1-8 Hz to 24-45 Hz.
_LEAST_FALL = 0.7
# Coloured noise lies this near to a straight line over log frequency, and is this steady.
_STRAIGHT, _INDEPENDENT, _STEADY = 0.19, 0.12, 0.76
_QUITE_STRAIGHT = 0.115
_SOME, _NEARLY_ALL = 0.3, 0.75
# The RMS of the standardised features, which is 1 in the atlas.
_FARTHEST = 3.0
_CORRELATIONS = [name.startswith("correlation") for name in NAMES]


def faults(channels: list[Floats], model: Model) -> Integers:
    """Give each channel's epochs the index of their reason in REASONS; 0 if they can be staged."""
    is_noise = np.array([_is_coloured_noise(each) for each in channels])
    n_measured = sum(np.isfinite(each).all(axis=1) for each in channels)
    # A real channel looks like noise now and then, and noise like a brain, but not many at once.
    share = is_noise.sum(axis=0) / np.maximum(n_measured, 1)
    is_noise = (is_noise & (share > _SOME)) | (share >= _NEARLY_ALL)
    return np.array([_faults(*own, model) for own in zip(channels, is_noise, strict=True)])


def _faults(features: Floats, is_noise: Mask, model: Model) -> Integers:
    power, is_measured = features[:, : len(BANDS)], np.isfinite(features).all(axis=1)
    fall = power[:, _CENTRES < 8].mean(axis=1) - power[:, _CENTRES > 24].mean(axis=1)
    distance = np.sqrt((((features - model.mean) / model.sd) ** 2).mean(axis=1))
    return np.select(
        [~is_measured, (fall < _LEAST_FALL) | is_noise, distance > _FARTHEST], [1, 2, 3], 0
    )


def _is_coloured_noise(features: Floats) -> Mask:
    """Tell the epochs that, with either neighbour, are a power law whose bands vary by chance."""
    following = np.vstack([features[1:], features[-1:]])
    pairs = (features + np.where(np.isfinite(following), following, features)) / 2
    # The lowest band is widened by the window.
    line, power = np.vander(np.log(_CENTRES[1:]), 2), pairs[:, 1 : len(BANDS)]
    bend = (power - power @ (line @ np.linalg.pinv(line))).std(axis=1)
    spread, correlation = pairs[:, len(BANDS) : 2 * len(BANDS)], pairs[:, _CORRELATIONS]
    is_steady = (np.abs(correlation.mean(axis=1)) < _INDEPENDENT) & (spread.mean(axis=1) < _STEADY)
    found = bend < np.where(is_steady, _STRAIGHT, _QUITE_STRAIGHT)
    return (found | np.r_[False, found[:-1]]) & np.isfinite(features).all(axis=1)
