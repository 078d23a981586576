"""K-complexes from files to tables: marks, matches, and tables that stay empty."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.support.datasets import SFREQ, add_recording, read_tsv, write_tsv
from tests.support.signals import bumps, pink_noise, with_kcomplexes

PEAKS = np.arange(10, 235, 8.0)
RELATING = ["cooccurrence_stats", "order_stats", "template_stats", "kc_participation", "kc_pairs"]
LOCATED = {"x": 30, "y": [40, 0], "z": 20}


def two_channels():
    """B has each of A's KCs 30 ms later, but every third too small to be detected."""
    rng = np.random.default_rng(0)
    behind = with_kcomplexes(rng, 240, SFREQ, np.delete(PEAKS, np.s_[::3]) + 0.03, polarity=1)
    behind += 45 * bumps(240, SFREQ, PEAKS[::3] + 0.03, 0.11)
    return {"A1-A2": with_kcomplexes(rng, 240, SFREQ, PEAKS), "B1-B2": behind}


@pytest.fixture
def analyse(run, tmp_path):
    def write_and_run(signals, marks=(), stage="N2", toml="", **files):
        prefix = add_recording(tmp_path / "bids", signals, events=None, **files)
        rows = [(0, 240, stage, None), *marks]
        columns = ["onset", "duration", "trial_type", "channel"]
        write_tsv(f"{prefix}_events.tsv", pd.DataFrame(rows, columns=columns))
        (config := tmp_path / "settings.toml").write_text(toml)
        return run(tmp_path / "bids", tmp_path / "out", "participant", "--config", config)

    return write_and_run


def test_matches_fill_in_the_events_that_a_channel_missed(analyse, tmp_path):
    assert analyse(two_channels(), electrodes=LOCATED)[0] == 0
    kcs = read_tsv(tmp_path, "kc_events")
    matches = kcs.query("source == 'template'")
    assert set(matches["channel"]) == {"B1-B2"}
    assert np.abs(matches["peak_time"].to_numpy()[:, None] - PEAKS[::3]).min(axis=1).max() < 0.1
    assert len(matches) >= 5
    assert (kcs.groupby("event_id")["peak_time"].agg(np.ptp) <= 0.2).all()
    assert read_tsv(tmp_path, "kc_summary")["count"].sum() == len(kcs) - len(matches)
    assert read_tsv(tmp_path, "kc_pairs")["matched"].sum() == len(matches)
    behind = kcs.query("channel == 'B1-B2'")
    assert behind["interval_all"].median() == pytest.approx(8, abs=0.05)
    assert behind["interval"].max() == pytest.approx(16, abs=0.05)

    comparison = read_tsv(tmp_path, "template_stats").set_index("channel").loc["B1-B2"]
    assert comparison["amplitude_z_primary"] > 3 * comparison["amplitude_z_template"] > 3
    assert comparison["lag_mean"] == pytest.approx(30, abs=20)
    together = read_tsv(tmp_path, "cooccurrence_stats").set_index("events")
    assert together["p"]["primary"] < 1e-6
    assert np.isnan(together["p"]["all"])
    orders = read_tsv(tmp_path, "order_stats")
    assert (orders["order"] == "A1-A2 > B1-B2").tolist() == [True, True]
    assert (orders["p_adjusted"] < 0.001).all()


def test_a_dropout_before_a_match_does_not_lift_the_matches_mean_gamma(analyse, tmp_path):
    signals = two_channels()
    for peak in PEAKS[::6]:
        signals["B1-B2"][round((peak - 3) * SFREQ) : round((peak - 1.6) * SFREQ)] = 0
    assert analyse(signals)[0] == 0
    assert read_tsv(tmp_path, "kc_events").query("source == 'template'")["gamma_drop"].isna().any()
    mean = read_tsv(tmp_path, "subset_waveforms").query("subset == 'template' and time > 0.4")
    assert abs(mean["gamma_change"].mean()) < 15


def test_marks_replace_the_detector_and_move_to_the_peak(analyse, tmp_path):
    marks = [(peak + 0.12, 0, "K-complex", "a01-a02") for peak in PEAKS[:10]]
    marks += [(peak - 0.4, 1.2, "KC", "B1-B2") for peak in PEAKS[1:6:3]]
    marks += [(PEAKS[0], 0, "k_complex", "A1-A2"), (50, 1, "KC", None)]
    code, printed = analyse(two_channels(), marks)
    kcs = read_tsv(tmp_path, "kc_events").query("source != 'template'")
    assert (code, set(kcs["source"])) == (0, {"marked"})
    peaks = kcs.groupby("channel")["peak_time"].agg(list)
    assert peaks["A1-A2"] == pytest.approx(PEAKS[:10], abs=0.03)
    assert peaks["B1-B2"] == pytest.approx(PEAKS[1:6:3] + 0.03, abs=0.03)
    assert read_tsv(tmp_path, "bipolar_channels")["kc_polarity"].tolist() == [-1, 1]
    assert "from the 13 marks" in printed
    # The last mark is at 82 s.
    assert read_tsv(tmp_path, "kc_summary")["seconds"].tolist() == pytest.approx([92, 92], abs=1)
    assert "148 s far from any mark" in printed
    assert "1 marked K-complexes name no channel" in printed


@pytest.mark.parametrize(
    ("mark", "words"),
    [
        ((20, 0, "KC", "Z1-Z2"), "'Z1-Z2', which is no bipolar channel"),
        ((20, 0, "KC", "A1"), "Name one such as A1-A2"),
        ((900, 0, "KC", "A1-A2"), "outside the recording's 240 s"),
    ],
)
def test_a_mark_that_cannot_be_placed_is_an_error_unless_marks_are_ignored(analyse, mark, words):
    signals = {"A1-A2": pink_noise(np.random.default_rng(0), 240, SFREQ)}
    code, printed = analyse(signals, [mark])
    assert (code, words in printed, "events.tsv: Line 3" in printed) == (65, True, True)
    assert analyse(signals, [mark], toml='[kc]\nsource = "detected"')[0] == 0


@pytest.mark.parametrize(
    ("case", "empty", "words"),
    [
        ("no NREM", ["kc_events", "kc_summary", *RELATING], "no N2, N3"),
        ("none confirmed", ["kc_events", "kc_summary", *RELATING], "No channel has confirmed"),
        ("one channel", RELATING, "two selected channels; one"),
        ("no coordinates", ["kc_pairs"], "need coordinates"),
    ],
)
def test_what_cannot_be_analysed_has_headers_and_a_reason(analyse, tmp_path, case, empty, words):
    signals = two_channels()
    for name in {"none confirmed": list(signals), "one channel": ["B1-B2"]}.get(case, []):
        signals[name] = pink_noise(np.random.default_rng(len(name)), 240, SFREQ)
    electrodes = None if case == "no coordinates" else LOCATED
    code, printed = analyse(
        signals, stage="REM" if case == "no NREM" else "N2", electrodes=electrodes
    )
    assert (code, words in printed) == (0, True)
    for ending in ("kc_events", "kc_summary", "_pac", *RELATING):
        table = read_tsv(tmp_path, ending)
        (sidecar,) = tmp_path.rglob(f"*{ending}.json")
        assert (table.empty, table.shape[1] > 1) == (ending in empty, True)
        assert (words in json.loads(sidecar.read_text()).get("Reason", "")) == (ending in empty)
