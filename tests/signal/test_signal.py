"""Intervals, filters, mains, artefacts and spikes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidsapp.settings import ArtefactSettings, SpikeSettings
from bidsapp.signal import intervals
from bidsapp.signal.artefacts import find_dropouts, find_gross_artefacts
from bidsapp.signal.bursts import cell_scores, find_bursts
from bidsapp.signal.downsampling import Downsampler
from bidsapp.signal.filters import Spectrum
from bidsapp.signal.mains import find_mains
from bidsapp.signal.peaks import windows
from bidsapp.signal.robust import median
from bidsapp.signal.spikes import detect_spikes
from tests.support.signals import bumps, pink_noise

PAIRS = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), max_size=6)


def seconds_in(pairs):
    return {second for start, stop in pairs for second in range(int(start), int(stop))}


@given(PAIRS, PAIRS, st.integers(0, 40))
def test_intervals_behave_as_sets(x_pairs, y_pairs, length):
    x, y = intervals.union(x_pairs), intervals.union(y_pairs)
    in_x, in_y = seconds_in(x_pairs), seconds_in(y_pairs)
    assert seconds_in(intervals.union(x, y)) == in_x | in_y
    assert seconds_in(intervals.intersect(x, y)) == in_x & in_y
    assert seconds_in(intervals.subtract(x, y)) == in_x - in_y
    assert seconds_in(intervals.first_seconds(x, length)) == set(sorted(in_x)[:length])
    assert set(np.flatnonzero(intervals.locate(x, np.arange(41.0)) >= 0)) == in_x
    assert intervals.total(x) == len(in_x)


@given(st.floats(35, 45), st.floats(-3, 3), st.sampled_from([1, 2, 3]))
def test_the_analytic_signal_of_a_cosine_has_its_phase_and_amplitude(frequency, phase, step):
    angle = 2 * np.pi * frequency * np.arange(4000) / 400 + phase
    spectrum = Spectrum(7 * np.cos(angle) + 100 * np.cos(angle / 9), 400, 2, step)
    error = spectrum.analytic((30, 50)) - 7 * np.exp(1j * angle[::step])
    assert np.abs(error[len(error) // 4 : -len(error) // 4]).max() < 0.02


@pytest.mark.parametrize("sfreq", [512, 999.412, 2048])
def test_downsampling_removes_mains_and_aliases_nothing(sfreq):
    time = np.arange(round(20 * sfreq)) / sfreq
    kept = np.sin(2 * np.pi * 75 * time)
    removed = [np.sin(2 * np.pi * frequency * time) for frequency in (50, 100, 190)]
    sampler = Downsampler(sfreq, 50)
    error = sampler.downsample(kept + 10 * sum(removed)) - kept[:: sampler.step]
    assert np.abs(error[1000:-1000]).max() < 0.02


@pytest.mark.parametrize("stated", [None, 50, 60])
@pytest.mark.parametrize("hum", [50, 60])
def test_mains_is_found_whatever_the_sidecar_says(hum, stated):
    segments = np.random.default_rng(0).normal(size=(4, 10, 400))
    assert find_mains(segments + np.sin(2 * np.pi * hum * np.arange(400) / 200), 200, stated) == hum


@pytest.mark.parametrize("n_intact", [1, 3, 24])
def test_noise_never_overrules_the_sidecar(n_intact):
    recordings = np.random.default_rng(0).normal(size=(200, 3, 24, 400))
    recordings[:, :, n_intact:, 0] = np.nan
    assert {find_mains(segments, 200, stated=60) for segments in recordings} == {60}


def test_flat_clipped_and_missing_samples_are_dropouts_and_quantised_ones_are_not():
    clean = pink_noise(np.random.default_rng(0), 20, 500).round()
    assert not find_dropouts(clean, 500, ArtefactSettings()).any()
    spoiled = np.minimum(clean + 2000 * bumps(20, 500, [10], 0.02), 800)
    spoiled[1000:1500] = 3
    spoiled[7000] = np.nan
    lost = np.flatnonzero(find_dropouts(spoiled, 500, ArtefactSettings()))
    assert set(lost) == {*range(1000, 1500), *np.flatnonzero(spoiled == 800), 7000}


@given(st.sampled_from([100, 256, 2000]), st.floats(0, 1), st.integers(0, 9))
def test_a_flat_stretch_is_found_to_the_sample_wherever_it_lies(sfreq, place, extra):
    settings = ArtefactSettings()
    signal = np.arange(5.0 * sfreq) % 17
    length = int(np.ceil(settings.flat_length * sfreq)) + extra
    start = round(place * (len(signal) - length))
    signal[start : start + length] = 3.5
    lost = np.flatnonzero(find_dropouts(signal, sfreq, settings))
    assert lost.tolist() == list(range(start, start + length))


@given(st.integers(1, 5000), st.integers(0, 9))
def test_the_fast_median_equals_that_of_numpy(length, seed):
    values = np.random.default_rng(seed).integers(0, 3000, (2, length)).astype(float)
    np.testing.assert_array_equal(median(values), np.median(values, axis=1))


@given(st.integers(1, 40), st.lists(st.integers(-50, 50), max_size=5), st.integers(1, 20))
def test_windows_repeat_a_signals_ends(n_samples, starts, length):
    padded = np.pad(np.arange(n_samples), 100, "edge")
    copies = windows(np.arange(n_samples), np.array(starts, int), length)
    assert copies.tolist() == [padded[100 + start :][:length].tolist() for start in starts]


def test_a_gross_artefact_is_found_and_a_kcomplex_is_not():
    signal = pink_noise(np.random.default_rng(0), 60, 250) + 300 * bumps(60, 250, [10.5], 0.1)
    signal += 5000 * bumps(60, 250, [30.5], 0.1)
    gross = find_gross_artefacts(signal, 250, np.ones(len(signal), bool), ArtefactSettings())
    assert gross.time.tolist() == [[30, 31]]


@pytest.mark.parametrize("scale", [1, -1, 1e-3])
def test_spikes_are_found_and_spindles_and_kcomplexes_are_not(scale):
    spikes = np.arange(5, 120, 10.0)
    carrier = np.sin(2 * np.pi * 13 * np.arange(120 * 250) / 250)
    signal = pink_noise(np.random.default_rng(0), 120, 250) + 250 * bumps(120, 250, spikes, 0.01)
    signal += 80 * carrier * bumps(120, 250, spikes + 3, 0.25)
    signal -= 300 * bumps(120, 250, spikes - 3, 0.11)
    detected = detect_spikes(scale * signal, 250, np.ones(len(signal), bool), SpikeSettings())
    assert detected == pytest.approx(spikes, abs=0.01)


@pytest.mark.parametrize("spikes_per_second", [3, 6])
def test_the_spikes_of_a_run_are_found(spikes_per_second):
    spikes = (np.arange(10, 110, 20.0)[:, None] + np.arange(10) / spikes_per_second).ravel()
    signal = pink_noise(np.random.default_rng(0), 120, 250) + 200 * bumps(120, 250, spikes, 0.008)
    signal += 80 * bumps(120, 250, spikes + 0.55 / spikes_per_second, 0.17 / spikes_per_second)
    detected = detect_spikes(signal, 250, np.ones(len(signal), bool), SpikeSettings())
    assert detected == pytest.approx(spikes, abs=0.01)


@given(st.integers(0, 1000), st.integers(1, 30), st.integers(10, 1500))
def test_a_shared_rise_is_a_burst_and_steady_channels_have_few(seed, n_channels, n_cells):
    levels = np.random.default_rng(seed).lognormal(0, 0.2, (n_channels, n_cells))
    assert find_bursts(sum(map(cell_scores, levels)), 5).sum() <= max(0.05 * n_cells, 10)
    if n_cells >= 400:
        levels[:, 100:140] *= 3
        is_burst = find_bursts(sum(map(cell_scores, levels)), 5)
        assert is_burst[102:138].all()
        assert is_burst.sum() < 80
