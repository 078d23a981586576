"""The public functions on an MNE-Python Raw give what they give on its arrays in microvolts."""

import tracemalloc
import warnings

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import signal as scipy_signal

import bidsapp
from tests.support.signals import pink_noise

SFREQ, SECONDS = 500, 120
TIME = np.arange(SECONDS * SFREQ) / SFREQ
NAMES = ["A1-A2", "B1-B2", "C1-C2"]
# Every channel has a spike, a spindle and a K-complex after each of these times (s).
STARTS = np.arange(5.0, SECONDS - 10, 10.0)
DETECTORS = {
    "detect_spikes": {},
    "detect_spindles": {},
    "detect_kcomplexes": {"polarity": -1},
}
ALL_FUNCTIONS = [*DETECTORS, "comodulogram", "stage_sleep"]


def bump(centre, width):
    return np.exp(-(((TIME - centre) / width) ** 2))


def channel_with_events(seed):
    signal = pink_noise(np.random.default_rng(seed), SECONDS, SFREQ)
    signal *= 20 / signal.std()
    for start in STARTS + 0.3 * seed:
        signal += 500 * bump(start, 0.012)
        signal += 60 * bump(start + 3, 0.4) * np.sin(2 * np.pi * 13 * TIME)
        signal -= 300 * bump(start + 6, 0.15)
    return signal


MICROVOLTS = np.array([channel_with_events(seed) for seed in range(len(NAMES))])


def raw_of(microvolts=MICROVOLTS, names=NAMES, types="seeg", first_samp=0):
    info = mne.create_info(names, SFREQ, types)
    return mne.io.RawArray(microvolts * 1e-6, info, first_samp, verbose="error")


def detect(name, *arguments, **options):
    return getattr(bidsapp, name)(*arguments, **DETECTORS[name] | options)


def peaks(events, channel):
    return events["peak_time"][events["channel"] == channel].to_numpy()


@pytest.mark.parametrize("name", DETECTORS)
def test_a_raw_gives_the_events_of_its_arrays_in_microvolts(name):
    events = detect(name, raw_of(first_samp=12_345))
    assert events["onset"].is_monotonic_increasing
    assert events.attrs["reason"] == dict.fromkeys(NAMES, "")
    for channel, signal in zip(NAMES, MICROVOLTS, strict=True):
        expected = detect(name, signal, SFREQ)
        if name == "detect_spikes":
            expected = pd.DataFrame({"peak_time": expected})
        assert len(expected) >= len(STARTS) - 1
        found = events[events["channel"] == channel].reset_index(drop=True)
        pd.testing.assert_frame_equal(found[expected.columns], expected, rtol=1e-4)


def test_a_raw_gives_the_comodulogram_and_the_stages_of_its_arrays():
    expected = bidsapp.comodulogram(MICROVOLTS[1], SFREQ, n_surrogates=19)
    single = bidsapp.comodulogram(raw_of(), picks="B1-B2", n_surrogates=19)
    by_channel = bidsapp.comodulogram(raw_of(), picks=[1, 2], n_surrogates=19)
    assert list(by_channel) == NAMES[1:]
    for result in (single, by_channel["B1-B2"]):
        np.testing.assert_allclose(result.mi, expected.mi, rtol=1e-3)
    pd.testing.assert_frame_equal(
        bidsapp.stage_sleep(raw_of()), bidsapp.stage_sleep(MICROVOLTS, SFREQ), atol=1e-3
    )


def test_the_default_bands_are_those_that_the_signal_holds():
    result = bidsapp.comodulogram(MICROVOLTS[0, ::2], SFREQ / 2, n_surrogates=0)
    assert (result.amplitude_bands[-1], result.mi.shape) == ((80, 110), (4, 6))
    filtered = raw_of().filter(None, 70, verbose="error")
    assert bidsapp.comodulogram(filtered, picks=0, n_surrogates=0).amplitude_bands[-1] == (60, 70)


def test_every_channel_keeps_its_polarity_or_its_reason():
    # Gamma falls at the K-complexes of the first two channels, whose signs are opposite.
    rng = np.random.default_rng(0)
    sos = scipy_signal.butter(4, (60, 130), "bandpass", fs=SFREQ, output="sos")
    gamma = 20 * scipy_signal.sosfiltfilt(sos, rng.normal(size=len(TIME)))
    downstates = sum(bump(start + offset, 0.15) for start in STARTS for offset in (1, 6))
    background = pink_noise(rng, SECONDS, SFREQ)
    background *= 20 / background.std()
    confirmed = background - 300 * downstates + gamma * (1 - 0.9 * downstates)
    names = ["down", "up", "none", "flat", "bad"]
    raw = raw_of(np.array([confirmed, -confirmed, background, 0 * TIME, confirmed]), names)
    raw.info["bads"] = ["bad"]
    with pytest.warns(UserWarning, match="Left out.*flat.*Channels: flat"):
        events = bidsapp.detect_kcomplexes(raw)
    assert set(events["channel"]) == {"down", "up"}
    assert events.attrs["polarity"] == {"down": -1, "up": 1} | dict.fromkeys(names[2:])
    assert [name for name in names if events.attrs["reason"][name]] == names[2:]


@pytest.mark.parametrize("name", DETECTORS)
def test_bad_annotations_and_stages_are_honoured_after_cropping(name):
    raw = raw_of()
    raw.set_annotations(
        mne.Annotations(
            onset=[0, 30, 60, 90, 42, 62],
            duration=[30, 30, 30, 30, 12, 12],
            description=["W", "Sleep stage 2", "N3", "REM", "BAD_noise", "bad pop"],
            ch_names=[(), (), (), (), (), ("B1-B2",)],
        )
    )
    events = detect(name, raw.crop(tmin=10), stages=["N2", "N3"])
    for channel in NAMES:
        times = peaks(events, channel) + 10
        assert len(times) >= 2 and times.min() >= 30 and times.max() < 90
        assert not ((times > 42) & (times < 54)).any()
        assert ((times > 62) & (times < 74)).any() == (channel != "B1-B2")
    pd.testing.assert_frame_equal(detect(name, raw, stages="NREM"), events)


def test_an_artefact_within_a_bad_annotation_changes_nothing():
    onsets, results = np.array([12.2, 52.2, 92.2]), []
    is_artefact = ((TIME[:, None] > onsets + 0.1) & (TIME[:, None] < onsets + 1.9)).any(axis=1)
    for height in (0, 3000):
        raw = raw_of(
            MICROVOLTS[:1] * (1 + height / 100 * is_artefact) + height * is_artefact, NAMES[:1]
        )
        raw.set_annotations(mne.Annotations(onsets, 2, "BAD_step"))
        mi = bidsapp.comodulogram(raw, picks=0, n_surrogates=0).mi
        results.append((mi, detect("detect_kcomplexes", raw), detect("detect_spindles", raw)))
    for clean, spoiled in zip(*results, strict=True):
        assert len(clean) >= 4
        assert np.array_equal(clean, spoiled)


def test_doubtful_choices_of_time_mains_and_dropped_channels_get_warnings():
    raw = raw_of(MICROVOLTS + 20 * np.sin(2 * np.pi * 50 * TIME))
    raw.set_annotations(mne.Annotations([0, 30, 90], [30, 60, 30], ["W", "N2", "Deep"]))
    for name in ("detect_kcomplexes", "detect_spindles"):
        with pytest.warns(UserWarning, match="include wake or REM"):
            detect(name, raw, picks=0)
    with pytest.warns(UserWarning, match="stage N3.*Deep"):
        bidsapp.detect_spikes(raw, picks=0, stages=["N2", "N3"])
    assert bidsapp.detect_spikes(raw, picks=0, stages=["N2", "Deep"])["onset"].max() > 90
    with pytest.warns(UserWarning, match="mains=50"):
        bidsapp.comodulogram(raw, picks=0, n_surrogates=0)
    with pytest.warns(UserWarning, match="flat or missing. Channels: B1-B2"):
        bidsapp.stage_sleep(raw_of(MICROVOLTS * [[1], [0], [1]]))


def test_the_stager_leaves_bad_time_and_bad_channels_out():
    raw = raw_of(np.r_[MICROVOLTS, MICROVOLTS[:1] ** 2 / 10], [*NAMES, "D1-D2"])
    raw.info["bads"] = ["D1-D2"]
    raw.set_annotations(mne.Annotations(30, 30, "BAD_"))
    masked = np.where((TIME >= 30) & (TIME < 60), np.nan, MICROVOLTS)
    stages = bidsapp.stage_sleep(raw)
    assert stages["stage"][1] == "unscored"
    pd.testing.assert_frame_equal(stages, bidsapp.stage_sleep(masked, SFREQ), atol=1e-3)


def test_picks_choose_as_in_mne_but_never_a_bad_channel():
    raw = raw_of(types=["seeg", "ecog", "eeg"])

    def picked(picks):
        return sorted(set(bidsapp.detect_spikes(raw, picks=picks)["channel"]))

    assert picked(None) == NAMES[:2]
    assert picked("eeg") == picked(-1) == picked(slice(2, 3)) == picked(np.array([2])) == NAMES[2:]
    raw.info["bads"] = NAMES[:1]
    assert picked(["seeg", "ecog"]) == NAMES[1:2]
    with pytest.warns(UserWarning, match="bads.*A1-A2"):
        assert picked(NAMES) == NAMES[1:]


def test_a_raw_is_neither_loaded_nor_changed(tmp_path):
    names = [f"A{number}" for number in range(48)]
    raw_of(np.tile(MICROVOLTS, (16, 1)), names).save(tmp_path / "a_raw.fif", verbose="error")
    raw = mne.io.read_raw(tmp_path / "a_raw.fif", verbose="error")
    bidsapp.detect_spikes(raw, picks=0)
    tracemalloc.start()
    events = bidsapp.detect_spikes(raw)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert events["channel"].nunique() == len(names)
    assert not raw.preload
    assert peak < 0.6 * 8 * len(names) * len(TIME)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"picks": "A9"}, "no channel, index or channel type.*A1-A2"),
        ({"picks": 7}, "no channel, index"),
        ({"picks": []}, "selects no channel"),
        ({"picks": "B1-B2"}, "info\\['bads'\\]"),
        ({"picks": "C1-C2"}, "type misc"),
        ({"sfreq": 250}, "own sampling rate"),
        ({"stages": "N3"}, "these stages: W, N2"),
        ({"stages": "deep"}, "Give stages among"),
        ({"stages": "W"}, "no duration"),
        ({"stages": "N2"}, "No picked channel.*too short"),
    ],
)
def test_a_wrong_argument_with_a_raw_is_refused_with_the_cause(options, words):
    raw = raw_of(types=["seeg", "seeg", "misc"])
    raw.info["bads"] = ["B1-B2"]
    raw.set_annotations(mne.Annotations([0, 30], [0, 10], ["W", "N2"]))
    with pytest.raises(ValueError, match=words):
        bidsapp.detect_spindles(raw, **options)


def test_picks_and_stages_need_a_raw():
    with pytest.raises(ValueError, match="need an mne"):
        bidsapp.detect_spindles(MICROVOLTS[0], SFREQ, stages="N2")


def on_array(name, signals):
    options = {"n_surrogates": 0} if name == "comodulogram" else {}
    return getattr(bidsapp, name)(
        signals if name == "stage_sleep" else signals[0], SFREQ, **options
    )


@pytest.mark.parametrize("name", ALL_FUNCTIONS)
def test_a_wrong_unit_gets_a_warning_that_points_at_the_callers_line(name):
    with pytest.warns(UserWarning, match="looks like volts") as caught:
        on_array(name, MICROVOLTS * 1e-6)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(UserWarning, match="must hold volts|implausible") as caught:
        getattr(bidsapp, name)(raw_of(MICROVOLTS[:1] * 1e6, NAMES[:1]))
    assert "must hold volts" in str(caught[0].message)
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize("name", ALL_FUNCTIONS)
def test_a_filter_that_removes_a_needed_band_gets_a_warning(name):
    cutoff = 12 if name == "detect_spindles" else 30
    filtered = raw_of().filter(0.4, cutoff, verbose="error")
    # The array does not state its filter, so only its spectrum shows it.
    with pytest.warns(UserWarning, match="low-pass filtered"):
        on_array(name, filtered.get_data() * 1e6)
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises((UserWarning, ValueError), match="low-pass"),
    ):
        getattr(bidsapp, name)(filtered)


@pytest.mark.parametrize("name", ["detect_kcomplexes", "comodulogram", "stage_sleep"])
def test_a_high_pass_filter_in_the_slow_band_gets_a_warning(name):
    sos = scipy_signal.butter(4, 3, "highpass", fs=SFREQ, output="sos")
    with pytest.warns(UserWarning, match="high-pass filtered"):
        on_array(name, scipy_signal.sosfiltfilt(sos, MICROVOLTS))


@pytest.mark.realdata
def test_real_sleep_gets_no_warning_until_it_is_filtered(real_data):
    for path in sorted((real_data / "mni-atlas").glob("sub-*/ieeg/*_ieeg.edf"))[:6]:
        raw = mne.io.read_raw(path, verbose="error")
        assert (bidsapp.stage_sleep(raw)["stage"] == "N3").any()
        filtered = raw.load_data(verbose="error").filter(0.4, 30, verbose="error")
        with pytest.warns(UserWarning, match="low-pass filtered"):
            bidsapp.stage_sleep(filtered.get_data() * 1e6, raw.info["sfreq"])
