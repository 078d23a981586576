"""An SOZ effect of the size that Amiri reports, planted on the real channels of the atlas.

Each channel is measured twice through both levels: as it is, and made into an SOZ channel. Many
cohorts can then be drawn from those measurements.
"""

import numpy as np
import pandas as pd
from scipy import signal, stats

from tests.support import pac_controls
from tests.support.atlas import ATLAS_RATE, whole_minutes
from tests.support.epileptic import Spikes, in_band

STAGES = ("N2", "N3", "REM")
CELL = ["participant", "channel", "stage", "phase_band", "amplitude_band"]
# Making a channel's coupling so many times as deep gives about 2.5 times its excess MI.
DEEPER = 1.4
SPIKES_PER_MINUTE = {"N2": 12, "N3": 12, "REM": 4}
SOZ_SHARE = 0.3


def with_deeper_coupling(samples, factor):
    """The signal with its own delta-gamma coupling so many times as deep, at the same phase."""
    phase = np.angle(signal.hilbert(in_band(samples, ATLAS_RATE, (0.3, 4), 4)))
    envelope = np.abs(signal.hilbert(in_band(samples, ATLAS_RATE, (30, 80), 4)))
    coupling = 2 * np.mean(envelope * np.exp(1j * phase)) / envelope.mean()
    fast = in_band(samples, ATLAS_RATE, (26, 90), 4)
    return samples + (factor - 1) * abs(coupling) * fast * np.cos(phase - np.angle(coupling))


def as_soz(rng, minutes, spikes):
    """A channel's stages end to end, with deeper coupling and real spikes of 6 SD."""
    spikes = spikes.on(minutes["N2"], 6)
    return np.concatenate(
        [
            spikes.planted(
                rng, with_deeper_coupling(minutes[stage], DEEPER), SPIKES_PER_MINUTE[stage]
            )
            for stage in STAGES
        ]
    )


def real_spikes(data):
    return [Spikes.real(data, source, ATLAS_RATE) for source in ("zurich", "ripplelab 3")]


def write_cohort(bids, patients, is_soz, rng, spikes, gain=1.0):
    """Write the patients, each a list of channels. `is_soz` masks a patient's channels."""
    for label, channels in enumerate(patients):
        soz = is_soz(channels)
        signals = [
            gain * as_soz(rng, channel.minutes, spikes[number % 2])
            if soz[number]
            else np.concatenate([channel.minutes[stage] for stage in STAGES])
            for number, channel in enumerate(channels)
        ]
        regions = [channel.anatomy for channel in channels]
        columns = {"soz": np.asarray(soz, int), "irritative": 0, "region": regions}
        pac_controls.write_patient(bids, label, signals, ATLAS_RATE, STAGES, **columns)


def atlas_patients(data, n_patients):
    """The channels with all three stages, as so many patients: the smallest implants are merged."""
    by_patient = {}
    for channel in whole_minutes(data / "mni-atlas", STAGES):
        by_patient.setdefault(channel.patient, []).append(channel)
    patients = [[] for _ in range(n_patients)]
    for channels in sorted(by_patient.values(), key=len, reverse=True):
        min(patients, key=len).extend(channels)
    return [sorted(channels, key=lambda channel: channel.anatomy) for channels in patients]


def measured_twice(folder, data, rng, n_patients=25):
    """The models' data of all channels as they are, and as SOZ channels, in the same order."""
    patients = atlas_patients(data, n_patients)
    spikes = real_spikes(data)
    tables = []
    for name, is_soz in (("normal", False), ("soz", True)):
        bids = folder / name / "bids"
        write_cohort(
            bids, patients, lambda channels, soz=is_soz: [soz] * len(channels), rng, spikes
        )
        out = pac_controls.both_levels(bids, folder / name / "out")
        tables.append(pac_controls.outcomes_of(out).set_index(CELL))
    normal, soz = tables
    in_both = normal.index.intersection(soz.index)
    return normal.loc[in_both].reset_index(), soz.loc[in_both].reset_index()


def soz_anywhere(rng, channels):
    """Three tenths of a patient's channels, which are neighbours in the order of their lobes."""
    places = np.roll(np.arange(len(channels)), rng.integers(len(channels))) / len(channels)
    return places < SOZ_SHARE


def soz_temporal(rng, channels):
    """Half of a patient's temporal channels, the mesial ones first."""
    lobes = channels["lobe_group"].to_numpy()
    is_temporal = np.isin(lobes, ["Temporal", "Mesial temporal"])
    ranks = stats.rankdata(rng.random(len(lobes)) - is_temporal - (lobes == "Mesial temporal"))
    return ranks <= np.ceil(is_temporal.sum() / 2)


def drawn_cohort(rng, normal, soz, n_patients, place_soz, gain=1.0):
    """Draw patients, and take the SOZ's measurements on the channels that `place_soz` picks.

    A gain leaves MI as it is, so it is added to the signals' size alone. It varies by patient.
    """
    parts = []
    for patient in rng.choice(normal["participant"].unique(), n_patients, replace=False):
        rows = normal[normal["participant"] == patient]
        channels = rows.drop_duplicates("channel").sort_values("channel")
        in_soz = rows["channel"].isin(channels["channel"][place_soz(rng, channels)])
        planted = soz.loc[rows.index[in_soz]]
        log_rms = rows["log_rms"][in_soz] + np.log(gain) * rng.normal(1, 0.5)
        parts += [rows[~in_soz].assign(zone="NoZ"), planted.assign(zone="SOZ", log_rms=log_rms)]
    return pd.concat(parts, ignore_index=True)


def primary_zone_row(cohort):
    """The judged row of delta-gamma SOZ - NoZ, which no other pair of bands changes."""
    contrasts = pac_controls.judged(cohort.query("phase_band == 'delta'"))
    return contrasts.query("contrast == 'SOZ - NoZ' and within == 'all'").iloc[0]


def ranking_aucs(cohort):
    """Per patient with ten channels or more, how well N3's coupling ranks the SOZ above the NoZ."""
    rows = cohort.query("phase_band == 'delta' and stage == 'N3'")
    aucs = []
    for _, channels in rows.groupby("participant"):
        soz = channels.query("zone == 'SOZ'")["outcome"].to_numpy()
        noz = channels.query("zone == 'NoZ'")["outcome"].to_numpy()
        if len(channels) >= 10 and len(soz) and len(noz):
            aucs.append((soz[:, None] > noz).mean())
    return aucs
