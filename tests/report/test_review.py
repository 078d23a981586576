"""Verdicts go from the keyboard to both reports, and reports say first what matters."""

import html
import json
import re
import shutil

import pandas as pd
import pytest

from bidsapp.cli.main import main
from tests.support import browser
from tests.support.datasets import add_recording, noise_on, read_tsv, write_tsv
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
    sample = sample_of(folders[1])
    row = {"participant_id": "sub-01", "results": sample["stamp"], "item": sample["items"][0]["id"]}
    write_tsv(path := tmp_path / "verdicts.tsv", [row | {"verdict": "yes"} | change])
    code, printed = run(*folders, "group", "--review", path)
    assert (code, cause in printed, list(folders[1].rglob("*_verdicts.*"))) == (65, True, [])


def test_no_reports_draws_nothing_and_leaves_no_outdated_page(run, folders):
    bids, out = folders
    assert run(bids, out, "participant", "--analyses", "kc", "--seed", 1, "--no-reports")[0] == 0
    assert not list(out.rglob("*.html"))
    assert run(bids, out, "participant", "--reports-only", reports=True)[0] == 0
    assert sorted(path.name for path in out.rglob("*.html")) == [
        "sub-01.html",
        "sub-01_review.html",
    ]


def test_shared_notes_are_said_once_and_the_odd_patient_is_marked(run, tmp_path):
    for number in range(1, 7):
        rate = 1024 if number == 4 else 256
        signals = noise_on(["A1", "A2", "A3"], seed=number, sfreq=rate)
        name, filters = f"sub-0{number}_task-sleep", {"low_cutoff": 1.6}
        add_recording(tmp_path / "bids", signals, name=name, sfreq=rate, channels=filters)
    folders = (tmp_path / "bids", tmp_path / "out")
    lines = run(*folders, "participant", "--analyses", "pac", "--n-cpus", 1)[1].splitlines()
    assert [line.split()[0] for line in lines if "high-pass" in line] == ["warning:"]
    assert [line.split()[0] for line in lines if "No labels of zones" in line] == ["note:"]
    assert run(*folders, "group", "--analyses", "pac", reports=True)[0] == 0
    rows = pd.read_csv(folders[1] / "group" / "cohort_participants.tsv", sep="\t")
    assert rows["outliers"].fillna("").tolist() == ["", "", "", "sampling_frequency", "", ""]
    assert rows[
        ["minutes_n2", "n_channels", "n_warnings"]
    ].drop_duplicates().to_numpy().tolist() == [[1, 2, 1]]
    page = (folders[1] / "group.html").read_text(encoding="utf-8")
    assert (page.count("high-pass filter at"), "No labels of zones" in page) == (1, False)
    assert ('<a href="sub-04.html">' in page, "<mark>1024</mark>" in page) == (True, True)
