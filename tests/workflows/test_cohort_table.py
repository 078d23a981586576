"""The table of patients, and warnings that many recordings share."""

import numpy as np
import pandas as pd
import pytest

from bidsapp.workflows.notes import merge_alike
from tests.support.datasets import SFREQ, add_recording, noise_on, read_tsv
from tests.support.nights import write_runs
from tests.support.signals import bumps, pink_noise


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
    assert "No labels of zones" not in page
    assert page.partition("every patient, in full")[0].count("high-pass filter at") == 1
    assert rows["warnings"].str.startswith("A high-pass filter at").all()
    assert ('<a href="sub-04.html">' in page, "<mark>1024</mark>" in page) == (True, True)


def test_the_worst_recording_stands_for_those_with_the_same_warning():
    minutes = {
        f"sub-0{n}": [f"{m} min of sleep were kept."] for n, m in enumerate([1, 3, 2, 240, 4])
    }
    assert merge_alike(minutes) == [
        "sub-03: 240 min of sleep were kept. Likewise, with their own details: all 4 other "
        "recordings."
    ]
    lists = {"sub-01": ["Flat: A1."], "sub-02": ["Flat: B1, C2."], "sub-03": ["Flat: all of it."]}
    assert merge_alike(lists) == [
        "sub-02: Flat: B1, C2. Likewise, with their own details: sub-01.",
        "sub-03: Flat: all of it.",
    ]


@pytest.mark.parametrize("options", [(), ("--join-runs",)])
def test_gaps_are_no_lost_time_and_wake_does_not_dilute_the_spike_rate(run, tmp_path, options):
    rng, spikes = np.random.default_rng(0), bumps(1500, SFREQ, np.arange(3, 120, 6.0), 0.008)
    signals = {"A1-A2": pink_noise(rng, 1500, SFREQ) + 500 * spikes}
    events = [(0, 120, "N2"), (1260, 240, "W")]
    write_runs(tmp_path / "bids", signals, [(0, 120), (1260, 1500)], events)
    for level in ("participant", "group"):
        assert run(tmp_path / "bids", tmp_path / "out", level, "--analyses", "kc", *options)[0] == 0
    (row,) = read_tsv(tmp_path / "out", "cohort_participants").itertuples()
    assert row.percent_excluded < 4
    assert row.spike_rate == pytest.approx(10, abs=0.6)
