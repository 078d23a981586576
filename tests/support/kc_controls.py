"""Controls of the K-complex results, from signals to the summary.

The tests run them small, and benchmarks/kc_controls.py in full.
"""

import html
import re
from dataclasses import dataclass
from string import ascii_uppercase as LETTERS

import numpy as np
import pandas as pd
from scipy import signal
from scipy.io import loadmat

from bidsapp import detect_kcomplexes
from bidsapp.analyses.kc.group.models import pairwise
from bidsapp.analyses.kc.method.across_channels.propagation import front_to_back_pairs
from bidsapp.analyses.kc.report.summary import add_kc_findings
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.report.pages.page import Page
from bidsapp.settings import GroupSettings
from tests.support import epileptic
from tests.support.atlas import stage_pieces
from tests.support.datasets import add_recording, read_tsv
from tests.support.kc_nights import kc_shape
from tests.support.pac_controls import run
from tests.support.signals import add_at, bumps, with_kcomplexes

RATE = 200  # Hz
MINUTE = 58  # s; the atlas's pieces last a little under a minute
REGIONS = ("orbitofrontal", "middle frontal", "angular", "insula")


@dataclass(frozen=True)
class Sleep:
    """Background channels with KCs of their own, and the shapes of further KCs to plant in them."""

    channels: list  # each has a minute of signal by stage, for N2 and N3
    shapes: list  # unit downstates of 2.5 s, which peak at 1 s

    @classmethod
    def real(cls, data, every=1):
        """Take the atlas's confirmed channels, and the KCs that an expert marked in DREAMS."""
        pieces = {}
        for name, stage, x in stage_pieces(data / "mni-atlas", ["N2", "N3"], every):
            if len(x) >= MINUTE * RATE:
                pieces.setdefault(name, {})[stage] = _tapered(x[: MINUTE * RATE])
        channels = []
        for by_stage in pieces.values():
            if len(by_stage) < 2:
                continue
            outcome = detect_kcomplexes(np.r_[by_stage["N2"], by_stage["N3"]], RATE).attrs
            if not outcome["reason"]:
                # This makes every downstate negative.
                channels.append({stage: -outcome["polarity"] * x for stage, x in by_stage.items()})
        return cls(channels, list(_marked_shapes(data)))

    @classmethod
    def simulated(cls, rng, n_channels=30):
        """Simulate the channels. N3 has three times as many KCs as N2, on a slow rhythm."""
        channels = []
        for _ in range(n_channels):
            n2 = with_kcomplexes(rng, MINUTE, RATE, moments(rng, MINUTE, per_minute=5))
            n3 = with_kcomplexes(rng, MINUTE, RATE, moments(rng, MINUTE, per_minute=15))
            rhythm = epileptic.in_band(rng.normal(size=len(n3)), RATE, (0.5, 3))
            channels.append({"N2": _tapered(n2), "N3": _tapered(n3 + 25 * rhythm / rhythm.std())})
        return cls(channels, [kc_shape(RATE, duration)[0] for duration in (0.4, 0.55, 0.7)])

    def draw(self, rng, n_channels):
        """Draw channels without replacement."""
        indices = rng.choice(len(self.channels), n_channels, replace=False)
        return [self.channels[index] for index in indices]

    def planted(self, rng, samples, peaks, size):
        """Add downstates of about `size` µV, at which the fast activity falls by half."""
        waves = np.zeros(len(samples))
        for peak in peaks:
            shape = self.shapes[rng.integers(len(self.shapes))]
            add_at(waves, RATE, peak - 1, size * rng.lognormal(0, 0.2) * shape)
        silence = bumps(len(samples) / RATE, RATE, peaks, 0.14).clip(0, 1)
        return samples - waves - 0.5 * silence * epileptic.in_band(samples, RATE, (28, 90))


def _tapered(x):
    return (x - x.mean()) * signal.windows.tukey(len(x), 0.4 * RATE / len(x))


def _marked_shapes(data):
    for path in sorted((data / "signals/dreams-kc").glob("*.mat")):
        content = loadmat(path)
        x = -epileptic.in_band(content["x_in"].ravel(), RATE, (0.3, 8))
        edges = np.flatnonzero(np.diff(np.r_[0, ~np.isnan(content["x_ex3"].ravel()), 0]))
        for first, last in edges.reshape(-1, 2):
            peak = first + x[first:last].argmax()
            shape = np.pad(x[peak - 60 : peak + 160] * signal.windows.tukey(220, 0.3), 140)
            yield shape / x[peak]


def moments(rng, seconds, per_minute, gap=2.0):
    """Draw random times (s) at a mean rate, at least `gap` seconds apart."""
    times = 2 + np.cumsum(gap + rng.exponential(max(60 / per_minute - gap, 0.1), round(seconds)))
    return times[times < seconds - 2]


def rolled(rng, channel, stages):
    """Join a channel's minutes, each circularly shifted at random, so channels are unrelated."""
    minutes = [np.roll(channel[stage], rng.integers(MINUTE * RATE)) for stage in stages]
    return np.concatenate(minutes)


def write(root, label, signals, stages, names=None, y=None, run=None, **columns):
    """Write a recording of bipolar channels, with one minute per entry of `stages`.

    Without `names`, each channel lies on its own shaft.
    """
    shafts = [f"Q{LETTERS[index // 26]}{LETTERS[index % 26]}" for index in range(len(signals))]
    add_recording(
        root,
        dict(zip(names or [f"{shaft}1-{shaft}2" for shaft in shafts], signals, strict=True)),
        name=f"sub-{label:03}_task-sleep" + ("" if run is None else f"_run-{run}"),
        events=[(minute * MINUTE, MINUTE, stage) for minute, stage in enumerate(stages)],
        channels={"high_cutoff": 80} | columns,
        electrodes=None if y is None else {"x": 40, "y": y, "z": 20},
        sfreq=RATE,
        extension=".vhdr",
    )


def participant_level(folder, toml=""):
    """Run the participant level with further [kc] settings, and return the output folder."""
    (folder / "settings.toml").write_text(f"[kc]\nn_shuffles = 199\n{toml}")
    options = ("--analyses", "kc", "--config", folder / "settings.toml")
    run(folder / "bids", folder / "out", "participant", *options)
    return folder / "out"


def summary_of(out):
    """Return what the group report's summary says of K-complexes, as plain text."""
    page = Page("", False)
    add_kc_findings(page, SavedGroup.find(out / "group"))
    text = page.save(out / "summary.html", out / "none").read_text(encoding="utf-8")
    return html.unescape(" ".join(re.findall("<p[ >].*?</p>", text)))


def cohort(folder, sleep, rng, sizes, minutes=3, shared=(), slope=0.0, own_lag=0.0, rate=6):
    """Run both levels on unrelated channels, with shared KCs planted in the `shared` stages.

    `sizes` has each patient's number of channels. There are `rate` shared KCs a minute, and each
    lies on half of the channels. They travel at `slope` ms/mm with a jitter of 30 ms. Each channel
    also has a constant lag, with an SD of `own_lag` ms.
    """
    stages = ["N2"] * minutes + ["N3"] * minutes
    for patient, n_channels in enumerate(sizes):
        times = moments(rng, MINUTE * len(stages), rate)
        times = times[[stages[int(time // MINUTE)] in shared for time in times]]
        y = rng.uniform(-70, 60, n_channels)
        signals = []
        for channel, place in zip(sleep.draw(rng, n_channels), y, strict=True):
            peaks = times[rng.random(len(times)) < 0.5]
            mean_lag = rng.normal(0, own_lag) - slope * place
            peaks = peaks + rng.normal(mean_lag, 30, len(peaks)) / 1000
            samples = rolled(rng, channel, stages)
            signals.append(sleep.planted(rng, samples, peaks, 6 * channel["N2"].std()))
        regions = [REGIONS[index % len(REGIONS)] for index in range(n_channels)]
        write(folder / "bids", patient, signals, stages, y=y, region=regions)
    out = participant_level(folder)
    run(folder / "bids", out, "group", "--analyses", "kc")
    return out


def bursting_cohort(folder, sleep, rng, sizes, minutes=3):
    """Run both levels on unrelated KCs that have the same mean rate in N2 and N3.

    In N3, the KCs of all channels keep to the same third of a 25 s cycle.
    """
    stages = ["N2"] * 2 * minutes  # the background is N2 throughout, whatever the scoring says
    half = minutes * MINUTE
    for patient, n_channels in enumerate(sizes):
        signals = []
        for channel in sleep.draw(rng, n_channels):
            times = moments(rng, 2 * half, 15)
            times = times[
                np.where(times > half, times % 25, rng.uniform(0, 25, len(times))) < 25 / 3
            ]
            samples = rolled(rng, channel, stages)
            signals.append(sleep.planted(rng, samples, times, 6 * channel["N2"].std()))
        write(folder / "bids", patient, signals, ["N2"] * minutes + ["N3"] * minutes)
    out = participant_level(folder)
    run(folder / "bids", out, "group", "--analyses", "kc")
    return out


def beyond_chance(out, table="kc_spread"):
    """Read a group table, and subtract the chance level from each measure."""
    rows = read_tsv(out / "group", table)
    names = ["share_single", "share_all", "share_consistent", "mean_channels", "share_added"]
    return rows.assign(**{name: rows[name] - rows[f"{name}_chance"] for name in names})


def same_n2(folder, channels, n2_minutes, n3_minutes, toml="", scored=True):
    """Return each channel's KC density and amplitude in the same N2, followed by some N3."""
    stages = ["N2"] * n2_minutes + ["N3"] * n3_minutes
    signals = [np.concatenate([channel[stage] for stage in stages]) for channel in channels]
    write(folder / "bids", 1, signals, stages if scored else ["NREM"] * len(stages))
    out = participant_level(folder, f"templates = false\n{toml}")
    kcs = read_tsv(out, "kc_events").query(f"peak_time < {n2_minutes * MINUTE}")
    confirmed = read_tsv(out, "bipolar_channels").query("kc_confirmed").set_index("name")
    counts = kcs["channel"].value_counts().reindex(confirmed.index).fillna(0)
    return confirmed[["kc_threshold", "kc_background"]].assign(
        density=counts * 60 / MINUTE / n2_minutes,
        log_amplitude=np.log(kcs["amplitude"]).groupby(kcs["channel"]).mean(),
    )


def n2_ratios(with_n3, without):
    """Return the ratios of density and of amplitude, over the channels confirmed in both runs."""
    with_n3, without = with_n3.align(without, "inner", axis="index")
    amplitude = np.exp((with_n3["log_amplitude"] - without["log_amplitude"]).mean())
    return with_n3["density"].mean() / without["density"].mean(), amplitude


def _spiking_set(sleep, spikes, rng, channel, stages):
    """Return seven signals made from one channel, by kind. The first five lie around a source.

    The source has six spike-waves a minute. Its neighbours have the slow wave, with less or none
    of the spike. Heights are in SD of the channel's N2.
    """
    seconds = MINUTE * len(stages)
    spike_times = moments(rng, seconds, per_minute=6, gap=3)
    sd = channel["N2"].std()

    def with_spikes(samples, times, height):
        samples = samples.copy()
        for time in times:
            shape = spikes.shapes[rng.integers(len(spikes.shapes))]
            add_at(samples, RATE, time - 0.1, height * sd * shape / np.ptp(shape[:40]))
        return samples

    def with_spike_waves(background, height):
        with_waves = sleep.planted(rng, background, spike_times + 0.3, 6 * sd)
        return with_spikes(with_waves, spike_times, height)

    def noise():
        return epileptic.noise_like(rng, channel["N2"], RATE, seconds)

    return {
        "neighbour, spike of 2 SD": with_spike_waves(noise(), height=2),
        "neighbour, spike of 4 SD": with_spike_waves(noise(), height=4),
        "source": with_spike_waves(noise(), height=12),
        "neighbour with KCs": with_spike_waves(rolled(rng, channel, stages), height=2),
        "neighbour, no spike": with_spike_waves(noise(), height=0),
        "healthy": rolled(rng, channel, stages),
        "20 spikes a minute": with_spikes(
            rolled(rng, channel, stages), moments(rng, seconds, per_minute=20, gap=0.8), height=10
        ),
    }


def epileptic_patient(folder, sleep, spikes, rng, n_sets, named, toml=""):
    """Analyse sets of spiking and healthy channels, without labelled zones.

    If `named`, a source and its neighbours lie on one shaft. Otherwise nothing shows that they are
    close. Returns the table of channels, with each channel's kind and its KCs per minute.
    """
    stages = ["N2"] * 4 + ["N3"] * 2
    seconds = MINUTE * len(stages)
    signals = []
    kinds = []
    names = []
    for number, channel in enumerate(sleep.draw(rng, n_sets)):
        signals_by_kind = _spiking_set(sleep, spikes, rng, channel, stages)
        for place, (kind, samples) in enumerate(signals_by_kind.items()):
            on_shared_shaft = named and place < 5
            shaft = f"Q{LETTERS[number]}{'Z' if on_shared_shaft else LETTERS[place]}"
            names.append(f"{shaft}{place + 1}-{shaft}{place + 2}")
            signals.append(samples)
            kinds.append(kind)
    write(folder / "bids", 1, signals, stages, names)
    out = participant_level(folder, toml)
    rows = read_tsv(out, "bipolar_channels").set_index("name").loc[names].assign(kind=kinds)
    counts = read_tsv(out, "kc_events").query("source != 'template'")["channel"].value_counts()
    return rows.assign(per_minute=60 * counts.reindex(rows.index).fillna(0) / seconds)


def polarity_outcome(sleep, rng, degrees, depth, seconds, size=5):
    """Return right, wrong or undecided for the polarity of KCs on noise with coupled gamma."""
    (channel,) = sleep.draw(rng, 1)
    noise = epileptic.noise_like(rng, channel["N2"], RATE, seconds)
    coupled = epileptic.with_coupling(noise, RATE, depth, np.radians(degrees))
    samples = sleep.planted(rng, coupled, moments(rng, seconds, 3, 4), size * noise.std())
    outcome = detect_kcomplexes(samples, RATE).attrs
    if outcome["reason"]:
        return "undecided"
    return "right" if outcome["polarity"] == -1 else "wrong"


def matched_times(rng, n_channels, slope, seconds=3600, own_lag=0.0, both_ways=False, local=2):
    """Simulate a patient's peak times, with two travelling KCs a minute, and match them."""
    y = rng.uniform(-70, 60, n_channels)
    shared = moments(rng, seconds, per_minute=2, gap=3)
    ways = rng.choice([-1, 1], len(shared)) if both_ways else 1
    names = [f"C{index}" for index in range(n_channels)]
    peaks = {}
    for name, place in zip(names, y, strict=True):
        lags = rng.normal(rng.normal(0, own_lag) - slope * ways * place, 45, len(shared))
        joined = (shared + lags / 1000)[rng.random(len(shared)) < 0.5]
        local_peaks = moments(rng, seconds, per_minute=local, gap=1.5)
        apart = np.abs(local_peaks[:, None] - joined).min(axis=1, initial=9) > 1
        peaks[name] = np.sort(np.r_[joined, local_peaks[apart]])
    sides = rng.choice(["L", "R"], n_channels)
    x = rng.uniform(10, 50, n_channels)
    channels = pd.DataFrame({"name": names, "group": names, "hemisphere": sides, "x": x, "y": y})
    pairs = front_to_back_pairs(channels.assign(z=0.0), max_lateral_gap=10)
    y_of = dict(zip(names, y, strict=True))
    gaps = [y_of[front] - y_of[back] for front, back, _ in pairs.to_numpy()]
    return pairwise.MatchedPeaks.of(pairs.assign(gap=np.array(gaps)), peaks)


def pairwise_fit(rng, n_patients, n_channels, slope, slope_sd=0.0, **options):
    """Fit the pairwise slope to simulated patients. The options are those of `matched_times`."""
    patients = [
        matched_times(rng, n_channels, rng.normal(slope, slope_sd), **options)
        for _ in range(n_patients)
    ]
    return pairwise.pairwise_slope(patients, GroupSettings())
