"""The figure of docs/questions.md: python docs/figures/questions.py [OUTPUT.png]"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from bidsapp.settings import GroupSettings
from bidsapp.stats.questions.covariates import TECHNICAL_CONFOUNDS, Covariate, fit_covariates
from bidsapp.stats.questions.measures import CohortMeasure

N_PATIENTS, N_CHANNELS = 14, 20


def simulate(rng):
    """Frontal channels have more spindles, and older patients have more frontal channels."""
    patients = np.repeat(np.arange(N_PATIENTS), N_CHANNELS)
    ages = np.linspace(18, 64, N_PATIENTS)[patients]
    is_frontal = rng.random(len(patients)) < (ages - 10) / 60
    noise = rng.normal(0, 0.25, N_PATIENTS)[patients] + rng.normal(0, 0.5, len(patients))
    unused = ["strict_outcome", "log_threshold", "log_seconds", *TECHNICAL_CONFOUNDS]
    return pd.DataFrame(
        {
            "participant": patients,
            "session": "all",
            "channel": np.arange(len(patients)),
            "age": ages,
            "zone": "NoZ",
            "lobe": np.where(is_frontal, "Frontal", "Temporal"),
            "outcome": 2 + 2 * is_frontal + noise,
        }
    ).assign(**dict.fromkeys(unused, np.nan))


def main(output):
    channels = simulate(np.random.default_rng(0))
    measure = CohortMeasure("spindle_density", "spindle density", "1/min")
    fit = fit_covariates(channels, [Covariate("age", "age")], measure, GroupSettings())
    plain = channels.groupby("age")["outcome"].mean()

    figure = Figure(figsize=(10, 3.4), layout="constrained")
    left, middle, right = figure.subplots(1, 3, sharex=True, sharey=True)
    for lobe, rows in channels.groupby("lobe"):
        left.scatter(rows["age"], rows["outcome"], s=8, alpha=0.7, label=lobe)
    left.legend(frameon=False, ncols=2, loc="upper left")
    left.set(title="Channels", ylabel="Spindles per minute", ylim=(0, 6.5))
    middle.scatter(plain.index, plain, color="0.15")
    middle.set_title(f"Unadjusted means: p = {stats.linregress(plain.index, plain).pvalue:.1g}")
    right.scatter(fit.patients["age"], fit.patients["adjusted"], color="0.15")
    right.set_title(f"Adjusted for lobe: p = {fit.effects[0].estimate.p:.1g}")
    for axes in (left, middle, right):
        axes.set_xlabel("Age (years)")
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(output, dpi=100)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_suffix(".png"))
