"""K-complex amplitude and interval by region."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from bidsapp.settings import GroupSettings
from bidsapp.stats.mixed import NoFitError, fit_mixed
from bidsapp.stats.summaries import count_units, holm

_ORBITOFRONTAL = re.compile(r"orbito[ _-]?frontal|orbital|\bofc\b", re.IGNORECASE)
# Wider exponents fit noise; intervals of a random process need about 0.25.
_EXPONENTS = np.linspace(-2, 2, 81)


def amplitude_by_region(kcs: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Log amplitude, from rows of participant, channel, region and amplitude."""
    return _by_region(kcs, "amplitude", 0.0, settings)


def interval_by_region(kcs: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Box-Cox interval, from rows of participant, channel, region and interval."""
    kcs = kcs.dropna(subset="interval")
    values = kcs["interval"].to_numpy()
    exponent = 0.0
    if len(np.unique(values)) > 1:
        exponent = round(max(_EXPONENTS, key=lambda each: stats.boxcox_llf(each, values)), 2)
    return _by_region(kcs, "interval", exponent, settings)


def _by_region(
    kcs: pd.DataFrame, column: str, exponent: float, settings: GroupSettings
) -> pd.DataFrame:
    rows = kcs.dropna(subset="region")
    if rows.empty:
        why = "No selected channel has a region." if len(kcs) else f"There is no KC {column}."
        return pd.DataFrame([{"note": why}])
    table = pd.DataFrame(
        {"region": region, "n_events": len(own), **count_units(own)}
        for region, own in rows.groupby("region")
    )
    table["orbitofrontal"] = [bool(_ORBITOFRONTAL.search(name)) for name in table["region"]]
    best_first = ["orbitofrontal", "n_participants", "n_channels", "n_events"]
    table = table.sort_values(best_first, ascending=False, ignore_index=True)
    table = table.drop(columns="orbitofrontal").assign(reference=table["region"][0])

    remarks = []
    if n_unplaced := count_units(kcs)["n_channels"] - count_units(rows)["n_channels"]:
        remarks.append(f"{n_unplaced} channels without a region were left out.")
    try:
        effects = _effects(rows, column, list(table["region"]), exponent, settings)
    except NoFitError as error:
        medians = table["region"].map(rows.groupby("region")[column].median())
        return table.assign(typical=medians, note=f"{error} `typical` is the median.")
    table = table.join(effects).assign(box_cox=exponent)
    alone = np.where(table["n_participants"] == 1, "Only one patient has this region.", "")
    notes = [" ".join([*remarks, each]).strip() or None for each in alone]
    return table.assign(note=notes, p_adjusted=holm(table["p"]))


def _effects(
    rows: pd.DataFrame, column: str, regions: list[str], exponent: float, settings: GroupSettings
) -> pd.DataFrame:
    """One row per region, the reference first."""
    if len(regions) == 1:
        raise NoFitError("There is no second region to compare with.")
    design = np.eye(len(regions))[pd.Categorical(rows["region"], regions).codes]
    design[:, 0] = 1
    outcome = special.boxcox(rows[column].to_numpy(), exponent)
    fit = fit_mixed(rows, outcome, design, ["channel"], settings.min_participants)

    def typical(difference: float) -> float:
        return float(special.inv_boxcox(fit.coefficients[0] + difference, exponent))

    effects: list[dict[str, Any]] = [{"typical": typical(0)}]
    for weights in np.eye(len(regions))[1:]:
        estimate = fit.estimate(weights)
        effect = estimate.columns("percent_difference")
        for name in ("percent_difference", "ci_low", "ci_high"):
            effect[name] = 100 * (typical(effect[name]) / typical(0) - 1)
        effects.append(effect | {"typical": typical(estimate.value)})
    return pd.DataFrame(effects)
