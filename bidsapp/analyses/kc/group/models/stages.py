"""K-complexes in N2 against N3, by paired tests."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bidsapp.analyses.kc.group.models.spread import NO_CHANCE
from bidsapp.settings import GroupSettings
from bidsapp.stats.estimates import NoFitError, mean_of, require_patients
from bidsapp.stats.summaries import count_units, holm

_STAGES = ["N2", "N3"]


def stage_means(kcs: pd.DataFrame) -> pd.DataFrame:
    """Average KC measures per patient, channel and stage. Sizes are logarithms."""
    measures = {
        "log_amplitude": np.log(kcs["amplitude"]),
        # A fall in percent is skewed, and its logarithm is not.
        "log_gamma_drop": -np.log1p(-kcs["gamma_drop"].clip(upper=99.99) / 100),
        "pre_ratio": kcs["pre_ratio"],
        "log_interval": np.log(kcs["interval"].where(kcs["interval"] > 0)),
        "share_matches": kcs["matched"].astype(float),
    }
    keys = [kcs[name] for name in ("participant", "channel", "stage")]
    groups = pd.DataFrame(measures).rename_axis(columns="measure").groupby(keys)
    means = pd.DataFrame({"mean": groups.mean().stack(), "n_events": groups.count().stack()})
    return means.dropna().reset_index().query("stage in @_STAGES")


def with_chance_matches(means: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """Add the share of matches that chance gives, from one patient's rows of kc_summary."""
    sums = summary.groupby(["channel", "stage"])[["count", "n_matches_chance"]].sum(min_count=1)
    sums = sums.astype(float).reindex(pd.MultiIndex.from_frame(means[["channel", "stage"]]))
    # The mean of m / (m + count) over Poisson's m; the ratio of means is higher where KCs are few.
    share = 1 - special.hyp1f1(1, sums["count"] + 1, -sums["n_matches_chance"])
    share = share.mask((sums["count"] == 0) & share.notna(), 1)
    return means.assign(chance=np.where(means["measure"] == "share_matches", share, np.nan))


def paired_tests(means: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Test N3 minus N2 per measure, over patients and, as in the paper, over channels."""
    rows = []
    for measure, own in means.groupby("measure", sort=False):
        wide = own.pivot(index=["participant", "channel"], columns="stage")
        paired = wide["mean"].reindex(columns=_STAGES).dropna()
        if against_chance := measure == "share_matches":
            paired = paired.join(wide["chance"].reindex(columns=_STAGES).add_suffix("_chance"))
            # A channel that was alone in its recording was never tried.
            paired = paired.dropna() if len(paired.dropna()) else paired
        counts = count_units(paired.reset_index())
        counts["n_events"] = int(wide["n_events"].loc[paired.index].sum(axis=None))
        for unit, values in (
            ("patient", paired.groupby("participant").mean()),
            ("channel", paired),
        ):
            row: dict[str, Any] = {"measure": measure, "unit": unit} | counts
            row |= {f"mean_{name.lower()}": mean for name, mean in values.mean().items()}
            differences = values["N3"] - values["N2"]
            if against_chance:
                differences -= values["N3_chance"] - values["N2_chance"]
            row["estimate"] = differences.mean()
            if differences.isna().any():
                rows.append(row | {"note": NO_CHANCE})
                continue
            try:
                require_patients(counts["n_participants"], settings.min_participants)
                row |= mean_of(differences.to_numpy()).columns("estimate")
            except NoFitError as error:
                row["note"] = f"{error} Only channels with KCs in both stages count."
            rows.append(row)
    table = pd.DataFrame(rows or [{"note": "No selected channel has KCs in N2 or N3."}])
    if "p" in table:
        table["p_adjusted"] = table.groupby("unit")["p"].transform(holm)
    return table
