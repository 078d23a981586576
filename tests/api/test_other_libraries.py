"""New results open in MNE-BIDS, pandas, R and nilearn, also with odd names and a joined night."""

import shutil
import subprocess
from types import SimpleNamespace

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from nilearn import image

import bidsapp
from bidsapp.cli.main import main
from tests.support import nights
from tests.support.datasets import add_recording, write_tsv

SHAFT = "=q'\"w\\"
REGIONS = ['a "b', '"c', 'd\\"', "NA", "007", "#e", "f'"]
RUNS = nights.cut_at(100, 225)


@pytest.fixture(scope="module")
def cohort(tmp_path_factory, without_reports):
    """sub-01 has a night in three runs, and sub-02 the same in one file, with odd names."""
    folder, signals = tmp_path_factory.mktemp("odd"), nights.night_signals()
    bids, out = folder / "bids", folder / "out"
    run_files = nights.write_runs(bids, signals, RUNS, night_table=True)
    electrodes = {"x": -40 + 4 * np.arange(7), "y": 20, "z": 30, "region": REGIONS}
    add_recording(
        bids, signals, name="sub-02_task-sleep", events=nights.STAGES, electrodes=electrodes
    )
    names = [f"A{number}" for number in range(1, 6)]
    renamed = {"name": names, "new_name": [SHAFT + name[1:] for name in names]}
    write_tsv(folder / "overrides.tsv", {"participant_id": "sub-02"} | renamed)
    options = [
        "--join-runs",
        "--overrides",
        folder / "overrides.tsv",
        "--analyses",
        "pac",
        "spindles",
    ]
    with without_reports():
        for level in ("participant", "group"):
            arguments = [bids, out, level, *options, "--skip-bids-validator", "--n-cpus", "1"]
            assert main(list(map(str, arguments))) == 0
    return SimpleNamespace(out=out, results=bidsapp.read_results(out), run_files=list(run_files))


def n_rows(path):
    return path.read_bytes().count(b"\n") - 1


def test_text_is_as_the_user_wrote_it(cohort):
    channels = cohort.results.table("bipolar_channels").query("participant == '02'")
    assert f"{SHAFT}1-{SHAFT}2" in set(channels["name"])
    assert {'a "b', '"c', 'd\\"'} <= set(channels["region"])
    assert set(cohort.results.table("cohort_channels")["channel"]) >= set(channels["name"])


def test_pandas_reads_every_row(cohort):
    for path in cohort.out.rglob("*.tsv"):
        assert len(pd.read_csv(path, sep="\t")) == n_rows(path), path.name
    assert 'a "b' in set(
        pd.read_csv(cohort.out / "group" / "cohort_channels.tsv", sep="\t")["region"]
    )


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_r_reads_every_row(cohort):
    paths = sorted(cohort.out.rglob("*.tsv"))
    code = 'for (path in commandArgs(TRUE)) cat(nrow(read.delim(path, na.strings = "n/a")), "")'
    printed = subprocess.run(["Rscript", "-e", code, *paths], capture_output=True, text=True)
    assert list(map(int, printed.stdout.split())) == list(map(n_rows, paths)), printed.stderr


@pytest.mark.parametrize(
    ("table", "name"), [("kc", "K-complex"), ("spike", "spike"), ("slow", "slow oscillation")]
)
def test_mne_bids_names_the_events(cohort, table, name):
    (path,) = cohort.out.glob(f"sub-02/ieeg/*_desc-{table}_events.tsv")
    with mne.use_log_level("error"):
        descriptions = mne_bids.events_file_to_annotation_kwargs(path)["description"]
    assert len(descriptions) == n_rows(path)
    assert name in descriptions
    assert all(description.startswith(name) for description in descriptions)


def test_a_joined_night_has_runs_in_its_tables(cohort):
    spikes = cohort.results.table("spike_events")
    assert list(spikes.columns[:2]) == ["participant", "task"]
    joined, single = (rows for _, rows in spikes.groupby("participant"))
    assert set(joined["run"]) == {"1", "2", "3"}
    assert single["run"].isna().all()
    assert single["run_onset"].equals(single["onset"])


def test_the_annotations_of_a_run_lie_on_the_signal_of_its_file(cohort):
    with pytest.raises(ValueError, match=r"Several.*run-1.*run-3"):
        cohort.results.annotations("01")
    stage_seconds = []
    for number, path in enumerate(cohort.run_files, 1):
        raw = mne.io.read_raw(path, verbose="error")
        raw.set_annotations(cohort.results.annotations("01", run=number, ch_names=raw.ch_names))
        rows = pd.DataFrame(list(raw.annotations))
        spikes = rows[(rows["description"] == "spike") & (rows["ch_names"] == ("B1", "B2"))]
        samples = raw.time_as_index(spikes["onset"], use_rounding=True)
        # The spikes were planted on B1, with a height of 500 µV.
        assert len(samples) >= 5
        assert (raw.get_data("B1")[0, samples] > 300e-6).all()
        stage_seconds.append(
            [rows["duration"][rows["description"] == s].sum() for s in ("N2", "N3")]
        )
    assert np.array(stage_seconds) == pytest.approx(np.array([[100, 0], [110, 15], [0, 135]]))


def test_a_map_is_chosen_by_stage_and_bands(cohort):
    bands = {"phase_band": "delta", "amplitude_band": "gamma"}
    for participant, pattern in (("02", "sub-02/ieeg/*"), (None, "group/*")):
        found = cohort.results.map("pac", participant, stage="N3", **bands)
        (path,) = cohort.out.glob(f"{pattern}stage-N3_phase-delta_amplitude-gamma_pacmap.nii.gz")
        np.testing.assert_array_equal(image.get_data(found), image.load_img(path).get_fdata())
        assert np.isfinite(image.get_data(found)).any()
    assert cohort.results.map("spindles", stage="N2", measure="slow_density").shape == found.shape
    with pytest.raises(ValueError, match=r"2 pac maps match.*stage: N2, N3"):
        cohort.results.map("pac", **bands)
    with pytest.raises(ValueError, match=r"No pac map matches.*stage: N2, N3; phase_band: "):
        cohort.results.map("pac", stage="REM", **bands)
    with pytest.raises(ValueError, match="They have: coverage, kc, pac, spindle"):
        cohort.results.map("ripples")
    with pytest.raises(ValueError, match="no maps"):
        cohort.results.map("coverage", "01")
