"""Preferred phases, pooled over channels whose sign is arbitrary.

If each channel is oriented so that gamma falls in its downstate, gamma peaks in the upstate
whatever the true phases are. So only the axis is tested, which does not depend on the sign. The
phase itself is tested only where the user gave the polarities.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.analyses.pac.band_columns import BAND_COLUMNS, pair_names
from bidsapp.settings import GroupSettings, Settings
from bidsapp.stats.circular import circular_mean, direction_not_shown
from bidsapp.stats.summaries import bonferroni_level, count_units, holm_with_added
from bidsapp.stats.verdicts import (
    FINDING,
    MIN_SHARE_KEPT,
    NOT_SHOWN,
    NOT_TESTABLE,
    QUALIFIED,
    Verdict,
    not_testable,
    with_verdicts,
)
from bidsapp.vocabulary import Floats

# The columns that identify a row in the tables of directions.
_KEYS = [*BAND_COLUMNS, "stage", "zone"]
_ORIENTED_BY_GAMMA = (
    "The phase has no test, as gamma itself oriented the channels. pac_axes has a valid one."
)


def oriented(phases: pd.Series, polarity: pd.Series) -> pd.Series:
    """Add pi to the phases of channels whose downstate is positive; n/a without a polarity."""
    shifted = phases + np.pi * (polarity.astype(float) + 1) / 2
    return (shifted + np.pi) % (2 * np.pi) - np.pi


def preferred_phases(pac: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Pool the oriented preferred phases per pair of bands, stage and zone.

    Where the user gave polarities for enough patients, only those channels are pooled, and tested.

    Args:
        pac: The recordings' PAC rows, with `participant`, `zone`, `kc_polarity` and
            `kc_polarity_source`.
        settings: They give the fewest patients.
    """
    rows = pac.assign(phase=oriented(pac["preferred_phase"], pac["kc_polarity"]))
    rows = rows.dropna(subset="phase")
    is_given = rows["kc_polarity_source"] == "overrides"
    patients_with_given = rows["participant"].where(is_given)
    by_cell = patients_with_given.groupby([rows[key] for key in _KEYS], dropna=False)
    has_enough_given = by_cell.transform("nunique") >= settings.min_participants

    table = []
    for row, angles in _patient_angles(rows[has_enough_given & is_given], multiple=1):
        test = circular_mean(angles, settings.min_participants)
        table.append(row | test | {"polarity_source": "overrides"})
    for row, angles in _patient_angles(rows[~has_enough_given], multiple=1):
        row |= {"phase": np.angle(np.exp(1j * angles).sum()), "channel_resultant": np.nan}
        table.append(row | {"polarity_source": "gamma", "note": _ORIENTED_BY_GAMMA})
    return pd.DataFrame(table)


def preferred_axes(pac: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Pool and test the doubled preferred phases per pair of bands, stage and zone.

    All channels count, since those with a polarity are a biased sample.
    """
    rows = pac.assign(phase=pac["preferred_phase"]).dropna(subset="phase")
    table = []
    for row, doubled_angles in _patient_angles(rows, multiple=2):
        row |= circular_mean(doubled_angles, settings.min_participants)
        row |= {name: row[name] / 2 for name in ("ci_low", "ci_high") if name in row}
        table.append({"axis": row.pop("phase") / 2} | row)
    return pd.DataFrame(table)


def judge_directions(
    directions: pd.DataFrame, outcomes: pd.DataFrame, settings: Settings
) -> pd.DataFrame:
    """Adjust the p values of preferred phases or axes, and give each its verdict.

    Args:
        directions: The result of `preferred_phases` or `preferred_axes`.
        outcomes: The result of `channel_outcomes`, with each channel's `zone`.
        settings: They give the level of the tests, the least effects and the kinds of bands.
    """
    if directions.empty:
        return directions
    is_wide = directions["amplitude_band"].isin(list(settings.pac.wide_bands))
    directions = directions.astype({"zone": "str"}).assign(p=directions.get("p", np.nan))
    directions["p_adjusted"] = holm_with_added(directions["p"], is_wide)
    by_patient = outcomes.groupby([*_KEYS, "participant"], dropna=False)
    patient_means = by_patient[["outcome", "strict_outcome", "smooth_outcome"]].mean()
    mean_outcomes = patient_means.groupby(_KEYS, dropna=False).mean().reset_index()
    rows = directions.merge(mean_outcomes, "left").assign(pair=pair_names)
    level = bonferroni_level(directions["p"], settings.group.alpha)
    return with_verdicts(directions, [_verdict(row, level, settings) for row in rows.itertuples()])


def mean_histograms(histograms: pd.DataFrame) -> pd.DataFrame:
    """Average amplitude by oriented phase per pair of bands, stage and zone, by patient first."""
    rows = histograms.dropna(subset="share")
    by_patient = rows.groupby([*_KEYS, "phase", "participant"], dropna=False)["share"].mean()
    means = by_patient.groupby([*_KEYS, "phase"], dropna=False).agg(["mean", "size"])
    return means.set_axis(["share", "n_participants"], axis="columns").reset_index()


def _verdict(row: Any, corrected_level: float, settings: Settings) -> Verdict:
    """Judge a direction, whose row also has the mean outcomes of its channels.

    A finding needs true coupling as well as a direction. Missed spikes add very little MI, but all
    of it lies at one phase. Above the delta phase, so does the MI from sharp waves.
    """
    if pd.isna(row.p):
        return not_testable(row.note)
    if row.p_adjusted >= settings.group.alpha:
        return direction_not_shown(row.n_participants, corrected_level)
    if pd.isna(row.strict_outcome):
        return Verdict(NOT_TESTABLE, "it needs excess MI under the strict exclusion of spikes")
    least = settings.group.least_outcome_of(row.pair)
    if row.strict_outcome < least:
        return Verdict(NOT_SHOWN, f"a phase needs a mean outcome of {least:.2g} without spikes")
    if row.phase_band in settings.pac.phases_with_harmonics and pd.isna(row.smooth_outcome):
        return Verdict(QUALIFIED, "it holds, but these results cannot tell it from sharp waves")
    # For the delta phase, `smooth_outcome` is n/a, and so this test passes.
    remaining = np.minimum(row.smooth_outcome, row.strict_outcome)
    if remaining < max(least, MIN_SHARE_KEPT * row.outcome):
        return Verdict(
            NOT_SHOWN,
            f"sharp waves can explain the coupling ({row.outcome:.2g}, but {remaining:.2g} "
            "without their peaks or their harmonics)",
        )
    return Verdict(FINDING, "the patients agree, and there is coupling without the spikes")


def _patient_angles(
    rows: pd.DataFrame, *, multiple: int
) -> Iterator[tuple[dict[str, Any], Floats]]:
    """Average a multiple of the channels' phases in each patient.

    Yields:
        For each pair of bands, stage and zone: the start of its row, and one angle per patient.
    """
    # A channel's sub-bands and recordings weigh by their time and by the depth of their
    # modulation, which is proportional to the square root of the MI.
    vectors = np.exp(1j * rows["phase"]) * np.sqrt(rows["mi"].clip(lower=0)) * rows["seconds"]
    channel_keys = [rows[key] for key in (*_KEYS, "participant", "channel")]
    sums = vectors.groupby(channel_keys, sort=False, dropna=False).sum()
    directions = ((sums / sums.abs()) ** multiple).dropna().rename("direction").reset_index()
    for labels, channels in directions.groupby(_KEYS, sort=False, dropna=False):
        row = dict(zip(_KEYS, labels, strict=True)) | count_units(channels)
        row["channel_resultant"] = abs(channels["direction"].mean())
        yield row, np.angle(channels.groupby("participant")["direction"].sum().to_numpy())
