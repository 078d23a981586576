"""Sleep stages from several channels."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bidsapp.api.checks import checked_rate
from bidsapp.api.detectors import prepare_channel
from bidsapp.settings import ArtefactSettings
from bidsapp.signal import intervals
from bidsapp.signal.artefacts import find_gross_artefacts
from bidsapp.staging import features
from bidsapp.staging.classify import UNSCORED, stage_epochs
from bidsapp.staging.features import EPOCH, ChannelEpochs
from bidsapp.vocabulary import Floats

# A channel needs this much signal (s) that is neither flat nor missing.
_MIN_USABLE_SECONDS = EPOCH / 3


def stage_sleep(signals: ArrayLike, sfreq: float) -> pd.DataFrame:
    """Stage sleep from intracranial signals, in epochs of 30 s.

    The stages are W, N2, N3 and REM. N1 is not scored, because the training data have none.
    Samples that are NaN, flat or gross artefacts are left out, and channels with many spikes get
    less weight.

    Expect more errors, also in confident epochs, with fewer than eight channels, with only ECoG,
    or with only temporal channels. Do not compute sleep statistics from the confident epochs alone:
    they hold too little REM and too much N3.

    The model was trained on the MNI Open iEEG Atlas, whose licence is non-commercial.

    Args:
        signals: Bipolar channels, shape (n_channels, n_samples), in microvolts.
        sfreq: The sampling rate in Hz, at least 100.

    Returns:
        A row per whole epoch, with `onset` and `duration` in seconds, the most likely `stage`, its
        probability as `confidence`, and the probabilities `p_w`, `p_n2`, `p_n3` and `p_rem`. An
        epoch of noise, or of flat or implausible signal, has the stage `unscored`, a confidence
        of 0 and a `reason`.

    Raises:
        ValueError: The signals have the wrong type or shape or are too short, or the rate is too
            low.
    """
    sfreq = checked_rate(sfreq, features.MIN_RATE)
    samples = np.asanyarray(signals)
    if samples.dtype.kind not in "fiu":
        raise ValueError(f"The signals are of type {samples.dtype}. Give real numbers.")
    if samples.ndim != 2 or not 0 < len(samples) <= samples.shape[1]:
        raise ValueError(
            f"The signals have shape {samples.shape}. Give them as (channels, samples)."
        )
    duration = samples.shape[1] / sfreq
    n_epochs = features.count_epochs(duration)
    if not n_epochs:
        raise ValueError(
            f"The signals are too short: {duration:.3g} s, where {EPOCH:g} s are needed."
        )

    onsets = EPOCH * np.arange(n_epochs)
    outcomes = [_measure_channel(signal, sfreq, onsets) for signal in samples]
    channels = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    if channels:
        return stage_epochs(channels)

    # No channel can be staged, so every epoch gets the commonest reason.
    unmeasured = np.full((n_epochs, len(features.NAMES)), np.nan)
    epochs = stage_epochs([ChannelEpochs(unmeasured, unmeasured, spike_rate=0)])
    return epochs.assign(stage=UNSCORED, reason=max(outcomes, key=outcomes.count))


def _measure_channel(signal: Floats, sfreq: float, onsets: Floats) -> ChannelEpochs | str:
    """Measure a channel's epochs, or return the reason why it cannot be staged."""
    settings = ArtefactSettings()
    try:
        channel = prepare_channel(signal, sfreq, np.isfinite(signal), _MIN_USABLE_SECONDS)
    except ValueError:
        return "the signals are flat or missing"
    is_intact = intervals.to_mask(channel.usable, channel.sfreq, len(channel.signal))
    gross = find_gross_artefacts(channel.signal, channel.sfreq, is_intact, settings)
    lowest, highest = settings.plausible_amplitude
    if not lowest <= gross.typical_amplitude * channel.unit <= highest:
        return f"the amplitude is implausible: not within {lowest:g} to {highest:g} µV"
    usable = intervals.subtract(channel.usable, intervals.widen(gross.time, settings.margin))
    microvolts = channel.signal * np.float32(channel.unit)
    return features.measure_epochs(microvolts, channel.sfreq, usable, channel.spikes, onsets)
