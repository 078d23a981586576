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


def stage_sleep(signals: ArrayLike, sfreq: float) -> pd.DataFrame:
    """Stage sleep from intracranial signals, in epochs of 30 s.

    `signals` are bipolar channels in microvolts, shaped (channels, samples), and `sfreq` is their
    rate in Hz, at least 100. Samples that are NaN, flat or grossly artefactual are left out, and
    spiking channels count less.

    Returns a row per whole epoch: `onset` and `duration` in seconds; `stage`, which is W, N2, N3 or
    REM; `confidence`, its probability; and `p_w`, `p_n2`, `p_n3` and `p_rem`. There is no N1, as
    the training data have none. An epoch of noise, or of flat or implausible signal, is
    `unscored`, with a confidence of 0 and a `reason`.

    Expect more errors, also in confident epochs, with under eight channels, only ECoG or only
    temporal channels. Do not take sleep statistics from the confident epochs alone: they hold too
    little REM and too much N3.

    The model was trained on the MNI Open iEEG Atlas, whose licence is non-commercial.
    """
    sfreq, rows = checked_rate(sfreq, features.LEAST_RATE), np.asanyarray(signals)
    if rows.dtype.kind not in "fiu":
        raise ValueError(f"The signals are of type {rows.dtype}. Give real numbers.")
    if rows.ndim != 2 or not 0 < len(rows) <= rows.shape[1]:
        raise ValueError(f"The signals have shape {rows.shape}. Give them as (channels, samples).")
    if not (n_epochs := features.count_epochs(seconds := rows.shape[1] / sfreq)):
        raise ValueError(
            f"The signals are too short: {seconds:.3g} s, where {EPOCH:g} s are needed."
        )
    found = [_measure(row, sfreq, EPOCH * np.arange(n_epochs)) for row in rows]
    if channels := [each for each in found if not isinstance(each, str)]:
        return stage_epochs(channels)
    unmeasured = np.full((n_epochs, len(features.NAMES)), np.nan)
    epochs = stage_epochs([ChannelEpochs(unmeasured, unmeasured, 0)])
    return epochs.assign(stage=UNSCORED, reason=max(found, key=found.count))


def _measure(signal: Floats, sfreq: float, onsets: Floats) -> ChannelEpochs | str:
    """Measure a channel's epochs, or say why it cannot be staged."""
    settings = ArtefactSettings()
    try:
        channel = prepare_channel(signal, sfreq, np.isfinite(signal), EPOCH / 3)
    except ValueError:
        return "the signals are flat or missing"
    intact = intervals.to_mask(channel.usable, channel.sfreq, len(channel.signal))
    gross, amplitude = find_gross_artefacts(channel.signal, channel.sfreq, intact, settings)
    least, most = settings.plausible_amplitude
    if not least <= amplitude * channel.unit <= most:
        return f"the amplitude is implausible: not within {least:g} to {most:g} µV"
    usable = intervals.subtract(channel.usable, intervals.widen(gross, settings.margin))
    scaled = channel.signal * np.float32(channel.unit)
    return features.measure_epochs(scaled, channel.sfreq, usable, channel.spikes, onsets)
