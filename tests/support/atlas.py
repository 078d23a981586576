"""The MNI atlas, read without the product's code: its pieces, and its MI by plain SciPy."""

from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd
from scipy import ndimage, signal

from tests.support.analyses import plain_mi
from tests.support.datasets import read_tsv

ATLAS_RATE = 200
_ROW = ["participant", "channel", "stage"]


def beside_plain_scipy(atlas, out):
    """Per patient, channel and stage: mi and mi_surrogate from `out`, and `plain`."""
    parts = []
    for folder in out.glob("sub-*/"):
        rows = read_tsv(folder, "_pac").query("phase_band == 'delta' and amplitude_band == 'gamma'")
        ours = rows.assign(participant=folder.name).groupby(_ROW)[["mi", "mi_surrogate"]].mean()
        plain = pd.DataFrame(_plain_rows(atlas / folder.name), columns=[*_ROW, "plain"])
        parts.append(plain.join(ours, on=_ROW).dropna())
    return pd.concat(parts)


def _plain_rows(folder):
    raw = mne.io.read_raw(next(folder.rglob("*_ieeg.edf")), verbose="error")
    sfreq = raw.info["sfreq"]

    def analytic(x, band):
        filters = signal.butter(3, band, "bandpass", fs=sfreq, output="sos")
        return signal.hilbert(signal.sosfiltfilt(filters, x))

    for name, x in zip(raw.ch_names, raw.get_data(), strict=True):
        intact = ~ndimage.maximum_filter1d(_flat(x), round(sfreq))
        phase = np.angle(analytic(x, (0.3, 4)))
        envelopes = [np.abs(analytic(x, (low, low + 10))) for low in range(30, 80, 10)]
        for block in read_tsv(folder, "_events").itertuples():
            kept = intact & (raw.times >= block.onset) & (raw.times < block.onset + block.duration)
            if kept.sum() > 30 * sfreq:
                mi = np.mean([plain_mi(phase[kept], each[kept]) for each in envelopes])
                yield folder.name, name, {"R": "REM"}.get(block.trial_type, block.trial_type), mi


def stage_pieces(atlas, stages, every=1):
    """(Channel, stage, microvolts at 200 Hz) of each block's longest stretch that is not flat."""
    for path in sorted(atlas.rglob("*_ieeg.edf"))[::every]:
        raw = mne.io.read_raw(path, verbose="error")
        blocks = read_tsv(path.parent, "_events").replace({"trial_type": {"R": "REM"}})
        for name, x in zip(raw.ch_names, 1e6 * raw.get_data(), strict=True):
            for block in blocks[blocks["trial_type"].isin(stages)].itertuples():
                piece = x[round(200 * block.onset) : round(200 * (block.onset + block.duration))]
                labels, _ = ndimage.label(~_flat(piece))
                if labels.any():
                    longest = piece[labels == np.bincount(labels)[1:].argmax() + 1]
                    yield f"{path.name[:7]} {name}", block.trial_type, longest


def _flat(x):
    return ndimage.binary_opening(np.diff(x, prepend=x[0]) == 0, np.ones(20))


def stage_minutes(atlas):
    """By patient and stage, a minute of (channels, samples) at 200 Hz without the flat buffers.

    Only channels are kept that hold all of the patient's stages.
    """
    for patient, minutes, _ in stage_minutes_and_channels(atlas):
        yield patient, minutes


def stage_minutes_and_channels(atlas):
    """The same, with the type, region and lobe of each patient's channels."""
    for path in sorted(atlas.rglob("*_ieeg.edf")):
        raw = mne.io.read_raw(path, verbose="error")
        signals = 1e6 * raw.get_data()
        channels = read_tsv(path.parent, "_channels").merge(
            read_tsv(path.parent, "_electrodes"), on="name"
        )
        blocks = read_tsv(path.parent, "_events").replace({"trial_type": {"R": "REM"}})
        found = {}
        for block in blocks.itertuples():
            pieces = signals[
                :, round(200 * block.onset) : round(200 * (block.onset + block.duration))
            ]
            found[block.trial_type] = [piece[~_flat(piece)] for piece in pieces]
        has = {s: np.array([len(x) > 50 * 200 for x in own]) for s, own in found.items()}
        has = {s: own for s, own in has.items() if own.mean() > 0.5}
        kept = np.flatnonzero(np.all(list(has.values()), axis=0))
        yield (
            path.name[:7],
            {s: np.array([np.resize(found[s][n], 60 * 200) for n in kept]) for s in has},
            channels.set_index("name").loc[raw.ch_names, ["type", "region", "lobe"]].iloc[kept],
        )


@dataclass(frozen=True)
class AtlasChannel:
    patient: str
    anatomy: str  # the lobe, or hippocampus for the mesial temporal regions
    minutes: dict  # by stage: 58 s in microvolts, with ends that fade to zero


def whole_minutes(atlas, stages):
    """The channels that hold nearly a minute of each of these stages."""
    length = 58 * ATLAS_RATE
    taper = signal.windows.tukey(length, 0.007)
    for path in sorted(atlas.rglob("*_ieeg.edf")):
        raw = mne.io.read_raw(path, verbose="error")
        blocks = read_tsv(path.parent, "_events").replace({"trial_type": {"R": "REM"}})
        places = read_tsv(path.parent, "_electrodes").set_index("name")
        is_mesial = places["region"].str.contains("hippocamp|amygdala", case=False)
        anatomy = places["lobe"].mask(is_mesial, "hippocampus")
        for name, samples in zip(raw.ch_names, 1e6 * raw.get_data(), strict=True):
            minutes = {}
            for block in blocks[blocks["trial_type"].isin(stages)].itertuples():
                start, n_samples = (round(ATLAS_RATE * t) for t in (block.onset, block.duration))
                piece = samples[start : start + n_samples]
                piece = piece[~_flat(piece)][:length]
                if len(piece) == length:
                    minutes[block.trial_type] = (piece - piece.mean()) * taper
            if len(minutes) == len(stages):
                yield AtlasChannel(path.name[:7], anatomy[name], minutes)
