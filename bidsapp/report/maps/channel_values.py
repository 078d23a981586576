"""Tables of channels as values on the template."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from bidsapp.anatomy import projection, spaces
from bidsapp.anatomy.lobes import NOT_CORTEX
from bidsapp.settings import PacSettings
from bidsapp.vocabulary import BAND_COLUMNS, KC_STAGES, Floats, Integers, Mask, ordered_stages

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


def pac_maps(channels: pd.DataFrame, rows: pd.DataFrame, label: str) -> MapSet:
    """Arrange the rows' PAC outcome as a map for each stage and pair of bands."""
    values = _pac_by_channel(channels, rows)
    values.columns = [(f"stage-{s}_phase-{p}_amplitude-{a}", label) for s, p, a in values.columns]
    return MapSet("pacmap", f"{label}, averaged over the sub-bands", values)


def kc_maps(channels: pd.DataFrame) -> MapSet:
    """Arrange the channels' K-complex amplitude and density as maps."""
    names = [("desc-amplitude", "KC amplitude (uV)"), ("desc-density", "KC density (1/min)")]
    about = "Geometric mean amplitude (uV) and number a minute of primary KCs in NREM sleep"
    values = channels[["kc_amplitude", "kc_density"]].set_axis(names, axis="columns")
    return MapSet("kcmap", about, values)


def spindle_maps(channels: pd.DataFrame, rows: pd.DataFrame) -> MapSet:
    """Arrange the rows' `value` as a map for each stage and `measure` of spindles or slow waves."""
    values = by_measure_and_stage(channels, rows)
    values.columns = [
        (f"stage-{stage}_desc-{measure.title().replace('_', '')}", measure.replace("_", " "))
        for measure, stage in values.columns
    ]
    about = "Density (1/min) and geometric mean amplitude (uV) of spindles and slow oscillations"
    return MapSet("spindlemap", about, values)


def by_measure_and_stage(channels: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the rows' `value` like the channels, with a column per measure and stage."""
    return _by_channel(channels, rows, "value", ["measure", "stage"])


def _pac_by_channel(channels: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    return _by_channel(channels, rows, "outcome", ["stage", *BAND_COLUMNS])


def _by_channel(
    channels: pd.DataFrame, rows: pd.DataFrame, value: str, columns: list[str]
) -> pd.DataFrame:
    numbered = channels[["participant", "channel"]].reset_index(names="row").merge(rows)
    return numbered.pivot_table(value, "row", columns)


def with_kc_measures(channels: pd.DataFrame, kcs: pd.DataFrame, time: pd.DataFrame) -> pd.DataFrame:
    """Add kc_amplitude and kc_density to a recording's confirmed channels."""
    kcs = kcs[(kcs["source"] != "template") & kcs["stage"].isin(KC_STAGES)]
    amplitude = np.exp(np.log(kcs["amplitude"]).groupby(kcs["channel"]).mean())
    sums = time[time["stage"].isin(KC_STAGES)].groupby("channel")[["count", "seconds"]].sum()
    density = 60 * sums["count"].astype(float) / sums["seconds"]
    names = channels["channel"]
    return channels.assign(kc_amplitude=names.map(amplitude), kc_density=names.map(density))


def analysed_channels(channels: pd.DataFrame, participant: str) -> pd.DataFrame:
    """Keep a recording's analysed channels, in the form of the cohort's table."""
    good = channels[channels["status"] == "good"]
    return good.assign(participant=participant, channel=good["name"])


def slow_pac(
    channels: pd.DataFrame, rows: pd.DataFrame, settings: PacSettings
) -> dict[str, pd.DataFrame]:
    """Tabulate the PAC outcome by channel and stage, for each band pair with the slowest phase."""
    found, by_channel = {}, _pac_by_channel(channels, rows)
    for amplitude in settings.amplitude_bands:
        pair = (settings.slowest_phase, amplitude)
        own = {name[0]: by_channel[name] for name in by_channel.columns if name[1:] == pair}
        if own:
            found["-".join(pair)] = pd.DataFrame(own)[ordered_stages(own)].dropna(how="all")
    return found
