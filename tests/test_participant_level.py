"""Planted signals, from files to tables."""

import numpy as np
import pandas as pd
import pytest

from bidsapp.dataset.signal_file import Samples
from bidsapp.workflows import scan
from tests.datasets import SFREQ, add_recording, read_tsv
from tests.signals import bumps, coupled, pink_noise, with_kcomplexes

PEAKS = np.arange(10, 115, 5.0)  # every other one on the edge of a 10 s block


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def analyse(run, tmp_path):
    """Write a 120 s recording, run the participant level, and return the output folder."""

    def write_and_run(signals, *options, events=((0, 120, "N2"),), toml="", out="out", **files):
        add_recording(tmp_path / "bids", signals, events=events, **files)
        (config := tmp_path / "settings.toml").write_text(toml)
        code, printed = run(
            tmp_path / "bids", tmp_path / out, "participant", "--config", config, *options
        )
        assert code == 0, printed
        return tmp_path / out

    return write_and_run


def delta_gamma(out):
    return read_tsv(out, "_pac").query("phase_band == 'delta' and amplitude_band == 'gamma'")


def test_samples_are_read_in_blocks_whose_size_changes_nothing(analyse, rng, monkeypatch):
    signals = {"A1-A2": with_kcomplexes(rng, 120, SFREQ, PEAKS)}
    whole = read_tsv(analyse(signals, "--analyses", "kc"), "kc_events")
    lengths, read = [], Samples.read

    def spy(self, labels, start, stop):
        lengths.append((stop - start) / SFREQ)
        return read(self, labels, start, stop)

    monkeypatch.setattr(Samples, "read", spy)
    monkeypatch.setattr(scan, "BLOCK_VALUES", 1)
    in_blocks = read_tsv(analyse(signals, "--analyses", "kc", out="blocks"), "kc_events")
    assert max(lengths) == 16
    assert in_blocks["peak_time"].to_numpy() == pytest.approx(PEAKS, abs=0.03)
    pd.testing.assert_frame_equal(whole, in_blocks, rtol=1e-3, atol=1e-3)


def test_a_flat_contact_costs_its_pairs_that_time_and_makes_no_events(analyse, rng):
    signals = {name: pink_noise(rng, 120, SFREQ) + 900 for name in ("A1", "A2", "A3", "A4")}
    signals["A1"][40 * SFREQ : 60 * SFREQ] = 0
    signals["A4"][:] = np.r_[1, np.zeros(120 * SFREQ - 1)]
    out = analyse(signals)
    seconds = delta_gamma(out).groupby("channel")["seconds"].first()
    assert seconds.to_dict() == pytest.approx({"A1-A2": 98, "A2-A3": 119}, abs=0.1)
    assert "flat" in read_tsv(out, "_channels").set_index("name")["status_description"]["A3-A4"]
    assert read_tsv(out, "spike_events").empty
    assert delta_gamma(out)["z"].mean() < 1


def test_marked_seizures_and_artefacts_are_left_out_and_their_text_is_not_copied(analyse, rng):
    events = [(0, 120, "N2"), (10, 20, "seizure, Mrs Doe"), (60, 10, "artefact")]
    out = analyse({"A1-A2": pink_noise(rng, 120, SFREQ)}, events=events)
    assert set(delta_gamma(out)["seconds"]) == {120 - 1 - 21 - 11}
    page = (out / "sub-01.html").read_text(encoding="utf-8")
    assert "within 6 h of a marked seizure" in page
    assert "Mrs Doe" not in page


def test_spikes_pass_for_coupling_unless_they_are_dropped(analyse, rng):
    times = np.arange(2, 118, 3) + rng.uniform(-1, 1, 39)
    spikes = 300 * bumps(120, SFREQ, times, 0.008) - 120 * bumps(120, SFREQ, times + 0.15, 0.06)
    signals = {
        "A1-A2": pink_noise(rng, 120, SFREQ) + spikes,
        "B1-B2": coupled(rng, 120, SFREQ) + spikes,
    }
    kept, dropped = (
        delta_gamma(analyse(signals, toml=f"[pac]\nexclude_spikes = {choice}", out=choice))
        .groupby("channel")["z"]
        .mean()
        for choice in ("false", "true")
    )
    assert kept["A1-A2"] > 5 > 1 > dropped["A1-A2"]
    assert dropped["B1-B2"] > 5


def test_with_only_the_soz_labelled_the_spike_rate_gives_the_eiz(analyse, rng):
    signals = {name: pink_noise(rng, 120, SFREQ) for name in ("A1-A2", "B1-B2", "C1-C2")}
    signals["B1-B2"] += 300 * bumps(120, SFREQ, np.arange(5, 120, 10), 0.01)
    table = read_tsv(analyse(signals, "--analyses", "kc", channels={"soz": [1, 0, 0]}), "_channels")
    assert table["zone"].tolist() == ["SOZ", "EIZ", "NoZ"]
    assert table["zone_source"].tolist() == ["labels", "spike_rate", "spike_rate"]
    assert table["spike_rate"][1] == pytest.approx(6, abs=0.1)


def test_what_cannot_be_measured_is_missing_with_its_reason(analyse, rng):
    events = [(0, 80, "N2"), (80, 40, "REM")]
    out = analyse({"A1-A2": coupled(rng, 120, SFREQ)}, events=events, channels={"high_cutoff": 70})
    pac = read_tsv(out, "_pac")
    measured = (pac["stage"] == "N2") & (pac["amplitude_high"] <= 70)
    assert pac["mi"].notna().equals(measured)
    assert pac["reason"].isna().equals(measured)
    assert pac["reason"][pac["amplitude_high"] > 70].str.contains("above the 70 Hz").all()


def test_pac_does_not_depend_on_the_order_of_channels(analyse, rng):
    signals = {name: coupled(rng, 120, SFREQ) for name in ("A1-A2", "B1-B2")}
    first, second = (
        delta_gamma(analyse(dict(order(signals.items())), out=order.__name__))
        .set_index(["channel", "amplitude_low"])
        .sort_index()
        for order in (list, reversed)
    )
    pd.testing.assert_frame_equal(first, second)


def test_a_patients_runs_are_pooled_as_one_patient(analyse, run, rng, tmp_path):
    for name in ("sub-01_ses-a_task-sleep", "sub-01_ses-b_task-sleep"):
        signals = {"A1-A2": with_kcomplexes(rng, 120, SFREQ, PEAKS)}
        out = analyse(signals, name=name, channels={"region": "frontal"})
    assert run(tmp_path / "bids", out, "group")[0] == 0
    row = read_tsv(out, "kc_amplitude").iloc[0]
    assert (row["n_participants"], row["n_channels"], row["n_events"]) == (1, 1, 2 * len(PEAKS))
    assert set(read_tsv(out, "pac_channels")["seconds"]) == {238}
