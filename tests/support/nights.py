"""A short night with K-complexes, spikes and coupling, and ways to cut it into runs."""

from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from tests.support.datasets import SFREQ, add_recording, write_tsv
from tests.support.signals import bumps, pink_noise, with_kcomplexes

NAME = "sub-01_task-sleep"
BEFORE_MIDNIGHT = datetime(2020, 1, 31, 23, 58)
SECONDS = 360
STAGES = [(30 * n, 30, stage) for n, stage in enumerate(["N2"] * 7 + ["N3"] * 5)]


def night_signals(seed=0):
    """Five contacts of one shaft, and two that spike on another."""
    rng = np.random.default_rng(seed)
    signals = {name: pink_noise(rng, SECONDS, SFREQ) / 4 for name in ("A1", "A3", "A5", "B2")}
    peaks = np.arange(5, SECONDS - 5, 7.3)
    for name in ("A2", "A4"):
        signals[name] = with_kcomplexes(
            rng, SECONDS, SFREQ, peaks + rng.normal(0, 0.03, len(peaks))
        )
    spikes = bumps(SECONDS, SFREQ, np.arange(8, SECONDS - 5, 17.1), 0.008)
    signals["B1"] = pink_noise(rng, SECONDS, SFREQ) + 500 * spikes
    return dict(sorted(signals.items()))


def write_scans(root, times, subject="sub-01"):
    """`times` are by signal file: seconds from shortly before midnight, or the text itself."""
    texts = [
        t if isinstance(t, str) else (BEFORE_MIDNIGHT + timedelta(seconds=t)).isoformat()
        for t in times.values()
    ]
    names = [f"ieeg/{path.name}" for path in times]
    write_tsv(root / subject / f"{subject}_scans.tsv", {"filename": names, "acq_time": texts})


def write_runs(root, signals, spans, events=STAGES, night_table=False, **options):
    """Write a run per (start, stop) in seconds. Each row of events goes to the run of its onset."""
    times = {}
    for number, (start, stop) in enumerate(spans, 1):
        own = {n: x[round(start * SFREQ) : round(stop * SFREQ)] for n, x in signals.items()}
        rows = [(t - start, *rest) for t, *rest in events if start <= t < stop and not night_table]
        given = {"extension": ".vhdr"} | {key: of(number) for key, of in options.items()}
        own = given.pop("change", lambda x: x)(own)
        stem = add_recording(root, own, name=f"{NAME}_run-{number}", events=rows, **given)
        times[stem.with_name(f"{stem.name}_ieeg{given['extension']}")] = start
    if night_table:
        table = pd.DataFrame(events, columns=["onset", "duration", "trial_type"])
        write_tsv(root / "sub-01" / "ieeg" / f"{NAME}_events.tsv", table)
    write_scans(root, times)
    return times


def cut_at(*points):
    return list(pairwise([0, *points, SECONDS]))
