"""Planted signals, from files to tables."""

import numpy as np
import pandas as pd
import pytest

from bidsapp.dataset.formats.signal_file import Samples
from bidsapp.preprocessing import downsampling
from bidsapp.signal import filters
from tests.support.datasets import SFREQ, add_recording, noise_on, read_tsv, snapshot, write_tsv
from tests.support.signals import band_noise, bumps, coupled, pink_noise, with_kcomplexes

PEAKS = np.arange(10, 115, 5.0)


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


def test_the_size_of_blocks_changes_nothing_and_a_kc_on_an_edge_is_found_once(
    analyse, rng, monkeypatch
):
    peaks = np.arange(5.2, 115, 5.2)  # every fifth on the edge of a frame of 26 s
    signals = {name: with_kcomplexes(rng, 120, SFREQ, peaks) for name in ("A1-A2", "B1-B2")}
    whole, shapes, fetch = analyse(signals), [], Samples.fetch

    def spy(self, labels, start, stop):
        shapes.append((len(labels), (stop - start) / SFREQ))
        return fetch(self, labels, start, stop)

    monkeypatch.setattr(Samples, "fetch", spy)
    monkeypatch.setattr(downsampling, "BLOCK_VALUES", 1)
    monkeypatch.setattr(filters, "FRAMES_PER_PART", 1)
    in_blocks = analyse(signals, out="blocks")
    assert shapes.count((1, 3 + 26 + 3)) == 2 * 3
    kcs = read_tsv(in_blocks, "kc_events").query("channel == 'A1-A2'")
    assert kcs["peak_time"].to_numpy() == pytest.approx(peaks, abs=0.03)
    for table in whole.rglob("*.tsv"):
        assert table.read_bytes() == (in_blocks / table.relative_to(whole)).read_bytes()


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
    page = "".join(content.decode(errors="ignore") for content in snapshot(out).values())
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


def test_the_notch_does_not_spread_a_dropped_spike_into_the_time_kept(analyse, rng):
    times = np.arange(2, 118, 4) + rng.uniform(-1, 1, 29)
    signal = 20 * np.cumsum(pink_noise(rng, 120, SFREQ, 0.02)) + pink_noise(rng, 120, SFREQ, 2)
    signal += 1500 * bumps(120, SFREQ, times, 0.005) - 300 * bumps(120, SFREQ, times + 0.2, 0.07)
    signal += 30 * np.sin(2 * np.pi * 50 * np.arange(len(signal)) / SFREQ)
    assert delta_gamma(analyse({"A1-A2": signal}, "--analyses", "pac"))["z"].max() < 4


def test_amplitude_by_phase_and_relative_delta_power_are_those_planted(analyse, rng):
    time = np.arange(120 * SFREQ) / SFREQ
    tones = 30 * np.sin(2 * np.pi * 2 * time) + 40 * np.sin(2 * np.pi * 11 * time)
    signals = {"A1-A2": coupled(rng, 120, SFREQ, 1), "B1-B2": tones + rng.normal(size=len(time))}
    out = analyse(signals, "--analyses", "pac")
    power = read_tsv(out, "delta_power").set_index("channel")["relative_delta_power"]
    assert power["B1-B2"] == pytest.approx(30**2 / 50**2, abs=0.002)
    bins = read_tsv(out, "pac_histogram").query(
        "channel == 'A1-A2' and phase_band == 'delta' and amplitude_band == 'gamma'"
    )
    assert (len(bins), bins["share"].sum()) == (18, pytest.approx(1))
    assert bins["share"].corr(np.cos(bins["phase"] - 1)) > 0.98


def test_widened_bands_see_the_alpha_coupling_that_the_papers_miss(analyse, rng):
    alpha = band_noise(rng, 120, SFREQ, (9, 12))
    signal = 30 * alpha + 3 * (2.5 + alpha).clip(0) * band_noise(rng, 120, SFREQ, (35, 100))
    narrow, wide = (
        read_tsv(analyse({"A1-A2": signal}, toml=f"[pac]\nwiden_bands = {on}", out=on), "_pac")
        .query("phase_band == 'alpha' and amplitude_low + amplitude_high == 130")
        .iloc[0]
        for on in ("false", "true")
    )
    assert (narrow["resolvable"], wide["resolvable"], wide["amplitude_low"]) == (False, True, 52)
    assert wide["mi"] > 20 * narrow["mi"]


def test_with_only_the_soz_labelled_the_spike_rate_gives_the_eiz(analyse, rng):
    signals = {name: pink_noise(rng, 120, SFREQ) for name in ("A1-A2", "B1-B2", "C1-C2")}
    signals["B1-B2"] += 300 * bumps(120, SFREQ, np.arange(5, 120, 10), 0.01)
    table = read_tsv(analyse(signals, "--analyses", "kc", channels={"soz": [1, 0, 0]}), "_channels")
    assert table["zone"].tolist() == ["SOZ", "EIZ", "NoZ"]
    assert table["zone_source"].tolist() == ["labels", "spike_rate", "spike_rate"]
    assert table["spike_rate"][1] == pytest.approx(6, abs=0.1)


def test_a_given_polarity_stands_and_gamma_still_has_to_confirm_it(analyse, rng, tmp_path):
    signals = {f"{s}1-{s}2": with_kcomplexes(rng, 120, SFREQ, PEAKS) for s in "ABC"}
    write_tsv(mine := tmp_path / "mine.tsv", {"name": ["A1-A2", "B1-B2"], "kc_polarity": [-1, 1]})
    out = analyse(signals, "--analyses", "kc", "--overrides", mine)
    table = read_tsv(out, "_channels")
    assert table["kc_polarity"].tolist() == [-1, 1, -1]
    assert table["kc_polarity_source"].tolist() == ["overrides", "overrides", "gamma"]
    assert table["kc_confirmed"].tolist() == [True, False, True]
    assert "On B1-B2, gamma falls at the other sign" in next(out.rglob("*record.json")).read_text()


def test_dense_spikes_cost_a_channel_a_longer_window_and_not_its_result(analyse, rng):
    times = np.arange(1, 599, 0.7)
    times = times[times % 20 > 1.8]
    signal = pink_noise(rng, 600, SFREQ) + 300 * bumps(600, SFREQ, times, 0.008)
    out = analyse({"A1-A2": signal}, "--analyses", "pac", events=[(0, 600, "N2")])
    pac, taken = delta_gamma(out), read_tsv(out, "channel_intervals").query("use == 'pac'")
    dropped = read_tsv(out, "pac_intervals").groupby("cause")["duration"].sum()
    assert (pac["mi"].notna().all(), taken["duration"].sum()) == (True, 599)
    assert pac["seconds"].iloc[0] == pytest.approx(599 - dropped.sum(), abs=0.1)
    assert dropped["spike"] == pytest.approx(0.5 * len(times), rel=0.05)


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


def test_a_noisy_contact_that_is_marked_good_is_left_out(run, tmp_path):
    signals = noise_on([f"A{n}" for n in range(1, 6)])
    signals["A5"] = np.random.default_rng(0).normal(0, 50, len(signals["A5"]))
    add_recording(tmp_path / "bids", signals)
    assert run(tmp_path / "bids", tmp_path / "out", "participant", "--analyses", "kc")[0] == 0
    told = read_tsv(tmp_path / "out", "_channels")["status_description"].dropna()
    assert told.tolist() == ["A5: it records only noise, as its spectrum is flat"]
