"""The demo, run once: its planted answers come back, and its files are as documented."""

import json
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import bidsapp
from bidsapp.cli.demo import main
from bidsapp.simulate import planted
from tests.reference.pin import PINNED, listing
from tests.support import browser
from tests.support.datasets import read_tsv, snapshot
from tests.support.pac_controls import unplanted_findings

CHANNEL = ["participant", "channel"]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial") / "demo"
    assert main([str(folder)]) == 0
    return folder


def of_all_patients(demo, ending):
    return pd.concat(
        read_tsv(folder, ending).assign(participant=folder.name.removeprefix("sub-"))
        for folder in demo.glob("derivatives/sub-*/")
    )


def planted_events(demo, kind):
    return read_tsv(demo, "planted_events").query("kind == @kind")


def share_matched(events, others, tolerance):
    matched = pd.merge_asof(
        events.sort_values("peak_time"),
        others[[*CHANNEL, "peak_time"]].sort_values("peak_time").assign(found=True),
        on="peak_time",
        by=CHANNEL,
        direction="nearest",
        tolerance=tolerance,
    )
    return matched["found"].notna().mean()


@pytest.mark.parametrize("amplitude_band", ["gamma", "ripple"])
def test_planted_stage_and_zone_effects_come_back(demo, amplitude_band):
    delta = "model == 'mixed' and phase_band == 'delta' and amplitude_band == @amplitude_band"
    tests = read_tsv(demo, "pac_tests").query(delta).set_index("term")
    assert (tests.loc[["stage", "zone"], "p_adjusted"] < 0.001).all()
    contrasts = read_tsv(demo, "pac_contrasts").query(f"{delta} and within == 'all'")
    steps = contrasts.set_index("contrast").loc[
        ["N1 - REM", "N2 - N1", "N3 - N2", "EIZ - NoZ", "SOZ - EIZ"]
    ]
    assert (steps["ci_low"] > 0).all()
    assert (steps["p_adjusted"] < 0.01).all()
    assert steps["finding"].all()
    # The MI goes as the square of the depth, and one of the NoZ's 18 channels is white matter.
    ratio = contrasts.set_index("contrast")["mi_ratio"]["SOZ - NoZ"]
    assert ratio == pytest.approx(planted.COUPLING_BY_ZONE["SOZ"] ** 2 * 18 / 17, rel=0.1)


def test_the_papers_anova_and_the_other_analyses_agree_with_what_was_planted(demo):
    def delta_gamma(name):
        return read_tsv(demo, name).query("phase_band == 'delta' and amplitude_band == 'gamma'")

    steps = delta_gamma("pac_contrasts").query("within == 'all'")
    estimates = steps.pivot_table("estimate", "contrast", "model")
    assert estimates["anova"].to_numpy() == pytest.approx(estimates["mixed"], abs=0.15)
    assert delta_gamma("pac_auc").query("stage == 'N3'")["auc"].min() > 0.9
    coupled = read_tsv(demo, "planted_channels").eval("coupled = coupling > 0")
    expected = coupled.pivot_table("coupled", "participant", "zone").mean().to_dict()
    shares = delta_gamma("pac_means").query("stage == 'N3'").set_index("zone")["share_significant"]
    assert shares.to_dict() == pytest.approx(expected, abs=0.02)
    # Fast activity was planted on the upstate, on channels of either polarity.
    assert delta_gamma("pac_phases").query("stage == 'N3'")["phase"].abs().max() < 0.1
    bins = delta_gamma("pac_histograms").query("stage == 'N3'")
    assert bins["share"].corr(np.cos(bins["phase"])) > 0.9
    power = read_tsv(demo, "delta_contrasts").query("within == 'all' and contrast == 'N3 - REM'")
    assert (power["ci_low"] > 0).tolist() == [True, True]


def test_bands_without_planted_coupling_show_next_to_none(demo):
    contrasts = read_tsv(demo, "pac_contrasts").query("phase_band != 'delta'")
    assert contrasts["estimate"].abs().max() < 0.03
    assert unplanted_findings(demo / "derivatives").empty


def test_planted_delay_comes_back(demo):
    # The wave travels along y, and the distance also counts z, so the slopes differ a little.
    y = read_tsv(demo, "planted_channels").set_index(CHANNEL)["y"]
    pairs = read_tsv(demo, "kc_pair_means").query("events == 'primary'")
    front, back = (
        y[pairs.set_index(["participant", end]).index] for end in ("anterior", "posterior")
    )
    expected = np.polyfit(pairs["distance"], planted.KC_LAG * (front.array - back.array), 1)[0]
    fits = read_tsv(demo, "kc_propagation").query("events == 'primary'")
    assert list(fits["level"]) == ["pair", "event"]
    assert (fits["p"] < 0.001).all()
    # The events' window cuts off the longest delays, which the pairwise model keeps.
    assert fits["slope"].between(0.85 * expected, expected).all()
    fit = read_tsv(demo, "kc_propagation_variants").set_index("model").loc["pairwise"]
    assert fit["ci_low"] < planted.KC_LAG < fit["ci_high"]
    assert fit["slope"] == pytest.approx(planted.KC_LAG, rel=0.12)


def test_planted_regional_amplitudes_come_back(demo):
    table = read_tsv(demo, "kc_amplitude").query("events == 'primary'").set_index("region")
    assert set(table["reference"]) == {"orbitofrontal"}
    assert table.loc["frontal", "ci_low"] > 0 > table.loc["occipital", "ci_high"]


def test_the_planted_effect_of_age_comes_back_and_no_other(demo):
    effects = read_tsv(demo, "covariate_effects").set_index(["measure", "stage"])
    row = effects.loc["spindle_amplitude", "N2"]
    assert row["verdict"] == "finding"
    # Only the larger of the smallest spindles are detected, which flattens the slope.
    assert 0.7 < row["estimate"] / planted.SPINDLE_AGE_SLOPE < 1.05
    assert all(measure.startswith("spindle") for measure, _ in effects.index[effects["finding"]])


def test_zones_positions_and_polarities_are_as_planted(demo):
    truth = read_tsv(demo, "planted_channels").set_index(CHANNEL)
    found = of_all_patients(demo, "bipolar_channels").set_index(["participant", "name"])
    found, cortex = found.loc[truth.index], truth["region"] != "white matter"
    assert found["zone"].equals(truth["zone"])
    np.testing.assert_allclose(found[list("xyz")], truth[list("xyz")], atol=0.01)
    assert (found["kc_confirmed"] == cortex).all()
    assert set(truth["polarity"]) == {-1, 1}
    assert (found["kc_polarity"] == truth["polarity"])[cortex].all()
    assert set(found["zone"][found["kc_selected"]]) == {"NoZ"}


def test_planted_spikes_and_kcomplexes_are_found(demo):
    spikes, kcs = of_all_patients(demo, "spike_events"), of_all_patients(demo, "kc_events")
    assert share_matched(planted_events(demo, "spike"), spikes, 0.02) > 0.95
    assert share_matched(spikes, planted_events(demo, "spike"), 0.02) > 0.95
    # In the epileptic zones, spikes rule out a third of the time.
    normal = read_tsv(demo, "planted_channels").query("zone == 'NoZ'")[CHANNEL]
    assert share_matched(planted_events(demo, "kc").merge(normal), kcs, 0.1) > 0.9
    kcs = kcs.query("source == 'detected'")
    # In N3 the slow rhythm has large isolated waves of its own.
    assert share_matched(kcs.query("stage == 'N2'"), planted_events(demo, "kc"), 0.1) > 0.95


@pytest.mark.parametrize("folder", ["bids", "derivatives"])
def test_the_validator_finds_no_error(demo, folder):
    pytest.importorskip("bids_validator_deno")
    validator = Path(sys.executable).with_name("bids-validator-deno")
    result = subprocess.run([validator, demo / folder, "--format", "json"], capture_output=True)
    report = json.loads(result.stdout)
    assert len(report["summary"]["subjects"]) == planted.N_PATIENTS
    assert [each for each in report["issues"]["issues"] if each["severity"] == "error"] == []


def test_every_table_has_a_sidecar_that_describes_it_and_says_simulated(demo):
    for path in demo.glob("derivatives/**/*.tsv"):
        sidecar = json.loads(path.with_suffix(".json").read_text())
        assert sidecar["Simulated"] is True
        assert all(sidecar[name]["Description"] for name in pd.read_csv(path, sep="\t", nrows=0))
    for name in ("group.html", "sub-sim01.html", "dataset_description.json"):
        assert "simulated data" in (demo / "derivatives" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["sub-sim01.html", "group.html"])
def test_a_report_works_in_a_browser_without_errors_or_a_network(demo, name):
    with browser.opened(demo / "derivatives" / name) as page:
        assert page.locator("img").count() >= 15
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        page.click("nav >> text=K-complexes")
        assert 0 < page.locator("#k-complexes").bounding_box()["y"] < 200

        head = page.get_by_role("button", name="mixed model" if "group" in name else "spikes").first
        for descending in (False, True):
            head.click()
            values = list(map(float, browser.column_below(head)))
            assert len(set(values)) > 5
            assert values == sorted(values, reverse=descending)

        canvas = page.locator("canvas")
        pictures = [canvas.screenshot()]
        canvas.drag_to(canvas, target_position={"x": 700, "y": 200})
        pictures.append(canvas.screenshot())
        page.select_option("select", label="KC density (1/min)")
        assert len({*pictures, canvas.screenshot()}) == 3


def test_files_and_columns_are_those_that_programs_rely_on(demo):
    """outputs.txt may gain lines and columns, and never loses one."""
    assert listing(demo / "derivatives") == PINNED.read_text().splitlines()


def test_the_tutorial_runs_and_r_gets_the_same_model(demo):
    options = {"cwd": demo.parent, "capture_output": True, "text": True}
    script = Path(__file__).parents[1] / "docs" / "tutorial.py"
    environment = os.environ | {"MPLBACKEND": "agg"}
    python = subprocess.run([sys.executable, script], env=environment, **options)
    assert (python.returncode, python.stderr) == (0, "")
    for name in ("tutorial-kcomplexes.png", "tutorial-map.png"):
        with Image.open(demo / name) as made, Image.open(script.parent / "figures" / name) as shown:
            assert made.size == pytest.approx(shown.size, rel=0.02)
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    code = re.search(r"```r(.*?)```", script.with_suffix(".md").read_text("utf-8"), re.DOTALL)[1]
    r = subprocess.run(["Rscript", "-"], input=code, **options)
    in_python = re.findall(r"\d\.\d+", python.stdout.splitlines()[-1])
    assert list(map(float, r.stdout.splitlines()[-1].split())) == list(map(float, in_python))


def test_read_results_gives_every_table_of_the_demo(demo):
    results = bidsapp.read_results(demo / "derivatives")
    n_rows = Counter()
    for path in demo.glob("derivatives/**/*.tsv"):
        n_rows[path.stem.rpartition("_task-sleep_")[2]] += len(path.read_bytes().splitlines()) - 1
    assert {name: len(results.table(name)) for name in n_rows} == n_rows


def test_the_demo_leaves_a_real_dataset_alone(tmp_path, capsys):
    (tmp_path / "bids").mkdir()
    (tmp_path / "bids" / "dataset_description.json").write_text('{"Name": "patients"}')
    before = snapshot(tmp_path)
    assert main([str(tmp_path)]) == 73
    assert "Choose a new folder" in capsys.readouterr().err
    assert snapshot(tmp_path) == before
