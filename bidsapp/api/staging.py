"""Sleep stages from several channels, in an array or a Raw."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from mne.io import BaseRaw
from numpy.typing import ArrayLike

from bidsapp.api.cautions import Cautions, NeededBand
from bidsapp.api.channels import downsample
from bidsapp.api.checks import UnusableSignalError, checked_channel, checked_rate
from bidsapp.api.raw import InputChannel, Picks, RawChannels, array_channel, is_raw
from bidsapp.settings import ArtefactSettings
from bidsapp.signal import intervals
from bidsapp.signal.artefacts import find_gross_artefacts
from bidsapp.staging import features
from bidsapp.staging.classify import UNSCORED, stage_epochs
from bidsapp.staging.features import EPOCH, ChannelEpochs
from bidsapp.vocabulary import Floats

# A channel needs this much signal (s) that is neither flat nor missing.
_MIN_USABLE_SECONDS = EPOCH / 3
_NEEDED = NeededBand(low=1.0, high=features.HIGHEST_FREQUENCY // 1, purpose="Sleep staging")


def stage_sleep(
    signals: ArrayLike | BaseRaw, sfreq: float | None = None, *, picks: Picks = None
) -> pd.DataFrame:
    """Stage sleep from intracranial signals, in epochs of 30 s.

    The stages are W, N2, N3 and REM. N1 is not scored, because the training data have none.
    Samples that are NaN, flat or gross artefacts are left out, and channels with many spikes get
    less weight.

    Expect more errors, also in confident epochs, with fewer than eight channels, with only ECoG,
    or with only temporal channels. Do not compute sleep statistics from the confident epochs alone:
    they hold too little REM and too much N3.

    The model was trained on the MNI Open iEEG Atlas, whose licence, CC BY-NC 4.0, allows no
    commercial use.

    Args:
        signals: Bipolar channels, shape (n_channels, n_samples), in microvolts. Or an mne.io.Raw,
            whose bad channels and BAD_ annotations are left out. The signals must hold 1-45 Hz.
        sfreq: The sampling rate of an array, 100 Hz or more.
        picks: The channels of a Raw: names, indices or types. The default is its intracranial
            channels, or else its EEG channels.

    Returns:
        A row per whole epoch, with `onset` and `duration` in seconds, the most likely `stage`, its
        probability as `confidence`, and the probabilities `p_w`, `p_n2`, `p_n3` and `p_rem`. An
        epoch of noise, or of flat or implausible signal, has the stage `unscored`, a confidence
        of 0 and a `reason`.

    Raises:
        ValueError: The signals have the wrong type or shape or are too short, or the rate is too
            low.
    """
    given: Iterable[InputChannel]
    if is_raw(signals, sfreq, picks):
        given = RawChannels(signals, picks)
        duration = signals.n_times / checked_rate(given.sfreq, features.MIN_RATE)
    else:
        rate = checked_rate(sfreq, features.MIN_RATE)
        samples = _checked_array(signals)
        given = [array_channel(signal, rate) for signal in samples]
        duration = samples.shape[1] / rate
    n_epochs = features.count_epochs(duration)
    if not n_epochs:
        raise ValueError(
            f"The signals are too short: {duration:.3g} s, where {EPOCH:g} s are needed."
        )

    onsets = EPOCH * np.arange(n_epochs)
    cautions = Cautions()
    outcomes = []
    for channel in given:
        outcomes.append(outcome := _measure_channel(channel, onsets, cautions))
        if channel.name and isinstance(outcome, str):
            cautions.add(f"Left out, as {outcome}.", channel.name)
    cautions.warn(stacklevel=2)
    channels = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    if channels:
        return stage_epochs(channels)

    # No channel can be staged, so every epoch gets the commonest reason.
    unmeasured = np.full((n_epochs, len(features.NAMES)), np.nan)
    epochs = stage_epochs([ChannelEpochs(unmeasured, unmeasured, spike_rate=0)])
    return epochs.assign(stage=UNSCORED, reason=max(outcomes, key=outcomes.count))


def _checked_array(signals: ArrayLike) -> Floats:
    samples = np.asanyarray(signals)
    if samples.dtype.kind not in "fiu":
        raise ValueError(f"The signals are of type {samples.dtype}. Give real numbers.")
    if samples.ndim != 2 or not 0 < len(samples) <= samples.shape[1]:
        raise ValueError(
            f"The signals have shape {samples.shape}. Give them as (channels, samples)."
        )
    return samples


def _measure_channel(
    given: InputChannel, onsets: Floats, cautions: Cautions
) -> ChannelEpochs | str:
    """Measure a channel's epochs, or return the reason why it cannot be staged."""
    settings = ArtefactSettings()
    signal = np.asanyarray(given.signal)
    try:
        checked = checked_channel(signal, given.sfreq, np.isfinite(signal), _MIN_USABLE_SECONDS)
    except UnusableSignalError:
        return "the signals are flat or missing"
    cautions.check(given, checked, _NEEDED)
    channel = downsample(checked, given.sfreq)
    is_intact = intervals.to_mask(channel.usable, channel.sfreq, len(channel.signal))
    gross = find_gross_artefacts(channel.signal, channel.sfreq, is_intact, settings)
    lowest, highest = settings.plausible_amplitude
    if not lowest <= gross.typical_amplitude * channel.unit <= highest:
        return f"the amplitude is implausible: not within {lowest:g} to {highest:g} µV"
    usable = intervals.subtract(channel.usable, intervals.widen(gross.time, settings.margin))
    microvolts = channel.signal * np.float32(channel.unit)
    return features.measure_epochs(microvolts, channel.sfreq, usable, channel.spikes, onsets)
