"""The K-complex section of a patient's report."""

from bidsapp.analyses.kc.participant import tables
from bidsapp.analyses.kc.report import gallery as kc_gallery
from bidsapp.analyses.kc.report import patient_charts as kc_charts
from bidsapp.analyses.kc.report.overview import channels_with_measures
from bidsapp.derivatives.schema import TableSpec
from bidsapp.report.maps import glass
from bidsapp.report.maps.channel_values import positions_of
from bidsapp.report.pages.brain_sections import FEWEST_DRAWN
from bidsapp.report.pages.results import FROM_EARLIER_RELEASE, RecordingResults

_ALPHA = 0.05
_MOST_ARROWS = 30
_SPREAD = ("mean_channels", "share_single", "share_all")


def add_kcomplexes(results: RecordingResults) -> None:
    """Add each channel's K-complexes, their maps and their co-occurrence to a report."""
    if not results.saved.has(tables.KC_EVENTS):
        results.page.reason("No K-complexes: they were not asked for.")
    elif results.table(tables.KC_WAVEFORMS).empty:
        results.page.reason(_reason(results, tables.KC_WAVEFORMS))
    else:
        _add_gallery(results)
        _add_subsets(results)
        for measure, unit in (("amplitude", "µV"), ("density", "1/min")):
            results.placement.add_values(
                channels_with_measures(results)[[f"kc_{measure}"]].set_axis(
                    ["NREM"], axis="columns"
                ),
                f"KC {measure} ({unit})",
                results.name(f"kc-map-{measure}"),
                f"K-complex {measure} on the confirmed channels",
            )
        _add_cooccurrence(results)
        _add_order(results)


def _reason(results: RecordingResults, spec: TableSpec) -> str:
    return (
        results.saved.reason(spec)
        or f"No {spec.ending.removeprefix('desc-')}: {FROM_EARLIER_RELEASE}"
    )


def _add_gallery(results: RecordingResults) -> None:
    specs = {
        "mean": tables.KC_WAVEFORMS,
        "singles": tables.KC_EPOCHS,
        "power": tables.KC_TIME_FREQUENCY,
    }
    parts = {
        kind: dict(iter(results.table(spec).groupby("channel", sort=False)))
        for kind, spec in specs.items()
    }
    names, kcs = list(parts["mean"]), results.table(tables.KC_EVENTS)
    counts = kcs["channel"][kcs["source"] != "template"].value_counts()
    for number, first in enumerate(range(0, len(names), kc_gallery.PER_FIGURE), 1):
        results.figure(
            kc_gallery.gallery(names[first : first + kc_gallery.PER_FIGURE], parts, counts),
            f"kcomplexes-{number}" if first else "kcomplexes",
            "For each confirmed channel: some of its n K-complexes and their mean, with the "
            "recorded sign; the change in its gamma envelope; and its time-frequency map. Look for "
            "a single wave after a quiet baseline, and a fall in fast activity (blue) at its peak.",
        )


def _add_subsets(results: RecordingResults) -> None:
    results.figure(
        kc_charts.subset_means(
            results.table(tables.KC_WAVEFORMS),
            results.table(tables.KC_SUBSET_WAVEFORMS),
            results.channels.set_index("channel")["kc_polarity"],
        ),
        "kc-subsets",
        "The mean K-complexes of n channels, with the downstate turned negative. N2 and N3 should "
        "look alike, and template matches like smaller K-complexes, with their own fall in gamma.",
    )
    scores = results.table(tables.TEMPLATES)
    if scores["amplitude_z_primary"].isna().all():
        told = scores["note"].dropna().mode()
        results.page.reason(told[0] if len(told) else _reason(results, tables.TEMPLATES))
        return
    what = "Each selected channel's K-complexes against its epochs without any"
    if scores["amplitude_z_primary"].count() < FEWEST_DRAWN:
        results.page.table(scores.filter(regex="^channel$|_z_"), f"{what}.", folded=True)
    else:
        results.figure(
            kc_charts.template_scores(scores),
            "kc-templates",
            f"{what}. Isolated waves lie high and near zero variance; far to the right, they ride "
            "on a slow oscillation.",
        )
    if scores["n_matches_chance"].notna().any():
        results.page.text(
            f"Templates add {scores['n_matches'].sum()} matches to {scores['n_primary'].sum()} "
            f"primary K-complexes. Chance gives {scores['n_matches_chance'].sum():.0f}."
        )


def _add_cooccurrence(results: RecordingResults) -> None:
    extent = results.table(tables.KC_EXTENT)
    if extent["expected"].isna().all():
        results.page.reason(_reason(results, tables.COOCCURRENCE))
        return
    results.figure(
        kc_charts.cooccurrence(extent),
        "kc-cooccurrence",
        "Events by the number of selected channels that take part. Points above the bars at two "
        "channels or more mean that K-complexes come together more often than by chance. A "
        "crawling window, which restarts at each peak, should change little.",
    )
    shown = [f"{name}{end}" for name in _SPREAD for end in ("", "_chance")]
    results.page.table(
        results.table(tables.SPREAD)[["events", "stage", "n_events", *shown]],
        "The spread of events by stage, beside that of the same channels shifted in time.",
    )
    tests = results.table(tables.COOCCURRENCE)
    results.page.table(
        tests[tests["events"] == "primary"].drop(columns="events"),
        "Tests of events on several channels against shuffled intervals.",
        folded=True,
    )


def _add_order(results: RecordingResults) -> None:
    tests = results.table(tables.ORDER)
    pairs = tests[(tests["events"] == "primary") & (tests["size"] == 2)]
    consistent = pairs[pairs["p_adjusted"] < _ALPHA].sort_values("p", kind="stable")
    if consistent.empty:
        results.page.reason(
            f"No pair of channels has a consistent order ({len(pairs)} tested)."
            if len(pairs)
            else "No test of order: no channels share enough primary K-complexes."
            if len(tests)
            else _reason(results, tables.ORDER)
        )
        return
    shown, channels = consistent[:_MOST_ARROWS], results.channels["channel"]
    names = channels[channels.isin(shown["first"]) | channels.isin(shown["last"])].tolist()
    which = f"the {len(shown)} clearest of " if len(shown) < len(consistent) else ""
    results.figure(
        kc_charts.order_circle(shown, names),
        "kc-order",
        f"Arrows from the channel that peaks first, for {which}the {len(consistent)} pairs with a "
        f"consistent order (adjusted p < {_ALPHA:g}, of {len(pairs)} tested). Look for channels "
        "that only lead or only follow.",
    )
    placement = results.placement
    located = placement.located.set_index("channel")
    shown = shown[shown[["first", "last"]].isin(set(located.index)).all(axis="columns")]
    if len(shown):
        views = glass.electrodes(located[located.index.isin(names)], placement.native)
        views.arrows(*(positions_of(located.loc[shown[end]]) for end in ("first", "last")))
        results.figure(
            views.figure,
            "kc-order-places",
            "The same arrows between the channels' positions. A travelling wave makes them all "
            "point one way.",
        )
    columns = ["first", "last", "n_events", "n_in_order", "delay", "p_adjusted"]
    results.page.table(
        consistent[columns][:200], "The clearest consistent pairs; delays are in ms.", folded=True
    )
