"""The mixed ANOVA of Amiri et al.: stage within channels, zone between them.

It takes a patient's channels as independent, and serves only to compare with the paper.
"""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial import KDTree

from bidsapp.settings import GroupSettings
from bidsapp.stats.estimates import Estimate, NoFitError, require_patients, tukey
from bidsapp.stats.factorial import TERMS, Factorial, choose_terms, levels_in, slices
from bidsapp.stats.summaries import count_units, matching
from bidsapp.vocabulary import Floats

_CHANNEL = ["participant", "channel"]


def paper_anova(rows: pd.DataFrame, positions: pd.DataFrame, settings: GroupSettings) -> Factorial:
    """Fit Amiri's ANOVA. `positions` has x, y, z and their `frame` for each channel."""
    channels, values, remarks = _fill_stages(rows, positions)
    filled = channels.join(values).melt([*_CHANNEL, "zone"], var_name="stage")
    filled, skipped, more = choose_terms(filled, settings.min_participants)
    if "zone" not in skipped:
        channels = channels.dropna(subset="zone")
    zones = channels["zone"] if "zone" not in skipped else pd.Series("all", channels.index)
    levels = {f: levels_in(filled, f) for f in ("stage", "zone") if f not in skipped}
    tests = {t: {"term": t, "note": skipped.get(t)} | count_units(channels) for t in TERMS}
    try:
        require_patients(channels["participant"].nunique(), settings.min_participants)
        whole = _Anova(values.loc[channels.index], zones)
        for term in set(TERMS) - set(skipped):
            tests[term] |= whole.test(term) | {"note": " ".join([*remarks, *more]) or None}
    except NoFitError as error:
        return Factorial(
            [
                {"term": term, "note": skipped.get(term, str(error))} | count_units(channels)
                for term in TERMS
            ]
        )

    result = Factorial(list(tests.values()))
    for factor, within, fixed in slices(levels, tests["stage:zone"].get("p", 1) < settings.alpha):
        # The paper's post hoc tests: repeated measures within a zone, one-way within a stage.
        own = matching(channels, {"zone": within} if "zone" in fixed else {})
        try:
            part = _Anova(
                values.loc[own.index, [within] if "stage" in fixed else slice(None)], zones
            )
            test = part.test(factor)
        except NoFitError as error:
            result.simple_effects.append({"term": factor, "within": within, "note": str(error)})
            continue
        if fixed:
            result.simple_effects.append(
                {"term": factor, "within": within} | test | count_units(own)
            )
        for pair in combinations(levels[factor], 2):
            estimate = part.difference(factor, *pair)
            result.contrasts.append(
                {"within": within, "contrast": f"{pair[1]} - {pair[0]}"}
                | estimate.columns("estimate")
                | {"p_adjusted": tukey(estimate, len(levels[factor]))}
                | count_units(own[own["zone"].isin(pair)] if factor == "zone" else own)
            )
    return result


class _Anova:
    """Type III sums of squares of channels (rows, in zones) by stages (columns)."""

    def __init__(self, values: pd.DataFrame, zones: pd.Series) -> None:
        by_zone = values.groupby(zones)
        self._means, self._sizes = by_zone.mean(), by_zone.size()
        residuals = (values - by_zone.transform("mean")).to_numpy()
        between = residuals.mean(axis=1, keepdims=True)
        n_stages, df = values.shape[1], len(values) - len(self._sizes)
        self._errors = {
            "zone": (n_stages * np.sum(between**2), df),
            "stage": (np.sum((residuals - between) ** 2), df * (n_stages - 1)),
        }
        self._least_error = 1e-20 * np.sum(values.to_numpy() ** 2)

    def test(self, term: str) -> dict[str, Any]:
        means, sizes = self._means.to_numpy(), self._sizes.to_numpy()
        n_zones, n_stages = means.shape
        levels = means.mean(axis=1, keepdims=True)
        if term == "stage":
            squares = np.sum((means - levels).mean(axis=0) ** 2) / self._mean_variance()
            df = n_stages - 1
        elif term == "zone":
            squares, df = n_stages * _spread(levels, sizes), n_zones - 1
        else:
            squares, df = _spread(means - levels, sizes), (n_zones - 1) * (n_stages - 1)
        error, df_error = self._error("zone" if term == "zone" else "stage")
        f = squares / df / error
        return {"F": f, "df_num": df, "df_den": df_error, "p": stats.f.sf(f, df, df_error)}

    def difference(self, factor: str, earlier: str, later: str) -> Estimate:
        error, df = self._error(factor)
        if factor == "stage":
            means, variance = self._means.mean(axis=0), 2 * self._mean_variance()
        else:
            means = self._means.mean(axis=1)
            variance = (1 / self._sizes[[earlier, later]]).sum() / self._means.shape[1]
        return Estimate(means[later] - means[earlier], float(np.sqrt(error * variance)), df)

    def _mean_variance(self) -> float:
        """Return the variance of the unweighted mean of the zones' means, over a channel's."""
        return float((1 / self._sizes).sum() / len(self._sizes) ** 2)

    def _error(self, factor: str) -> tuple[float, int]:
        squares, df = self._errors[factor]
        if df < 1 or not squares > self._least_error:
            raise NoFitError("The channels are too few, or their values do not vary.")
        return squares / df, df


def _spread(means: Floats, sizes: Floats) -> float:
    return float(sizes @ ((means - np.average(means, axis=0, weights=sizes)) ** 2).sum(axis=1))


def _fill_stages(
    rows: pd.DataFrame, positions: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Tabulate channels by stage, taking a missing value from the nearest channel."""
    values = rows.pivot(index=_CHANNEL, columns="stage", values="outcome")[levels_in(rows, "stage")]
    held, remarks = values.notna().mean(), []
    # A stage such as `sleep`, which few patients are scored in, would be nearly all copies.
    if rare := list(held.index[held < min(0.5, held.max())]):
        remarks.append(f"{', '.join(rare)} was left out, as most channels lack it.")
        values = values.drop(columns=rare).dropna(how="all")
    located = positions.reindex(values.index).dropna()
    n_missing = int(values.isna().sum(axis=None))
    for stage, (_, frame) in ((s, f) for s in values for f in located.groupby("frame")):
        known = values.loc[frame.index, stage].notna()
        if known.any() and not known.all():
            _, nearest = KDTree(frame[known][list("xyz")]).query(frame[~known][list("xyz")])
            donors = values.loc[frame.index[known], stage].to_numpy()
            values.loc[frame.index[~known], stage] = donors[nearest]
    if n_filled := n_missing - int(values.isna().sum(axis=None)):
        remarks.append(f"{n_filled} missing values were filled from the nearest channel.")
    if n_lost := int(values.isna().any(axis=1).sum()):
        remarks.append(f"{n_lost} channels lack a stage and a neighbour, and were left out.")
    values = values.dropna()
    channels = rows.groupby(_CHANNEL)["zone"].first().reindex(values.index).reset_index()
    return channels, values.reset_index(drop=True), remarks
