"""K-complex delay regressed on front-to-back distance."""

from typing import Any

import numpy as np
import pandas as pd

from bidsapp.settings import GroupSettings
from bidsapp.stats.mixed import NoFitError, fit_mixed

_PAIR = ["participant", "anterior", "posterior"]


def pair_means(delays: pd.DataFrame) -> pd.DataFrame:
    """One row per patient and pair of channels, over all of the patient's recordings."""
    means = delays.groupby(_PAIR).agg(
        distance=("distance", "mean"), delay=("delay", "mean"), n_events=("delay", "size")
    )
    return means.reset_index()


def delay_on_distance(delays: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """The fits to pair means and to single delays."""
    pairs = pair_means(delays)
    events = delays.assign(pair=delays.groupby(_PAIR).ngroup())
    shared = {
        "events": "primary",
        "n_participants": pairs["participant"].nunique(),
        "n_pairs": len(pairs),
        "n_events": len(delays),
    }
    return pd.DataFrame(
        [
            shared | {"level": "pair"} | _regress(pairs, [], settings),
            shared | {"level": "event"} | _regress(events, ["pair"], settings),
        ]
    )


def _regress(rows: pd.DataFrame, within: list[str], settings: GroupSettings) -> dict[str, Any]:
    if rows.empty:
        return {
            "note": "No event falls on two selected channels known to lie one behind the other."
        }
    design = np.column_stack([np.ones(len(rows)), rows["distance"]])
    try:
        fit = fit_mixed(rows, rows["delay"].to_numpy(), design, within, settings.min_participants)
    except NoFitError as error:
        return {"note": str(error)}
    slope = fit.estimate(np.array([0.0, 1.0])).columns("slope")
    return slope | {"intercept": fit.coefficients[0], "r2_marginal": fit.r2_marginal}
