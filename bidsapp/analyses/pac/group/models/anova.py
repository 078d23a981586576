"""The mixed ANOVA of Amiri et al.: stage within channels, zone between them.

It takes a patient's channels as independent, and serves only to compare with the paper.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial import KDTree

from bidsapp.settings import GroupSettings
from bidsapp.stats.contrasts import Measure, ModelTables
from bidsapp.stats.contrasts.factorial import (
    INTERACTION,
    TERMS,
    Effect,
    ModelRows,
    choose_terms,
    levels_in,
    list_effects,
)
from bidsapp.stats.contrasts.stage_by_zone import skipped_model, tabulate_models
from bidsapp.stats.estimates import Estimate, NoFitError, require_patients, tukey
from bidsapp.stats.summaries import count_units
from bidsapp.vocabulary import Floats

_CHANNEL = ["participant", "channel"]
_XYZ = ["x", "y", "z"]
# A stage that a smaller share of the channels has would be mostly copies from other channels.
_MIN_SHARE_WITH_STAGE = 0.5
# An error sum of squares below this share of the values' sum of squares is only rounding.
_ZERO_ERROR = 1e-20


class _FilledTable(NamedTuple):
    """The data of the ANOVA, in which every channel has every stage.

    Attributes:
        channels: The `participant`, `channel` and `zone` of each row of `values`.
        values: The outcomes, with a row per channel and a column per stage.
        remarks: Notes on what was filled in or left out.
    """

    channels: pd.DataFrame
    values: pd.DataFrame
    remarks: list[str]


def with_paper_anova(
    mixed: ModelTables,
    outcomes: pd.DataFrame,
    measures: Sequence[Measure],
    positions: pd.DataFrame,
    settings: GroupSettings,
) -> ModelTables:
    """Append the ANOVA of the paper's measures to the tables of the mixed model."""
    papers_measures = [measure for measure in measures if not measure.is_added]
    models = []
    for measure in papers_measures:
        rows = measure.rows_in(outcomes)
        if rows.empty:
            models.append(skipped_model(measure))
        else:
            models.append(paper_anova(rows, positions, settings))
    anova = tabulate_models(models, papers_measures, model_name="anova")
    return ModelTables._make(
        pd.concat(tables, ignore_index=True) for tables in zip(mixed, anova, strict=True)
    )


def paper_anova(rows: pd.DataFrame, positions: pd.DataFrame, settings: GroupSettings) -> ModelRows:
    """Fit Amiri's ANOVA to one measure, with the paper's post hoc tests.

    Args:
        rows: One row per `participant`, `channel` and `stage`, with `zone` and `outcome`.
        positions: The channels' x, y and z (mm), indexed by participant and channel. Only channels
            with the same `frame` share a coordinate system.
        settings: They give the fewest patients, and the level of the test of the interaction.
    """
    # 1. Give every channel every stage, and choose the terms that the data allow.
    channels, values, filling_remarks = _fill_stages(rows, positions)
    filled_rows = channels.join(values).melt([*_CHANNEL, "zone"], var_name="stage")
    terms = choose_terms(filled_rows, settings.min_participants)
    skipped = terms.skipped
    if "zone" in skipped:
        zones = pd.Series("all", channels.index)
    else:
        channels = channels.dropna(subset="zone")
        zones = channels["zone"]

    # 2. Test each term.
    counts = count_units(channels)
    tests = {term: {"term": term, "note": skipped.get(term)} | counts for term in TERMS}
    note = " ".join([*filling_remarks, *terms.remarks]) or None
    try:
        require_patients(channels["participant"].nunique(), settings.min_participants)
        anova = _Anova(values.loc[channels.index], zones)
        for term in set(TERMS) - set(skipped):
            tests[term] |= anova.test(term) | {"note": note}
    except NoFitError as error:
        return ModelRows(
            [{"term": term, "note": skipped.get(term, str(error))} | counts for term in TERMS]
        )

    # 3. Make the post hoc tests: overall and, if the factors interact, within each level.
    model = ModelRows(list(tests.values()))
    factors = [factor for factor in ("stage", "zone") if factor not in skipped]
    levels = {factor: levels_in(terms.rows, factor) for factor in factors}
    interact = tests[INTERACTION].get("p", 1) < settings.alpha
    for effect in list_effects(levels, with_simple=interact):
        _add_post_hoc_tests(model, effect, levels[effect.factor], channels, values, zones)
    return model


def _add_post_hoc_tests(
    model: ModelRows,
    effect: Effect,
    levels: list[str],
    channels: pd.DataFrame,
    values: pd.DataFrame,
    zones: pd.Series,
) -> None:
    """Add an effect's contrasts to the model's rows, and its F test if it is a simple effect.

    As in the paper, the ANOVA has repeated measures within a zone, and is one-way within a stage.
    """
    if "zone" in effect.held:
        channels = channels[channels["zone"] == effect.within]
    if "stage" in effect.held:
        values = values[[effect.within]]
    labels = {"term": effect.factor, "within": effect.within}
    try:
        anova = _Anova(values.loc[channels.index], zones)
        test = anova.test(effect.factor)
    except NoFitError as error:
        model.simple_effects.append(labels | {"note": str(error)})
        return
    if effect.held:
        model.simple_effects.append(labels | test | count_units(channels))
    for earlier, later in combinations(levels, 2):
        estimate = anova.difference(effect.factor, earlier, later)
        compared = channels
        if effect.factor == "zone":
            compared = channels[channels["zone"].isin([earlier, later])]
        model.contrasts.append(
            {"within": effect.within, "contrast": f"{later} - {earlier}"}
            | estimate.columns("estimate")
            | {"p_adjusted": tukey(estimate, len(levels))}
            | count_units(compared)
        )


class _Anova:
    """Type III sums of squares of channels (rows, in zones) by stages (columns)."""

    def __init__(self, values: pd.DataFrame, zones: pd.Series) -> None:
        by_zone = values.groupby(zones)
        self._means = by_zone.mean()
        self._sizes = by_zone.size()
        residuals = (values - by_zone.transform("mean")).to_numpy()
        channel_residuals = residuals.mean(axis=1, keepdims=True)
        n_stages = values.shape[1]
        df = len(values) - len(self._sizes)
        self._error_squares = {
            "zone": n_stages * np.sum(channel_residuals**2),
            "stage": np.sum((residuals - channel_residuals) ** 2),
        }
        self._error_df = {"zone": df, "stage": df * (n_stages - 1)}
        self._least_error = _ZERO_ERROR * np.sum(values.to_numpy() ** 2)

    def test(self, term: str) -> dict[str, Any]:
        """Return the columns of a term's F test."""
        means = self._means.to_numpy()
        sizes = self._sizes.to_numpy()
        n_zones, n_stages = means.shape
        zone_means = means.mean(axis=1, keepdims=True)
        if term == "stage":
            squares = np.sum((means - zone_means).mean(axis=0) ** 2) / self._mean_variance()
            df = n_stages - 1
        elif term == "zone":
            squares = n_stages * _squares_between_zones(zone_means, sizes)
            df = n_zones - 1
        else:
            squares = _squares_between_zones(means - zone_means, sizes)
            df = (n_zones - 1) * (n_stages - 1)
        mean_square, error_df = self._error("zone" if term == "zone" else "stage")
        f_value = squares / df / mean_square
        p = stats.f.sf(f_value, df, error_df)
        return {"F": f_value, "df_num": df, "df_den": error_df, "p": p}

    def difference(self, factor: str, earlier: str, later: str) -> Estimate:
        """Estimate the difference between two levels of a factor."""
        mean_square, df = self._error(factor)
        if factor == "stage":
            means = self._means.mean(axis=0)
            variance = 2 * self._mean_variance()
        else:
            means = self._means.mean(axis=1)
            variance = (1 / self._sizes[[earlier, later]]).sum() / self._means.shape[1]
        return Estimate(means[later] - means[earlier], float(np.sqrt(mean_square * variance)), df)

    def _mean_variance(self) -> float:
        """Return the variance of the unweighted mean of the zones' means, over a channel's."""
        return float((1 / self._sizes).sum() / len(self._sizes) ** 2)

    def _error(self, factor: str) -> tuple[float, int]:
        """Return the mean square of a factor's error term, and its degrees of freedom."""
        squares = self._error_squares[factor]
        df = self._error_df[factor]
        if df < 1 or not squares > self._least_error:
            raise NoFitError("The channels are too few, or their values do not vary.")
        return squares / df, df


def _squares_between_zones(means: Floats, sizes: Floats) -> float:
    return float(sizes @ ((means - np.average(means, axis=0, weights=sizes)) ** 2).sum(axis=1))


def _fill_stages(rows: pd.DataFrame, positions: pd.DataFrame) -> _FilledTable:
    """Tabulate channels by stage, and take each missing value from the nearest channel."""
    values = rows.pivot(index=_CHANNEL, columns="stage", values="outcome")[levels_in(rows, "stage")]
    remarks = []
    shares = values.notna().mean()
    rare_stages = list(shares.index[shares < min(_MIN_SHARE_WITH_STAGE, shares.max())])
    if rare_stages:
        remarks.append(f"{', '.join(rare_stages)} was left out, as most channels lack it.")
        values = values.drop(columns=rare_stages).dropna(how="all")

    n_missing = int(values.isna().sum(axis=None))
    for _, located in positions.reindex(values.index).dropna().groupby("frame"):
        for stage in values:
            is_known = values.loc[located.index, stage].notna()
            if is_known.any() and not is_known.all():
                _, nearest = KDTree(located[is_known][_XYZ]).query(located[~is_known][_XYZ])
                known_values = values.loc[located.index[is_known], stage].to_numpy()
                values.loc[located.index[~is_known], stage] = known_values[nearest]
    if n_filled := n_missing - int(values.isna().sum(axis=None)):
        remarks.append(f"{n_filled} missing values were filled from the nearest channel.")
    if n_lost := int(values.isna().any(axis=1).sum()):
        remarks.append(f"{n_lost} channels lack a stage and a neighbour, and were left out.")

    values = values.dropna()
    channels = rows.groupby(_CHANNEL)["zone"].first().reindex(values.index).reset_index()
    return _FilledTable(channels, values.reset_index(drop=True), remarks)
