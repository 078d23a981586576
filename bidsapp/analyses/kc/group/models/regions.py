"""K-complex amplitude and interval by region, from each channel's sums."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from bidsapp.settings import GroupSettings
from bidsapp.stats.estimates import NoFitError
from bidsapp.stats.mixed import fit_mixed
from bidsapp.stats.summaries import count_units, holm
from bidsapp.vocabulary import Floats, Integers

# Wider exponents fit noise; intervals of a random process need about 0.25.
_EXPONENTS = np.linspace(-2, 2, 81)
# So many values, taken evenly from all, fix the exponent far within its step.
_MOST_FOR_EXPONENT = 200_000


def box_cox_exponent(values: Floats) -> float:
    """Find the Box-Cox exponent that makes the values most nearly normal."""
    values = values[np.isfinite(values)]
    values = values[:: -(-len(values) // _MOST_FOR_EXPONENT) or 1]
    if len(np.unique(values)) < 2:
        return 0.0
    # Over the geometric mean, the likeliest exponent is the one that leaves the least variance.
    scaled = values / stats.gmean(values)
    return float(round(min(_EXPONENTS, key=lambda each: special.boxcox(scaled, each).var()), 2))


def per_channel(
    channels: pd.DataFrame, rows: Integers, values: Floats, exponent: float
) -> pd.DataFrame:
    """Sum each channel's values on the Box-Cox scale: n_events, mean and squares."""
    known = np.isfinite(values)
    groups = pd.Series(special.boxcox(values[known], exponent)).groupby(rows[known])
    sums = {"n_events": groups.size(), "mean": groups.mean()}
    squares = groups.var(ddof=0) * sums["n_events"]
    return channels.join(pd.DataFrame(sums | {"squares": squares}), how="inner")


def by_region(
    channels: pd.DataFrame, exponent: float, within: Sequence[str], settings: GroupSettings
) -> pd.DataFrame:
    """Test each region against the reference region, from the channels' sums."""
    rows = channels.dropna(subset="region")
    if rows.empty:
        why = "No selected channel has a region." if len(channels) else "There are no such KCs."
        return pd.DataFrame([{"note": why}])
    table = pd.DataFrame(
        {"region": region, "n_events": own["n_events"].sum(), **count_units(own)}
        | {"preferred": own["is_reference"].any()}
        for region, own in rows.groupby("region")
    )
    best_first = ["preferred", "n_participants", "n_channels", "n_events"]
    table = table.sort_values(best_first, ascending=False, ignore_index=True)
    table = table.drop(columns="preferred").assign(reference=table["region"][0], box_cox=exponent)

    remarks = []
    if n_unplaced := len(channels) - len(rows):
        remarks.append(f"{n_unplaced} channels without a region were left out.")
    try:
        effects, note = _effects(rows, list(table["region"]), exponent, within, settings)
    except NoFitError as error:
        means = table["region"].map(rows.groupby("region")["mean"].mean())
        note = f"{error} `typical` is the mean of the channels' means."
        return table.assign(typical=special.inv_boxcox(means, exponent), note=note)
    table = table.join(effects).join(_at_same_background(rows, table, exponent, within, settings))
    alone = np.where(table["n_participants"] == 1, "Only one patient has this region.", "")
    notes = [" ".join(filter(None, [*remarks, note, each])) or None for each in alone]
    return table.assign(note=notes, p_adjusted=holm(table["p"]))


def _at_same_background(
    rows: pd.DataFrame,
    table: pd.DataFrame,
    exponent: float,
    within: Sequence[str],
    settings: GroupSettings,
) -> pd.DataFrame:
    """Repeat the regional model adjusted for the background, which sets thresholds."""
    if "kc_background" not in rows or rows["kc_background"].isna().any():
        return pd.DataFrame()
    logs = np.log(rows["kc_background"].to_numpy(float))
    try:
        effects, _ = _effects(
            rows, list(table["region"]), exponent, within, settings, logs - logs.mean()
        )
    except NoFitError:
        return pd.DataFrame()
    shown = effects[["percent_difference", "ci_low", "ci_high", "p"]]
    return shown.assign(p_adjusted=holm(shown["p"])).add_suffix("_same_background")


def _effects(
    rows: pd.DataFrame,
    regions: list[str],
    exponent: float,
    within: Sequence[str],
    settings: GroupSettings,
    *covariates: Floats,
) -> tuple[pd.DataFrame, str]:
    """Estimate each region's effect, the reference first, and say how the model was simplified."""
    if len(regions) == 1:
        raise NoFitError("There is no second region to compare with.")
    design = np.eye(len(regions))[pd.Categorical(rows["region"], regions).codes]
    design[:, 0] = 1
    design = np.column_stack([design, *covariates])
    fit = fit_mixed(rows, rows["mean"].to_numpy(), design, within, settings.min_participants)

    def typical(difference: float) -> float:
        return float(special.inv_boxcox(fit.coefficients[0] + difference, exponent))

    effects: list[dict[str, Any]] = [{"typical": typical(0)}]
    for weights in np.eye(design.shape[1])[1 : len(regions)]:
        estimate = fit.estimate(weights)
        effect = estimate.columns("percent_difference")
        for name in ("percent_difference", "ci_low", "ci_high"):
            effect[name] = 100 * (typical(effect[name]) / typical(0) - 1)
        on_scale = {"estimate": estimate.value, "standard_error": estimate.standard_error}
        effects.append(effect | on_scale | {"typical": typical(estimate.value)})
    return pd.DataFrame(effects).assign(r2_marginal=fit.r2_marginal), fit.note
