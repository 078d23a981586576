"""K-complexes in N2 against N3, by paired tests."""

from typing import Any

import numpy as np
import pandas as pd

from bidsapp.settings import GroupSettings
from bidsapp.stats.estimates import NoFitError, mean_of, require_patients
from bidsapp.stats.summaries import count_units, holm

_STAGES = ["N2", "N3"]


def stage_means(kcs: pd.DataFrame) -> pd.DataFrame:
    """Per patient, channel, stage and measure: the mean and n_events. Sizes are logarithms."""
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


def paired_tests(means: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """N3 minus N2 per measure, over patients' means and, as in the paper, over channels."""
    rows = []
    for measure, own in means.groupby("measure", sort=False):
        wide = own.pivot(index=["participant", "channel"], columns="stage")
        paired = wide["mean"].reindex(columns=_STAGES).dropna()
        counts = count_units(paired.reset_index())
        counts["n_events"] = int(wide["n_events"].loc[paired.index].sum(axis=None))
        for unit, values in (
            ("patient", paired.groupby("participant").mean()),
            ("channel", paired),
        ):
            row: dict[str, Any] = {"measure": measure, "unit": unit} | counts
            row |= {"mean_n2": values["N2"].mean(), "mean_n3": values["N3"].mean()}
            row["estimate"] = row["mean_n3"] - row["mean_n2"]
            try:
                require_patients(counts["n_participants"], settings.min_participants)
                row |= mean_of((values["N3"] - values["N2"]).to_numpy()).columns("estimate")
            except NoFitError as error:
                row["note"] = f"{error} Channels count that have KCs in both stages."
            rows.append(row)
    table = pd.DataFrame(rows or [{"note": "No selected channel has KCs in N2 or N3."}])
    if "p" in table:
        table["p_adjusted"] = table.groupby("unit")["p"].transform(holm)
    return table
