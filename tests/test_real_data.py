"""Real recordings, read in place. docs/validation.md credits them."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from bidsapp import comodulogram, detect_kcomplexes, detect_spikes
from bidsapp.anatomy.atlas import load_atlas
from bidsapp.anatomy.lobes import lobe_of
from bidsapp.dataset.nights.finding import find_recordings
from bidsapp.dataset.recording import open_recording
from bidsapp.settings import Settings
from tests.support import epileptic, kc_trials, pac_trials
from tests.support.atlas import beside_plain_scipy, stage_pieces
from tests.support.datasets import add_recording, read_tsv

pytestmark = pytest.mark.realdata


@pytest.mark.slow
def test_atlas_sleep_through_both_levels(run, real_data, tmp_path):
    """Every third patient; benchmarks/atlas.py runs all."""
    atlas = real_data / "mni-atlas"
    labels = sorted(folder.name for folder in atlas.glob("sub-*"))[::3]
    options = (
        "--stage-margin",
        0,
        "--kc-stages",
        "W",
        "N2",
        "N3",
        "REM",
        "--participant-label",
        *labels,
    )
    code, printed = run(atlas, tmp_path, "participant", *options)
    assert code == 0
    assert "spectrum shows mains" not in printed
    assert run(atlas, tmp_path, "group", "--region-column", "lobe")[0] == 0

    assert "flat spectrum" not in printed

    tests = read_tsv(tmp_path, "pac_tests")
    assert tests.query("amplitude_band == 'ripple'")["note"].str.contains("above the 80 Hz").all()
    gamma_zone = tests.query("amplitude_band == 'gamma' and term == 'zone'")
    assert gamma_zone["note"].str.contains("no channel has a zone").all()
    contrasts = (
        read_tsv(tmp_path, "pac_contrasts")
        .query("model == 'mixed' and amplitude_band == 'gamma'")
        .set_index(["phase_band", "contrast"])
    )
    assert contrasts["ci_low"]["delta", "N3 - REM"] > 0
    dropped = pd.concat(read_tsv(folder, "pac_intervals") for folder in tmp_path.glob("sub-*/"))
    kept = read_tsv(tmp_path, "pac_channels").query("phase_band == 'delta'")["seconds"].sum()
    assert 0 < dropped["duration"].sum() < 0.05 * kept

    both = beside_plain_scipy(atlas, tmp_path)
    assert set(both["stage"]) == {"N2", "N3", "REM"}
    assert both["mi"].corr(both["plain"], method="spearman") > 0.95
    assert (both["mi"] / both["plain"]).median() == pytest.approx(1, abs=0.05)
    summary = pd.concat(read_tsv(folder, "kc_summary") for folder in tmp_path.glob("sub-*/"))
    totals = summary.groupby("stage")[["count", "seconds"]].sum()
    density = 60 * totals["count"] / totals["seconds"]
    assert density["N2"] > max(1, 5 * density["W"], 4 * density["REM"])
    amplitudes = read_tsv(tmp_path, "kc_amplitude")
    assert {"Frontal", "Temporal"} <= set(amplitudes["region"])
    assert amplitudes["n_events"].sum() > 100


@pytest.mark.parametrize(("channel", "band"), [("lfpHG", 0), ("lfpHFO", 1)])
def test_torts_hippocampal_channels_couple_in_their_known_bands(real_data, channel, band):
    signal = loadmat(real_data / "signals/tort-lfp/LFP_HG_HFO.mat")[channel].ravel()
    (mi,) = comodulogram(
        signal, 1000, phase_bands=[(6, 12)], amplitude_bands=[(60, 100), (120, 160)]
    ).mi
    assert mi[band] > 3 * mi[1 - band]
    assert mi[band] == pytest.approx((0.0095, 0.0205)[band], abs=0.004)


def test_the_zurich_spike_is_found(real_data):
    content = loadmat(real_data / "signals/zurich-sws-1ch/ieeg_I1.mat")
    assert np.abs(detect_spikes(content["channels"].ravel(), 2000) - 3.5).min() < 0.1


@pytest.mark.parametrize("source", ["zurich", "ripplelab 1", "ripplelab 3"])
def test_the_plain_spikes_of_real_channels_are_found(real_data, source):
    samples, sfreq = epileptic.spiking_channel(real_data, source)
    plain = epileptic.reference_spike_times(samples, sfreq)
    assert len(plain) > 30
    assert epileptic.is_detected(plain, samples, sfreq).mean() >= 0.8


def test_the_lower_rate_changes_mi_by_under_two_percent(real_data):
    errors = pac_trials.shortcut_errors(real_data)
    assert len(errors) >= 4
    assert 0 < errors.max() < 0.02


@pytest.fixture(scope="module")
def n2_pieces(real_data):
    return list(stage_pieces(real_data / "mni-atlas", ["N2"]))


def test_phase_randomised_channels_give_false_positives_at_the_stated_rate(n2_pieces):
    cells, channels = pac_trials.null_rates(n2_pieces[::3], masked=True)
    assert 0.035 < cells < 0.065
    assert channels < 0.09


@pytest.mark.slow
def test_spikes_planted_in_the_atlas_are_found_and_its_own_sleep_passes(real_data, n2_pieces):
    nrem = [*n2_pieces, *stage_pieces(real_data / "mni-atlas", ["N3"])]
    assert pac_trials.planted_spikes(nrem[::3])["found"].mean() >= 0.9
    rates = pac_trials.spike_rates(n2_pieces)
    assert rates.mean() <= 0.5
    assert (rates > 1.99).mean() <= 0.05


def test_the_kcomplexes_that_experts_marked_on_the_scalp_are_found(real_data):
    n_marked, n_found, n_extra = kc_trials.dreams(real_data)
    assert n_marked == 15
    assert n_found >= 12
    assert n_extra <= 3


def test_phase_randomised_channels_are_not_confirmed(n2_pieces):
    assert kc_trials.share_confirmed_by_chance(n2_pieces[::2]) <= 0.02


def test_a_recording_at_the_wrong_scale_is_refused(run, real_data, tmp_path):
    code, printed = run(real_data / "wrong-scale", tmp_path, "participant", "--assume-stage", "N2")
    assert (code, "unit or scale is probably wrong" in printed) == (65, True)


def test_five_seconds_from_zurich(run, real_data, tmp_path):
    code, printed = run(real_data / "zurich-5s", tmp_path, "participant", "--assume-stage", "N3")
    assert (code, "too short to analyse" in printed) == (0, True)
    table = read_tsv(tmp_path, "_channels").set_index("name")
    shafts = {"IAR": 6, "IPR": 4, "AHR": 8, "AL": 8, "AR": 8, "HL": 8, "PHR": 8}
    assert list(table.index) == [f"{s}{n}-{s}{n + 1}" for s in shafts for n in range(1, shafts[s])]
    assert table["status_description"].dropna().to_dict() == {
        "AL7-AL8": "AL8: it records only noise, as its spectrum is flat"
    }


def test_a_real_dropout_yields_no_kcomplex_or_spike(run, real_data, tmp_path):
    signal = np.loadtxt(real_data / "signals/openspindlenet-ieeg/ieeg_sample.txt")
    zeros = np.flatnonzero(signal == 0) / 250
    zeros = max(np.split(zeros, np.flatnonzero(np.diff(zeros) > 0.005) + 1), key=len)
    assert np.ptp(zeros) == pytest.approx(4.6, abs=0.1)
    add_recording(tmp_path / "bids", {"A1-A2": signal}, sfreq=250, events=[(0, 30, "N2")])
    assert run(tmp_path / "bids", tmp_path / "out", "participant")[0] == 0
    assert read_tsv(tmp_path / "out", "_channels")["usable_seconds"][0] < 25
    times = np.concatenate(
        [
            detect_spikes(signal, 250),
            *(detect_kcomplexes(signal, 250, polarity=sign)["peak_time"] for sign in (-1, 1)),
            *(read_tsv(tmp_path / "out", f"{x}_events")["peak_time"] for x in ("kc", "spike")),
        ]
    )
    assert not ((times > zeros[0] - 0.5) & (times < zeros[-1] + 0.5)).any()


def test_the_atlas_gives_the_lobes_and_the_contradicted_sides_are_flagged(real_data):
    aal, agreeing, conflicts = load_atlas(None), [], 0
    for files in find_recordings(real_data / "mni-atlas", Settings()):
        for channel in open_recording(files, Settings()).channels:
            agreeing.append(lobe_of(aal.region_at(channel.position)) == channel.regions["lobe"])
            conflicts += channel.hemisphere_conflict
    assert (len(agreeing), conflicts) == (655, 78)
    assert np.mean(agreeing) >= 0.8
