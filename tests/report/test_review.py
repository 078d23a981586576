"""Verdicts go from the keyboard to both reports, and reports say first what matters."""

import html
import json
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from bidsapp.analyses.declared import all_analyses
from bidsapp.cli.main import main
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.reviews import review_traces
from bidsapp.report.pages.review import write_review_page
from tests.support import browser
from tests.support.datasets import add_recording, read_tsv, write_tsv
from tests.support.nights import STAGES, night_signals

ODD = "=<img src=x>"


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("review")
    signals = {name.replace("B", ODD): x for name, x in night_signals().items()}
    add_recording(folder / "bids", signals, events=STAGES, extension=".vhdr")
    arguments = [folder / "bids", folder / "out", "participant", "--analyses", "kc"]
    assert main([*map(str, arguments), "--skip-bids-validator"]) == 0
    return folder


@pytest.fixture
def folders(analysed, tmp_path):
    return analysed / "bids", shutil.copytree(analysed / "out", tmp_path / "out")


def sample_of(out):
    text = (out / "sub-01" / "sub-01_review.html").read_text(encoding="utf-8")
    return json.loads(re.search("data-review='(.*?)'>", text)[1])


def verdicts_on(out, verdict):
    return [
        {
            "participant_id": "sub-01",
            "results": each["results"],
            "item": each["id"],
            "verdict": verdict,
        }
        for each in sample_of(out)["items"]
    ]


def saved_by(page, key, path):
    with page.expect_download() as download:
        page.keyboard.press(key)
    download.value.save_as(path)
    return path


def row_of(path, detector):
    row = re.search(rf"<tr><td[^>]*>{detector}</td>(.*?)</tr>", path.read_text(encoding="utf-8"))
    return [html.unescape(cell) for cell in re.findall("<td[^>]*>(.*?)</td>", row[1])]


def test_the_sample_is_of_detections_and_of_other_moments_and_the_page_is_blind(folders):
    moments = read_tsv(folders[1], "review_traces").query("kind == 'kc' and shown == channel")
    kcs = read_tsv(folders[1], "kc_events")
    nearest = [
        (kcs["peak_time"][kcs["channel"] == m.channel] - m.time).abs().min()
        for m in moments.itertuples()
    ]
    assert (
        moments.assign(away=nearest)
        .eval("(detected & away < 0.001) | (~detected & away >= 1.499)")
        .all()
    )
    assert moments["detected"].value_counts().to_dict() == {True: 30, False: 15}
    middles = moments["samples"].str.split().map(lambda own: abs(int(own[len(own) // 2])) / 10)
    assert middles[moments["detected"]].min() > 120 > middles[~moments["detected"]].max()
    assert {key for item in sample_of(folders[1])["items"] for key in item} == {
        "id",
        "results",
        "kind",
        "channel",
        "step",
        "traces",
    }


def test_verdicts_by_keyboard_survive_a_reload_and_reach_both_reports(run, folders, tmp_path):
    items = sample_of(out := folders[1])["items"]
    kcs = [item for item in items if item["kind"] == "K-complex"]
    with browser.opened(out / "sub-01" / "sub-01_review.html") as page:
        wrong = 6
        for number, item in enumerate(kcs):
            values = dict(item["traces"])[item["channel"]].split()
            is_large = abs(int(values[len(values) // 2])) > 1200
            page.keyboard.press("y" if is_large and (wrong := wrong - 1) < 0 else "n")
            if number == 20:
                page.reload()
                assert "21 of" in page.locator(".review output").nth(1).inner_text()
        assert f"is there a spike in the middle of {ODD}1-{ODD}2?" in page.inner_text(".question")
        assert page.locator("img").count() == 0
        for key in ("x", "u", "ArrowLeft", "ArrowLeft", "+"):
            page.keyboard.press(key)
        verdicts, overrides = (saved_by(page, key, tmp_path / f"{key}.tsv") for key in "so")
    options = ("--analyses", "kc", "--review", verdicts)
    assert run(*folders, "participant", *options, reports=True)[0] == 0
    assert run(*folders, "group", "--analyses", "kc", reports=True)[0] == 0
    for name in ("sub-01.html", "group.html"):
        # Wilson's interval for 24 of 30, as R's prop.test(correct = FALSE) gives it.
        assert row_of(out / name, "K-complex")[:4] == ["80%", "63% to 90%", "24 of 30", "0 of 15"]
    assert f"'{ODD}" in overrides.read_text()
    assert run(*folders, "participant", "--analyses", "kc", "--overrides", overrides)[0] == 0
    channels = read_tsv(out, "bipolar_channels").set_index("name")
    assert channels["status"].value_counts()["bad"] == 1
    assert channels.loc[kcs[-1]["channel"], ["kc_polarity", "kc_polarity_source"]].tolist() == [
        1,
        "overrides",
    ]


def status_of(page):
    return page.locator(".review output").nth(1)


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def verdicts_in(page, tmp_path):
    """The verdicts that the page saves, in the order of its items."""
    lines = saved_by(page, "s", tmp_path / "saved.tsv").read_text().splitlines()[1:]
    return [line.split("\t")[-1] for line in lines]


def wait_until_storage_is_shared(first, second):
    """On a busy machine, a tab that has only just opened can miss another tab's changes."""
    for attempt in range(10):
        first.evaluate(f"localStorage.setItem('probe', {attempt})")
        second.wait_for_timeout(500)
        if second.evaluate("localStorage.getItem('probe')") == str(attempt):
            return
        second.reload()
    pytest.fail("the tabs do not share their storage")


def test_two_tabs_keep_and_save_the_work_of_both(folders, tmp_path):
    with browser.opened(folders[1] / "sub-01" / "sub-01_review.html") as first:
        second = first.context.new_page()
        second.goto(first.url)
        wait_until_storage_is_shared(first, second)
        press(first, "x", *"y" * 40)
        status_of(second).filter(has_text="40 of").wait_for()
        press(second, "+", "n", *["ArrowRight"] * 41, "u")
        status_of(first).filter(has_text="41 of").wait_for()
        expected = ["no", *["yes"] * 39, "n/a", "n/a", "unsure", "n/a"]
        assert verdicts_in(first, tmp_path)[:44] == verdicts_in(second, tmp_path)[:44] == expected
        second.close()
        first.reload()
        assert verdicts_in(first, tmp_path)[:44] == expected
        assert saved_by(first, "o", tmp_path / "o.tsv").read_text().endswith("\t1\tyes\n")


def test_unsaved_work_outlasts_an_added_detector_but_not_other_results(run, tmp_path):
    signals = {name: x for name, x in night_signals().items() if name[1] < "3"}
    add_recording(bids := tmp_path / "bids", signals, events=STAGES, extension=".vhdr")
    command = (bids, out := tmp_path / "out", "participant", "--n-cpus", 1)
    (config := tmp_path / "quick.toml").write_text("pac.amplitude_bands.fast = [[40, 60]]")

    def analyse(*options):
        assert run(*command, "--config", config, "--analyses", *options)[0] == 0
        write_review_page(OutputFolder(out), "01", all_analyses())
        return {item["kind"] for item in sample_of(out)["items"]}

    assert analyse("pac") == {"spike"}
    with browser.opened(out / "sub-01" / "sub-01_review.html") as page:
        press(page, "x", *"yn" * 5)
        assert analyse("spindles") >= {"spike", "K-complex"}
        page.reload()
        assert [v for v in verdicts_in(page, tmp_path) if v != "n/a"] == ["yes", "no"] * 5
        assert saved_by(page, "o", tmp_path / "o.tsv").read_text().endswith("B1-B2\tn/a\tyes\n")
        assert run(*command, "--reports-only", "--review", tmp_path / "saved.tsv")[0] == 0
        analyse("kc", "--seed", 1, "--overwrite")
        page.reload()
        assert " 0 of " in status_of(page).inner_text()


def test_work_that_version_0_6_kept_in_the_browser_still_counts(folders, tmp_path):
    items = sample_of(folders[1])["items"]
    kept = {
        "verdicts": [[item["id"], "no"] for item in items[1:4]],
        "rejected": [[items[0]["channel"], True]],
        "polarities": [[items[0]["channel"], -1]],
    }
    # The first page had K-complexes alone; the second is of another dataset's sub-01.
    stored = {
        f"ieeg-sleep sub-01 {items[0]['results']}": json.dumps(kept),
        "ieeg-sleep sub-01 r0123456789ab": json.dumps({"polarities": [[items[0]["channel"], 1]]}),
    }
    with browser.opened(folders[1] / "sub-01" / "sub-01_review.html") as page:
        page.evaluate("(stored) => Object.assign(localStorage, stored) && null", stored)
        page.reload()
        assert "is rejected. Its downstate is down" in status_of(page).inner_text()
        press(page, "x", "u", "y")
        page.reload()
        assert verdicts_in(page, tmp_path)[:5] == ["unsure", "yes", "no", "no", "n/a"]
        assert saved_by(page, "o", tmp_path / "o.tsv").read_text().endswith("\t-1\tn/a\n")


def test_a_browser_that_keeps_nothing_says_so_and_still_saves(folders, tmp_path):
    with browser.opened(folders[1] / "sub-01" / "sub-01_review.html") as page:
        page.add_init_script(
            "Object.defineProperty(window, 'localStorage', {get() { throw new Error(); }})"
        )
        page.reload()
        press(page, "y", "n")
        assert "keeps nothing" in page.inner_text(".trouble")
        assert verdicts_in(page, tmp_path)[:3] == ["yes", "no", "n/a"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"results": "r0123456789ab"}, "other results"),
        ({"participant_id": "sub-../02"}, "other results"),
        ({"item": "r0"}, "other results"),
        ({"verdict": "perhaps"}, "is not known"),
        ({"verdict": "n/a"}, "no verdict"),
    ],
)
def test_a_file_of_other_verdicts_is_refused(run, folders, tmp_path, change, cause):
    row = verdicts_on(folders[1], "yes")[0]
    write_tsv(path := tmp_path / "verdicts.tsv", [row | change])
    code, printed = run(*folders, "group", "--review", path)
    assert (code, cause in printed, list(folders[1].rglob("*_verdicts.*"))) == (65, True, [])


def test_two_reviewers_in_one_file_are_refused_and_a_later_one_is_told_of(run, folders, tmp_path):
    yes, no = (verdicts_on(folders[1], each) for each in ("yes", "no"))
    for rows, code, said in (
        (yes + no, 65, "another verdict on this moment"),
        (yes + yes, 0, f"Read {len(yes)} verdicts"),
        (no[:3], 0, "3 of them replace other verdicts"),
    ):
        write_tsv(path := tmp_path / "verdicts.tsv", rows)
        result = run(*folders, "participant", "--reports-only", "--review", path)
        assert (result[0], said in result[1]) == (code, True)


def test_verdicts_reach_the_other_levels_report_and_outlast_a_new_analysis(run, folders, tmp_path):
    bids, out = folders
    for verdict, level, precision in (("yes", "group", "100%"), ("no", "participant", "0%")):
        write_tsv(path := tmp_path / "verdicts.tsv", verdicts_on(out, verdict))
        assert run(bids, out, level, "--analyses", "kc", "--review", path, reports=True)[0] == 0
        for name in ("sub-01.html", "group.html"):
            assert row_of(out / name, "K-complex")[0] == precision
    printed = run(bids, out, "participant", "--analyses", "spindles", reports=True)[1]
    assert row_of(out / "sub-01.html", "K-complex")[2] == "0 of 30"
    assert "The group's results are out of date" in printed
    assert "results are out of date" in (out / "group.html").read_text(encoding="utf-8")
    assert run(bids, out, "group", reports=True)[0] == 0
    assert "results are out of date" not in (out / "group.html").read_text(encoding="utf-8")


def test_kept_verdicts_count_by_their_moment_whatever_their_items(run, folders, tmp_path):
    write_tsv(path := tmp_path / "verdicts.tsv", rows := verdicts_on(out := folders[1], "yes"))
    assert run(*folders, "participant", "--reports-only", "--review", path)[0] == 0
    kept = out / "sub-01" / "sub-01_verdicts.tsv"
    kept.write_text(re.sub(r"\br[0-9a-f]{12}\b", "r0", kept.read_text("utf-8")), "utf-8")
    assert run(*folders, "participant", "--reports-only", reports=True)[0] == 0
    assert row_of(out / "sub-01.html", "K-complex")[2] == "30 of 30"
    assert run(*folders, "participant", "--reports-only", "--review", path)[0] == 0
    assert len(read_tsv(out, "verdicts")) == len(rows)


def test_verdicts_are_kept_by_the_run_that_replaces_their_results(run, folders, tmp_path):
    bids, out = folders
    write_tsv(path := tmp_path / "verdicts.tsv", rows := verdicts_on(out, "yes"))
    options = ("participant", "--analyses", "kc", "--review", path)
    assert run(bids, out, *options, "--seed", 1, reports=True)[0] == 0
    assert "are kept, but not shown" in (out / "sub-01.html").read_text(encoding="utf-8")
    assert len(read_tsv(out, "verdicts")) == len(rows)
    # Refused verdicts leave no page of the results before.
    before = sample_of(out)
    assert run(bids, out, *options, "--seed", 2, reports=True)[0] == 65
    assert sample_of(out) != before


def test_runs_of_few_detections_have_their_share_of_the_sample():
    class Run:
        def __init__(self, number, n_detections, seed):
            self.prefix = Path(f"run-{number}")
            rows = {"kind": "spike", "number": range(30), "detected": True}
            rows |= {"n_detections": n_detections, "samples": f"{seed} {number}"}
            self.table = lambda spec: spec.frame(rows)

    shares, sizes = [], [500] * 8 + [60] * 16
    for seed in range(12):
        runs = [Run(*each, seed) for each in enumerate(sizes)]
        sample = review_traces(SimpleNamespace(recordings=lambda _, runs=runs: runs), "01")
        shares.append((sample["n_detections"] == 60).mean())
    assert sum(shares) / 12 == pytest.approx(60 * 16 / sum(sizes), abs=0.05)


def test_no_reports_draws_nothing_and_leaves_no_outdated_page(run, folders):
    bids, out = folders
    assert run(bids, out, "participant", "--analyses", "kc", "--seed", 1, "--no-reports")[0] == 0
    assert not list(out.rglob("*.html"))
    assert run(bids, out, "participant", "--reports-only", reports=True)[0] == 0
    assert sorted(path.name for path in out.rglob("*.html")) == [
        "sub-01.html",
        "sub-01_review.html",
    ]
