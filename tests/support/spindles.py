"""Signals, marks and cohorts for the tests and benchmarks of the spindle analysis."""

from string import ascii_uppercase
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal

from bidsapp import detect_spindles
from bidsapp.analyses.spindles.group.models.phases import with_polarity_source
from bidsapp.analyses.spindles.report.summary import add_findings
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.report.pages.page import Page
from tests.support.datasets import add_recording, read_tsv, write_tsv
from tests.support.epileptic import in_band
from tests.support.pac_controls import run
from tests.support.signals import (
    add_at,
    band_noise,
    bumps,
    phase_randomised,
    pink_noise,
    with_kcomplexes,
)

RATE = 200
SIGMA_BAND = (10.5, 16)
# The sampling rates of the DREAMS excerpts that are used, by their number (Hz).
DREAMS_RATES = {1: 100, 5: 200, 7: 200, 8: 200}


class DreamsExcerpt(NamedTuple):
    """One excerpt of the DREAMS spindle database.

    Attributes:
        mask: True in N2 and N3.
        marks: For every expert, the (start, stop) times of the spindles within the mask.
    """

    samples: np.ndarray
    sfreq: int
    mask: np.ndarray
    marks: list[np.ndarray]


class Matches(NamedTuple):
    """The agreement of detected and marked events."""

    n_matched: int
    n_detected: int
    n_marked: int

    @property
    def f1(self):
        return 2 * self.n_matched / (self.n_detected + self.n_marked)


class PlantedSpindles(NamedTuple):
    """A signal with added spindles, and their peak times in seconds."""

    samples: np.ndarray
    peaks: np.ndarray


def dreams_excerpt(data, number):
    folder = data / "dreams-spindles"
    sfreq = DREAMS_RATES[number]
    samples = np.loadtxt(folder / f"excerpt{number}.txt", skiprows=1)
    # The hypnogram has one code per 5 s. The codes 0, 1 and 2 are the stages S4, S3 and S2.
    stage_codes = np.loadtxt(folder / f"Hypnogram_excerpt{number}.txt", skiprows=1)
    mask = np.isin(stage_codes, (0, 1, 2)).repeat(5 * sfreq)[: len(samples)]
    marks = []
    for path in sorted(folder.glob(f"Visual_scoring?_excerpt{number}.txt")):
        # The files give onsets and durations.
        spans = np.loadtxt(path, skiprows=1).cumsum(axis=1)
        middle_samples = (spans.mean(axis=1) * sfreq).astype(int)
        marks.append(spans[mask[middle_samples]])
    return DreamsExcerpt(samples, sfreq, mask, marks)


def match_dreams_marks(data, number):
    """Detect the spindles of an excerpt, and match them with the union of the experts' marks."""
    excerpt = dreams_excerpt(data, number)
    detected = detect_spindles(excerpt.samples, excerpt.sfreq, mask=excerpt.mask)
    spans = np.column_stack([detected["onset"], detected["onset"] + detected["duration"]])
    return count_matches(spans, _union_of_marks(excerpt.marks))


def _union_of_marks(marks):
    spans = np.vstack(marks)
    starts = []
    stops = []
    for start, stop in spans[spans[:, 0].argsort()]:
        if stops and start <= stops[-1]:
            stops[-1] = max(stop, stops[-1])
        else:
            starts.append(start)
            stops.append(stop)
    return np.column_stack([starts, stops])


def count_matches(detected, marked, min_overlap=0.2):
    """Match two sets of (start, stop) times one to one, by their intersection over union."""
    starts, stops = detected[:, :1], detected[:, 1:]
    marked_starts, marked_stops = marked.T
    intersection = np.minimum(stops, marked_stops) - np.maximum(starts, marked_starts)
    union = np.maximum(stops, marked_stops) - np.minimum(starts, marked_starts)
    overlaps = intersection / union >= min_overlap
    n_matched = int(min(overlaps.any(axis=0).sum(), overlaps.any(axis=1).sum()))
    return Matches(n_matched=n_matched, n_detected=len(detected), n_marked=len(marked))


def pool_matches(matches):
    """Add up the matches of several excerpts."""
    return Matches(*np.sum(matches, axis=0))


def marked_shapes(data):
    """Return the spindles that an expert marked in excerpt 5: 2 s at 200 Hz, with a peak of one."""
    excerpt = dreams_excerpt(data, 5)
    sigma = in_band(excerpt.samples, RATE, (9, 18))
    taper = signal.windows.tukey(2 * RATE, 0.5)
    shapes = []
    for start, stop in excerpt.marks[0]:
        envelope = np.abs(signal.hilbert(sigma[round(start * RATE) : round(stop * RATE)]))
        peak = round(start * RATE) + envelope.argmax()
        shapes.append(sigma[peak - RATE : peak + RATE] * taper / envelope.max())
    return shapes


def simulated_shapes():
    """Return spindles of 12, 13 and 14 Hz, each 2 s long and with a peak of one."""
    time = np.arange(-RATE, RATE) / RATE
    envelope = np.exp(-0.5 * (time / 0.25) ** 2)
    return [envelope * np.sin(2 * np.pi * hz * time) for hz in (12, 13, 14)]


def simulated_sleep(rng, seconds):
    """Return asymmetric slow waves, which spend more time at some phases, on pink noise."""
    slow = band_noise(rng, seconds, RATE, (0.4, 1.2))
    return pink_noise(rng, seconds, RATE, 15) + 25 * slow - 12 * slow**2


def without_real_spindles(rng, samples):
    """Keep the real waves below 5 Hz, and randomise the phases of all faster activity."""
    spectrum = np.fft.rfft(samples)
    fast = np.fft.rfftfreq(len(samples), 1 / RATE) > 5
    spectrum[fast] *= np.exp(2j * np.pi * rng.random(fast.sum()))
    return np.fft.irfft(spectrum, len(samples))


def with_spindles(rng, samples, shapes, phase=None, per_minute=6):
    """Add spindles at least 4 s apart, at a given slow phase (0 at a positive peak) or anywhere."""
    seconds = len(samples) / RATE
    times = rng.uniform(2, seconds - 2, round(20 * seconds))
    if phase is not None:
        phase_at_times = slow_phase(samples)[(times * RATE).astype(int)]
        times = times[np.cos(phase_at_times - phase) > 0.97]
    size = 7 * in_band(samples, RATE, SIGMA_BAND).std()
    planted = samples.copy()
    peaks = []
    for time in times:
        if len(peaks) < per_minute * seconds / 60 and all(abs(time - peak) > 4 for peak in peaks):
            add_at(planted, RATE, time - 1, size * shapes[rng.integers(len(shapes))])
            peaks.append(time)
    return PlantedSpindles(planted, np.sort(peaks))


def with_spindles_after_kcs(rng, seconds, shapes, lag):
    """Return a channel with K-complexes, and spindles `lag` seconds later, or anywhere if None."""
    regular_times = np.arange(4, seconds - 4, 8)
    kcs = regular_times + rng.uniform(-1, 1, len(regular_times))
    samples = with_kcomplexes(rng, seconds, RATE, kcs)
    if lag is None:
        return with_spindles(rng, samples, shapes).samples
    for time in kcs[::2]:
        add_at(samples, RATE, time + lag - 1, 35 * shapes[rng.integers(len(shapes))])
    return samples


def burst_trial(rng, samples, hz=12.5, seconds=1.0, size=6.0, per_minute=3, beta=None):
    """Plant bursts on noise of the samples' spectrum, and compare the detections with them.

    `size` is a burst's peak, and `beta` the (band, RMS) of a rhythm that waxes and wanes. Both
    sizes are in RMS of the background's sigma band.
    """
    planted = np.concatenate([phase_randomised(rng, samples) for _ in range(4)])
    length = len(planted) // RATE
    unit = in_band(planted, RATE, SIGMA_BAND).std()
    if beta:
        beta_band, beta_size = beta
        waxing = np.exp(0.5 * band_noise(rng, length, RATE, (0.05, 0.7)))
        waves = waxing * band_noise(rng, length, RATE, beta_band)
        planted += beta_size * unit * waves / waves.std()
    onsets = np.arange(3, length - 5, 60 / per_minute)
    onsets += rng.uniform(-0.5, 0.5, len(onsets))
    time = np.arange(round(seconds * RATE)) / RATE
    for onset in onsets:
        wave = np.sin(2 * np.pi * (hz * time + rng.random()))
        add_at(planted, RATE, onset, size * unit * signal.windows.tukey(len(time), 0.5) * wave)
    detected = detect_spindles(planted, RATE)
    lags = detected["peak_time"].to_numpy()[:, None] - onsets
    hits = detected[((lags > 0) & (lags < seconds)).any(axis=1)]
    return {
        "found": len(hits) / len(onsets),
        "others a minute": 60 * (len(detected) - len(hits)) / length,
        "Hz": hits["frequency"].mean(),
        "s": hits["duration"].mean(),
        "amplitude / true": hits["amplitude"].mean() / (2 * size * unit),
    }


def slow_phase(samples):
    return np.angle(signal.hilbert(in_band(samples, RATE, (0.16, 1.25), 2)))


def with_gamma_at(samples, phase, depth=0.25):
    """Make the gamma activity peak at this slow phase, where 0 is a positive peak."""
    return samples + depth * in_band(samples, RATE, (28, 90)) * np.cos(slow_phase(samples) - phase)


def with_downstates(rng, samples):
    """Add negative K-complexes every 8 s, during which gamma falls by 60%."""
    times = np.arange(4, len(samples) / RATE - 4, 8)
    kcs = bumps(len(samples) // RATE, RATE, times + rng.uniform(-1, 1, len(times)), 0.14)
    return samples - kcs * (6 * samples.std() + 0.6 * in_band(samples, RATE, (32, 90)))


def with_harmonics(shapes):
    """Make spindles sharp, by adding their third and fifth harmonics in the gamma band."""
    analytic = map(signal.hilbert, shapes)
    return [
        wave.real + np.abs(wave) * sum(0.3 * np.cos(order * np.angle(wave)) for order in (3, 5))
        for wave in analytic
    ]


def at_a_random_phase(rng, samples, shapes, gamma):
    """Return a channel of random sign whose spindles share one uniformly drawn phase.

    Gamma peaks at that phase too ("together"), at another ("apart"), or only through the
    spindles' "harmonics".
    """
    phase = rng.uniform(-np.pi, np.pi)
    if gamma == "harmonics":
        shapes = with_harmonics(shapes)
    else:
        gamma_phase = phase if gamma == "together" else rng.uniform(-np.pi, np.pi)
        samples = with_gamma_at(samples, gamma_phase)
    return rng.choice([-1, 1]) * with_spindles(rng, samples, shapes, phase, per_minute=8).samples


def at_a_true_phase(rng, samples, shapes, phase):
    """Return a channel of random sign with K-complexes, and spindles `phase` after the upstate."""
    samples = with_gamma_at(with_downstates(rng, samples), 0)
    return rng.choice([-1, 1]) * with_spindles(rng, samples, shapes, phase, per_minute=8).samples


def rhythm(rng, kind, seconds):
    """Return alpha or arch-shaped mu that waxes and wanes for 20 s a minute, or muscle bursts."""
    if kind == "muscle":
        bursts = bumps(seconds, RATE, np.arange(3, seconds, 6), 0.3)
        return band_noise(rng, seconds, RATE, (10, 90)) * bursts
    frequency = rng.uniform(9.5, 11.5) + 0.3 * band_noise(rng, seconds, RATE, (0.1, 1))
    phase = 2 * np.pi * np.cumsum(frequency) / RATE
    wave = np.sin(phase)
    if kind == "mu":
        wave += 0.4 * np.cos(2 * phase)
    size = np.exp(0.3 * band_noise(rng, seconds, RATE, (0.1, 0.8)))
    time = np.arange(seconds * RATE) / RATE
    return np.where(time % 60 < 20, size * wave, 0)


def cohort(folder, patients, polarities=None, stages=("N2",), **columns):
    """Write a dataset, run both levels on it, and return the folder of the results.

    Args:
        folder: An empty folder.
        patients: For every patient, a list with the signals of the channels.
        polarities: The polarities of the channels, which are given by --overrides.
        stages: The stages, which share the recording's time equally.
        columns: Further columns of channels.tsv.
    """
    seconds = len(patients[0][0]) / RATE / len(stages)
    for number, channels in enumerate(patients):
        names = [f"{letter}Q1-{letter}Q2" for letter in ascii_uppercase[: len(channels)]]
        add_recording(
            folder / "bids",
            dict(zip(names, channels, strict=True)),
            name=f"sub-{number:02}_task-sleep",
            events=[(index * seconds, seconds, stage) for index, stage in enumerate(stages)],
            channels=columns,
            sfreq=RATE,
            extension=".vhdr",
        )
    (folder / "settings.toml").write_text("[kc]\nn_shuffles = 19\nn_shifts = 5\ntemplates = false")
    options = ["--analyses", "spindles", "--config", folder / "settings.toml"]
    if polarities:
        write_tsv(folder / "given.tsv", {"name": names, "kc_polarity": polarities})
        options += ["--overrides", folder / "given.tsv"]
    run(folder / "bids", folder / "out", "participant", *options)
    run(folder / "bids", folder / "out", "group", "--analyses", "spindles")
    return folder / "out"


def oriented_coupling(out):
    """Join all patients' tables of coupling, and add the source of every channel's polarity."""
    by_patient = []
    for folder in sorted(out.glob("sub-*/")):
        coupling = read_tsv(folder, "spindle_coupling").assign(participant=folder.name)
        by_patient.append(with_polarity_source(coupling, read_tsv(folder, "bipolar_channels")))
    return pd.concat(by_patient, ignore_index=True)


def summary_of(out):
    """Return the HTML of the group report's summary of the spindles."""
    page = Page("", False)
    add_findings(page, SavedGroup.find(out / "group"))
    return page.save(out / "summary.html", out / "none").read_text(encoding="utf-8")


def with_more_background(rng, samples, factor):
    """Add noise of the samples' own spectrum from 5 to 30 Hz, which grows by `factor` there."""
    noise = in_band(phase_randomised(rng, samples), RATE, (5, 30))
    return samples + np.sqrt(factor**2 - 1) * noise
