"""A night that is stored as many files gives what one file does, or a message."""

import json
import shutil
from datetime import datetime, time

import edfio
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidsapp.cli.main import main
from bidsapp.dataset.nights.finding import find_recordings
from bidsapp.dataset.recording import open_recording
from bidsapp.settings import Settings
from tests.support import nights
from tests.support.datasets import (
    SFREQ,
    add_recording,
    noise_on,
    noted,
    read_tsv,
    stages_of,
    write_tsv,
)
from tests.support.nights import NAME, SECONDS, STAGES, cut_at, write_runs, write_scans

SIGNALS = nights.night_signals()
JOIN = "--join-runs"


def joined(root, **dataset):
    chosen = Settings(join_runs=True, dataset=dataset)
    return [open_recording(files, chosen) for files in find_recordings(root, chosen)]


def notes_of(out, name=NAME):
    return " ".join(json.loads(next(out.rglob(f"{name}_record.json")).read_text())["Notes"])


@pytest.fixture(scope="module")
def single_file_results(tmp_path_factory, without_reports):
    folder = tmp_path_factory.mktemp("whole")
    add_recording(folder / "bids", SIGNALS, events=STAGES, extension=".vhdr")
    with without_reports():
        arguments = [folder / "bids", folder / "out", "participant", "--skip-bids-validator"]
        assert main(list(map(str, arguments))) == 0
    assert len(read_tsv(folder / "out", "kc_events")) > 60
    assert len(read_tsv(folder / "out", "spike_events")) > 15
    return folder / "out"


@pytest.mark.parametrize(("n_runs", "night_table"), [(2, False), (11, True), (100, False)])
def test_a_night_cut_anywhere_gives_the_tables_of_the_whole(
    run, single_file_results, tmp_path, n_runs, night_table
):
    points = np.random.default_rng(n_runs).choice(SECONDS * SFREQ - 1, n_runs - 1, replace=False)
    spans = cut_at(*np.sort(points + 1) / SFREQ)
    write_runs(tmp_path / "bids", SIGNALS, spans, night_table=night_table)
    out = tmp_path / "out"
    assert run(tmp_path / "bids", out, "participant", JOIN)[0] == 0
    assert not list(out.rglob("*_run-*"))
    for path in single_file_results.rglob("*.tsv"):
        expected, found = (
            pd.read_csv(root / path.relative_to(single_file_results), sep="\t")
            for root in (single_file_results, out)
        )
        pd.testing.assert_frame_equal(found[expected.columns], expected, obj=path.name)
    for ending in ("kc_events", "spike_events"):
        events = read_tsv(out, ending)
        starts, stops = np.array(spans)[events["run"] - 1].T
        assert np.allclose(starts + events["run_onset"], events["onset"], atol=2e-4)
        assert events["run_onset"].between(0, stops - starts + 1e-4).all()


@settings(max_examples=10)
@given(st.sets(st.integers(1, 20 * SFREQ - 1), min_size=1, max_size=5), st.booleans())
def test_samples_are_those_of_the_whole_even_with_times_in_whole_seconds(
    tmp_path_factory, points, rounded
):
    root = tmp_path_factory.mktemp("bids")
    signals = noise_on(["A1", "A2"], 20)
    edges = np.array([0, *sorted(points), 20 * SFREQ]) / SFREQ
    rounded = rounded and len(set(edges[:-1].astype(int))) == len(edges) - 1
    times = write_runs(root, signals, np.column_stack([edges[:-1], edges[1:]]), [(0, 20, "N2")])
    write_scans(root, {path: int(t) if rounded else t for path, t in times.items()})
    (night,) = joined(root)
    assert np.allclose(
        night.samples.read(["A1", "A2"], 0, 20 * SFREQ), list(signals.values()), atol=0.01
    )
    assert stages_of(night) == {"N2": [[0, 20]]}


def test_runs_may_differ_in_order_gain_format_and_bad_contacts(run, single_file_results, tmp_path):
    def change(number):
        step, scale = (-1, 1e-3) if number == 2 else (1, 1)
        return lambda signals: {name: scale * x for name, x in list(signals.items())[::step]}

    write_runs(
        tmp_path / "bids",
        SIGNALS,
        cut_at(100, 200, 300),
        change=change,
        extension=lambda number: ".edf" if number == 2 else ".vhdr",
        unit=lambda number: "mV" if number == 2 else "uV",
        channels=lambda number: {"status": ["bad" if number == 3 else "good"] + ["good"] * 6},
    )
    out = tmp_path / "out"
    assert run(tmp_path / "bids", out, "participant", JOIN)[0] == 0
    usable = read_tsv(out, "bipolar_channels").set_index("name")["usable_seconds"]
    assert usable["A1-A2"] == pytest.approx(usable["A2-A3"] - 101, abs=0.1)
    assert "bad or absent in some runs" in notes_of(out)
    found, expected = (
        read_tsv(folder, "kc_events").query("channel == 'A4-A5' and source == 'detected'")
        for folder in (out, single_file_results)
    )
    assert np.allclose(
        found[["peak_time", "amplitude"]], expected[["peak_time", "amplitude"]], atol=0.05
    )


def test_a_gap_keeps_its_length_and_nothing_crosses_it(run, tmp_path):
    spans = [(0, 100), (102, 200), (260, 360)]
    tables = []
    for name, step in (("level", 0), ("stepped", 3000)):

        def change(number, step=step):
            offset = step if number == 2 else 0
            return lambda signals: signals | {"A2": signals["A2"] + offset}

        write_runs(tmp_path / name, SIGNALS, spans, night_table=True, change=change)
        out = tmp_path / f"{name}-out"
        assert run(tmp_path / name, out, "participant", JOIN)[0] == 0
        tables.append(kcs := read_tsv(out, "kc_events").query("channel == 'A1-A2'"))
    assert np.allclose(*(table[["peak_time", "amplitude"]] for table in tables), atol=0.05)
    assert read_tsv(out, "run_intervals")["onset"].tolist() == [0, 102, 260]
    assert np.abs((kcs["peak_time"] - 5 + 3.65) % 7.3 - 3.65).max() < 0.2
    assert not (kcs["peak_time"].between(97, 105) | kcs["peak_time"].between(200, 260)).any()
    primary = kcs[kcs["source"] == "detected"]
    assert primary.groupby("run").head(1)["interval"].isna().all()
    assert primary["interval"].notna().sum() > 20
    assert read_tsv(out, "stage_intervals")["duration"].sum() == pytest.approx(298)
    printed = run(tmp_path / name, out, "participant", JOIN, "--dry-run")[1]
    assert "gaps: 2.0 s after run-1, 60.0 s after run-2" in printed
    assert f"{NAME}: 6.0 min" in printed
    assert "run-3 at 260.0 s for 100.0 s" in printed


def short_runs(root, starts, **options):
    """Runs of a minute, with these times in scans.tsv."""
    spans = [(60 * index, 60 * index + 60) for index in range(len(starts))]
    paths = write_runs(root, SIGNALS, spans, **options)
    write_scans(root, dict(zip(paths, starts, strict=True)))
    return list(paths)


@pytest.mark.parametrize(
    ("starts", "cause"),
    [
        ([0, 30], "overlaps"),
        ([0, 0], "same start time"),
        ([0, "n/a"], "no start time"),
        (["2020-01-31", "2020-01-31"], "no start time"),
        (["1985-01-01T23:59:00", "1985-01-01T00:00:00"], "date may have been anonymised"),
    ],
)
def test_runs_that_cannot_be_ordered_get_a_remedy_that_works(run, tmp_path, starts, cause):
    short_runs(bids := tmp_path / "bids", starts)
    code, printed = run(bids, tmp_path / "out", "participant", JOIN)
    assert (code, cause in printed, 'run_order = "number"' in printed) == (65, True, True)
    (night,) = joined(bids, run_order="number")
    assert (night.samples.duration, night.night.around_gaps.tolist()) == (120, [[55, 65]])


def test_different_rates_and_a_wrong_unit_are_refused(run, tmp_path):
    short_runs(tmp_path / "rates", [0, 60], sfreq=lambda number: SFREQ * number)
    code, printed = run(tmp_path / "rates", tmp_path / "out", "participant", JOIN)
    assert (code, "512 Hz" in printed, "Resample" in printed) == (65, True, True)
    options = {"extension": lambda _: ".edf", "unit": lambda number: "mV" if number == 2 else "uV"}
    short_runs(tmp_path / "units", [0, 60, 120], **options)
    code, printed = run(tmp_path / "units", tmp_path / "out", "participant", JOIN)
    assert (code, "run-2_ieeg.edf: Its signals are" in printed) == (65, True)


def test_the_files_own_times_order_runs_without_acq_time(tmp_path):
    paths = short_runs(tmp_path, ["n/a"] * 2, extension={1: ".edf", 2: ".vhdr"}.get)
    edf = edfio.read_edf(paths[0], lazy_load_data=False)
    edf.startdate, edf.starttime = datetime(2020, 2, 1).date(), time(0, 0, 30)
    edf.write(paths[0])
    with paths[1].with_suffix(".vmrk").open("a") as file:
        file.write("Mk9=New Segment,,1,1,0,20200131235900000000\n")
    (night,) = joined(tmp_path)
    assert [(run.label, run.onset) for run in night.night.runs] == [("2", 0), ("1", 90)]
    assert noted(night, "not in the order of their numbers")


def test_several_nights_stay_apart(tmp_path):
    short_runs(tmp_path, [0, 60, 86_400, 86_500])
    assert {night.files.name: night.samples.duration for night in joined(tmp_path)} == {
        f"{NAME}_acq-night1": 120,
        f"{NAME}_acq-night2": 160,
    }


def test_a_seizure_that_spans_two_runs_is_one(tmp_path):
    events = [*STAGES, (90, 0, "seizure onset"), (130, 0, "seizure end")]
    write_runs(tmp_path, SIGNALS, cut_at(100), events)
    assert [(mark.start, mark.stop) for mark in joined(tmp_path)[0].marks.seizures] == [(90, 130)]


@pytest.mark.parametrize("flags", [(), (JOIN,)])
@pytest.mark.parametrize(
    ("hours", "label", "said"),
    [
        (-5, "seizure", "within 6 h of a marked seizure in another recording"),
        (-8, "seizure, no generalisation", None),
        (8, "GTCS", "within 12 h of a marked generalised seizure"),
        (-13, "GTCS", None),
        ("n/a", "seizure", "have no start time"),
    ],
)
def test_seizures_of_other_tasks_count(run, tmp_path, flags, hours, label, said):
    paths = short_runs(bids := tmp_path / "bids", [0])
    stem = add_recording(bids, name="sub-01_task-rest", events=[(10, 20, label)])
    start = hours if isinstance(hours, str) else 3600 * hours
    write_scans(bids, {paths[0]: 0, stem.with_name(f"{stem.name}_ieeg.edf"): start})
    options = ("--task", "sleep", "--analyses", "kc", *flags)
    code, printed = run(bids, tmp_path / "out", "participant", *options)
    assert code == 0
    assert said in printed if said else "seizure" not in printed.replace(str(tmp_path), "")


def test_a_new_seizure_elsewhere_redoes_a_run_and_can_exclude_its_sleep(run, tmp_path):
    paths = short_runs(bids := tmp_path / "bids", [0, 60])
    (config := tmp_path / "c.toml").write_text(
        "[dataset]\nexclude_near_seizure = true\nnear_seizure = 0.01"
    )
    command = (bids, tmp_path / "out", "participant", "--config", config, "--analyses", "pac")
    assert run(*command)[1].count("--join-runs") == 1
    rows = {"onset": [0, 50], "duration": [60, 5], "trial_type": ["N2", "seizure"]}
    write_tsv(paths[0].with_name(f"{NAME}_run-1_events.tsv"), rows)
    assert run(*command)[0] == 0
    usable = read_tsv(tmp_path / "out", "run-2_desc-bipolar_channels")["usable_seconds"]
    assert usable.max() == pytest.approx(60 - 31 - 0.5)


def test_a_step_where_runs_meet_is_no_spike(run, tmp_path):
    def change(number):
        return lambda signals: signals | {"A3": signals["A3"] + 300 * (number % 2)}

    write_runs(tmp_path / "bids", SIGNALS, cut_at(60, 120, 180, 240, 300), change=change)
    printed = run(tmp_path / "bids", tmp_path / "out", "participant", JOIN, "--analyses", "kc")[1]
    assert "in 10 places" in printed
    assert set(read_tsv(tmp_path / "out", "spike_events")["channel"]) == {"B1-B2"}


def test_a_nights_table_is_not_applied_to_each_run(run, tmp_path):
    write_runs(tmp_path / "bids", SIGNALS, cut_at(180), night_table=True)
    code, printed = run(tmp_path / "bids", tmp_path / "out", "participant", "--dry-run")
    assert (code, "Give --join-runs" in printed) == (65, True)


def test_a_nights_hypnogram_edf_keeps_its_own_start(tmp_path):
    paths = write_runs(tmp_path, SIGNALS, cut_at(180), events=[], extension=lambda _: ".edf")
    scoring = edfio.Edf(
        [], starttime=time(0, 1, 30), annotations=[edfio.EdfAnnotation(90, 90, "N2")]
    )
    scoring.write(next(iter(paths)).with_name(f"{NAME}_hypnogram.edf"))
    assert stages_of(joined(tmp_path)[0]) == {"N2": [[180, 270]]}


def test_a_timed_seizure_counts_though_its_task_has_an_untimed_run(tmp_path):
    times = dict.fromkeys(short_runs(tmp_path, [0]), 0)
    for number, start in enumerate([-72 * 3600, -3600, "n/a"], 1):
        stem = add_recording(
            tmp_path, name=f"sub-01_task-ictal_run-{number}", events=[(5, 9, "sz")]
        )
        times[stem.with_name(f"{stem.name}_ieeg.edf")] = start
    write_scans(tmp_path, times)
    (files,) = find_recordings(tmp_path, Settings(join_runs=True, task=["sleep"]))
    assert files.timing.seizures == ((-3595, -3586, False),)
    assert "no start time" in files.notes[0]


def test_a_cohort_counts_a_night_once(run, tmp_path):
    short_runs(bids := tmp_path / "bids", [0, 60])
    out = tmp_path / "out"
    options = ("--analyses", "pac", "--stage-margin", 0)

    def pooled():
        code, printed = run(bids, out, "group", "--dry-run")
        assert code == 0
        return [line.split(":")[0] for line in printed.splitlines() if "would be pooled" in line]

    run(bids, out, "participant", *options)
    by_run = shutil.copytree(out, tmp_path / "by_run")
    assert "These results replace" in run(bids, out, "participant", JOIN, *options)[1]
    assert not list(out.rglob("*_run-*"))
    shutil.copytree(by_run, out, dirs_exist_ok=True)
    assert pooled() == [NAME]
    run(bids, out, "participant", "--overwrite", *options)
    assert pooled() == [f"{NAME}_run-1", f"{NAME}_run-2"]


@pytest.mark.parametrize("change", ["changed", "added", "removed"])
def test_another_set_of_runs_makes_the_night_stale(run, tmp_path, change):
    paths = short_runs(bids := tmp_path / "bids", [0, 60, 120])
    aside = tmp_path / "aside"
    last = list(paths[0].parent.glob("*run-3*"))
    aside.mkdir()
    if change == "added":
        for path in last:
            path.rename(aside / path.name)
    command = (bids, out := tmp_path / "out", "participant", JOIN, "--analyses", "pac")
    assert run(*command)[0] == 0
    assert "up to date" in run(*command)[1]
    for path in last:
        if change == "added":
            (aside / path.name).rename(path)
        elif change == "removed":
            path.unlink()
        elif path.name.endswith("_events.tsv"):
            path.write_text(path.read_text().replace("N2", "N3"))
    code, printed = run(bids, out, "group")
    assert (code, f"Out of date: {NAME}." in printed) == (65, True)
    assert "up to date" not in run(*command)[1]
    assert run(bids, out, "group", "--dry-run")[0] == 0


@pytest.mark.slow
def test_a_report_of_single_runs_has_one_timeline_and_a_bounded_size(run, tmp_path):
    short_runs(bids := tmp_path / "bids", [0, 60, 200])
    (config := tmp_path / "c.toml").write_text("[reports]\npage_size = 0.1")
    assert run(bids, tmp_path / "out", "participant", "--config", config, reports=True)[0] == 0
    page = (tmp_path / "out" / "sub-01.html").read_text()
    assert (page.count('_hypnogram"'), page.count('_examples-spike"')) == (1, 1)
    assert "2 further runs are not drawn singly" in page
