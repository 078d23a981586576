"""The usual statistics of a night's sleep."""

import numpy as np
import pandas as pd

from bidsapp.vocabulary import ordered_stages


def sleep_statistics(stages: pd.DataFrame, duration: float) -> pd.DataFrame:
    """Compute the sleep statistics of one night.

    Args:
        stages: A row per scored interval, with `onset` and `duration` (s), and `stage`.
        duration: The length of the night (s), unscored time included.

    Returns:
        One row, whose columns are named for the reader, with their units. The sleep latency is
        counted from the start of the recording, and the REM latency from the first sleep.
    """
    stages = stages.assign(start=stages["onset"] / 60, minutes=stages["duration"] / 60)
    sleep = stages[stages["stage"] != "W"]
    wake = stages[stages["stage"] == "W"]
    scored_minutes = stages["minutes"].sum()
    sleep_minutes = sleep["minutes"].sum()
    sleep_onset = sleep["start"].min()
    sleep_end = (sleep["start"] + sleep["minutes"]).max()
    is_within_sleep_period = wake["start"].between(sleep_onset, sleep_end, inclusive="left")
    efficiency = 100 * sleep_minutes / scored_minutes if scored_minutes else np.nan
    statistics = {
        "recorded (min)": duration / 60,
        # Adding 0.0 turns a rounded -0.0 into 0.0.
        "unscored (min)": round(duration / 60 - scored_minutes, 2) + 0.0,
        "total sleep (min)": sleep_minutes,
        "sleep efficiency (% of scored)": efficiency,
        "sleep latency (min)": sleep_onset,
        "REM latency (min)": sleep["start"][sleep["stage"] == "REM"].min() - sleep_onset,
        "wake after sleep onset (min)": wake["minutes"][is_within_sleep_period].sum(),
    }
    minutes_by_stage = sleep.groupby("stage")["minutes"].sum()
    for stage in ordered_stages(minutes_by_stage.index):
        statistics[f"{stage} (% of sleep)"] = 100 * minutes_by_stage[stage] / sleep_minutes
    return pd.DataFrame([statistics])
