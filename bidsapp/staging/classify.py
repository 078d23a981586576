"""The probability of each stage in each epoch, from all of a recording's channels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from bidsapp.staging.features import EPOCH, ChannelEpochs
from bidsapp.staging.model import STAGES, Model, shipped_model
from bidsapp.staging.plausibility import REASONS, faults
from bidsapp.vocabulary import Floats

UNSCORED = "unscored"
PROBABILITIES = [f"p_{stage.lower()}" for stage in STAGES]
_IS_NREM = np.isin(STAGES, ("N2", "N3"))
# A channel with this many spikes a minute counts half, and one with ten times as many 1%.
_HALVING_RATE = 2.0
# An epoch is unscored if its usable channels have less than this share of all channels' weight.
_LEAST_SHARE = 0.25
# Centring counts fully where both NREM and other epochs are this sure in this share of the time.
_SURE, _ENOUGH = 0.8, 0.05
# No single feature or channel can decide an epoch.
_LARGEST_SCORE, _LARGEST_LOGIT = 4.0, 6.0
# The weights of the next epoch and the next but one, where they look alike.
_NEIGHBOURS = (0.7, 0.4)


class Evidence(NamedTuple):
    """The channels' mean logits per epoch, NaN where it is unscored, and what lies behind them."""

    logits: Floats
    n_channels: Floats  # effective
    reasons: list[str]


def stage_epochs(channels: Sequence[ChannelEpochs], model: Model | None = None) -> pd.DataFrame:
    """Tabulate each epoch's stage, confidence and probabilities, or the reason for none."""
    model = model or shipped_model()
    evidence = weigh_evidence(channels, model)
    probabilities = _smoothed(_calibrated(evidence.logits, evidence.n_channels, model))
    known = np.nan_to_num(probabilities)
    stages = np.where(known.any(axis=1), np.array(STAGES)[known.argmax(axis=1)], UNSCORED)
    rows = {"onset": EPOCH * np.arange(len(known)), "duration": EPOCH, "stage": stages}
    rows |= {
        "confidence": known.max(axis=1),
        **dict(zip(PROBABILITIES, probabilities.T, strict=True)),
    }
    return pd.DataFrame(rows | {"reason": evidence.reasons})


def weigh_evidence(channels: Sequence[ChannelEpochs], model: Model) -> Evidence:
    """Average the channels' logits, centred as far as the recording holds a contrast of stages."""
    codes = faults([each.features for each in channels], model)
    trust = np.array([1 / (1 + (each.spike_rate / _HALVING_RATE) ** 2) for each in channels])
    weights = trust[:, None] * (codes == 0)
    total = weights.sum(axis=0)
    is_scored = total >= _LEAST_SHARE * max(trust[weights.any(axis=1)].sum(), 1e-9)
    total = np.where(is_scored, total, np.nan)
    n_channels = total**2 / np.maximum((weights**2).sum(axis=0), 1e-18)

    def mean_logits(probabilities: Floats | None) -> Floats:
        summed = np.zeros((len(total), len(STAGES)))
        for each, own in zip(channels, weights, strict=True):
            if (used := (own > 0) & is_scored).any():
                scores = standardised(each.features[used], model)
                known = None if probabilities is None else probabilities[used]
                summed[used] += own[used, None] * _logits(scores, known, model)
        return summed / total[:, None]

    logits = mean_logits(None)
    probabilities = _calibrated(logits, n_channels, model)
    nrem = probabilities[is_scored][:, _IS_NREM].sum(axis=1)
    rarer = min((nrem >= _SURE).sum(), (nrem <= 1 - _SURE).sum()) / max(len(nrem), 1)
    # Centring a recording of one kind of stage on itself would invent the others.
    if share := min(1, rarer / _ENOUGH):
        logits = (1 - share) * logits + share * mean_logits(probabilities)
    commonest = np.array([(codes == code).sum(axis=0) for code in range(1, len(REASONS))]).argmax(0)
    return Evidence(logits, n_channels, [REASONS[code] for code in (commonest + 1) * ~is_scored])


def standardised(features: Floats, model: Model) -> Floats:
    """Express features in SD of the training data, within limits."""
    return ((features - model.mean) / model.sd).clip(-_LARGEST_SCORE, _LARGEST_SCORE)


def _logits(scores: Floats, probabilities: Floats | None, model: Model) -> Floats:
    if probabilities is None:
        logits = scores @ model.weights["alone"] + model.intercepts["alone"]
    else:
        # Each stage weighs alike in the channel's middle, however much of it there is.
        middle = (probabilities / probabilities.sum(axis=0)).mean(axis=1) @ scores
        logits = scores @ model.weights["mixed"] + model.intercepts["mixed"]
        logits += (scores - middle) @ model.weights["centred"]
    return np.maximum(logits - logits.max(axis=1, keepdims=True), -2 * _LARGEST_LOGIT)


def _calibrated(logits: Floats, n_channels: Floats, model: Model) -> Floats:
    temperature = model.temperature[0] + model.temperature[1] / n_channels
    return softmax(logits / temperature[:, None], axis=1)


def _smoothed(probabilities: Floats) -> Floats:
    """Average each epoch with those beside it that look alike, which adds no confidence."""
    known = np.nan_to_num(probabilities)
    summed = probabilities.copy()
    for step, weight in enumerate(_NEIGHBOURS, 1):
        likeness = weight * np.sqrt(known[step:] * known[:-step]).sum(axis=1, keepdims=True) ** 4
        summed[step:] += likeness * known[:-step]
        summed[:-step] += likeness * known[step:]
    return summed / summed.sum(axis=1, keepdims=True)
