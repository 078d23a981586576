"""How often --covariates and --compare find what is planted, and what is not there.

    python -m benchmarks.question_controls planted DATA_DIR WORK_DIR
    python -m benchmarks.question_controls atlas ATLAS_OUTPUT_DIR

The participant level runs once on a pool of patients. Cohorts of 12 are drawn from the pool, so
they overlap. ATLAS_OUTPUT_DIR holds the atlas's results with all three analyses.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.analyses.protocol import MeasureRequest
from bidsapp.cli.main import main
from bidsapp.derivatives import question_tables as tables
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.settings import Settings
from bidsapp.stats.questions.covariates import Covariate
from bidsapp.workflows.cohort.channels import cohort_channels
from bidsapp.workflows.cohort.shared_settings import settings_in_force
from bidsapp.workflows.questions.answers import Questions, answer
from bidsapp.workflows.questions.covariate_values import ALL_SESSIONS, CovariateValues
from bidsapp.workflows.questions.measures import channel_measures
from tests.support import question_controls as controls
from tests.support.kc_controls import Sleep

N_POOL, N_CHANNELS, N_PATIENTS, N_COHORTS = 36, 4, 12, 80
ANALYSES = ("pac", "kc", "spindles")
AGE = Covariate("age", "age")


def load(out):
    """Return the group's settings, and the measures by recording and by cycle."""
    output = OutputFolder(out)
    recordings = output.recordings()
    settings = settings_in_force(recordings, output, Settings(analyses=ANALYSES), [])
    channels = cohort_channels(recordings, settings, [])
    rows = channel_measures(recordings, channels, MeasureRequest(settings))
    return settings, recordings, channels, rows


def by_age(rows, ages, settings):
    """Test the effect of age, which is given by patient."""
    table = rows[["recording", "participant"]].drop_duplicates()
    table = table.assign(session=ALL_SESSIONS, age=table["participant"].map(ages).astype(float))
    questions = Questions(CovariateValues([AGE], table, table), [])
    return answer(rows, rows[:0], questions, settings)[tables.COVARIATE_EFFECTS]


def by_condition(rows, settings, compare, labels=()):
    settings = settings.model_copy(update={"compare": compare})
    return answer(rows, rows, Questions(None, list(labels)), settings)[tables.CONDITION_CONTRASTS]


def cohorts(rows, seed=0):
    rng, labels = np.random.default_rng(seed), rows["participant"].unique()
    for _ in range(N_COHORTS):
        chosen = rng.choice(labels, N_PATIENTS, replace=False)
        yield rng, chosen, rows[rows["participant"].isin(chosen)]


def report_null(title, results):
    findings = np.mean([effects["finding"].any() for effects in results])
    qualified = np.mean([(effects["verdict"] == "qualified").any() for effects in results])
    n_tests = np.median([effects["p"].count() for effects in results])
    print(
        f"{title}: any finding in {findings:.0%}, any qualified in {qualified:.0%}; "
        f"{n_tests:g} tests",
        flush=True,
    )


def report_planted(title, test, rows, planted):
    """`test` gives a cohort's effects. The truth is the estimate of the whole pool."""

    def density(effects):
        return effects.query("measure == 'kc_density' and stage == 'N2'").iloc[0]

    truth = density(test(rows))["estimate"]
    found = pd.DataFrame([density(test(cohort)) for _, _, cohort in cohorts(rows)])
    covers = {
        value: ((found["ci_low"] <= value) & (value <= found["ci_high"])).mean()
        for value in (truth, planted)
    }
    print(
        f"{title}: a finding in {found['finding'].mean():.0%}. Planted {planted:g}, "
        f"pool {truth:.3g}; intervals cover them {covers[planted]:.0%} and {covers[truth]:.0%}. "
        f"{found['verdict'].value_counts().to_dict()} "
        f"{found['failed_checks'].value_counts().to_dict()}",
        flush=True,
    )


def planted(data, work):
    rng, sleep = np.random.default_rng(0), Sleep.real(data)
    patients = [controls.Patient.draw(rng, sleep, number, N_CHANNELS) for number in range(N_POOL)]

    def write_once(patient, session, **effects):
        if not (work / "bids" / f"sub-{patient.label}" / f"ses-{session}").exists():
            controls.write_night(work / "bids", rng, sleep, patient, session, **effects)

    for patient in patients:
        nights = {
            "base": {},
            "again": {},
            "changed": {"change": controls.SESSION_CHANGE},
            "louder": {"background": 1.4},
            "aged": {"change": controls.AGE_SLOPE * (patient.age - controls.MEAN_AGE)},
            "declining": {"per_cycle": controls.CYCLE_SLOPE},
        }
        for session, effects in nights.items():
            write_once(patient, session, **effects)
    for patient in patients:
        # The youngest sleep six times as long as the oldest.
        write_once(patient, "unequal", n_cycles=1 + (65 - patient.age) // 10)
        change = 1.5 * controls.AGE_SLOPE * (patient.age - controls.MEAN_AGE)
        write_once(patient, "aged2", change=change)
    (work / "settings.toml").write_text(controls.SETTINGS)
    options = ["--by-cycle", "--no-reports", "--skip-bids-validator", "--analyses", *ANALYSES]
    arguments = [work / "bids", work / "out", "participant", "--config", work / "settings.toml"]
    if code := main([*map(str, arguments), *options]):
        sys.exit(code)

    settings, recordings, channels, _ = load(work / "out")

    def of_sessions(*sessions, **request):
        chosen = [saved for saved in recordings if saved.record.entities["ses"] in sessions]
        return channel_measures(chosen, channels, MeasureRequest(settings, **request))

    def compare_with_base(session):
        rows = of_sessions("base", session, with_common_threshold=True)
        return lambda cohort: by_condition(cohort, settings, "session", ["base", session]), rows

    def by_cycle(cohort):
        return by_condition(cohort, settings, "cycle")

    def with_ages(cohort):
        return by_age(cohort, {patient.label: patient.age for patient in patients}, settings)

    aged, declining = of_sessions("aged"), of_sessions("declining", by_cycle=True)
    report_planted("age", with_ages, aged, controls.AGE_SLOPE)
    report_planted("age, 1.5 times", with_ages, of_sessions("aged2"), 1.5 * controls.AGE_SLOPE)
    report_planted("session", *compare_with_base("changed"), controls.SESSION_CHANGE)
    report_planted("cycles", by_cycle, declining, controls.CYCLE_SLOPE)
    for title, (test, rows) in {
        "no change between sessions": compare_with_base("again"),
        "no change over cycles": (by_cycle, of_sessions("base", by_cycle=True)),
        "no effect of age": (with_ages, of_sessions("base")),
        "the amount of sleep goes with age": (with_ages, of_sessions("unequal")),
    }.items():
        report_null(title, [test(cohort) for _, _, cohort in cohorts(rows)])
    # The background's own events grow with it, so only the planted K-complexes are unchanged.
    test, rows = compare_with_base("louder")
    results = [test(cohort).query("measure.str.startswith('kc')") for _, _, cohort in cohorts(rows)]
    report_null("K-complexes on a background 1.4 times as large", results)


def atlas(out):
    """Real patients, with invented ages that go with nothing but what each case names."""
    settings, _, channels, rows = load(out)
    frontal_share = (channels["lobe_group"] == "Frontal").groupby(channels["participant"]).mean()

    def at_random(rng, chosen, _cohort):
        return dict(zip(chosen, rng.integers(15, 66, N_PATIENTS), strict=True))

    def with_implant(rng, chosen, _cohort):
        return (20 + 40 * frontal_share[chosen] + rng.normal(0, 5, N_PATIENTS)).to_dict()

    def with_outlier(rng, chosen, cohort):
        # The oldest patient by far also has every measure 5 SD above the others'.
        spread = cohort.groupby(["measure", "stage"])["outcome"].transform("std").fillna(0)
        shift = 5 * spread * (cohort["participant"] == chosen[0])
        cohort[["outcome", "strict_outcome"]] = cohort[["outcome", "strict_outcome"]].add(
            shift, axis=0
        )
        return dict(zip(chosen, [85, *rng.integers(15, 40, N_PATIENTS - 1)], strict=True))

    def skewed(rng, chosen, cohort):
        factors = dict(zip(chosen, rng.lognormal(0, 1, N_PATIENTS), strict=True))
        for column in ("outcome", "strict_outcome"):
            cohort[column] *= cohort["participant"].map(factors)
        return dict(zip(chosen, rng.lognormal(3, 0.7, N_PATIENTS), strict=True))

    for draw_ages in (at_random, with_implant, with_outlier, skewed):
        results = []
        for rng, chosen, cohort in cohorts(rows):
            ages = draw_ages(rng, chosen, cohort := cohort.copy())
            results.append(by_age(cohort, ages, settings))
        report_null(draw_ages.__name__, results)


if __name__ == "__main__":
    {"planted": planted, "atlas": atlas}[sys.argv[1]](*map(Path, sys.argv[2:]))
