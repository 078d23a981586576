"""The usual statistics of a night's sleep."""

import numpy as np
import pandas as pd

from bidsapp.vocabulary import ordered_stages


def sleep_statistics(stages: pd.DataFrame, duration: float) -> pd.DataFrame:
    """Tabulate times and shares as one row, from stretches with onset, duration and stage."""
    stages = stages.assign(start=stages["onset"] / 60, minutes=stages["duration"] / 60)
    sleep, scored = stages[stages["stage"] != "W"], stages["minutes"].sum()
    first, last = sleep["start"].min(), (sleep["start"] + sleep["minutes"]).max()
    wake, total = stages[stages["stage"] == "W"], sleep["minutes"].sum()
    row = {
        "recorded (min)": duration / 60,
        "unscored (min)": round(duration / 60 - scored, 2) + 0.0,
        "total sleep (min)": total,
        "sleep efficiency (% of scored)": 100 * total / scored if scored else np.nan,
        "sleep latency (min)": first,
        "REM latency (min)": sleep["start"][sleep["stage"] == "REM"].min() - first,
        "wake after sleep onset (min)": wake["minutes"][
            wake["start"].between(first, last, "left")
        ].sum(),
    }
    by_stage = sleep.groupby("stage")["minutes"].sum()
    row |= {f"{s} (% of sleep)": 100 * by_stage[s] / total for s in ordered_stages(by_stage.index)}
    return pd.DataFrame([row])
