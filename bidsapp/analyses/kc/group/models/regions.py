"""K-complex amplitude and interval by region, in mixed models.

The values are modelled after a Box-Cox transform, of which the logarithm is the case with the
exponent 0. A cohort can have millions of K-complexes, so the models use each channel's count, mean
and sum of squares, which gives exactly the same fit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from bidsapp.settings import GroupSettings
from bidsapp.stats.estimates import NoFitError
from bidsapp.stats.mixed import fit_mixed
from bidsapp.stats.summaries import count_units, holm
from bidsapp.vocabulary import Floats, Integers

# Exponents outside this range would fit noise. The intervals of a random process need about 0.25.
_EXPONENTS = np.linspace(-2, 2, 81)
# This many values give the exponent far more precisely than the step between two of _EXPONENTS.
_MOST_VALUES_FOR_EXPONENT = 200_000


def box_cox_exponent(values: Floats) -> float:
    """Find the Box-Cox exponent that brings positive values closest to a normal distribution."""
    values = values[np.isfinite(values)]
    stride = max(1, math.ceil(len(values) / _MOST_VALUES_FOR_EXPONENT))
    values = values[::stride]
    if len(np.unique(values)) < 2:
        return 0.0
    # For values divided by their geometric mean, the maximum likelihood exponent is the one that
    # leaves the least variance.
    scaled = values / stats.gmean(values)
    best = min(_EXPONENTS, key=lambda exponent: special.boxcox(scaled, exponent).var())
    return float(round(best, 2))


def channel_sums(
    channels: pd.DataFrame, channel_numbers: Integers, values: Floats, exponent: float
) -> pd.DataFrame:
    """Summarise each channel's values after the Box-Cox transform.

    Args:
        channels: One row per channel, indexed by the channel's number.
        channel_numbers: The channel of each value, shape (n_kcs,).
        values: Amplitudes (µV) or intervals (s), shape (n_kcs,). NaN is left out.
        exponent: The exponent of the transform.

    Returns:
        The `channels` that have values, with their count (`n_events`), their `mean`, and their
        sum of squared deviations from that mean (`squares`).
    """
    is_known = np.isfinite(values)
    transformed = pd.Series(special.boxcox(values[is_known], exponent))
    by_channel = transformed.groupby(channel_numbers[is_known])
    n_events = by_channel.size()
    sums = {
        "n_events": n_events,
        "mean": by_channel.mean(),
        "squares": by_channel.var(ddof=0) * n_events,
    }
    return channels.join(pd.DataFrame(sums), how="inner")


def compare_regions(
    channels: pd.DataFrame, exponent: float, within: Sequence[str], settings: GroupSettings
) -> pd.DataFrame:
    """Compare each region with a reference region.

    Args:
        channels: The result of `per_channel`, with the columns `participant`, `channel`, `region`
            and `is_reference`, and optionally `kc_background` (µV).
        exponent: The exponent with which the values were transformed.
        within: The columns that get a random intercept within each patient.
        settings: The settings of the group models.

    Returns:
        Rows of the table kc_amplitude or kc_interval, one per region. The reference is first.
    """
    if channels.empty:
        return pd.DataFrame([{"note": "There are no such KCs."}])
    with_region = channels.dropna(subset="region")
    if with_region.empty:
        return pd.DataFrame([{"note": "No selected channel has a region."}])

    # 1. Choose the reference.
    table = _regions_with_reference_first(with_region).assign(box_cox=exponent)

    # 2. Fit the model. If that is not possible, give plain means.
    model = _RegionModel(
        channels=with_region,
        regions=list(table["region"]),
        exponent=exponent,
        within=within,
        min_patients=settings.min_participants,
    )
    try:
        fit = model.fit()
    except NoFitError as error:
        means = table["region"].map(with_region.groupby("region")["mean"].mean())
        note = f"{error} `typical` is the mean of the channels' means."
        return table.assign(typical=special.inv_boxcox(means, exponent), note=note)

    # 3. Fit it again with the background as a covariate.
    table = table.join(fit.effects).join(_adjusted_for_background(model))

    # 4. Say what was left out or simplified.
    common_remarks = []
    if n_without_region := len(channels) - len(with_region):
        common_remarks.append(f"{n_without_region} channels without a region were left out.")
    if fit.note:
        common_remarks.append(fit.note)
    notes = []
    for n_patients in table["n_participants"]:
        remarks = list(common_remarks)
        if n_patients == 1:
            remarks.append("Only one patient has this region.")
        notes.append(" ".join(remarks) or None)
    return table.assign(note=notes, p_adjusted=holm(table["p"]))


def _regions_with_reference_first(channels: pd.DataFrame) -> pd.DataFrame:
    """List the regions with their sample sizes, the best-sampled first.

    A region whose channels are marked `is_reference` comes before all others.
    """
    table = pd.DataFrame(
        {
            "region": region,
            "n_events": region_channels["n_events"].sum(),
            **count_units(region_channels),
            "is_reference": region_channels["is_reference"].any(),
        }
        for region, region_channels in channels.groupby("region")
    )
    priorities = ["is_reference", "n_participants", "n_channels", "n_events"]
    table = table.sort_values(priorities, ascending=False, ignore_index=True)
    return table.drop(columns="is_reference").assign(reference=table["region"].iloc[0])


class _RegionFit(NamedTuple):
    """One row of `effects` per region, and a `note` if the model was simplified."""

    effects: pd.DataFrame
    note: str


@dataclass(frozen=True)
class _RegionModel:
    """A mixed model with region as its fixed effect. The first of `regions` is the reference."""

    channels: pd.DataFrame
    regions: list[str]
    exponent: float
    within: Sequence[str]
    min_patients: int

    def fit(self, covariate: Floats | None = None) -> _RegionFit:
        """Estimate each region's difference from the reference.

        Args:
            covariate: A further fixed effect, centred on zero, shape (n_channels,).
        """
        n_regions = len(self.regions)
        if n_regions == 1:
            raise NoFitError("There is no second region to compare with.")
        # Treatment coding: the reference is the intercept, and every other region has a column.
        design = np.eye(n_regions)[pd.Categorical(self.channels["region"], self.regions).codes]
        design[:, 0] = 1
        if covariate is not None:
            design = np.column_stack([design, covariate])
        means = self.channels["mean"].to_numpy()
        fit = fit_mixed(self.channels, means, design, self.within, self.min_patients)
        intercept = fit.coefficients[0]

        def back_transformed(difference: float) -> float:
            return float(special.inv_boxcox(intercept + difference, self.exponent))

        def in_percent(difference: float) -> float:
            return 100 * (back_transformed(difference) / back_transformed(0) - 1)

        effects: list[dict[str, Any]] = [{"typical": back_transformed(0)}]
        for contrast in np.eye(design.shape[1])[1:n_regions]:
            estimate = fit.estimate(contrast)
            low, high = estimate.interval
            effects.append(
                {
                    "typical": back_transformed(estimate.value),
                    "percent_difference": in_percent(estimate.value),
                    "ci_low": in_percent(low),
                    "ci_high": in_percent(high),
                    "df": estimate.df,
                    "p": estimate.p,
                    "estimate": estimate.value,
                    "standard_error": estimate.standard_error,
                }
            )
        table = pd.DataFrame(effects).assign(r2_marginal=fit.r2_marginal)
        return _RegionFit(effects=table, note=fit.note)


def _adjusted_for_background(model: _RegionModel) -> pd.DataFrame:
    """Return the columns that end in `_same_background`, or none if they cannot be estimated.

    A channel's background sets its detection threshold, and so changes amplitude and interval.
    """
    channels = model.channels
    if "kc_background" not in channels or channels["kc_background"].isna().any():
        return pd.DataFrame()
    log_background = np.log(channels["kc_background"].to_numpy(float))
    try:
        fit = model.fit(covariate=log_background - log_background.mean())
    except NoFitError:
        return pd.DataFrame()
    effects = fit.effects[["percent_difference", "ci_low", "ci_high", "p"]]
    return effects.assign(p_adjusted=holm(effects["p"])).add_suffix("_same_background")
