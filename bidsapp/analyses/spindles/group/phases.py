"""Whether patients share a slow phase at which spindles peak.

A channel that gamma orients has its gamma peak near the upstate by construction. Spindles that
come with gamma, or whose harmonics raise it, then seem to peak there too, whatever their true
phases. Confirmation does not prevent that: it keeps the channels whose gamma follows the wave.
So such a phase must also show in the axis, which no sign changes, of all channels, which gamma did
not choose.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.analyses.spindles.group.models import judge_stages
from bidsapp.settings import GroupSettings
from bidsapp.stats.phases import circular_mean
from bidsapp.stats.summaries import count_units
from bidsapp.stats.verdicts import FINDING, NOT_SHOWN, NOT_TESTABLE, Verdict, direction_not_shown

GIVEN, GAMMA = "overrides", "gamma"
CIRCULAR_TEST = (
    "An earlier version tested the slow phase of spindles, in a way that can give a false finding. "
    "Run the group level again."
)
ONLY_SIGNED = "the phase cannot be told from the orientation by gamma"
# Patients set each other's expected directions. In simulations of 3 to 25 patients with uniform
# axes, that added up to this much to the variance of the sum of their cosines.
_COVARIANCE = 1.5
_ORIENTED_BY = {
    GIVEN: "the polarities that you gave",
    GAMMA: "the fall of gamma at their confirmed K-complexes",
}
_NO_AXIS = (
    "An earlier version saved no axis for channels without a polarity, so they count against the "
    "phase. Run the participant level again to test it fully."
)


def with_polarity_source(rows: pd.DataFrame, channels: pd.DataFrame) -> pd.DataFrame:
    """Add to a recording's rows what oriented each channel; n/a if neither given nor confirmed."""
    channels = channels.set_index("name")
    source = pd.Series(None, index=channels.index, dtype="str")
    source[channels["kc_confirmed"].fillna(False)] = GAMMA
    source[channels["kc_polarity_source"] == GIVEN] = GIVEN
    return rows.assign(polarity_source=rows["channel"].map(source).astype("str"))


def what_oriented(sources: pd.Series) -> str:
    """Say in a sentence what oriented the channels, from their `polarity_source`."""
    named = [words for source, words in _ORIENTED_BY.items() if sources.str.contains(source).any()]
    return f"Channels were oriented by {', or else by '.join(named)}."


def pooled_histograms(bins: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Sum the channels' histograms; those of the phase over the channels that are tested."""
    is_phase = bins["against"] == "phase"
    by_stage = [_oriented_rows(rows, settings) for _, rows in bins[is_phase].groupby("stage")]
    groups = pd.concat([bins[~is_phase], *by_stage]).groupby(["stage", "against", "centre"])
    return groups[["observed", "expected"]].sum().reset_index()


def _oriented_rows(rows: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Keep a stage's rows of oriented channels: the user's alone, if most patients have some."""
    oriented = rows.dropna(subset="polarity_source")
    given = oriented[oriented["polarity_source"] == GIVEN]
    needed = max(settings.min_participants, oriented["participant"].nunique() / 2)
    return given if given["participant"].nunique() >= needed else oriented


def preferred_phases(coupling: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Test per stage whether patients agree on the direction of their spindles beyond chance."""
    tests = []
    for stage, rows in coupling.dropna(subset="strength").groupby("stage"):
        oriented = _oriented_rows(rows, settings)
        if oriented.empty:
            continue
        weights = oriented["n_spindles"].to_numpy(float) * oriented["strength"]
        directions = _by_patient(weights * np.exp(1j * oriented["phase"]), oriented)
        test = {
            "stage": stage,
            "share_significant": (oriented["p"] < settings.alpha).mean(),
            "n_spindles": oriented["n_spindles"].sum(),
            "polarity_source": ", ".join(sorted(set(oriented["polarity_source"]))),
            **count_units(oriented),
            **circular_mean(directions.to_numpy(), settings.min_participants),
        }
        if "p" in test and test["polarity_source"] != GIVEN:
            test |= _axis_test(rows, directions)
            test["p_signed"], test["p"] = test["p"], max(test["p"], test["p_axis"])
            if test["p"] >= settings.alpha:
                test |= {"ci_low": np.nan, "ci_high": np.nan}
        tests.append(test)
    needed = "both spindles and a given or confirmed polarity"
    return judge_stages(tests, needed, _verdict, settings)


def _verdict(row: Any, is_significant: bool, level: float) -> Verdict:
    by_gamma = row.polarity_source != GIVEN
    if is_significant and by_gamma:
        return Verdict(
            FINDING,
            "the phase also holds without its sign on all channels, so gamma decides only which "
            "half of the cycle is called the upstate",
        )
    if is_significant:
        return Verdict(FINDING, "the phase holds with patients as the units")
    if not by_gamma or row.p_signed >= level:
        return direction_not_shown(row.n_participants, level)
    if getattr(row, "note", None) == _NO_AXIS:
        return Verdict(
            NOT_TESTABLE,
            "an earlier version saved too little to rule out the orientation by gamma as the "
            "cause; run the participant level again",
        )
    needed = stats.norm.isf(level) * _chance_error(row.n_participants_axis)
    return Verdict(
        NOT_SHOWN,
        f"{ONLY_SIGNED}, as it does not hold without its sign on all channels; that needs a mean "
        f"cosine of {needed:.2f} between the doubled phases, which a true but widely scattered "
        "phase can miss; give polarities with --overrides to test it directly",
    )


def _axis_test(rows: pd.DataFrame, directions: pd.Series) -> dict[str, Any]:
    """Test whether the doubled phases of all channels point as the signed phases do (V test).

    `directions` are the patients' signed phases. Each patient is compared with the mean of the
    others, as a patient's axis always agrees with their own phase.
    """
    signed = np.exp(1j * directions)
    axes = rows["axis"].fillna(rows["phase"])
    test: dict[str, Any] = {f"{name}_axis": count for name, count in count_units(rows).items()}
    if axes.isna().any():
        # Leaving them out would let gamma choose the channels, so they take the worst case.
        axes = axes.fillna(np.angle(signed.sum()) + np.pi / 2)
        test["note"] = _NO_AXIS
    # This is Rayleigh's z, so that channels without coupling weigh little.
    weights = rows["n_spindles"].to_numpy(float) * rows["strength"] ** 2
    doubled = _by_patient(weights * np.exp(2j * axes), rows)
    others = signed.sum() - signed.reindex(doubled.index, fill_value=0)
    cosines = np.cos(doubled - 2 * np.angle(others))
    return test | {"p_axis": stats.norm.sf(cosines.mean() / _chance_error(len(cosines)))}


def _chance_error(n_patients: int) -> float:
    """Return the standard error of the patients' mean cosine under uniform axes."""
    # The cosine of a uniform angle has a variance of one half.
    return float(np.sqrt(n_patients / 2 + _COVARIANCE) / n_patients)


def _by_patient(vectors: pd.Series, rows: pd.DataFrame) -> pd.Series:
    sums = vectors.groupby(rows["participant"]).sum()
    return pd.Series(np.angle(sums.to_numpy()), sums.index)
