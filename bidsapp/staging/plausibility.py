"""Rejecting a channel's epochs that are not brain signal, or are far from all training data."""

import numpy as np

from bidsapp.staging.features import BANDS, NAMES
from bidsapp.staging.model import Model
from bidsapp.vocabulary import Floats, Integers, Mask

ACCEPTED, _NOT_MEASURED, _NOISE, _OUTLIER = range(4)
REASONS = {
    ACCEPTED: "",
    _NOT_MEASURED: "too little of it is free of flat stretches, artefacts and spikes",
    _NOISE: "it is noise, without the spectrum of brain activity",
    _OUTLIER: "its spectrum is implausible for brain activity",
}

# The columns of three kinds of feature.
_POWER = slice(0, len(BANDS))
_SPREAD = slice(len(BANDS), 2 * len(BANDS))
_CORRELATIONS = [name.startswith("correlation") for name in NAMES]
_BAND_CENTRES = np.mean(BANDS, axis=1)  # Hz

# White noise. A brain's log power falls by more than this, from below 8 Hz to above 24 Hz.
_MIN_POWER_FALL = 0.7
_IS_SLOW_BAND = _BAND_CENTRES < 8
_IS_FAST_BAND = _BAND_CENTRES > 24

# Coloured noise is a power law: over log frequency, its log power has at most this residual SD
# about a straight line. The second limit applies if the epoch is also stationary.
_MAX_RESIDUAL = 0.115
_MAX_RESIDUAL_IF_STATIONARY = 0.19
# An epoch is stationary if its mean correlation and its mean spread are below these.
_MAX_STATIONARY_CORRELATION = 0.12
_MAX_STATIONARY_SPREAD = 0.76
# A real channel looks like coloured noise now and then, and noise like a brain, but not many at
# once. So a channel's result counts only above the first share of channels with that result, and
# from the second share on, all channels are rejected.
_SHARE_TO_CONFIRM_NOISE = 0.3
_SHARE_TO_REJECT_ALL = 0.75

# An outlier has z scores whose root mean square is above this. In the training data it is 1.
_MAX_RMS_Z_SCORE = 3.0


def rejection_codes(channels: list[Floats], model: Model) -> Integers:
    """Decide which epochs of which channels can be staged.

    Args:
        channels: The features of each channel, shape (n_epochs, n_features).
        model: It gives the mean and SD of the training data.

    Returns:
        Shape (n_channels, n_epochs): `ACCEPTED`, or another key of `REASONS`.
    """
    looks_like_noise = np.array([_is_coloured_noise(features) for features in channels])
    n_measured = sum(_is_measured(features) for features in channels)
    noisy_share = looks_like_noise.sum(axis=0) / np.maximum(n_measured, 1)
    is_confirmed = looks_like_noise & (noisy_share > _SHARE_TO_CONFIRM_NOISE)
    is_noise = is_confirmed | (noisy_share >= _SHARE_TO_REJECT_ALL)
    return np.array(
        [
            _channel_codes(features, is_coloured_noise, model)
            for features, is_coloured_noise in zip(channels, is_noise, strict=True)
        ]
    )


def _is_measured(features: Floats) -> Mask:
    return np.all(np.isfinite(features), axis=1)


def _channel_codes(features: Floats, is_coloured_noise: Mask, model: Model) -> Integers:
    """Give each epoch of one channel the first reason for rejection that applies."""
    power = features[:, _POWER]
    power_fall = power[:, _IS_SLOW_BAND].mean(axis=1) - power[:, _IS_FAST_BAND].mean(axis=1)
    is_noise = (power_fall < _MIN_POWER_FALL) | is_coloured_noise
    rms_z_score = np.sqrt((((features - model.mean) / model.sd) ** 2).mean(axis=1))
    return np.select(
        [~_is_measured(features), is_noise, rms_z_score > _MAX_RMS_Z_SCORE],
        [_NOT_MEASURED, _NOISE, _OUTLIER],
        default=ACCEPTED,
    )


def _is_coloured_noise(features: Floats) -> Mask:
    """Tell which epochs follow a power law, when averaged with the epoch before or after them."""
    # 1. Average each epoch with the next one, where that is measured.
    following = np.vstack([features[1:], features[-1:]])
    pairs = (features + np.where(np.isfinite(following), following, features)) / 2

    # 2. Fit a line over log frequency. The lowest band is left out, as the window smears it.
    design = np.vander(np.log(_BAND_CENTRES[1:]), 2)
    power = pairs[:, _POWER][:, 1:]
    residual_sd = (power - power @ (design @ np.linalg.pinv(design))).std(axis=1)

    # 3. Compare the residual with the limit, and mark both epochs of a pair.
    is_uncorrelated = np.abs(pairs[:, _CORRELATIONS].mean(axis=1)) < _MAX_STATIONARY_CORRELATION
    is_stationary = is_uncorrelated & (pairs[:, _SPREAD].mean(axis=1) < _MAX_STATIONARY_SPREAD)
    is_power_law = residual_sd < np.where(is_stationary, _MAX_RESIDUAL_IF_STATIONARY, _MAX_RESIDUAL)
    return (is_power_law | np.r_[False, is_power_law[:-1]]) & _is_measured(features)
