"""Tables of channels as values on the template."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from bidsapp.anatomy import projection, spaces
from bidsapp.anatomy.lobes import NOT_CORTEX
from bidsapp.vocabulary import Floats, Integers, Mask

NO_TEMPLATE = "Nothing is drawn on the brain: that needs coordinates in an MNI or fsaverage space."


class MapSet(NamedTuple):
    """Channel values to be written as maps, with a column per map."""

    suffix: str  # of the files' names
    description: str
    values: pd.DataFrame  # a column is named by the entities of its file, and its label


def on_template(channels: pd.DataFrame) -> pd.DataFrame:
    """Keep the channels that have a template position, with x y z in MNI152."""
    located = channels.dropna(subset=["x", "y", "z", "space"])
    located = located.loc[[spaces.is_template(space) for space in located["space"]]].copy()
    for space, rows in located.groupby("space"):
        located.loc[rows.index, ["x", "y", "z"]] = spaces.to_mni152(positions_of(rows), space)
    return located


def positions_of(channels: pd.DataFrame) -> Floats:
    """Return the (n, 3) positions of a table's rows."""
    return channels[["x", "y", "z"]].to_numpy(dtype=float)


def is_deep(located: pd.DataFrame, radius: float) -> Mask:
    """Tell which channels lie in a structure other than cortex, or too far from any."""
    far = ~projection.is_near_cortex(positions_of(located), radius)
    return far | located["lobe"].isin(NOT_CORTEX).to_numpy()


def project(located: pd.DataFrame, values: pd.DataFrame, target: str, radius: float) -> Floats:
    """Spread channel values over a surface or volume, giving a row per column of `values`.

    Each patient's distance-weighted mean counts once. It is not a number where no channel is near.
    """
    patients = list(_patients(located, target, radius))
    reached = np.unique(np.concatenate([np.empty(0, int), *(near for _, near, _ in patients)]))
    totals, counts = np.zeros((2, values.shape[1], len(reached)), dtype=np.float32)
    for rows, points, weights in patients:
        table, near = values.reindex(rows).to_numpy(float), np.searchsorted(reached, points)
        known = weights @ np.isfinite(table).astype(float)
        totals[:, near] += (weights @ np.nan_to_num(table) / np.where(known > 0, known, 1)).T
        counts[:, near] += known.T > 0
    means = np.full((values.shape[1], projection.n_points(target)), np.nan, dtype=np.float32)
    with np.errstate(invalid="ignore"):
        means[:, reached] = totals / counts
    return means


def coverage(located: pd.DataFrame, target: str, radius: float, of_patients: bool) -> Floats:
    """Count the patients, or channels, near each point; NaN for none."""
    counts = np.zeros(projection.n_points(target), dtype=np.float32)
    for _, near, weights in _patients(located, target, radius):
        counts[near] += 1 if of_patients else np.diff(weights.indptr)
    return np.where(counts > 0, counts, np.nan)


def _patients(
    located: pd.DataFrame, target: str, radius: float
) -> Iterator[tuple[pd.Index, Integers, sparse.csr_array]]:
    """Yield each patient's channel rows, the points that they reach, and their weights."""
    if target != projection.VOLUME:
        located = located[~located["lobe"].isin(NOT_CORTEX)]
    for _, own in located.groupby("participant"):
        yield own.index, *projection.weights(positions_of(own), target, radius)


def by_channel(
    channels: pd.DataFrame, rows: pd.DataFrame, value: str, columns: list[str]
) -> pd.DataFrame:
    """Average the rows' `value` into a table indexed like the channels, pivoted by `columns`."""
    numbered = channels[["participant", "channel"]].reset_index(names="row").merge(rows)
    return numbered.pivot_table(value, "row", columns)


def analysed_channels(channels: pd.DataFrame, participant: str) -> pd.DataFrame:
    """Keep a recording's analysed channels, in the form of the cohort's table."""
    good = channels[channels["status"] == "good"]
    return good.assign(participant=participant, channel=good["name"])
