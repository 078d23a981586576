"""What the reports say and show of spindles and slow oscillations."""

import pandas as pd

from bidsapp.derivatives import group_spindle_tables as group_tables
from bidsapp.derivatives import spindle_tables as tables
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.derivatives.group_tables import COHORT_CHANNELS
from bidsapp.report.figures import spindle_charts
from bidsapp.report.figures.pac_group_charts import by_stage_and_zone
from bidsapp.report.maps.channel_values import by_measure_and_stage
from bidsapp.report.pages.brain_sections import Placement
from bidsapp.report.pages.page import Page
from bidsapp.report.pages.results import Results
from bidsapp.vocabulary import ordered_stages

_NOT_ASKED = "This analysis was not run; see --analyses."
_FEWEST_SPINDLES = 20
_KINDS = {"spindle": "spindle", "slow": "slow-oscillation"}
_AGAINST_CHANCE = (
    "Spindle peaks on channels whose downstate is known{}, against the same spindles moved at "
    "random (dashed). Coupling is a gap between the two that the tests below bear out."
)


def add_patient_section(results: Results) -> None:
    """Add a recording's mean waves, densities, maps and coupling."""
    page, summary = results.page, results.table(tables.SUMMARY)
    if not summary["count"].sum():
        was_run = results.saved.has(tables.SUMMARY)
        page.reason("No spindle or slow oscillation was found." if was_run else _NOT_ASKED)
        return
    results.figure(
        spindle_charts.mean_waves(results.table(tables.WAVEFORMS)),
        "spindle-waves",
        "The mean event on each of n channels, and the mean of those. Spindles should wax and "
        "wane. Where a channel has no K-complex polarity, its commoner first half-wave stands for "
        "the downstate.",
    )
    page.table(
        summary.loc[:, :"frequency"], "Spindles and slow oscillations by channel.", folded=True
    )
    densities = summary.assign(measure=summary["kind"] + "_density", value=summary["density"])
    _add_maps(results.placement, results.channels, densities, results.name("map"))
    _add_coupling(page, results.table(tables.HISTOGRAM), results.name("spindle-coupling"))
    page.table(
        results.table(tables.COUPLING), "Coupling by channel; p is not adjusted.", folded=True
    )


def add_group_section(page: Page, group: SavedGroup, placement: Placement) -> None:
    """Add the group's measures by stage, zone and region, its maps and its coupling."""
    if (outcomes := group.table(group_tables.SPINDLE_CHANNELS)).empty:
        was_run = group.has(group_tables.SPINDLE_CHANNELS)
        page.reason("No channel could be searched for spindles." if was_run else _NOT_ASKED)
        return
    densities = [
        (f"{name.capitalize()} density", outcomes[outcomes["measure"] == f"{kind}_density"])
        for kind, name in _KINDS.items()
    ]
    page.figure(
        by_stage_and_zone([densities], "Events a minute"),
        "spindle-stage-zone",
        "Density by stage and zone. Small dots are patients' means. Both thresholds come from the "
        "channel's own N2, so a channel with more sigma or slow activity there needs larger "
        "events.",
    )
    checks = [
        "measure",
        "contrast",
        "estimate",
        "ci_low",
        "ci_high",
        "estimate_by_patient",
        "n_paired",
    ]
    contrasts = group.table(group_tables.SPINDLE_CONTRASTS).query("within == 'all'")
    page.table(
        contrasts[[*checks, "p_by_patient_adjusted", "finding", "failed_checks"]],
        "Differences between stages and zones: of densities a minute, and else of logarithms.",
        folded=True,
    )
    page.table(
        group.table(group_tables.SPINDLE_REGIONS), "Differences between regions.", folded=True
    )
    _add_maps(placement, group.table(COHORT_CHANNELS), outcomes, "surface")
    bins = group.table(group_tables.SPINDLE_HISTOGRAMS)
    _add_coupling(page, bins, "spindle-coupling", ", outside the SOZ and EIZ")
    page.table(group.table(group_tables.SPINDLE_PHASES), "The slow phase of spindles, in radians.")
    page.table(group.table(group_tables.SPINDLE_KCS), "Spindles that follow a K-complex, per KC.")


def _add_coupling(page: Page, bins: pd.DataFrame, name: str, where: str = "") -> None:
    bins = bins[bins.groupby("against")["observed"].transform("sum") >= _FEWEST_SPINDLES]
    if bins.empty:
        page.reason(
            f"Coupling is not drawn: under {_FEWEST_SPINDLES} spindles lie on channels whose "
            f"downstate is known{where}."
        )
    else:
        page.figure(spindle_charts.against_chance(bins), name, _AGAINST_CHANCE.format(where))


def _add_maps(placement: Placement, channels: pd.DataFrame, rows: pd.DataFrame, name: str) -> None:
    values = by_measure_and_stage(channels, rows)
    for kind, what in _KINDS.items():
        if f"{kind}_density" in values:
            own = values[f"{kind}_density"]
            own = own[ordered_stages(own.columns)]
            placement.add_values(own, "Events a minute", f"{name}-{kind}", f"{what} density")
