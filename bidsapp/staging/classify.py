"""The probability of each sleep stage in each epoch, from all of a recording's channels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from bidsapp.staging.features import EPOCH, ChannelEpochs
from bidsapp.staging.model import STAGES, Model, shipped_model
from bidsapp.staging.plausibility import ACCEPTED, REASONS, rejection_codes
from bidsapp.vocabulary import Floats, Integers, Mask

UNSCORED = "unscored"
PROBABILITIES = [f"p_{stage.lower()}" for stage in STAGES]
_IS_NREM = np.isin(STAGES, ("N2", "N3"))
# A channel with this many spikes per minute has half the weight. Ten times as many give it 1%.
_HALF_WEIGHT_SPIKE_RATE = 2.0
# An epoch is unscored if its accepted channels have less than this share of all channels' weight.
_MIN_WEIGHT_SHARE = 0.25
# The centred model gets its full weight if at least 5% of the epochs are NREM with this
# probability, and at least 5% are wake or REM with this probability.
_CONFIDENT = 0.8
_SHARE_FOR_FULL_CENTRING = 0.05
# These limits keep a single feature or channel from deciding an epoch: on a feature's z score, and
# on how far a stage's logit lies below the channel's highest.
_MAX_Z_SCORE = 4.0
_MAX_LOGIT_DIFFERENCE = 12.0
# In smoothing, the weights of similar epochs at a distance of one and two epochs.
_NEIGHBOUR_WEIGHTS = (0.7, 0.4)


class Evidence(NamedTuple):
    """The evidence of all channels together, before calibration.

    Attributes:
        logits: Shape (n_epochs, n_stages), the weighted mean over channels. NaN if unscored.
        n_channels: Shape (n_epochs,), the effective number of channels, given their weights.
        reasons: For each epoch, why it is unscored. Empty if it is scored.
    """

    logits: Floats
    n_channels: Floats
    reasons: list[str]


def stage_epochs(channels: Sequence[ChannelEpochs], model: Model | None = None) -> pd.DataFrame:
    """Classify every epoch of a recording.

    Args:
        channels: The features of each channel, for the same consecutive epochs.
        model: The weights. By default, those that come with the package.

    Returns:
        A row per epoch: `onset` and `duration` (s), the most likely `stage`, its probability as
        `confidence`, the `PROBABILITIES` of all stages, and a `reason` if it is unscored. An
        unscored epoch has a confidence of 0 and probabilities of NaN.
    """
    model = model or shipped_model()
    evidence = weigh_evidence(channels, model)
    probabilities = _smoothed(_calibrated(evidence.logits, evidence.n_channels, model))
    zero_filled = np.nan_to_num(probabilities)
    most_likely = np.array(STAGES)[zero_filled.argmax(axis=1)]
    return pd.DataFrame(
        {
            "onset": EPOCH * np.arange(len(probabilities)),
            "duration": EPOCH,
            "stage": np.where(zero_filled.any(axis=1), most_likely, UNSCORED),
            "confidence": zero_filled.max(axis=1),
            **dict(zip(PROBABILITIES, probabilities.T, strict=True)),
            "reason": evidence.reasons,
        }
    )


def weigh_evidence(channels: Sequence[ChannelEpochs], model: Model) -> Evidence:
    """Compute each channel's logits, and average them over the channels."""
    # 1. Weight each channel by its spike rate, and by zero in its rejected epochs. The codes and
    # the weights have shape (n_channels, n_epochs).
    codes = rejection_codes([channel.features for channel in channels], model)
    channel_weights = np.array(
        [1 / (1 + (channel.spike_rate / _HALF_WEIGHT_SPIKE_RATE) ** 2) for channel in channels]
    )
    weights = np.where(codes == ACCEPTED, channel_weights[:, None], 0.0)

    # 2. Leave an epoch unscored if too little weight remains.
    total_weight = weights.sum(axis=0)
    full_weight = max(channel_weights[weights.any(axis=1)].sum(), 1e-9)
    is_scored = total_weight >= _MIN_WEIGHT_SHARE * full_weight
    total_weight = np.where(is_scored, total_weight, np.nan)
    n_channels = total_weight**2 / np.maximum((weights**2).sum(axis=0), 1e-18)

    def mean_logits(first_pass: Floats | None) -> Floats:
        summed = np.zeros((len(total_weight), len(STAGES)))
        for channel, epoch_weights in zip(channels, weights, strict=True):
            is_used = (epoch_weights > 0) & is_scored
            if not is_used.any():
                continue
            scores = standardised(channel.features[is_used], model)
            if first_pass is None:
                logits = _plain_logits(scores, model)
            else:
                logits = _centred_logits(scores, first_pass[is_used], model)
            summed[is_used] += epoch_weights[is_used, None] * _limited(logits)
        return summed / total_weight[:, None]

    # 3. The first pass uses the features as they are.
    logits = mean_logits(first_pass=None)
    probabilities = _calibrated(logits, n_channels, model)

    # 4. The second pass also compares each feature with the channel's own mean.
    share = _centring_share(probabilities[is_scored])
    if share:
        logits = (1 - share) * logits + share * mean_logits(first_pass=probabilities)
    return Evidence(logits, n_channels, _commonest_reasons(codes, is_scored))


def standardised(features: Floats, model: Model) -> Floats:
    """Convert features, shape (..., n_features), to clipped z scores of the training data."""
    return ((features - model.mean) / model.sd).clip(-_MAX_Z_SCORE, _MAX_Z_SCORE)


def _plain_logits(scores: Floats, model: Model) -> Floats:
    """Compute one channel's logits, shape (n_epochs, n_stages), from its z scores alone."""
    return scores @ model.weights["alone"] + model.intercepts["alone"]


def _centred_logits(scores: Floats, probabilities: Floats, model: Model) -> Floats:
    """Compute one channel's logits from its z scores and their differences from its own mean."""
    # In the channel's mean every stage has the same weight, however long it lasts.
    channel_mean = (probabilities / probabilities.sum(axis=0)).mean(axis=1) @ scores
    logits = scores @ model.weights["mixed"] + model.intercepts["mixed"]
    logits += (scores - channel_mean) @ model.weights["centred"]
    return logits


def _limited(logits: Floats) -> Floats:
    """Express each epoch's logits relative to its highest, and limit how low they go."""
    return np.maximum(logits - logits.max(axis=1, keepdims=True), -_MAX_LOGIT_DIFFERENCE)


def _centring_share(probabilities: Floats) -> float:
    """Return the weight of the second pass, from 0 to 1.

    It is 0 unless the recording clearly holds both NREM sleep and other epochs. If a recording of
    one stage were centred on its own mean, the model would find other stages in it.
    """
    p_nrem = probabilities[:, _IS_NREM].sum(axis=1)
    n_rarer = min((p_nrem >= _CONFIDENT).sum(), (p_nrem <= 1 - _CONFIDENT).sum())
    return min(1, n_rarer / max(len(p_nrem), 1) / _SHARE_FOR_FULL_CENTRING)


def _commonest_reasons(codes: Integers, is_scored: Mask) -> list[str]:
    """Give each unscored epoch the reason for which most of its channels were rejected."""
    rejections = np.array([code for code in REASONS if code != ACCEPTED])
    counts = np.array([(codes == code).sum(axis=0) for code in rejections])
    commonest = rejections[counts.argmax(axis=0)]
    return [REASONS[code] for code in np.where(is_scored, ACCEPTED, commonest)]


def _calibrated(logits: Floats, n_channels: Floats, model: Model) -> Floats:
    """Convert logits to probabilities by temperature scaling. Fewer channels are less confident."""
    base, per_inverse_channel = model.temperature
    temperature = base + per_inverse_channel / n_channels
    return softmax(logits / temperature[:, None], axis=1)


def _smoothed(probabilities: Floats) -> Floats:
    """Average each epoch's probabilities with those of similar epochs beside it.

    The similarity is the Bhattacharyya coefficient to the fourth power. An average cannot be more
    confident than the most confident of its epochs.
    """
    zero_filled = np.nan_to_num(probabilities)
    summed = probabilities.copy()
    for distance, weight in enumerate(_NEIGHBOUR_WEIGHTS, start=1):
        earlier, later = zero_filled[:-distance], zero_filled[distance:]
        pair_weight = weight * np.sqrt(later * earlier).sum(axis=1, keepdims=True) ** 4
        summed[distance:] += pair_weight * earlier
        summed[:-distance] += pair_weight * later
    return summed / summed.sum(axis=1, keepdims=True)
