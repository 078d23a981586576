"""Controls of the K-complex results, from signals to the summary.

The tests run them small, and benchmarks/kc_controls.py in full.
"""

import html
import re
from dataclasses import dataclass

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

RATE, MINUTE = 200, 58  # the atlas's pieces last a little under a minute
REGIONS = ("orbitofrontal", "middle frontal", "angular", "insula")


@dataclass(frozen=True)
class Sleep:
    """Channels with KCs of their own, each a minute of N2 and of N3; and shapes to plant."""

    channels: list
    shapes: list  # unit downstates of 2.5 s, which peak at 1 s

    @classmethod
    def real(cls, data, every=1):
        """The atlas's confirmed channels, and the KCs that an expert marked in DREAMS."""
        pieces = {}
        for name, stage, x in stage_pieces(data / "mni-atlas", ["N2", "N3"], every):
            if len(x) >= MINUTE * RATE:
                pieces.setdefault(name, {})[stage] = _tapered(x[: MINUTE * RATE])
        channels = []
        for own in (each for each in pieces.values() if len(each) == 2):
            found = detect_kcomplexes(np.r_[own["N2"], own["N3"]], RATE).attrs
            if not found["reason"]:
                channels.append({stage: -found["polarity"] * x for stage, x in own.items()})
        return cls(channels, list(_marked_shapes(data)))

    @classmethod
    def simulated(cls, rng, n_channels=30):
        """For where the real ones are absent. N3 has three times the KCs, on a slow rhythm."""
        channels = []
        for _ in range(n_channels):
            n2, n3 = (with_kcomplexes(rng, MINUTE, RATE, moments(rng, MINUTE, n)) for n in (5, 15))
            rhythm = epileptic.in_band(rng.normal(size=len(n3)), RATE, (0.5, 3))
            channels.append({"N2": _tapered(n2), "N3": _tapered(n3 + 25 * rhythm / rhythm.std())})
        return cls(channels, [kc_shape(RATE, duration)[0] for duration in (0.4, 0.55, 0.7)])

    def draw(self, rng, n):
        return [self.channels[i] for i in rng.choice(len(self.channels), n, replace=False)]

    def planted(self, rng, samples, peaks, size):
        """With downstates of about `size` µV, at which the fast activity falls by half."""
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
    times = 2 + np.cumsum(gap + rng.exponential(max(60 / per_minute - gap, 0.1), round(seconds)))
    return times[times < seconds - 2]


def rolled(rng, channel, stages):
    """Its minutes, each moved in time by its own amount, so that no two channels are related."""
    return np.concatenate([np.roll(channel[s], rng.integers(MINUTE * RATE)) for s in stages])


def write(root, label, signals, stages, names=None, y=None, run=None, **columns):
    """Ready-made pairs, unless named each on its own shaft; a minute per entry of `stages`."""
    shafts = [f"Q{chr(65 + n // 26)}{chr(65 + n % 26)}" for n in range(len(signals))]
    add_recording(
        root,
        dict(zip(names or [f"{shaft}1-{shaft}2" for shaft in shafts], signals, strict=True)),
        name=f"sub-{label:03}_task-sleep" + ("" if run is None else f"_run-{run}"),
        events=[(n * MINUTE, MINUTE, stage) for n, stage in enumerate(stages)],
        channels={"high_cutoff": 80} | columns,
        electrodes=None if y is None else {"x": 40, "y": y, "z": 20},
        sfreq=RATE,
        extension=".vhdr",
    )


def participant_level(folder, toml=""):
    (folder / "settings.toml").write_text(f"[kc]\nn_shuffles = 199\n{toml}")
    options = ("--analyses", "kc", "--config", folder / "settings.toml")
    run(folder / "bids", folder / "out", "participant", *options)
    return folder / "out"


def summary_of(out):
    """What the group report's summary says of K-complexes, as plain text."""
    page = Page("", False)
    add_kc_findings(page, SavedGroup.find(out / "group"))
    text = page.save(out / "summary.html", out / "none").read_text(encoding="utf-8")
    return html.unescape(" ".join(re.findall("<p[ >].*?</p>", text)))


def cohort(folder, sleep, rng, sizes, minutes=3, shared=(), slope=0.0, own_lag=0.0, rate=6):
    """Both levels on unrelated channels, of which half join KCs planted in the `shared` stages.

    Those travel at `slope` ms/mm with a jitter of 30 ms, and each channel has its own lag.
    """
    stages = ["N2"] * minutes + ["N3"] * minutes
    for patient, n_channels in enumerate(sizes):
        times = moments(rng, MINUTE * len(stages), rate)
        times = times[[stages[int(time // MINUTE)] in shared for time in times]]
        y, signals = rng.uniform(-70, 60, n_channels), []
        for channel, place in zip(sleep.draw(rng, n_channels), y, strict=True):
            own = times[rng.random(len(times)) < 0.5]
            own = own + rng.normal(rng.normal(0, own_lag) - slope * place, 30, len(own)) / 1000
            samples = rolled(rng, channel, stages)
            signals.append(sleep.planted(rng, samples, own, 6 * channel["N2"].std()))
        regions = [REGIONS[n % len(REGIONS)] for n in range(n_channels)]
        write(folder / "bids", patient, signals, stages, y=y, region=regions)
    run(folder / "bids", out := participant_level(folder), "group", "--analyses", "kc")
    return out


def bursting_cohort(folder, sleep, rng, sizes, minutes=3):
    """Unrelated KCs at equal mean rates, which in N3 keep to one third of a shared 25 s cycle."""
    stages, half = ["N2"] * 2 * minutes, minutes * MINUTE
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
    run(folder / "bids", out := participant_level(folder), "group", "--analyses", "kc")
    return out


def beyond_chance(out, table="kc_spread"):
    """Each row's measures less their chance levels."""
    rows = read_tsv(out / "group", table)
    names = ["share_single", "share_all", "share_consistent", "mean_channels", "share_added"]
    return rows.assign(**{name: rows[name] - rows[f"{name}_chance"] for name in names})


def same_n2(folder, channels, n2_minutes, n3_minutes, toml="", scored=True):
    """Per channel, the density and amplitude in the same N2 beside more or less N3."""
    stages = ["N2"] * n2_minutes + ["N3"] * n3_minutes
    signals = [np.concatenate([channel[stage] for stage in stages]) for channel in channels]
    write(folder / "bids", 1, signals, stages if scored else ["NREM"] * len(stages))
    out = participant_level(folder, f"templates = false\n{toml}")
    kcs = read_tsv(out, "kc_events").query(f"peak_time < {n2_minutes * MINUTE}")
    rows = read_tsv(out, "bipolar_channels").query("kc_confirmed").set_index("name")
    return rows[["kc_threshold", "kc_background"]].assign(
        density=kcs["channel"].value_counts().reindex(rows.index).fillna(0)
        * 60
        / MINUTE
        / n2_minutes,
        log_amplitude=np.log(kcs["amplitude"]).groupby(kcs["channel"]).mean(),
    )


def n2_ratios(with_n3, without):
    """Density and amplitude, over the channels that are confirmed in both."""
    with_n3, without = with_n3.align(without, "inner", axis="index")
    amplitude = np.exp((with_n3["log_amplitude"] - without["log_amplitude"]).mean())
    return with_n3["density"].mean() / without["density"].mean(), amplitude


def epileptic_patient(folder, sleep, spikes, rng, n_sets, named, toml=""):
    """The channel table, with each channel's kind and KCs a minute. No zone is labelled.

    In each set, a source has six spike-waves a minute, and its neighbours have their slow wave
    with less or none of the spike. They lie on its shaft if `named`, and else nothing places them.
    """
    stages, signals, kinds, names = ["N2"] * 4 + ["N3"] * 2, [], [], []
    seconds = MINUTE * len(stages)
    for number, channel in enumerate(sleep.draw(rng, n_sets)):
        onsets, size = moments(rng, seconds, 6, 3), channel["N2"].std()

        def spiking(samples, times, height, size=size):
            samples = samples.copy()
            for time in times:
                shape = spikes.shapes[rng.integers(len(spikes.shapes))]
                add_at(samples, RATE, time - 0.1, height * size * shape / np.ptp(shape[:40]))
            return samples

        def near(background, height, onsets=onsets, size=size, spiking=spiking):
            return spiking(sleep.planted(rng, background, onsets + 0.3, 6 * size), onsets, height)

        def noise(channel=channel):
            return epileptic.noise_like(rng, channel["N2"], RATE, seconds)

        own = {
            "neighbour, spike of 2 SD": near(noise(), 2),
            "neighbour, spike of 4 SD": near(noise(), 4),
            "source": near(noise(), 12),
            "neighbour with KCs": near(rolled(rng, channel, stages), 2),
            "neighbour, no spike": near(noise(), 0),
            "healthy": rolled(rng, channel, stages),
            "20 spikes a minute": spiking(
                rolled(rng, channel, stages), moments(rng, seconds, 20, 0.8), 10
            ),
        }
        for place, (kind, samples) in enumerate(own.items()):
            together = named and place < 5
            shaft = f"Q{chr(65 + number)}{'Z' if together else chr(65 + place)}"
            names.append(f"{shaft}{place + 1}-{shaft}{place + 2}")
            signals.append(samples)
            kinds.append(kind)
    write(folder / "bids", 1, signals, stages, names)
    out = participant_level(folder, toml)
    rows = read_tsv(out, "bipolar_channels").set_index("name").loc[names].assign(kind=kinds)
    counts = read_tsv(out, "kc_events").query("source != 'template'")["channel"].value_counts()
    return rows.assign(per_minute=60 * counts.reindex(rows.index).fillna(0) / seconds)


def polarity_outcome(sleep, rng, degrees, depth, seconds, size=5):
    """right, wrong or undecided, for KCs on noise whose gamma peaks at a phase of its own."""
    (channel,) = sleep.draw(rng, 1)
    noise = epileptic.noise_like(rng, channel["N2"], RATE, seconds)
    coupled = epileptic.with_coupling(noise, RATE, depth, np.radians(degrees))
    samples = sleep.planted(rng, coupled, moments(rng, seconds, 3, 4), size * noise.std())
    found = detect_kcomplexes(samples, RATE).attrs
    return "undecided" if found["reason"] else {-1: "right", 1: "wrong"}[found["polarity"]]


def matched_times(rng, n_channels, slope, seconds=3600, own_lag=0.0, both_ways=False, local=2):
    """A patient's matched peaks, from times alone: two travelling KCs a minute, and local ones."""
    y, shared = rng.uniform(-70, 60, n_channels), moments(rng, seconds, 2, 3)
    ways = rng.choice([-1, 1], len(shared)) if both_ways else 1
    names, peaks = [f"C{n}" for n in range(n_channels)], {}
    for name, place in zip(names, y, strict=True):
        lags = rng.normal(rng.normal(0, own_lag) - slope * ways * place, 45, len(shared))
        joined = (shared + lags / 1000)[rng.random(len(shared)) < 0.5]
        own = moments(rng, seconds, local, 1.5)
        apart = np.abs(own[:, None] - joined).min(axis=1, initial=9) > 1
        peaks[name] = np.sort(np.r_[joined, own[apart]])
    sides, x = rng.choice(["L", "R"], n_channels), rng.uniform(10, 50, n_channels)
    channels = pd.DataFrame({"name": names, "group": names, "hemisphere": sides, "x": x, "y": y})
    pairs, y_of = front_to_back_pairs(channels.assign(z=0.0), 10), dict(zip(names, y, strict=True))
    gaps = [y_of[front] - y_of[back] for front, back, _ in pairs.to_numpy()]
    return pairwise.Matched.of(pairs.assign(gap=np.array(gaps)), peaks)


def pairwise_fit(rng, n_patients, n_channels, slope, slope_sd=0.0, **options):
    patients = [
        matched_times(rng, n_channels, rng.normal(slope, slope_sd), **options)
        for _ in range(n_patients)
    ]
    return pairwise.pairwise_slope(patients, GroupSettings())
