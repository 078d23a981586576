"""Whether patients share a slow phase at which spindles peak.

A channel that is oriented by its gamma has its gamma peak near the upstate by construction.
Spindles that come with gamma, or whose harmonics raise it, then seem to peak there too, whatever
their true phases. Using only confirmed K-complexes does not prevent that, as it keeps the channels
whose gamma follows the wave. So such a phase must also show in the axis of all channels. The axis
does not depend on a channel's sign, and gamma did not choose those channels.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.analyses.spindles.group.models.coupling import judge_stages
from bidsapp.settings import GroupSettings
from bidsapp.stats.circular import circular_mean, direction_not_shown
from bidsapp.stats.summaries import count_units
from bidsapp.stats.verdicts import FINDING, NOT_SHOWN, NOT_TESTABLE, Verdict

# The values of `polarity_source`.
GIVEN = "overrides"
GAMMA = "gamma"
# The start of the reason when the signed phases agree and the axes do not.
ONLY_SIGNED = "the phase cannot be told from the orientation by gamma"
# In the test of the axis, patients set each other's expected directions. In simulations of 3 to 25
# patients with uniform axes, that added up to this much to the variance of the sum of the cosines.
_ADDED_VARIANCE = 1.5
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


def pooled_histograms(bins: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Sum the channels' histograms. Those of the phase use only the channels that are tested."""
    is_phase = bins["against"] == "phase"
    by_stage = [_oriented_rows(rows, settings) for _, rows in bins[is_phase].groupby("stage")]
    by_bin = pd.concat([bins[~is_phase], *by_stage]).groupby(["stage", "against", "centre"])
    return by_bin[["observed", "expected"]].sum().reset_index()


def preferred_phases(coupling: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Test per stage whether patients agree on the slow phase at which their spindles peak.

    Args:
        coupling: The rows of the recordings' spindle_coupling tables, with `participant` and
            `polarity_source`.
        settings: They give the fewest patients and the level of the tests.
    """
    tests = []
    for stage, rows in coupling.dropna(subset="strength").groupby("stage"):
        oriented = _oriented_rows(rows, settings)
        if oriented.empty:
            continue
        # 1. Rayleigh's test of the patients' mean phases, on the oriented channels.
        weights = oriented["n_spindles"].to_numpy(float) * oriented["strength"]
        patient_phases = _patient_angles(weights * np.exp(1j * oriented["phase"]), oriented)
        test = {
            "stage": stage,
            "share_significant": (oriented["p"] < settings.alpha).mean(),
            "n_spindles": oriented["n_spindles"].sum(),
            "polarity_source": ", ".join(sorted(set(oriented["polarity_source"]))),
            **count_units(oriented),
            **circular_mean(patient_phases.to_numpy(), settings.min_participants),
        }
        # 2. If gamma oriented any channel, the axis of all channels must agree too.
        if "p" in test and test["polarity_source"] != GIVEN:
            test |= _axis_test(rows, patient_phases)
            test["p_signed"] = test["p"]
            test["p"] = max(test["p_signed"], test["p_axis"])
            if test["p"] >= settings.alpha:
                test |= {"ci_low": np.nan, "ci_high": np.nan}
        tests.append(test)
    needed = "both spindles and a given or confirmed polarity"
    return judge_stages(tests, _verdict, settings, needed=needed)


def _oriented_rows(rows: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Keep a stage's oriented channels: only the user's, if half of the patients have some."""
    oriented = rows.dropna(subset="polarity_source")
    given = oriented[oriented["polarity_source"] == GIVEN]
    min_patients = max(settings.min_participants, oriented["participant"].nunique() / 2)
    return given if given["participant"].nunique() >= min_patients else oriented


def _verdict(row: Any, *, is_significant: bool, corrected_level: float) -> Verdict:
    by_gamma = row.polarity_source != GIVEN
    if is_significant and by_gamma:
        return Verdict(
            FINDING,
            "the phase also holds without its sign on all channels, so gamma decides only which "
            "half of the cycle is called the upstate",
        )
    if is_significant:
        return Verdict(FINDING, "the phase holds with patients as the units")
    if not by_gamma or row.p_signed >= corrected_level:
        return direction_not_shown(row.n_participants, corrected_level)
    if getattr(row, "note", None) == _NO_AXIS:
        return Verdict(
            NOT_TESTABLE,
            "an earlier version saved too little to rule out the orientation by gamma as the "
            "cause; run the participant level again",
        )
    needed_cosine = stats.norm.isf(corrected_level) * _null_standard_error(row.n_participants_axis)
    return Verdict(
        NOT_SHOWN,
        f"{ONLY_SIGNED}, as it does not hold without its sign on all channels; that needs a mean "
        f"cosine of {needed_cosine:.2f} between the doubled phases, which a true but widely "
        "scattered phase can miss; give polarities with --overrides to test it directly",
    )


def _axis_test(rows: pd.DataFrame, patient_phases: pd.Series) -> dict[str, Any]:
    """Test whether the doubled phases of all channels point as the signed phases do (V test).

    Each patient is compared with the mean phase of the other patients, because a patient's axis
    always agrees with that same patient's phase.

    Args:
        rows: The coupling of all channels in one stage.
        patient_phases: Each patient's mean phase on the oriented channels, in radians.
    """
    signed_vectors = np.exp(1j * patient_phases)
    axes = rows["axis"].fillna(rows["phase"])
    test: dict[str, Any] = {f"{name}_axis": count for name, count in count_units(rows).items()}
    if axes.isna().any():
        # Leaving these channels out would let gamma choose the channels. So they get the axis
        # that disagrees most.
        axes = axes.fillna(np.angle(signed_vectors.sum()) + np.pi / 2)
        test["note"] = _NO_AXIS
    # The weight is Rayleigh's z, so that channels without coupling count little.
    weights = rows["n_spindles"].to_numpy(float) * rows["strength"] ** 2
    doubled_phases = _patient_angles(weights * np.exp(2j * axes), rows)
    others = signed_vectors.sum() - signed_vectors.reindex(doubled_phases.index, fill_value=0)
    cosines = np.cos(doubled_phases - 2 * np.angle(others))
    return test | {"p_axis": stats.norm.sf(cosines.mean() / _null_standard_error(len(cosines)))}


def _null_standard_error(n_patients: int) -> float:
    """Return the standard error of the patients' mean cosine if the axes are uniform."""
    # The cosine of a uniform angle has a variance of one half.
    return float(np.sqrt(n_patients / 2 + _ADDED_VARIANCE) / n_patients)


def _patient_angles(vectors: pd.Series, rows: pd.DataFrame) -> pd.Series:
    """Return the angle of the sum of each patient's vectors."""
    sums = vectors.groupby(rows["participant"]).sum()
    return pd.Series(np.angle(sums.to_numpy()), sums.index)
