"""The K-complex section of the group report."""

import pandas as pd

from bidsapp.derivatives import group_kc_tables as tables
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.report import kc_group_charts as charts
from bidsapp.report.page import Page
from bidsapp.report.placing import Placement
from bidsapp.report.results import OLDER
from bidsapp.report.style import KIND_NAMES

_REGION_COLUMNS = [
    "region", "typical", "percent_difference", "ci_low", "ci_high", "df", "p", "p_adjusted",
    "n_participants", "n_channels", "n_events",
]  # fmt: skip
_FIT_COLUMNS = [
    "events", "level", "slope", "ci_low", "ci_high", "df", "p", "r2_marginal", "n_participants",
    "n_pairs", "n_events",
]  # fmt: skip


def add_kcomplexes(page: Page, group: SavedGroup, placement: Placement) -> None:
    """Maps, regions, propagation, spread and stages."""
    if not group.has(tables.KC_AMPLITUDE):
        page.reason("This analysis was not run.")
        return
    for measure, unit in (("amplitude", "µV"), ("density", "1/min")):
        values = placement.located[[f"kc_{measure}", f"kc_{measure}_all"]]
        placement.add_values(
            values.set_axis(list(KIND_NAMES.values()), axis="columns"),
            f"KC {measure} ({unit})",
            f"kc-surface-{measure}",
            f"K-complex {measure} on the selected channels",
        )
    _add_regions(page, group)
    _add_propagation(page, group)
    _add_spread(page, group)
    _add_stages(page, group)


def _first_note(table: pd.DataFrame) -> str:
    return next(iter(table["note"].dropna()), "")


def _add_regions(page: Page, group: SavedGroup) -> None:
    measures = {
        ("Amplitude", "µV"): group.table(tables.KC_AMPLITUDE).query("model == 'mixed'"),
        ("Interval", "s"): group.table(tables.KC_INTERVAL).query("model == 'mixed'"),
    }
    if fitted := {
        name: table.dropna(subset="region")
        for (name, _), table in measures.items()
        if table["p"].notna().any()
    }:
        page.figure(
            charts.region_effects(fitted),
            "kc-regions",
            "K-complex amplitude and the interval between K-complexes against the reference region "
            "(open circle), with 95% intervals. A longer interval means fewer K-complexes.",
        )
    for (name, unit), table in measures.items():
        if name not in fitted:
            page.reason(f"No test of the {name.lower()} by region. {_first_note(table)}")
        rows = table.query("events == 'primary'").dropna(subset="region")[_REGION_COLUMNS]
        page.table(rows, f"{name} of primary KCs ({unit}) by region, against the first.")


def _add_propagation(page: Page, group: SavedGroup) -> None:
    pairs, fits = group.table(tables.KC_PAIR_MEANS), group.table(tables.KC_PROPAGATION)
    variants = group.table(tables.KC_PROPAGATION_VARIANTS)
    if pairs.empty:
        page.reason(f"No regression of delay on distance. {_first_note(fits)}")
        return
    panels = [
        (KIND_NAMES[fit["events"]], pairs[pairs["events"] == fit["events"]], fit)
        for _, fit in fits.query("level == 'pair'").iterrows()
    ]
    elsewhere = pairs[(pairs["events"] == "primary") & (pairs["lobe"] != "Temporal")]
    without = "model == 'without_temporal' and events == 'primary' and level == 'pair'"
    panels += [
        ("Primary, without the temporal lobe", elsewhere, fit)
        for _, fit in variants.query(without).iterrows()
    ]
    page.figure(
        charts.delay_against_distance([panel for panel in panels if len(panel[1])]),
        "kc-propagation",
        "Mean delay of each front-to-back pair, with the fitted slope and its 95% interval; larger "
        "dots have more events. A rising line means that K-complexes tend to peak in front first.",
    )
    page.table(
        fits[[*_FIT_COLUMNS, "p_by_patient"]],
        "Delay on distance (ms/mm), for pair means and single events. p takes pairs that share a "
        "channel as independent; where p by patient disagrees, trust that.",
    )
    page.table(variants[["model", *_FIT_COLUMNS]], "Other forms of the regression.", folded=True)
    correlations = group.table(tables.KC_DELAY_CORRELATION).drop(columns="note")
    page.table(correlations, "Correlations of single delays with distance.", folded=True)


def _add_spread(page: Page, group: SavedGroup) -> None:
    extent, means = group.table(tables.KC_EXTENT), group.table(tables.KC_SPREAD_MEANS)
    if extent.empty:
        page.reason(f"No channels per event: {_first_note(means) or OLDER}")
        return
    page.figure(
        charts.channels_per_event(extent),
        "kc-extent",
        "Events by the number of selected channels that take part; heavy lines are the patients' "
        "mean. A peak at one channel means that K-complexes are mostly local. The tail depends on "
        "how many channels a patient has.",
    )
    page.table(
        means.drop(columns="note"),
        "The patients' mean shares of events on one channel and on all, and of pairs with a "
        "consistent order.",
    )


def _add_stages(page: Page, group: SavedGroup) -> None:
    tests = group.table(tables.KC_STAGE_TESTS)
    shown = tests.query("unit == 'patient'").dropna(subset=["mean_n2", "mean_n3"])
    if shown.empty:
        page.reason(f"No comparison of N2 with N3: {_first_note(tests) or OLDER}")
        return
    page.figure(
        charts.n2_against_n3(shown.drop_duplicates("measure")),
        "kc-stages",
        "K-complexes in N2 and N3, as the patients' mean. The whisker is the 95% interval of the "
        "paired difference, laid on N2: the stages differ if it misses the top of N2's bar.",
    )
    page.table(tests.drop(columns="note"), "Paired tests of N3 against N2.", folded=True)
    events = group.table(tables.KC_STAGE_EVENTS).drop(columns="note")
    page.table(events, "Spread and order in N2 and N3, by patient.", folded=True)
