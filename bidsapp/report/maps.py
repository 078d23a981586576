"""Tables of channels as values on the template."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from bidsapp.anatomy import projection, spaces
from bidsapp.anatomy.lobes import NOT_CORTEX
from bidsapp.settings import PacSettings
from bidsapp.vocabulary import BAND_COLUMNS, KC_STAGES, Floats, Integers, Mask, ordered_stages

NO_TEMPLATE = "Nothing is drawn on the brain: that needs coordinates in an MNI or fsaverage space."


def on_template(channels: pd.DataFrame) -> pd.DataFrame:
    """The channels that have a template position, with x y z in MNI152."""
    located = channels.dropna(subset=["x", "y", "z", "space"])
    located = located.loc[[spaces.is_template(space) for space in located["space"]]].copy()
    for space, rows in located.groupby("space"):
        located.loc[rows.index, ["x", "y", "z"]] = spaces.to_mni152(positions_of(rows), space)
    return located


def positions_of(channels: pd.DataFrame) -> Floats:
    """The (n, 3) positions of a table's rows."""
    return channels[["x", "y", "z"]].to_numpy(dtype=float)


def is_deep(located: pd.DataFrame, radius: float) -> Mask:
    """Whether each channel lies in a structure other than cortex, or too far from any."""
    far = ~projection.is_near_cortex(positions_of(located), radius)
    return far | located["lobe"].isin(NOT_CORTEX).to_numpy()


def project(located: pd.DataFrame, values: pd.DataFrame, target: str, radius: float) -> Floats:
    """A row for each column of `values`, which is indexed like the channels.

    Each patient's distance-weighted mean counts once. It is not a number where no channel is near.
    """
    totals, counts = np.zeros((2, values.shape[1], projection.n_points(target)), dtype=np.float32)
    for rows, near, weights in _patients(located, target, radius):
        table = values.reindex(rows).to_numpy(float)
        known = weights @ np.isfinite(table).astype(float)
        totals[:, near] += (weights @ np.nan_to_num(table) / np.where(known > 0, known, 1)).T
        counts[:, near] += known.T > 0
    with np.errstate(invalid="ignore"):
        return np.divide(totals, counts, out=totals)


def coverage(located: pd.DataFrame, target: str, radius: float, of_patients: bool) -> Floats:
    """The number of patients, or of channels, near each point; not a number for none."""
    counts = np.zeros(projection.n_points(target))
    for _, near, weights in _patients(located, target, radius):
        counts[near] += 1 if of_patients else np.diff(weights.indptr)
    return np.where(counts > 0, counts, np.nan)


def _patients(
    located: pd.DataFrame, target: str, radius: float
) -> Iterator[tuple[pd.Index, Integers, sparse.csr_array]]:
    """For each, the rows of the channels, the points that they reach and their weights there."""
    if target != projection.VOLUME:
        located = located[~located["lobe"].isin(NOT_CORTEX)]
    for _, own in located.groupby("participant"):
        weights = projection.weights(positions_of(own), target, radius)
        near = np.flatnonzero(np.diff(weights.indptr))
        yield own.index, near, weights[near]


def pac_by_channel(channels: pd.DataFrame, rows: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Indexed like the channels, with a column for each stage and pair of bands."""
    numbered = channels[["participant", "channel"]].reset_index(names="row").merge(rows)
    return numbered.pivot_table(measure, "row", ["stage", *BAND_COLUMNS])


def with_kc_measures(channels: pd.DataFrame, kcs: pd.DataFrame, time: pd.DataFrame) -> pd.DataFrame:
    """A recording's channels with the kc_amplitude and kc_density of the confirmed ones."""
    kcs = kcs[(kcs["source"] != "template") & kcs["stage"].isin(KC_STAGES)]
    amplitude = np.exp(np.log(kcs["amplitude"]).groupby(kcs["channel"]).mean())
    sums = time[time["stage"].isin(KC_STAGES)].groupby("channel")[["count", "seconds"]].sum()
    density = 60 * sums["count"].astype(float) / sums["seconds"]
    names = channels["channel"]
    return channels.assign(kc_amplitude=names.map(amplitude), kc_density=names.map(density))


def analysed_channels(channels: pd.DataFrame, participant: str) -> pd.DataFrame:
    """Those of a recording's channel table, in the form of the cohort's."""
    good = channels[channels["status"] == "good"]
    return good.assign(participant=participant, channel=good["name"])


def slowest_pairs(by_channel: pd.DataFrame, settings: PacSettings) -> dict[str, pd.DataFrame]:
    """Of `pac_by_channel`, a table by stage for each pair of bands with the slowest phase."""
    found = {}
    for amplitude in settings.amplitude_bands:
        pair = (settings.slowest_phase, amplitude)
        own = {name[0]: by_channel[name] for name in by_channel.columns if name[1:] == pair}
        if own:
            found["-".join(pair)] = pd.DataFrame(own)[ordered_stages(own)].dropna(how="all")
    return found
