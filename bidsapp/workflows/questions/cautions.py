"""Whether the cohort can answer a question: who is left out, and what is confounded with it."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.recording_tables import CHANNELS, CYCLE_SUMMARY
from bidsapp.errors import MissingInputError, UsageError
from bidsapp.stats.questions import covariates
from bidsapp.vocabulary import format_patients, natural_order
from bidsapp.workflows.questions.covariate_values import CovariateValues

# A condition with such a label comes first, so that a contrast reads "post - pre".
_EARLIER = ("pre", "before", "baseline")
# A covariate gets a warning from this correlation on, or if its correlation has this p.
_MIN_CORRELATION, _MAX_P = 0.5, 0.05
# So does a measure, if this share of the channels has it in one condition only.
_MAX_UNPAIRED_SHARE = 0.25
# A channel whose coordinates differ by more than this between recordings has been moved (mm).
_MAX_SHIFT = 10.0


def require_cycles(recordings: list[SavedRecording], notes: list[str]) -> None:
    n_cycles = {
        saved.prefix.name: saved.table(CYCLE_SUMMARY)["cycle"].nunique() for saved in recordings
    }
    if max(n_cycles.values()) < 2:
        raise MissingInputError(
            "--compare cycle needs recordings that were measured in two sleep cycles or more.",
            "Run the participant level with --by-cycle, on whole nights with REM sleep. Add "
            "--join-runs if a night is in several files.",
        )
    if lacking := [name for name, count in n_cycles.items() if count < 2]:
        notes.append(
            "Left out of the comparison of cycles, as they have fewer than two cycles or were "
            f"analysed without --by-cycle: {', '.join(lacking)}."
        )


def condition_labels(described: pd.DataFrame, condition: str, notes: list[str]) -> list[str]:
    """List the conditions that some patient has beside another, and warn of the rest."""
    labelled = described.dropna(subset=condition)
    n_conditions = labelled.groupby("participant")[condition].transform("nunique")
    paired = labelled[n_conditions > 1]
    if paired.empty:
        present = ", ".join(sorted(set(labelled[condition]))) or "none"
        raise UsageError(
            f"--compare {condition} needs patients with two {condition}s, and there are none. The "
            f"labels of these results are: {present}.",
            "Choose another condition, or analyse the other recordings first.",
        )
    if len(unpaired := described["recording"].drop(paired.index)):
        notes.append(
            f"Left out of the comparison, for lack of a second {condition} of the same patient: "
            f"{', '.join(unpaired)}."
        )
    for name, words in covariates.TECHNICAL_CONFOUNDS.items():
        by_condition = paired.groupby(["participant", condition])[name].mean().round(6)
        n_values = by_condition.groupby("participant").nunique()
        if differing := set(n_values.index[n_values > 1]):
            notes.append(
                f"The {condition}s differ in {words} for {format_patients(differing)}. That alone "
                "can change the measures."
            )
    return sorted(
        set(paired[condition]),
        key=lambda label: (not label.lower().startswith(_EARLIER), natural_order(label)),
    )


def about_moved_channels(recordings: list[SavedRecording]) -> list[str]:
    """Warn where one name stands for different places in a patient's recordings."""
    channels = pd.concat(
        saved.table(CHANNELS).assign(participant=saved.participant) for saved in recordings
    )
    positions = channels[channels["status"] == "good"].groupby(["participant", "name", "space"])[
        ["x", "y", "z"]
    ]
    shifts = np.sqrt(((positions.max() - positions.min()) ** 2).sum(axis="columns"))
    moved = set(shifts[shifts > _MAX_SHIFT].index.get_level_values("participant"))
    if not moved:
        return []
    return [
        f"Channels of one name lie over {_MAX_SHIFT:g} mm apart in the recordings of "
        f"{format_patients(moved)}, as after a second implantation. They are compared as if they "
        "were the same; --participant-label can leave these patients out."
    ]


def about_unpaired(rows: pd.DataFrame, condition: str) -> list[str]:
    """Warn of patients and channels that have their measures in one condition only."""
    rows = rows[rows.groupby("participant")[condition].transform("nunique") > 1]
    is_unpaired = rows.groupby(["measure", "participant", "channel"])[condition].nunique() < 2
    notes = []
    has_no_pair = is_unpaired.groupby("participant").all()
    if lost := set(has_no_pair.index[has_no_pair]):
        notes.append(
            f"Left out of the comparison, as no channel has the same name in two {condition}s: "
            f"{format_patients(lost)}. --overrides can rename channels."
        )
    shares = is_unpaired.groupby("measure").mean()
    listed = [
        f"{name} {share:.0%}" for name, share in shares.items() if share > _MAX_UNPAIRED_SHARE
    ]
    if listed:
        notes.append(
            f"Many channels have a measure in one {condition} only, and are not compared: "
            f"{', '.join(listed)}. If events vanish from channels, a decline is underestimated."
        )
    return notes


def about_confounds(values: CovariateValues, described: pd.DataFrame) -> list[str]:
    """Warn where a covariate is correlated with how the patients were recorded or staged."""
    by_recording = described.set_index("recording")
    return [
        f"The covariate `{covariate}` goes with {words} (correlation {r:.2f}), which also changes "
        "the measures. An effect that does not hold when adjusted for it is only qualified."
        for name, words in covariates.TECHNICAL_CONFOUNDS.items()
        for covariate, r in _correlated(
            values, values.modelled["recording"].map(by_recording[name])
        ).items()
    ]


def about_absent_measures(measures: Iterable[str], rows: pd.DataFrame) -> list[str]:
    """Name the measures that no channel has."""
    absent = [name for name in measures if name not in set(rows["measure"])]
    if not absent:
        return []
    return [f"Not tested, as no channel has enough time, events or bandwidth: {', '.join(absent)}."]


def about_lacking_measures(values: CovariateValues, rows: pd.DataFrame) -> list[str]:
    """Name the patients who lack a measure, and warn where a covariate predicts who does."""
    patients, notes = values.modelled["participant"], []
    for measure, of_measure in rows.groupby("measure"):
        if lacking := set(patients) - set(of_measure["participant"]):
            notes.append(
                f"Left out of the covariate models of {measure}, which none of their channels has: "
                f"{format_patients(lacking)}."
            )

    biased_tests = defaultdict(list)
    for (measure, stage), tested in rows.groupby(["measure", "stage"]):
        is_lacking = ~patients.isin(tested["participant"])
        for name in _correlated(values, is_lacking.astype(float)):
            biased_tests[name].append(f"{measure} in {stage}")
    for name, tests in biased_tests.items():
        notes.append(
            f"`{name}` predicts which patients lack these measures, so its effect in the other "
            f"patients may be biased: {', '.join(tests)}."
        )
    return notes


def _correlated(values: CovariateValues, variable: pd.Series) -> dict[str, float]:
    """Return the covariates that are correlated with a variable of `values.modelled`'s rows."""
    rows = values.modelled
    units = [rows["participant"], rows["session"]]
    means = variable.groupby(units).mean().to_numpy(float)
    correlated = {}
    for covariate in values.covariates:
        r, p = covariates.correlation(
            covariate.design(rows).groupby(units).mean().to_numpy(), means
        )
        if r >= _MIN_CORRELATION or p < _MAX_P:
            correlated[covariate.name] = r
    return correlated
