"""Reports of awkward patients: odd names, their own space, missing analyses."""

import html
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest

from tests.support import browser
from tests.support.datasets import SFREQ, add_recording, read_tsv
from tests.support.signals import with_kcomplexes

NAMES = ["<i>$\\x${}1-2", "=A'1'-\"2\"", "&lt;B1-2"]
REGION = "</script><script>$\\bad{$'\""


def write_patient(root, names, space, **columns):
    rng, peaks = np.random.default_rng(0), np.arange(4, 88, 6.0)
    signals = {
        name: with_kcomplexes(rng, 90, SFREQ, peaks + 0.06 * lag) for lag, name in enumerate(names)
    }
    electrodes = {"x": 30, "y": np.linspace(40, -60, len(names)), "z": 40} | columns
    add_recording(root, signals, events=[(0, 90, "N2")], electrodes=electrodes, space=space)


def test_odd_names_stay_text_in_pages_figures_and_the_rotatable_view(run, tmp_path):
    write_patient(tmp_path / "bids", NAMES, "MNI305", region=REGION, hemisphere=["L", "R", "R"])
    (config := tmp_path / "settings.toml").write_text('[dataset]\nmontage = "bipolar"')
    for level, name in (("participant", "sub-01.html"), ("group", "group.html")):
        out = tmp_path / "out"
        assert run(tmp_path / "bids", out, level, "--config", config, reports=True)[0] == 0
        content = (out / name).read_text(encoding="utf-8")
        assert (content.count("<script"), "<i>" in content) == (1, False)
        assert REGION in html.unescape(content)
        assert "hemisphere contradicts" in content
        assert NAMES[0] in html.unescape(content)
    drawn = ElementTree.parse(next(out.rglob("*ranked-delta-gamma_figure.svg"))).getroot()
    assert set(NAMES) <= set(drawn.itertext())
    with browser.opened(out / "sub-01.html") as page:
        assert set(NAMES) <= set(page.locator("td").all_text_contents())
        assert (
            page.evaluate("JSON.parse(document.querySelector('.viewer').dataset.scene).names")
            == NAMES
        )


def test_native_coordinates_get_their_own_axes_and_what_is_missing_its_reason(run, tmp_path):
    write_patient(tmp_path / "bids", ["A1-A2", "B1-B2"], "ACPC")
    for level in ("participant", "group"):
        assert (
            run(tmp_path / "bids", tmp_path / "out", level, "--analyses", "kc", reports=True)[0]
            == 0
        )
    patient, group = (
        (tmp_path / "out" / name).read_text(encoding="utf-8")
        for name in ("sub-01.html", "group.html")
    )
    assert "in ACPC space" in next(tmp_path.rglob("*electrodes_figure.svg")).read_text("utf-8")
    assert not [*tmp_path.rglob("*.gii"), *tmp_path.rglob("*.nii.gz")]
    assert '"cortex": null' in patient
    for reason in ("coupling: it was not asked for", "No examples of spikes: there are none"):
        assert reason in patient
    for reason in (
        "Nothing is drawn on the brain",
        "This analysis was not run",
        "needs 3 patients",
    ):
        assert reason in group


def test_the_time_tables_and_example_traces_are_the_recordings_own(run, tmp_path):
    signal = with_kcomplexes(np.random.default_rng(0), 120, SFREQ, np.arange(4, 118, 5.0))
    events = [(0, 100, "N2"), (100, 20, "W"), (30, 10, "artefact")]
    add_recording(tmp_path / "bids", {"A1-A2": signal}, events=events)
    assert run(tmp_path / "bids", tmp_path / "out", "participant")[0] == 0
    stages = read_tsv(tmp_path / "out", "stage_intervals")
    assert stages.to_numpy().tolist() == [[0, 100, "N2", "scored"], [100, 20, "W", "scored"]]
    uses = read_tsv(tmp_path / "out", "channel_intervals").set_index("use")[["onset", "duration"]]
    assert uses.loc["excluded"].to_numpy().tolist() == [[0, 0.5], [29.5, 11], [119.5, 0.5]]
    assert uses.loc["pac"].to_numpy().tolist() == [[0.5, 29], [40.5, 44.5]]
    shown = read_tsv(tmp_path / "out", "example_traces").query("example == 1")
    recorded = signal[np.rint(shown["time"] * SFREQ).astype(int)]
    assert np.polyfit(recorded, shown["amplitude"], 1)[0] == pytest.approx(1, abs=0.05)
