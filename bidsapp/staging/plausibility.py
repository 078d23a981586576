"""Epochs of a channel that are no brain signal, or too unlike any that the stager has met."""

import numpy as np

from bidsapp.staging.features import BANDS, NAMES
from bidsapp.staging.model import Model
from bidsapp.vocabulary import Floats, Integers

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
# The RMS of the standardised features, which is 1 in the atlas.
_FARTHEST = 3.0
_CORRELATIONS = [name.startswith("correlation") for name in NAMES]


def faults(channels: list[Floats], model: Model) -> Integers:
    """Give each channel's epochs the index of their reason in REASONS; 0 if they can be staged."""
    # One real channel in twenty looks like coloured noise, but never most of a patient's.
    measured = (each[np.isfinite(each).all(axis=1)] for each in channels)
    votes = [_is_coloured_noise(each) for each in measured if len(each)]
    return np.array([_faults(each, sum(votes) > len(votes) / 2, model) for each in channels])


def _faults(features: Floats, is_noise: bool, model: Model) -> Integers:
    power, is_measured = features[:, : len(BANDS)], np.isfinite(features).all(axis=1)
    fall = power[:, _CENTRES < 8].mean(axis=1) - power[:, _CENTRES > 24].mean(axis=1)
    distance = np.sqrt((((features - model.mean) / model.sd) ** 2).mean(axis=1))
    return np.select(
        [~is_measured, (fall < _LEAST_FALL) | is_noise, distance > _FARTHEST], [1, 2, 3], 0
    )


def _is_coloured_noise(features: Floats) -> bool:
    """Tell a power law whose bands vary independently, and no more than by chance."""
    mean = features.mean(axis=0)
    # The lowest band is widened by the window.
    x, y = np.log(_CENTRES[1:]), mean[1 : len(BANDS)]
    bend, spread = np.std(y - np.polyval(np.polyfit(x, y, 1), x)), mean[len(BANDS) : 2 * len(BANDS)]
    is_steady = abs(mean[_CORRELATIONS].mean()) < _INDEPENDENT and spread.mean() < _STEADY
    return bool(bend < _STRAIGHT and is_steady)
