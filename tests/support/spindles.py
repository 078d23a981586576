"""The DREAMS spindles, and trials of the spindle detector on real signals."""

import numpy as np
import pandas as pd
from scipy import signal

from bidsapp import detect_spindles
from bidsapp.analyses.spindles.group.phases import with_polarity_source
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
RATES = {1: 100, 5: 200, 7: 200, 8: 200}


def dreams_excerpt(data, number):
    """The signal, its rate, a mask of N2 and N3, and each expert's (start, stop) marks."""
    folder, rate = data / "dreams-spindles", RATES[number]
    samples = np.loadtxt(folder / f"excerpt{number}.txt", skiprows=1)
    codes = np.loadtxt(folder / f"Hypnogram_excerpt{number}.txt", skiprows=1)
    mask = np.isin(codes, (0, 1, 2)).repeat(5 * rate)[: len(samples)]
    tables = sorted(folder.glob(f"Visual_scoring?_excerpt{number}.txt"))
    marks = [np.loadtxt(path, skiprows=1).cumsum(axis=1) for path in tables]
    return samples, rate, mask, [own[mask[(own.mean(axis=1) * rate).astype(int)]] for own in marks]


def merged(marks):
    rows, found = np.vstack(marks), []
    for start, stop in rows[rows[:, 0].argsort()]:
        if found and start <= found[-1][1]:
            found[-1][1] = max(stop, found[-1][1])
        else:
            found.append([start, stop])
    return np.array(found)


def spans_of(events):
    return np.column_stack([events["onset"], events["onset"] + events["duration"]])


def count_matches(found, marked, least=0.2):
    """One-to-one matches by intersection over union, and the two totals."""
    low, high = (f(found[:, None], marked) for f in (np.minimum, np.maximum))
    overlap = (low[..., 1] - high[..., 0]) / (high[..., 1] - low[..., 0]) >= least
    return np.array([min(overlap.any(0).sum(), overlap.any(1).sum()), len(found), len(marked)])


def f1(counts):
    return 2 * counts[0] / (counts[1] + counts[2])


def marked_shapes(data):
    """Real spindles at 200 Hz, as an expert marked them in excerpt 5, with a peak of one."""
    samples, _, _, marks = dreams_excerpt(data, 5)
    sigma, shapes = in_band(samples, RATE, (9, 18)), []
    for start, stop in marks[0]:
        envelope = np.abs(signal.hilbert(sigma[round(start * RATE) : round(stop * RATE)]))
        peak = round(start * RATE) + envelope.argmax()
        shapes.append(
            sigma[peak - RATE : peak + RATE] * signal.windows.tukey(2 * RATE, 0.5) / envelope.max()
        )
    return shapes


def simulated_shapes():
    time = np.arange(-RATE, RATE) / RATE
    return [np.exp(-0.5 * (time / 0.25) ** 2) * np.sin(2 * np.pi * f * time) for f in (12, 13, 14)]


def simulated_sleep(rng, seconds):
    """Lopsided slow waves, which linger at some phases, on pink noise."""
    slow = band_noise(rng, seconds, RATE, (0.4, 1.2))
    return pink_noise(rng, seconds, RATE, 15) + 25 * slow - 12 * slow**2


def without_own_spindles(rng, samples):
    """The real waves below 5 Hz, and noise of the real spectrum above."""
    spectrum = np.fft.rfft(samples)
    fast = np.fft.rfftfreq(len(samples), 1 / RATE) > 5
    spectrum[fast] *= np.exp(2j * np.pi * rng.random(fast.sum()))
    return np.fft.irfft(spectrum, len(samples))


def with_spindles(rng, samples, shapes, phase=None, per_minute=6):
    """Plant spindles where the slow phase (0 at a positive peak) is as given, or anywhere."""
    seconds = len(samples) / RATE
    times = rng.uniform(2, seconds - 2, round(20 * seconds))
    if phase is not None:
        slow = slow_phase(samples)
        times = times[np.cos(slow[(times * RATE).astype(int)] - phase) > 0.97]
    planted, peaks, size = samples.copy(), [], 7 * in_band(samples, RATE, (10.5, 16)).std()
    for time in times:
        if len(peaks) < per_minute * seconds / 60 and all(abs(time - t) > 4 for t in peaks):
            add_at(planted, RATE, time - 1, size * shapes[rng.integers(len(shapes))])
            peaks.append(time)
    return planted, np.sort(peaks)


def with_spindles_after_kcs(rng, seconds, shapes, lag):
    """A channel with K-complexes, whose spindles follow them by `lag`, or fall anywhere if None."""
    kcs = np.arange(4, seconds - 4, 8) + rng.uniform(-1, 1, len(np.arange(4, seconds - 4, 8)))
    samples = with_kcomplexes(rng, seconds, RATE, kcs)
    if lag is None:
        return with_spindles(rng, samples, shapes)[0]
    for time in kcs[::2]:
        add_at(samples, RATE, time + lag - 1, 35 * shapes[rng.integers(len(shapes))])
    return samples


def burst_trial(rng, samples, hz=12.5, seconds=1.0, size=6.0, per_minute=3, beta=None):
    """Plant bursts on noise of the samples' spectrum, and compare the detections with them.

    `size` is a burst's peak, and `beta` the (band, RMS) of a rhythm that waxes and wanes. Both
    sizes are in RMS of the background's sigma band.
    """
    planted = np.concatenate([phase_randomised(rng, samples) for _ in range(4)])
    length, unit = len(planted) // RATE, in_band(planted, RATE, (10.5, 16)).std()
    if beta:
        waxing = np.exp(0.5 * band_noise(rng, length, RATE, (0.05, 0.7)))
        waves = waxing * band_noise(rng, length, RATE, beta[0])
        planted += beta[1] * unit * waves / waves.std()
    onsets = np.arange(3, length - 5, 60 / per_minute)
    onsets += rng.uniform(-0.5, 0.5, len(onsets))
    time = np.arange(round(seconds * RATE)) / RATE
    for onset in onsets:
        wave = np.sin(2 * np.pi * (hz * time + rng.random()))
        add_at(planted, RATE, onset, size * unit * signal.windows.tukey(len(time), 0.5) * wave)
    found = detect_spindles(planted, RATE)
    lags = found["peak_time"].to_numpy()[:, None] - onsets
    hits = found[((lags > 0) & (lags < seconds)).any(axis=1)]
    return {
        "found": len(hits) / len(onsets),
        "others a minute": 60 * (len(found) - len(hits)) / length,
        "Hz": hits["frequency"].mean(),
        "s": hits["duration"].mean(),
        "amplitude / true": hits["amplitude"].mean() / (2 * size * unit),
    }


def slow_phase(samples):
    return np.angle(signal.hilbert(in_band(samples, RATE, (0.16, 1.25), 2)))


def with_gamma_at(samples, phase, depth=0.25):
    """Gamma that peaks at this slow phase, where 0 is a positive peak."""
    return samples + depth * in_band(samples, RATE, (28, 90)) * np.cos(slow_phase(samples) - phase)


def with_downstates(rng, samples):
    """Negative K-complexes every 8 s, during which gamma falls by 60%."""
    times = np.arange(4, len(samples) / RATE - 4, 8)
    kcs = bumps(len(samples) // RATE, RATE, times + rng.uniform(-1, 1, len(times)), 0.14)
    return samples - kcs * (6 * samples.std() + 0.6 * in_band(samples, RATE, (32, 90)))


def with_harmonics(shapes):
    """Sharp spindles, whose third and fifth harmonics lie in the gamma band."""
    analytic = map(signal.hilbert, shapes)
    return [
        wave.real + np.abs(wave) * sum(0.3 * np.cos(n * np.angle(wave)) for n in (3, 5))
        for wave in analytic
    ]


def at_a_random_phase(rng, samples, shapes, gamma):
    """A channel of random sign whose spindles share one phase, drawn from the whole circle.

    Gamma peaks at that phase too ("together"), at another ("apart"), or only through the
    spindles' "harmonics".
    """
    phase = rng.uniform(-np.pi, np.pi)
    if gamma == "harmonics":
        shapes = with_harmonics(shapes)
    else:
        gamma_phase = phase if gamma == "together" else rng.uniform(-np.pi, np.pi)
        samples = with_gamma_at(samples, gamma_phase)
    return rng.choice([-1, 1]) * with_spindles(rng, samples, shapes, phase, 8)[0]


def at_a_true_phase(rng, samples, shapes, phase):
    """A channel of random sign with K-complexes, whose spindles lie `phase` after its upstate."""
    samples = with_gamma_at(with_downstates(rng, samples), 0)
    return rng.choice([-1, 1]) * with_spindles(rng, samples, shapes, phase, 8)[0]


def rhythm(rng, kind, seconds):
    """Alpha or arch-shaped mu that waxes and wanes for 20 s at a time, or bursts of muscle."""
    time = np.arange(seconds * RATE) / RATE
    if kind == "muscle":
        return band_noise(rng, seconds, RATE, (10, 90)) * bumps(
            seconds, RATE, np.arange(3, seconds, 6), 0.3
        )
    phase = (
        2
        * np.pi
        * np.cumsum(rng.uniform(9.5, 11.5) + 0.3 * band_noise(rng, seconds, RATE, (0.1, 1)))
        / RATE
    )
    size = np.exp(0.3 * band_noise(rng, seconds, RATE, (0.1, 0.8))) * (time % 60 < 20)
    return size * (np.sin(phase) + 0.4 * np.cos(2 * phase) * (kind == "mu"))


def cohort(folder, patients, polarities=None, stages=("N2",), **columns):
    """Both levels on each patient's channels, whose time the stages share equally.

    `polarities` are given by --overrides.
    """
    seconds = len(patients[0][0]) / RATE / len(stages)
    for number, channels in enumerate(patients):
        names = [f"{chr(65 + n)}Q1-{chr(65 + n)}Q2" for n in range(len(channels))]
        add_recording(
            folder / "bids",
            dict(zip(names, channels, strict=True)),
            name=f"sub-{number:02}_task-sleep",
            events=[(n * seconds, seconds, stage) for n, stage in enumerate(stages)],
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
    """All patients' coupling by channel, with what oriented each."""
    parts = []
    for folder in sorted(out.glob("sub-*/")):
        rows = read_tsv(folder, "spindle_coupling").assign(participant=folder.name)
        parts.append(with_polarity_source(rows, read_tsv(folder, "bipolar_channels")))
    return pd.concat(parts, ignore_index=True)


def summary_of(out):
    add_findings(page := Page("", False), SavedGroup.find(out / "group"))
    return page.save(out / "summary.html", out / "none").read_text(encoding="utf-8")


def with_more_background(rng, samples, factor):
    """Add noise of the samples' own spectrum from 5 to 30 Hz, which grows by `factor` there."""
    noise = in_band(phase_randomised(rng, samples), RATE, (5, 30))
    return samples + np.sqrt(factor**2 - 1) * noise
