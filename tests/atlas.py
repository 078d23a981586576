"""The atlas's delta-gamma MI by plain SciPy, to compare the product's with."""

import mne
import numpy as np
import pandas as pd
from scipy import ndimage, signal

from tests.analyses import plain_mi
from tests.datasets import read_tsv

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
        flat = ndimage.binary_opening(np.diff(x, prepend=np.nan) == 0, np.ones(20))
        intact = ~ndimage.maximum_filter1d(flat, round(sfreq))
        phase = np.angle(analytic(x, (0.3, 4)))
        envelopes = [np.abs(analytic(x, (low, low + 10))) for low in range(30, 80, 10)]
        for block in read_tsv(folder, "_events").itertuples():
            kept = intact & (raw.times >= block.onset) & (raw.times < block.onset + block.duration)
            if kept.sum() > 30 * sfreq:
                mi = np.mean([plain_mi(phase[kept], each[kept]) for each in envelopes])
                yield folder.name, name, {"R": "REM"}.get(block.trial_type, block.trial_type), mi
