"""Automatic staging finds no sleep in noise or wake, and marks its stages as model-labelled."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from bidsapp import stage_sleep
from bidsapp.report.pages.sleep_statistics import sleep_statistics
from bidsapp.staging.agreement import hypnogram_warnings
from bidsapp.staging.classify import stage_epochs
from bidsapp.staging.features import BANDS, measure_epochs
from bidsapp.staging.model import Model, shipped_model
from tests.support import staging
from tests.support.atlas import stage_minutes
from tests.support.datasets import read_tsv
from tests.support.signals import pink_noise
from tests.support.staging import RATE, simulated, wake_then_sleep, write


@pytest.fixture(scope="module")
def held_out(real_data):
    """A model trained on every other patient of the atlas, and the held-out patients' features."""
    examples = [staging.examples(minutes) for _, minutes in stage_minutes(real_data / "mni-atlas")]
    return staging.train(examples[::2]), [patient.recorded for patient in examples[1::2]]


def test_band_power_is_that_of_scipys_spectrogram():
    x = simulated("W")[0]
    measured = measure_epochs(x, RATE, np.array([[0, 120.0]]), np.empty(0), np.array([30.0]))
    frequencies, _, power = signal.spectrogram(
        x[30 * RATE : 60 * RATE], RATE, "hann", 2 * RATE, RATE
    )
    logs = np.array(
        [
            np.log(power[(frequencies > low) & (frequencies < high)].mean(axis=0)).mean()
            for low, high in BANDS
        ]
    )
    assert np.allclose(measured.features[0, : len(BANDS)], logs - logs.mean(), atol=1e-3)
    assert np.allclose(
        measured.spectrogram[0, 9], 10 * np.log10(power[frequencies == 10].mean()), atol=1e-3
    )


def test_each_whole_epoch_gets_a_stage_and_probabilities():
    epochs = stage_sleep(wake_then_sleep()[:, :-1000], RATE)
    assert epochs["stage"].tolist() == ["W"] * 4 + ["N3"] * 3
    assert epochs["onset"].tolist() == list(range(0, 210, 30))
    probabilities = epochs[["p_w", "p_n2", "p_n3", "p_rem"]]
    assert np.allclose(probabilities.sum(axis=1), 1)
    assert epochs["confidence"].equals(probabilities.max(axis=1))


@settings(max_examples=5)
@given(
    st.permutations(range(8)), st.lists(st.sampled_from([-7, -0.2, 0.5, 3]), min_size=8, max_size=8)
)
def test_gain_sign_and_order_change_nothing(order, gains):
    signals = wake_then_sleep()
    changed = stage_sleep(signals[order] * np.array(gains)[:, None], RATE)
    assert np.allclose(changed["p_n3"], stage_sleep(signals, RATE)["p_n3"], atol=0.01)


@pytest.mark.filterwarnings("ignore:(The signal looks like volts|Sleep staging needs)")
@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda rng: 30 * rng.normal(size=120 * RATE), "noise"),
        (lambda rng: pink_noise(rng, 120, RATE), "noise"),
        (lambda rng: rng.normal(size=120 * RATE).cumsum(), "noise"),
        (lambda _: np.zeros(120 * RATE), "flat"),
        (lambda _: np.full(120 * RATE, np.nan), "missing"),
        (lambda _: 1e-6 * simulated("N3")[0], "amplitude is implausible"),
        (
            lambda rng: (
                90 * np.sin(np.arange(120 * RATE) / 20) + 0.01 * rng.normal(size=120 * RATE)
            ),
            "brain",
        ),
    ],
)
def test_what_is_not_brain_signal_is_unscored_with_the_reason(make, reason):
    rng = np.random.default_rng(1)
    epochs = stage_sleep([make(rng) for _ in range(4)], RATE)
    assert (set(epochs["stage"]), set(epochs["confidence"])) == ({"unscored"}, {0})
    assert epochs["reason"].str.contains(reason).all()


def test_noise_in_some_epochs_or_channels_does_not_spoil_the_others():
    rng = np.random.default_rng(2)
    signals = np.hstack([simulated("W"), simulated("N3", 1)])
    brown = staging.high_passed(3 * rng.normal(size=(14, 240 * RATE)).cumsum(axis=1), 0.3)
    interrupted = np.hstack([simulated("W"), brown[:8, : 120 * RATE]])
    assert stage_sleep(interrupted, RATE)["stage"].tolist() == [*"WWWW", *["unscored"] * 4]
    stages = stage_sleep(np.vstack([signals[:4], brown[8:]]), RATE)["stage"]
    assert stages.tolist() == [*"WWWW", *["N3"] * 4]


def test_a_flat_epoch_and_a_dead_channel_spoil_no_other():
    signals = wake_then_sleep()
    signals[0] = 0
    signals[:, 150 * RATE : 180 * RATE] = 0
    assert stage_sleep(signals, RATE)["stage"].tolist() == [*"WWWW", "N3", "unscored", "N3", "N3"]


@pytest.mark.parametrize(
    ("signals", "sfreq", "cause"),
    [
        (np.ones(9000), RATE, "channels, samples"),
        (np.ones((9000, 2)), RATE, "channels, samples"),
        (np.ones((2, 900)), RATE, "too short"),
        (np.ones((2, 9000)), 64, "too low"),
        (np.full((2, 9000), "a"), RATE, "real numbers"),
    ],
)
def test_bad_input_gets_its_cause(signals, sfreq, cause):
    with pytest.raises(ValueError, match=cause):
        stage_sleep(signals, sfreq)


def test_the_model_is_read_back_from_its_table():
    table = shipped_model().table()
    assert Model.of_table(table).table().equals(table)


@pytest.mark.slow
@pytest.mark.realdata
def test_ranges_hold_the_sleep_statistics_of_held_out_patients(held_out, real_data):
    model, patients = held_out
    large = [features for features in patients if len(features["N2"]) >= 8 and "W" in features]
    tables = []
    for features, stages in zip(large, staging.real_hypnograms(real_data), strict=False):
        for night in (stages, staging.within_a_day(stages, 1200)):
            epochs = staging.assembled_night(features, night, model)
            table = staging.ranges_beside_truth(epochs, limited_implant=False)
            tables.append(table.assign(is_day=night is not stages))
    ranges = pd.concat(tables)
    assert ranges.groupby("is_day")["holds"].mean().min() >= 0.85
    nights = ranges[~ranges["is_day"]]
    widths = (nights["high"] - nights["low"]).groupby(nights["statistic"]).median()
    assert widths["total sleep (min)"] < 120
    assert widths["N3 (% of sleep)"] < 20


@pytest.mark.realdata
def test_held_out_patients_are_staged(held_out):
    model, patients = held_out
    nights, wake = [], []
    for features in patients:
        stages = [stage for stage in features for _ in range(2)]
        channels = staging.night_of(features, stages, [0, 1] * len(features))
        if len(channels) >= 8 and "W" in features:
            nights.append(staging.with_truth(stage_epochs(channels, model), stages))
            wake.append(stage_epochs(staging.night_of(features, "WW", [0, 1]), model))
    assert staging.balanced_accuracy(pd.concat(nights, ignore_index=True)) > 0.8
    assert pd.concat(wake)[["p_n2", "p_n3"]].max(axis=None) < 0.8


@pytest.mark.realdata
def test_only_a_shifted_hypnogram_of_a_real_night_gets_a_warning(real_data):
    signals, hypnogram = staging.mayo_night(real_data)
    epochs = stage_sleep(signals, 250)
    assert hypnogram_warnings(epochs, staging.as_intervals(hypnogram, 0)) == []
    for minutes in (-60, -5, 5, 25, 60, 150):
        (note,) = hypnogram_warnings(epochs, staging.as_intervals(hypnogram, 60 * minutes))
        assert float(note.split("shift of ")[1].split()[0]) == pytest.approx(-minutes, abs=1)


def test_model_stages_are_used_labelled_and_can_be_reused(run, tmp_path):
    bids, out = tmp_path / "bids", tmp_path / "out"
    stem = write(bids, wake_then_sleep())
    code, printed = run(bids, out, "participant")
    assert (code, "--auto-stage" in printed) == (65, True)
    assert "model-labelled" in run(bids, out, "participant", "--auto-stage", "--dry-run")[1]
    options = ("--auto-stage", "--analyses", "pac")
    assert run(bids, out, "participant", *options, reports=True)[0] == 0
    assert set(read_tsv(out, "_pac")["stage"]) == {"N3"}
    assert set(read_tsv(out, "stage_intervals")["stage_source"]) == {"model"}
    sidecar = json.loads(next(out.rglob("*_pac.json")).read_text())
    assert sidecar["ModelLabelledStages"] == [stem.name]
    page = (out / "sub-01.html").read_text()
    assert all(
        text in page
        for text in ("partly circular", "MNI Open iEEG Atlas", "each statistic is a range")
    )

    table = next(out.rglob("*autostage_events.tsv"))
    corrected = stem.with_name(f"{stem.name}_events.tsv")
    corrected.write_text(table.read_text().replace("\tN3\tN3", "\tN2\tN3"))
    write(bids, wake_then_sleep(), name="sub-02_task-sleep", events=[(0, 240, "REM")])
    code, printed = run(bids, out, "participant", *options)
    assert (code, "not used" in printed) == (0, False)
    assert set(read_tsv(out / "sub-01", "_pac")["stage"]) == {"N2"}
    assert set(read_tsv(out / "sub-02", "_pac")["stage"]) == {"REM"}
    assert "pooled with scored ones: sub-01_task-sleep." in run(bids, out, "group")[1]


def test_noise_is_refused_with_the_reason(run, tmp_path):
    rng = np.random.default_rng(0)
    write(tmp_path / "bids", [pink_noise(rng, 120, RATE) for _ in range(8)])
    code, printed = run(tmp_path / "bids", tmp_path / "out", "participant", "--auto-stage")
    assert (code, "No epoch could be staged: it is noise" in printed) == (65, True)


@pytest.mark.parametrize(("delay", "is_warned"), [(0, False), (240, True)])
def test_a_given_hypnogram_is_checked_against_the_signal(run, tmp_path, delay, is_warned):
    stages = ["W", "N3", "N3", "W", "W", "N3", "N3", "N3", "W", "N3", "W", "W", "W", "N3"]
    events = [(120 * n + delay, 120, stage) for n, stage in enumerate(stages)]
    write(tmp_path / "bids", np.hstack([simulated(stage) for stage in stages]), events=events)
    printed = run(tmp_path / "bids", tmp_path / "out", "participant", "--analyses", "pac")[1]
    assert ("disagrees" in printed, "shift of -4 min" in printed) == (is_warned, is_warned)


def test_sleep_statistics_of_a_night_worked_out_on_paper():
    minutes = {"onset": [0, 10, 40, 45, 75, 90], "duration": [10, 30, 5, 30, 15, 5]}
    stages = (60 * pd.DataFrame(minutes)).assign(stage=["W", "N2", "W", "N3", "REM", "W"])
    values = sleep_statistics(stages, 6000).iloc[0].tolist()
    assert values == pytest.approx([100, 5, 75, 7500 / 95, 10, 65, 5, 20, 40, 40])
