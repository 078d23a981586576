"""The K-complex section of a patient's report."""

import pandas as pd

from bidsapp.analyses.kc.participant import tables
from bidsapp.analyses.kc.report import gallery as kc_gallery
from bidsapp.analyses.kc.report import patient_charts as kc_charts
from bidsapp.analyses.kc.report.overview import channels_with_measures
from bidsapp.derivatives.schema import TableSpec
from bidsapp.report.maps import glass
from bidsapp.report.maps.channel_values import positions_of
from bidsapp.report.pages.brain_sections import MIN_CHANNELS_DRAWN
from bidsapp.report.pages.results import FROM_EARLIER_RELEASE, RecordingResults

# A pair of channels has a consistent order if its adjusted p is below this.
_ALPHA = 0.05
# A large implant has thousands of pairs. The report shows those with the lowest p.
_MOST_ARROWS = 30
_MOST_LISTED_PAIRS = 200
_MAP_UNITS = {"amplitude": "µV", "density": "1/min"}
_SPREAD_COLUMNS = [
    "events", "stage", "n_events", "mean_channels", "mean_channels_chance", "share_single",
    "share_single_chance", "share_all", "share_all_chance",
]  # fmt: skip
_ORDER_COLUMNS = ["first", "last", "n_events", "n_in_order", "delay", "p_adjusted"]


def add_kcomplexes(results: RecordingResults) -> None:
    """Add a recording's K-complexes to its report: waveforms, maps, co-occurrence and order."""
    if not results.saved.has(tables.KC_EVENTS):
        results.page.reason("No K-complexes: they were not asked for.")
        return
    if results.table(tables.KC_WAVEFORMS).empty:
        results.page.reason(_why_empty(results, tables.KC_WAVEFORMS))
        return
    _add_gallery(results)
    _add_mean_waveforms(results)
    _add_template_matches(results)
    _add_maps(results)
    _add_cooccurrence(results)
    _add_order(results)


def _why_empty(results: RecordingResults, spec: TableSpec) -> str:
    """Return the reason that was saved with an empty table. A release may lack the table."""
    if reason := results.saved.reason(spec):
        return reason
    return f"No {spec.ending.removeprefix('desc-')}: {FROM_EARLIER_RELEASE}"


def _add_gallery(results: RecordingResults) -> None:
    def by_channel(spec: TableSpec) -> dict[str, pd.DataFrame]:
        return dict(iter(results.table(spec).groupby("channel", sort=False)))

    contents = {
        "mean": by_channel(tables.KC_WAVEFORMS),
        "singles": by_channel(tables.KC_EPOCHS),
        "power": by_channel(tables.KC_TIME_FREQUENCY),
    }
    names = list(contents["mean"])
    kcs = results.table(tables.KC_EVENTS)
    n_primary = kcs["channel"][kcs["source"] != "template"].value_counts()
    for number, start in enumerate(range(0, len(names), kc_gallery.CHANNELS_PER_FIGURE), start=1):
        results.figure(
            kc_gallery.gallery(
                names[start : start + kc_gallery.CHANNELS_PER_FIGURE], contents, n_primary
            ),
            "kcomplexes" if number == 1 else f"kcomplexes-{number}",
            "Each confirmed channel has three plots. Top: some of its n K-complexes and their "
            "mean, with the recorded sign. Middle: the change in its gamma envelope. Bottom: its "
            "time-frequency map. Look for a single wave after a quiet baseline, and for a fall in "
            "fast activity (blue) at the wave's peak.",
        )


def _add_mean_waveforms(results: RecordingResults) -> None:
    results.figure(
        kc_charts.subset_means(
            results.table(tables.KC_WAVEFORMS),
            results.table(tables.KC_SUBSET_WAVEFORMS),
            results.channels.set_index("channel")["kc_polarity"],
        ),
        "kc-subsets",
        "The mean K-complex over n channels, each with its downstate drawn negative. N2 and N3 "
        "should look alike. Template matches should look like smaller K-complexes, and gamma "
        "should fall at them too.",
    )


def _add_template_matches(results: RecordingResults) -> None:
    scores = results.table(tables.TEMPLATES)
    n_channels = scores["amplitude_z_primary"].count()
    if not n_channels:
        commonest_notes = scores["note"].dropna().mode()
        if len(commonest_notes):
            results.page.reason(commonest_notes.iloc[0])
        else:
            results.page.reason(_why_empty(results, tables.TEMPLATES))
        return

    caption = "Each selected channel's K-complexes, as z scores against its epochs without any."
    if n_channels < MIN_CHANNELS_DRAWN:
        results.page.table(scores.filter(regex="^channel$|_z_"), caption, folded=True)
    else:
        results.figure(
            kc_charts.template_scores(scores),
            "kc-templates",
            f"{caption} Isolated waves have a high amplitude and a variance near zero. Waves far "
            "to the right are part of a slow oscillation.",
        )
    if scores["n_matches_chance"].notna().any():
        results.page.text(
            f"Templates add {scores['n_matches'].sum()} matches to {scores['n_primary'].sum()} "
            f"primary K-complexes. Chance gives {scores['n_matches_chance'].sum():.0f} matches."
        )


def _add_maps(results: RecordingResults) -> None:
    channels = channels_with_measures(results)
    for measure, unit in _MAP_UNITS.items():
        results.placement.add_values(
            channels[f"kc_{measure}"].to_frame("NREM"),
            f"KC {measure} ({unit})",
            results.name(f"kc-map-{measure}"),
            f"K-complex {measure} on the confirmed channels",
        )


def _add_cooccurrence(results: RecordingResults) -> None:
    extent = results.table(tables.KC_EXTENT)
    if extent["expected"].isna().all():
        results.page.reason(_why_empty(results, tables.COOCCURRENCE))
        return
    results.figure(
        kc_charts.cooccurrence(extent),
        "kc-cooccurrence",
        "Events by the number of selected channels that take part. Points above the bars at two "
        "channels or more mean that K-complexes occur together more often than by chance. The "
        "crawling window is a control that restarts at each peak, and should give similar counts.",
    )
    results.page.table(
        results.table(tables.SPREAD)[_SPREAD_COLUMNS],
        "The spread of events in each stage. The chance levels come from circular time shifts of "
        "the channels.",
    )
    tests = results.table(tables.COOCCURRENCE)
    results.page.table(
        tests[tests["events"] == "primary"].drop(columns="events"),
        "Tests of whether more events lie on several channels than with shuffled intervals.",
        folded=True,
    )


def _add_order(results: RecordingResults) -> None:
    """Show the pairs of channels of which one consistently peaks before the other."""
    tests = results.table(tables.ORDER)
    if tests.empty:
        results.page.reason(_why_empty(results, tables.ORDER))
        return
    pairs = tests[(tests["events"] == "primary") & (tests["size"] == 2)]
    if pairs.empty:
        results.page.reason("No test of order: no channels share enough primary K-complexes.")
        return
    consistent = pairs[pairs["p_adjusted"] < _ALPHA].sort_values("p", kind="stable")
    if consistent.empty:
        results.page.reason(f"No pair of channels has a consistent order ({len(pairs)} tested).")
        return

    drawn = consistent.head(_MOST_ARROWS)
    channels = results.channels["channel"]
    names = channels[channels.isin(drawn["first"]) | channels.isin(drawn["last"])].tolist()
    drawn_pairs = f"the {len(consistent)} pairs"
    if len(drawn) < len(consistent):
        drawn_pairs = f"the {len(drawn)} clearest of {drawn_pairs}"
    results.figure(
        kc_charts.order_circle(drawn, names),
        "kc-order",
        f"Arrows start at the channel that peaks first. They show {drawn_pairs} with a consistent "
        f"order (adjusted p < {_ALPHA:g}, of {len(pairs)} tested). Look for channels that only "
        "lead or only follow.",
    )
    _add_order_on_brain(results, drawn, names)
    results.page.table(
        consistent[_ORDER_COLUMNS].head(_MOST_LISTED_PAIRS),
        "The pairs of channels with the most consistent order. Delays are in ms.",
        folded=True,
    )


def _add_order_on_brain(results: RecordingResults, pairs: pd.DataFrame, names: list[str]) -> None:
    """Draw the channels `names`, and an arrow for each pair whose two positions are known."""
    located = results.placement.located.set_index("channel")
    pairs = pairs[pairs["first"].isin(located.index) & pairs["last"].isin(located.index)]
    if pairs.empty:
        return
    views = glass.electrodes(located[located.index.isin(names)], results.placement.native)
    starts = positions_of(located.loc[pairs["first"]])
    ends = positions_of(located.loc[pairs["last"]])
    views.arrows(starts, ends)
    results.figure(
        views.figure,
        "kc-order-places",
        "The pairs with a consistent order at their positions in the brain. Arrows start at the "
        "channel that peaks first. A travelling wave makes them all point one way.",
    )
