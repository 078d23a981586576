"""Draw the figure of docs/models.md: python docs/figures/models.py [OUTPUT.png]

In a simulated cohort, the SOZ adds 0.3 to the outcome, and lies mostly in a lobe whose outcome is
lower by 0.5. Only the estimate adjusted for lobe recovers the effect.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bidsapp.settings import Contrast, GroupSettings
from bidsapp.stats.contrasts import Measure, fit_stage_by_zone, judge_stage_by_zone

N_PATIENTS = 12
N_CHANNELS = 20
N_SOZ_CHANNELS = 6
SOZ_EFFECT = 0.3
TEMPORAL_EFFECT = -0.5
LOBE_COLOURS = {"Frontal": "#4477aa", "Temporal": "#ee7733"}


def simulate_cohort(rng: np.random.Generator) -> pd.DataFrame:
    """Return the outcome of each channel in N3."""
    patients = np.repeat(np.arange(N_PATIENTS), N_CHANNELS)
    channels = np.tile(np.arange(N_CHANNELS), N_PATIENTS)
    is_soz = channels < N_SOZ_CHANNELS
    is_temporal = rng.random(len(channels)) < np.where(is_soz, 0.85, 0.3)
    outcome = rng.normal(1.5, 0.15, N_PATIENTS)[patients] + rng.normal(0, 0.15, len(channels))
    outcome[is_soz] += SOZ_EFFECT
    outcome[is_temporal] += TEMPORAL_EFFECT
    return pd.DataFrame(
        {
            "participant": patients,
            "channel": channels,
            "stage": "N3",
            "zone": np.where(is_soz, "SOZ", "NoZ"),
            "zone_source": "labels",
            "lobe_group": np.where(is_temporal, "Temporal", "Frontal"),
            "seconds": 240.0,
            "outcome": outcome,
            "strict_outcome": outcome + rng.normal(0, 0.08, len(channels)),
            "log_rms": rng.normal(4, 0.3, len(channels)),
        }
    )


def draw_channels(axes: Axes, outcomes: pd.DataFrame, rng: np.random.Generator) -> None:
    """Draw every channel's outcome by zone and lobe."""
    for offset, (lobe, colour) in zip((-0.17, 0.17), LOBE_COLOURS.items(), strict=True):
        rows = outcomes[outcomes["lobe_group"] == lobe]
        x = np.where(rows["zone"] == "SOZ", 1, 0) + offset + rng.uniform(-0.1, 0.1, len(rows))
        axes.scatter(x, rows["outcome"], s=9, color=colour, alpha=0.7, lw=0, label=lobe)
    axes.plot([0, 1], outcomes.groupby("zone")["outcome"].mean(), "ko-", label="Mean")
    axes.set_xticks([0, 1], ["NoZ", "SOZ"])
    axes.set(ylabel="Outcome", title=f"Channels of {N_PATIENTS} simulated patients")
    axes.legend(frameon=False, ncols=3, loc="lower center", columnspacing=0.8, handletextpad=0.3)
    axes.margins(y=0.18)


def draw_estimates(axes: Axes, contrast: pd.Series) -> None:
    """Draw a contrast's estimates, with the 95% intervals that the table gives."""
    suffixes = {
        "Mixed model": "",
        "Paired t test": "_by_patient",
        "Adjusted for lobe (main estimate)": "_main",
        "Check: adjusted for signal size too": "_amplitude",
        "Check: strict exclusion of spikes": "_main_strict",
    }
    for y, suffix in enumerate(suffixes.values()):
        colour = "#228833" if suffix == "_main" else "0.3"
        axes.plot(contrast[f"estimate{suffix}"], y, "o", color=colour)
        if f"ci_low{suffix}" in contrast:
            axes.hlines(y, contrast[f"ci_low{suffix}"], contrast[f"ci_high{suffix}"], color=colour)
    axes.axvline(0, color="0.7", lw=0.8)
    axes.axvline(SOZ_EFFECT, color="#228833", lw=0.8, ls="--", label="True effect")
    axes.set_yticks(range(len(suffixes)), list(suffixes))
    axes.set(ylim=(len(suffixes) - 0.5, -0.5), xlabel="SOZ - NoZ")
    axes.set_title(f"Verdict: {contrast['verdict']}")
    axes.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.6, 1))


def main(output: Path) -> None:
    """Simulate the cohort, run the group model on it, and save the figure."""
    rng = np.random.default_rng(0)
    outcomes = simulate_cohort(rng)
    measures = [Measure("example", labels={}, least_effect=0.05)]
    primary = [Contrast.parse("example:SOZ-NoZ")]
    settings = GroupSettings()
    model = fit_stage_by_zone(outcomes, measures, settings, primary)
    contrasts = judge_stage_by_zone(model, outcomes, measures, settings, primary)

    figure = Figure(figsize=(10, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    draw_channels(left, outcomes, rng)
    draw_estimates(right, contrasts.iloc[0])
    for axes in (left, right):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(output, dpi=100)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_suffix(".png"))
