"""The K-complex section of the group report."""

from typing import NamedTuple

from bidsapp.analyses.kc.group import tables
from bidsapp.analyses.kc.report import group_charts as charts
from bidsapp.analyses.kc.report.kinds import KIND_NAMES
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.report.pages.brain_sections import Placement
from bidsapp.report.pages.page import Page, first_note
from bidsapp.report.pages.results import FROM_EARLIER_RELEASE

# The columns that the report shows of its wider tables.
_REGION_COLUMNS = [
    "region", "typical", "percent_difference", "ci_low", "ci_high", "df", "p", "p_adjusted",
    "percent_difference_same_background", "p_adjusted_same_background", "n_participants",
    "n_channels", "n_events", "note",
]  # fmt: skip
_FIT_COLUMNS = [
    "events", "level", "slope", "ci_low", "ci_high", "df", "p", "r2_marginal", "n_participants",
    "n_pairs", "n_events", "note",
]  # fmt: skip
_SPREAD_COLUMNS = [
    "events", "measure", "mean", "mean_chance", "excess", "excess_ci_low", "excess_ci_high",
    "p_adjusted", "excess_local", "p_local", "n_participants", "n_events", "note",
]  # fmt: skip


class _BrainMap(NamedTuple):
    """A measure that is drawn on the brain, with its column for each kind of events."""

    figure_name: str
    measure: str
    unit: str
    columns: dict[str, str]


_MAPS = (
    _BrainMap(
        figure_name="kc-surface-amplitude",
        measure="amplitude",
        unit="µV",
        columns={"primary": "kc_amplitude", "all": "kc_amplitude_all"},
    ),
    _BrainMap(
        figure_name="kc-surface-density",
        measure="density",
        unit="1/min",
        columns={"primary": "kc_density", "all": "kc_density_all"},
    ),
    _BrainMap(
        figure_name="kc-surface-relative",
        measure="relative density",
        unit="patient's highest = 1",
        columns={"primary": "kc_density_relative", "all": "kc_density_all_relative"},
    ),
)


def add_kcomplexes(page: Page, group: SavedGroup, placement: Placement) -> None:
    """Add the K-complex maps, regions, delays, spread and stages to the group report."""
    if not group.has(tables.KC_AMPLITUDE):
        page.reason("This analysis was not run.")
        return
    _add_maps(placement)
    _add_regions(page, group)
    _add_pairwise_delays(page, group)
    _add_delays_within_events(page, group)
    _add_spread(page, group)
    _add_stages(page, group)


def _add_maps(placement: Placement) -> None:
    for brain_map in _MAPS:
        headings = {column: KIND_NAMES[kind] for kind, column in brain_map.columns.items()}
        placement.add_values(
            placement.located[list(headings)].rename(columns=headings),
            f"KC {brain_map.measure} ({brain_map.unit})",
            brain_map.figure_name,
            f"K-complex {brain_map.measure} on the selected channels",
        )


def _add_regions(page: Page, group: SavedGroup) -> None:
    results = {
        "Amplitude": group.table(tables.KC_AMPLITUDE).query("model == 'mixed'"),
        "Interval": group.table(tables.KC_INTERVAL).query("model == 'mixed'"),
    }
    units = {"Amplitude": "µV", "Interval": "s"}
    tested = {
        measure: table.dropna(subset="region")
        for measure, table in results.items()
        if table["p"].notna().any()
    }
    if tested:
        page.figure(
            charts.region_effects(tested),
            "kc-regions",
            "K-complex amplitude, and the interval between K-complexes, compared with the "
            "reference region (open circle). Lines are 95% confidence intervals. A longer interval "
            "means fewer K-complexes. Squares are adjusted for each channel's background, which "
            "sets its detection threshold. A difference that disappears with this adjustment may "
            "be a difference in background only.",
        )
    for measure, table in results.items():
        if measure not in tested:
            page.reason(f"No test of the {measure.lower()} by region. {first_note(table)}")
        primary = table.query("events == 'primary'").dropna(subset="region")
        page.table(
            primary[_REGION_COLUMNS],
            f"{measure} of primary KCs ({units[measure]}) by region. The first row is the "
            "reference region.",
        )


def _add_pairwise_delays(page: Page, group: SavedGroup) -> None:
    histogram = group.table(tables.KC_DELAYS)
    fits = group.table(tables.KC_PROPAGATION_VARIANTS).query("model == 'pairwise'")
    if histogram.empty or fits.empty:
        return
    page.figure(
        charts.matched_peaks(histogram, fits.iloc[0]),
        "kc-pairwise",
        "The delays between all peaks that lie within 0.6 s of each other on a front channel and a "
        "back channel. Left: the observed counts and their chance level. Right: the excess over "
        "chance, as a share of all matched peaks at that distance, with the slope of the pairwise "
        "model. A ridge that rises with distance is a wave from front to back.",
    )


def _add_delays_within_events(page: Page, group: SavedGroup) -> None:
    pairs = group.table(tables.KC_PAIR_MEANS)
    fits = group.table(tables.KC_PROPAGATION)
    variants = group.table(tables.KC_PROPAGATION_VARIANTS)
    if pairs.empty:
        page.reason(f"No regression of delay on distance. {first_note(fits)}")
        return

    # The figure has a panel for each kind of events, and one without the temporal lobe.
    panels = []
    for _, fit in fits.query("level == 'pair'").iterrows():
        pairs_of_kind = pairs[pairs["events"] == fit["events"]]
        if len(pairs_of_kind):
            panels.append((KIND_NAMES[fit["events"]], pairs_of_kind, fit))
    not_temporal = pairs[(pairs["events"] == "primary") & (pairs["lobe"] != "Temporal")]
    fits_without_temporal = variants.query(
        "model == 'without_temporal' and events == 'primary' and level == 'pair'"
    )
    if len(not_temporal):
        for _, fit in fits_without_temporal.iterrows():
            panels.append(("Primary, without the temporal lobe", not_temporal, fit))
    page.figure(
        charts.delay_against_distance(panels),
        "kc-propagation",
        "The paper's regression, with its slope and 95% confidence interval. Each dot is the mean "
        "delay within events of one pair of channels, and larger dots have more events. The time "
        "window of an event cuts off long delays and flattens the line, most of all for slowly "
        "travelling waves and large implants. So report the slope of the pairwise model.",
    )

    page.table(
        fits[[*_FIT_COLUMNS, "p_by_patient"]],
        "The slope of delay against distance (ms/mm), for the pairs' means and for single events. "
        "p assumes that pairs which share a channel are independent. If p_by_patient disagrees, "
        "trust p_by_patient.",
    )
    page.table(
        variants[["model", *_FIT_COLUMNS]],
        "The pairwise model, and variants of the paper's regression.",
        folded=True,
    )
    page.table(
        group.table(tables.KC_DELAY_CORRELATION),
        "Correlations of single delays with distance.",
        folded=True,
    )


def _add_spread(page: Page, group: SavedGroup) -> None:
    extent = group.table(tables.KC_EXTENT)
    means = group.table(tables.KC_SPREAD_MEANS)
    if extent.empty:
        page.reason(f"No channels per event: {first_note(means) or FROM_EARLIER_RELEASE}")
        return
    page.figure(
        charts.channels_per_event(extent),
        "kc-extent",
        "The share of events on each number of channels, averaged over patients. Dashed lines are "
        "the chance level, from circular time shifts of the channels. Only a gap between a line "
        "and its chance level shows spread: chance alone makes events larger in N3, in large "
        "implants and with template matches.",
    )
    page.table(
        means[_SPREAD_COLUMNS],
        "The spread and order of events, averaged over patients, and their excess over chance. "
        "excess_local is the excess over time shifts of at most 3 s, which keep the changes of "
        "rate that channels share.",
    )
    page.table(
        means.dropna(subset="excess_separate")[["n_overlapping", "excess_separate", "p_separate"]],
        "The check for volume conduction. n_overlapping counts the pairs of selected channels "
        "whose signals are correlated. excess_separate counts the close peaks beyond chance on the "
        "other pairs, per K-complex. Spread is claimed only if those other pairs show it.",
    )
    page.table(
        group.table(tables.KC_SPREAD),
        "The spread and order of events in each patient, with their chance levels.",
        folded=True,
    )
    page.table(
        group.table(tables.KC_LEADING),
        "How often each region takes part in events, and how often it peaks first.",
        folded=True,
    )
    page.table(
        group.table(tables.KC_MATCH_TESTS),
        "Template matches against primary KCs. A match is a wave that the detector did not accept, "
        "so even matches by chance are smaller and less isolated than primary KCs.",
        folded=True,
    )


def _add_stages(page: Page, group: SavedGroup) -> None:
    tests = group.table(tables.KC_STAGE_TESTS)
    over_patients = tests.query("unit == 'patient'").dropna(subset=["mean_n2", "mean_n3"])
    if over_patients.empty:
        page.reason(f"No comparison of N2 with N3: {first_note(tests) or FROM_EARLIER_RELEASE}")
        return
    page.figure(
        charts.n2_against_n3(over_patients.drop_duplicates("measure")),
        "kc-stages",
        "K-complexes in N2 and N3, averaged over patients. The whisker is the unadjusted 95% "
        "confidence interval of the paired difference, added to the mean of N2. Judge a difference "
        "by its adjusted p. Template matches are shown minus their chance level. The larger "
        "background of N3 is enough to raise the amplitude and the earlier deflection, and to "
        "shorten the interval.",
    )
    page.table(tests, "Paired tests of N3 against N2.", folded=True)
    page.table(
        group.table(tables.KC_SPREAD_TESTS),
        "Tests of N3 against N2 in the spread beyond chance, and in the order of channels.",
        folded=True,
    )
    page.table(
        group.table(tables.KC_STAGE_EVENTS),
        "The spread and order of events in N2 and N3, for each patient.",
        folded=True,
    )
