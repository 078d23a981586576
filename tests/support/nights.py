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
STAGES = [(30 * index, 30, stage) for index, stage in enumerate(["N2"] * 7 + ["N3"] * 5)]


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
    """Write scans.tsv. A file's time is in seconds from `BEFORE_MIDNIGHT`, or the text itself."""
    texts = [
        start
        if isinstance(start, str)
        else (BEFORE_MIDNIGHT + timedelta(seconds=start)).isoformat()
        for start in times.values()
    ]
    names = [f"ieeg/{path.name}" for path in times]
    write_tsv(root / subject / f"{subject}_scans.tsv", {"filename": names, "acq_time": texts})


def write_runs(root, signals, spans, events=STAGES, night_table=False, **options):
    """Write one run per (start, stop) in seconds, and return the starts by signal file.

    Each row of `events` goes to the run of its onset, or with `night_table` to one table for all.
    Each option is a function of the run's number that returns an argument of `add_recording`. The
    option `change` returns a function that alters that run's signals.
    """
    times = {}
    for number, (start, stop) in enumerate(spans, 1):
        arguments = {"extension": ".vhdr"}
        arguments |= {name: value_for(number) for name, value_for in options.items()}
        samples = slice(round(start * SFREQ), round(stop * SFREQ))
        run_signals = {name: signal[samples] for name, signal in signals.items()}
        if change := arguments.pop("change", None):
            run_signals = change(run_signals)
        run_events = [
            (onset - start, duration, label)
            for onset, duration, label in events
            if start <= onset < stop and not night_table
        ]
        name = f"{NAME}_run-{number}"
        stem = add_recording(root, run_signals, name=name, events=run_events, **arguments)
        times[stem.with_name(f"{stem.name}_ieeg{arguments['extension']}")] = start
    if night_table:
        table = pd.DataFrame(events, columns=["onset", "duration", "trial_type"])
        write_tsv(root / "sub-01" / "ieeg" / f"{NAME}_events.tsv", table)
    write_scans(root, times)
    return times


def cut_at(*points):
    """Return the (start, stop) of each run, for a night that is cut at these seconds."""
    return list(pairwise([0, *points, SECONDS]))
