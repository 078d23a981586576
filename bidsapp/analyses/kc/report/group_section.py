"""The K-complex section of the group report."""

from bidsapp.analyses.kc.group import tables
from bidsapp.analyses.kc.report import group_charts as charts
from bidsapp.analyses.kc.report.kinds import KIND_NAMES
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.report.pages.brain_sections import Placement
from bidsapp.report.pages.page import Page, first_note
from bidsapp.report.pages.results import FROM_EARLIER_RELEASE

_REGION_COLUMNS = [
    "region", "typical", "percent_difference", "ci_low", "ci_high", "df", "p", "p_adjusted",
    "percent_difference_same_background", "p_adjusted_same_background", "n_participants",
    "n_channels", "n_events", "note",
]  # fmt: skip
_FIT_COLUMNS = [
    "events", "level", "slope", "ci_low", "ci_high", "df", "p", "r2_marginal", "n_participants",
    "n_pairs", "n_events", "note",
]  # fmt: skip
_MAPS = (
    ("amplitude", "amplitude", "µV", "kc_amplitude{}"),
    ("density", "density", "1/min", "kc_density{}"),
    ("relative", "relative density", "patient's highest = 1", "kc_density{}_relative"),
)


def add_kcomplexes(page: Page, group: SavedGroup, placement: Placement) -> None:
    """Add the K-complex maps, regions, propagation, spread and stages to the group report."""
    if not group.has(tables.KC_AMPLITUDE):
        page.reason("This analysis was not run.")
        return
    for name, measure, unit, column in _MAPS:
        values = placement.located[[column.format(""), column.format("_all")]]
        placement.add_values(
            values.set_axis(list(KIND_NAMES.values()), axis="columns"),
            f"KC {measure} ({unit})",
            f"kc-surface-{name}",
            f"K-complex {measure} on the selected channels",
        )
    _add_regions(page, group)
    _add_pairwise(page, group)
    _add_propagation(page, group)
    _add_spread(page, group)
    _add_stages(page, group)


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
            "(open circle), with 95% intervals. A longer interval means fewer K-complexes. The "
            "threshold follows each channel's background, so a difference that is gone at the same "
            "background (squares) may be one of background alone.",
        )
    for (name, unit), table in measures.items():
        if name not in fitted:
            page.reason(f"No test of the {name.lower()} by region. {first_note(table)}")
        rows = table.query("events == 'primary'").dropna(subset="region")[_REGION_COLUMNS]
        page.table(rows, f"{name} of primary KCs ({unit}) by region, against the first.")


def _add_pairwise(page: Page, group: SavedGroup) -> None:
    delays = group.table(tables.KC_DELAYS)
    fits = group.table(tables.KC_PROPAGATION_VARIANTS).query("model == 'pairwise'")
    if len(delays) and len(fits):
        page.figure(
            charts.matched_peaks(delays, fits.iloc[0]),
            "kc-pairwise",
            "All peaks of front-to-back pairs within 0.6 s of each other. Left: against chance. "
            "Right: the excess over chance at each distance, as a share of all matches there, with "
            "the pairwise slope. A ridge that rises with distance is a wave from front to back.",
        )


def _add_propagation(page: Page, group: SavedGroup) -> None:
    pairs, fits = group.table(tables.KC_PAIR_MEANS), group.table(tables.KC_PROPAGATION)
    variants = group.table(tables.KC_PROPAGATION_VARIANTS)
    if pairs.empty:
        page.reason(f"No regression of delay on distance. {first_note(fits)}")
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
        "The paper's regression: the mean delay of each pair within events, with the slope and its "
        "95% interval. Larger dots have more events. The events' window flattens the line, most of "
        "all for slow waves and large implants, so report the pairwise slope.",
    )
    page.table(
        fits[[*_FIT_COLUMNS, "p_by_patient"]],
        "Delay on distance (ms/mm), for pair means and single events. p takes pairs that share a "
        "channel as independent; where p by patient disagrees, trust that.",
    )
    page.table(variants[["model", *_FIT_COLUMNS]], "The pairwise model and other forms.", True)
    correlations = group.table(tables.KC_DELAY_CORRELATION)
    page.table(correlations, "Correlations of single delays with distance.", folded=True)


def _add_spread(page: Page, group: SavedGroup) -> None:
    extent, means = group.table(tables.KC_EXTENT), group.table(tables.KC_SPREAD_MEANS)
    if extent.empty:
        page.reason(f"No channels per event: {first_note(means) or FROM_EARLIER_RELEASE}")
        return
    page.figure(
        charts.channels_per_event(extent),
        "kc-extent",
        "The patients' mean share of events by their number of channels, against the same channels "
        "shifted in time (dashed). Only a gap between the two says anything of the brain: chance "
        "alone makes events larger in N3, in large implants and with template matches.",
    )
    shown = [
        "events",
        "measure",
        "mean",
        "mean_chance",
        "excess",
        "excess_ci_low",
        "excess_ci_high",
    ]
    page.table(
        means[
            [*shown, "p_adjusted", "excess_local", "p_local", "n_participants", "n_events", "note"]
        ],
        "The patients' mean spread and order of events, and their excess over chance. The local "
        "excess is that over shifts of under 3 s, which keep shared changes of rate.",
    )
    separate = means.dropna(subset="excess_separate")
    page.table(
        separate[["n_overlapping", "excess_separate", "p_separate"]],
        "The pairs of selected channels whose signals are correlated, as from volume conduction; "
        "and on the other pairs, the close peaks per K-complex beyond chance. Spread is claimed "
        "only if those other pairs show it.",
    )
    for spec, caption in (
        (tables.KC_SPREAD, "The same by patient."),
        (tables.KC_LEADING, "How often each region takes part in events and leads them."),
        (
            tables.KC_MATCH_TESTS,
            "Template matches against primary KCs. A match is a wave that the detector passed "
            "over, so chance matches are smaller and less isolated too.",
        ),
    ):
        page.table(group.table(spec), caption, folded=True)


def _add_stages(page: Page, group: SavedGroup) -> None:
    tests = group.table(tables.KC_STAGE_TESTS)
    shown = tests.query("unit == 'patient'").dropna(subset=["mean_n2", "mean_n3"])
    if shown.empty:
        page.reason(f"No comparison of N2 with N3: {first_note(tests) or FROM_EARLIER_RELEASE}")
        return
    page.figure(
        charts.n2_against_n3(shown.drop_duplicates("measure")),
        "kc-stages",
        "K-complexes in N2 and N3, as the patients' mean. The whisker is the unadjusted 95% "
        "interval of the paired difference, added to N2; go by the adjusted p. "
        "Matches are those beyond chance. N3's larger background alone raises the amplitude and "
        "the earlier deflection, and shortens the interval.",
    )
    page.table(tests, "Paired tests of N3 against N2.", folded=True)
    spread = group.table(tables.KC_SPREAD_TESTS)
    page.table(spread, "Spread beyond chance, and order, in N3 against N2.", folded=True)
    events = group.table(tables.KC_STAGE_EVENTS)
    page.table(events, "Spread and order in N2 and N3, by patient.", folded=True)
