"""Covariates, sessions and cycles, from signals to the summary."""

import html
import json
import re
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bidsapp
from bidsapp.cli.main import main
from tests.support import nights
from tests.support import question_controls as controls
from tests.support.datasets import add_recording, read_tsv, write_tsv
from tests.support.kc_controls import Sleep

N_PATIENTS = 8
AGES = [18, 24, 31, 38, 44, 51, 57, 64]
ODD_NAME, ODD_LEVELS = "=a + I(1/0)", ['<b id="made">', "=1+1"]
KC = ("--analyses", "kc")


@pytest.fixture(scope="module")
def cohort(tmp_path_factory, without_reports):
    """Fewer K-complexes with age, in the second session, and in the second cycle."""
    folder, rng = tmp_path_factory.mktemp("questions"), np.random.default_rng(0)
    sleep = Sleep.simulated(rng, n_channels=3)
    for number, age in enumerate(AGES):
        # So few patients show an effect of age only if they are otherwise alike.
        patient = controls.Patient(f"{number:02}", age, sleep.channels, rates=np.full(3, 5.0))
        for session, change in (("pre", 4), ("post", 0)):
            change += 0.18 * (controls.MEAN_AGE - age)
            controls.write_night(
                folder / "bids",
                rng,
                sleep,
                patient,
                session,
                change=change,
                per_cycle=-3,
                n_cycles=2,
            )
    (folder / "settings.toml").write_text(controls.SETTINGS)
    options = [
        "--by-cycle",
        "--config",
        folder / "settings.toml",
        "--skip-bids-validator",
        "--n-cpus",
        1,
    ]
    with without_reports():
        assert main(list(map(str, [folder / "bids", folder / "out", "participant", *options]))) == 0
    return SimpleNamespace(bids=folder / "bids", out=folder / "out")


def describe_patients(cohort, **columns):
    labels = [f"sub-{number:02}" for number in range(N_PATIENTS)]
    write_tsv(cohort.bids / "participants.tsv", {"participant_id": labels} | columns)


@pytest.fixture(scope="module")
def answered(cohort, tmp_path_factory):
    """The results and the report of two covariates and the comparison of sessions."""
    out = shutil.copytree(cohort.out, tmp_path_factory.mktemp("answered") / "out")
    describe_patients(
        cohort, age=AGES, secret=["private"] * N_PATIENTS, **{ODD_NAME: ODD_LEVELS * 4}
    )
    options = ["--covariates", "AGE", ODD_NAME, "--compare", "session"]
    assert main([str(cohort.bids), str(out), "group", *options]) == 0
    return SimpleNamespace(out=out, results=bidsapp.read_results(out))


def kc_density(table):
    return table.query("measure == 'kc_density' and stage == 'N2'")


def test_planted_effects_lead_the_summary_and_nothing_else_is_found(answered):
    effects = answered.results.table("covariate_effects")
    assert kc_density(effects)["verdict"].tolist() == ["finding", "not shown"]
    assert not effects["finding"][effects["covariate"] == ODD_NAME].any()
    change = kc_density(answered.results.table("condition_contrasts")).iloc[0]
    assert (change["contrast"], change["verdict"]) == ("post - pre", "finding")
    assert -4.5 < change["estimate"] < -1.5
    page = html.unescape((answered.out / "group.html").read_text(encoding="utf-8"))
    places = [
        page.index(words)
        for words in ("per unit of age", "for session post - pre", "Delta-gamma coupling (")
    ]
    assert places == sorted(places)
    assert "outcome ~ covariates + zone + lobe" in page


def test_only_the_columns_asked_for_reach_the_results_and_text_stays_text(answered):
    for path in answered.out.glob("group/*.*"):
        assert b"private" not in path.read_bytes()
    assert '<b id="made">' not in (answered.out / "group.html").read_text(encoding="utf-8")
    measures = answered.results.table("cohort_measures")
    assert measures.groupby("participant")["age"].first().tolist() == AGES
    assert set(measures["covariate_2"]) == set(ODD_LEVELS)
    assert not measures.duplicated(["participant", "recording", "stage", "zone", "measure"]).any()
    for path in answered.out.glob("group/co*.tsv"):
        cells = pd.read_csv(path, sep="\t", header=None, dtype=str).stack().dropna()
        assert not cells.str.startswith("=").any(), path.name


def test_the_measures_equal_those_of_the_recordings_own_tables(answered):
    measures, results = answered.results.table("cohort_measures"), answered.results
    keys = ["participant", "session"]
    expected = results.table("kc_summary").query("stage == 'N2'").groupby(keys)["density"].mean()
    pd.testing.assert_series_equal(
        kc_density(measures).groupby(keys)["value"].mean(), expected, check_names=False, rtol=1e-5
    )
    # The cycles hold all of N2 here, so their counts and times add up to the night's.
    by_cycle = results.table("cycle_summary").query("kind == 'kc'").groupby([*keys, "channel"])
    night = results.table("kc_summary").groupby([*keys, "channel"])
    pd.testing.assert_frame_equal(
        by_cycle[["count", "seconds"]].sum(), night[["count", "seconds"]].sum(), rtol=1e-5
    )
    kcs = results.table("kc_events")
    assert (kcs["cycle"] == kcs["peak_time"] // (3 * controls.MINUTE) + 1).all()
    assert set(results.table("cycle_pac")["cycle"]) == {1, 2}


R_CODE = """
suppressMessages(library(lmerTest))
read <- function(name) read.delim(file.path(commandArgs(TRUE)[1], name), na.strings = "n/a")
rows_of <- function(data, row) data[data$measure == row$measure & data$stage == row$stage, ]
effects <- subset(read("covariate_effects.tsv"), covariate == "age" & !is.na(p))
for (row in split(effects, seq_len(nrow(effects)))) {
  data <- rows_of(read("covariate_channels.tsv"), row)
  fit <- suppressMessages(lmer(as.formula(row$formula), data))
  cat(row$estimate, row$p, summary(fit)$coefficients["age", c(1, 5)], "\\n")
}
contrasts <- subset(read("condition_contrasts.tsv"), !is.na(p))
for (row in split(contrasts, seq_len(nrow(contrasts)))) {
  fit <- lm(as.formula(row$formula), rows_of(read("condition_patients.tsv"), row))
  cat(row$estimate, row$p, summary(fit)$coefficients[1, c(1, 4)], "\\n")
}
"""


def test_the_estimates_equal_rs_on_the_saved_tables(answered):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    command = ["Rscript", "-", answered.out / "group"]
    printed = subprocess.run(command, input=R_CODE, capture_output=True, text=True)
    if "no package called" in printed.stderr:
        pytest.skip("lmerTest is not installed")
    rows = np.array([line.split() for line in printed.stdout.splitlines()], dtype=float)
    assert len(rows) >= 6, printed.stderr
    np.testing.assert_allclose(rows[:, :2], rows[:, 2:], rtol=2e-3)


def test_a_decline_over_cycles_is_found(run, cohort):
    assert run(cohort.bids, cohort.out, "group", *KC, "--compare", "cycle")[0] == 0
    rows = kc_density(read_tsv(cohort.out, "condition_contrasts")).set_index("contrast")
    assert rows["verdict"].to_dict() == {"per cycle": "finding", "2 - 1": "finding"}
    assert (rows["estimate"] < -1).all()


@pytest.mark.parametrize(
    ("columns", "asked", "code", "words"),
    [
        ({"age": AGES}, ["sex"], 64, "Their columns are: age."),
        ({"site": ["a"] * 8}, ["site"], 65, "no two different values"),
        ({"age": [*AGES[:7], "about 60"]}, ["age"], 65, "Line 9: `age` is 'about 60'"),
        ({"age": [*AGES[:7], "89+"]}, ["age"], 0, "`age` is 89+ for sub-07"),
        ({"age": ["n/a", *AGES[1:]]}, ["age"], 0, "as `age` is missing: sub-00."),
        ({"age": ["n/a"] * 4 + AGES[4:]}, ["age"], 64, "need 5 patients, and 4 have"),
        ({"cause": [*"aaabbbbc"]}, ["cause"], 0, "only patient whose `cause` is c: sub-07."),
        ({"sex": [*"FFFFFFFM"]}, ["sex"], 65, "a category needs two patients"),
        ({"sex": [*"FfFFMMMM"]}, ["sex"], 0, "another letter case: f."),
        ({"age": AGES, "cause": [*"aaabbbcc"]}, ["age", "cause"], 64, "need 12 patients"),
        ({"age": AGES, "born": [2020 - age for age in AGES]}, ["age", "born"], 64, "follows from"),
    ],
)
def test_a_doubtful_covariate_gets_a_clear_message(run, cohort, columns, asked, code, words):
    describe_patients(cohort, **columns)
    found, printed = run(cohort.bids, cohort.out, "group", "--dry-run", "--covariates", *asked)
    assert (found, words in " ".join(printed.split())) == (code, True), printed


def test_a_covariate_can_come_from_the_sessions(run, cohort):
    for number in range(N_PATIENTS):
        sessions = {"session_id": ["ses-pre", "ses-post"], "drug": [1, 2]}
        write_tsv(cohort.bids / f"sub-{number:02}" / f"sub-{number:02}_sessions.tsv", sessions)
    (cohort.bids / "sessions.json").write_text('{"drug": {"Levels": {"1": "none", "2": "some"}}}')
    assert run(cohort.bids, cohort.out, "group", *KC, "--covariates", "drug")[0] == 0
    row = kc_density(read_tsv(cohort.out, "covariate_effects")).iloc[0]
    assert (row["contrast"], row["verdict"], row["estimate"] < 0) == ("2 - 1", "finding", True)


def test_a_covariate_that_goes_with_the_sampling_rate_gets_a_warning(run, cohort, tmp_path):
    out = shutil.copytree(cohort.out, tmp_path / "out")
    for path in out.glob("sub-0[4-7]/*/ieeg/*_record.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"SamplingFrequency": 2000}))
    describe_patients(cohort, age=AGES)
    _, printed = run(cohort.bids, out, "group", "--dry-run", "--covariates", "age")
    assert "`age` goes with the sampling rate" in printed


def test_patients_who_lack_a_measure_or_a_paired_channel_are_named(run, cohort, tmp_path):
    out = shutil.copytree(cohort.out, tmp_path / "out")
    for path in out.glob("sub-00/ses-post/ieeg/*.tsv"):
        path.write_text(re.sub(r"\b([A-C][12])\b", r"X\1", path.read_text()))
    for path in out.glob("sub-01/*/ieeg/*kc_summary.tsv"):
        path.write_text(path.read_text().partition("\n")[0] + "\n")
    describe_patients(cohort, age=[30, 90, *range(31, 37)])
    _, printed = run(cohort.bids, out, "group", *KC, "--covariates", "age", "--compare", "session")
    printed = " ".join(printed.split())
    assert "no channel has the same name in two sessions: sub-00." in printed
    assert "models of kc_density, which none of their channels has: sub-01." in printed
    assert "`age` predicts which patients lack these measures" in printed
    assert kc_density(read_tsv(out, "condition_contrasts"))["left_out"].item() == "sub-00, sub-01"


def test_a_condition_that_no_patient_has_twice_is_refused(run, cohort):
    code, printed = run(cohort.bids, cohort.out, "group", "--compare", "task")
    assert (code, "The labels of these results are: sleep." in " ".join(printed.split())) == (
        64,
        True,
    )


def test_the_runs_of_a_night_have_cycles_only_once_joined(run, tmp_path):
    events = [(0, 150, "N2"), (150, 30, "REM"), (180, 150, "N2"), (330, 30, "REM")]
    nights.write_runs(tmp_path / "bids", nights.night_signals(), nights.cut_at(180), events)
    add_recording(
        tmp_path / "bids", nights.night_signals(), name="sub-02_task-sleep_run-1", events=events
    )
    (tmp_path / "settings.toml").write_text(controls.SETTINGS)
    arguments = (
        tmp_path / "bids",
        tmp_path / "out",
        "participant",
        "--config",
        tmp_path / "settings.toml",
    )
    printed = run(*arguments, "--dry-run")[1]
    assert (printed.count("add --join-runs"), printed.count("sleep cycles: 2")) == (2, 1)
    assert run(*arguments, "--dry-run", "--join-runs")[1].count("sleep cycles: 2") == 2


def test_the_whole_night_flag_measures_all_of_a_stage(run, tmp_path):
    add_recording(tmp_path / "bids", nights.night_signals(), events=[(0, 360, "N2")])
    options = ("--analyses", "pac", "--pac-whole-night")
    assert run(tmp_path / "bids", tmp_path / "out", "participant", *options)[0] == 0
    assert read_tsv(tmp_path / "out", "sleep_pac")["seconds"].max() > 300
    code, printed = run(tmp_path / "bids", tmp_path / "out", "group", "--compare", "cycle")
    assert (code, "--by-cycle" in printed) == (66, True)
