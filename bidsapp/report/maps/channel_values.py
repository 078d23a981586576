"""Placing channels on the brain template, and projecting their values to its surface or volume.

A projection's `target` is the cortical surface of hemisphere "L" or "R", or `projection.VOLUME`.
Its points are the vertices of that surface, or the voxels of the volume.
"""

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
    """Channel values that are saved as brain maps.

    Attributes:
        suffix: The BIDS suffix of the files' names.
        description: What the values are, for the JSON sidecar.
        values: A row per channel, indexed like the table of channels, and a column per map. A
            column's name is a pair: the BIDS entities in the file's name, and the label that is
            stored inside the file.
    """

    suffix: str
    description: str
    values: pd.DataFrame


class _PatientWeights(NamedTuple):
    """How one patient's channels contribute to the points near them.

    Attributes:
        channels: The index of the patient's rows in the table of channels.
        points: The sorted numbers of the points within the radius of any of those channels.
        weights: The weight of each channel at each of those points, shape (points, channels).
    """

    channels: pd.Index
    points: Integers
    weights: sparse.csr_array


def with_coordinates(channels: pd.DataFrame) -> pd.DataFrame:
    """Keep the channels that have a position in a named coordinate space."""
    return channels.dropna(subset=["x", "y", "z", "space"])


def on_template(channels: pd.DataFrame) -> pd.DataFrame:
    """Keep the channels that have a template position, and convert x, y and z to MNI152."""
    located = with_coordinates(channels)
    located = located.loc[[spaces.is_template(space) for space in located["space"]]].copy()
    for space, in_space in located.groupby("space"):
        positions = spaces.to_mni152(positions_of(in_space), space)
        located.loc[in_space.index, ["x", "y", "z"]] = positions
    return located


def positions_of(channels: pd.DataFrame) -> Floats:
    """Return the channels' positions in mm, shape (channels, 3)."""
    return channels[["x", "y", "z"]].to_numpy(dtype=float)


def is_deep(located: pd.DataFrame, radius: float) -> Mask:
    """Tell which channels lie in a structure other than cortex, or beyond `radius` mm from it."""
    is_far = ~projection.is_near_cortex(positions_of(located), radius)
    return is_far | located["lobe"].isin(NOT_CORTEX).to_numpy()


def project(located: pd.DataFrame, values: pd.DataFrame, target: str, radius: float) -> Floats:
    """Spread channel values over a surface or the volume.

    At each point, a patient's value is the distance-weighted mean of that patient's channels. The
    map is the plain mean of the patients' values, so that every patient has the same weight.

    Args:
        located: The channels from `on_template`, with `participant` and `lobe`.
        values: A row per channel, indexed like `located`, and a column per map. NaN is ignored.
        target: "L", "R" or `projection.VOLUME`.
        radius: The largest distance at which a channel counts, in mm.

    Returns:
        The maps, shape (maps, points), float32. NaN where no channel with a value is near.
    """
    n_maps = values.shape[1]
    patients = list(_weights_by_patient(located, target, radius))
    # Most points have no channel nearby, so the sums are kept only for the others.
    no_points = np.empty(0, int)
    covered = np.unique(np.concatenate([no_points] + [patient.points for patient in patients]))
    totals = np.zeros((n_maps, len(covered)), dtype=np.float32)
    n_patients = np.zeros_like(totals)
    for patient in patients:
        patient_values = values.reindex(patient.channels).to_numpy(float)
        weight_sums = patient.weights @ np.isfinite(patient_values).astype(float)
        has_value = weight_sums > 0
        weighted_sums = patient.weights @ np.nan_to_num(patient_values)
        patient_means = weighted_sums / np.where(has_value, weight_sums, 1)
        columns = np.searchsorted(covered, patient.points)
        totals[:, columns] += patient_means.T
        n_patients[:, columns] += has_value.T

    maps = np.full((n_maps, projection.n_points(target)), np.nan, dtype=np.float32)
    with np.errstate(invalid="ignore"):
        maps[:, covered] = totals / n_patients
    return maps


def coverage(located: pd.DataFrame, target: str, radius: float, *, of_patients: bool) -> Floats:
    """Count the channels, or the patients with a channel, within `radius` mm of each point.

    The result has shape (points,), and is NaN where the count is zero.
    """
    counts = np.zeros(projection.n_points(target), dtype=np.float32)
    for patient in _weights_by_patient(located, target, radius):
        if of_patients:
            counts[patient.points] += 1
        else:
            # A row of the sparse weights stores one entry for each channel near its point.
            counts[patient.points] += np.diff(patient.weights.indptr)
    return np.where(counts > 0, counts, np.nan)


def _weights_by_patient(
    located: pd.DataFrame, target: str, radius: float
) -> Iterator[_PatientWeights]:
    if target != projection.VOLUME:
        located = located[~located["lobe"].isin(NOT_CORTEX)]
    for _, channels in located.groupby("participant"):
        points, weights = projection.weights(positions_of(channels), target, radius)
        yield _PatientWeights(channels=channels.index, points=points, weights=weights)


def by_channel(
    channels: pd.DataFrame, results: pd.DataFrame, value: str, columns: list[str]
) -> pd.DataFrame:
    """Arrange a long table of results as a row per channel and a column per map.

    Args:
        channels: The table of channels, with `participant` and `channel`.
        results: Rows with `channel`, and with `participant` if there are several patients.
        value: The column of `results` to be mapped. Rows of the same cell are averaged.
        columns: The columns of `results` whose combinations each give a map.

    Returns:
        The values, with the index of `channels`. Channels without a result are left out.
    """
    indexed = channels[["participant", "channel"]].reset_index(names="row").merge(results)
    return indexed.pivot_table(values=value, index="row", columns=columns)


def analysed_channels(channels: pd.DataFrame, participant: str) -> pd.DataFrame:
    """Keep a recording's analysed channels, and add the cohort's `participant` and `channel`."""
    good = channels[channels["status"] == "good"]
    return good.assign(participant=participant, channel=good["name"])
