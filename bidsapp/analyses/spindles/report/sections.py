"""What the reports say and show of spindles and slow oscillations."""

import pandas as pd

from bidsapp.analyses.kc.participant.channel_columns import CHANNELS
from bidsapp.analyses.spindles.group import tables as group_tables
from bidsapp.analyses.spindles.group.models import phases
from bidsapp.analyses.spindles.participant import tables
from bidsapp.analyses.spindles.participant.maps import by_measure_and_stage
from bidsapp.analyses.spindles.report import charts as spindle_charts
from bidsapp.analyses.spindles.report.summary import EARLIER_PHASE_TEST, what_oriented
from bidsapp.derivatives.contrast_columns import has_verdicts
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.derivatives.group_tables import COHORT_CHANNELS
from bidsapp.report.figures.contrast_charts import by_stage_and_zone
from bidsapp.report.pages.brain_sections import Placement
from bidsapp.report.pages.page import Page
from bidsapp.report.pages.results import RecordingResults
from bidsapp.settings import SpindleSettings
from bidsapp.vocabulary import ordered_stages

_NOT_ASKED = "This analysis was not run; see --analyses."
# A histogram of fewer spindles is not drawn.
_FEWEST_SPINDLES = 20
_KINDS = {"spindle": "spindle", "slow": "slow-oscillation"}
_CHECKS = ("primary", "estimate_main", "n_paired", "p_main_adjusted", "verdict", "reason")
# The release 0.6.0 had no verdicts.
_CHECKS_WITHOUT_VERDICTS = (
    "estimate_by_patient", "n_paired", "p_by_patient_adjusted", "finding", "failed_checks",
)  # fmt: skip
_GAMMA_BIAS = (
    "Gamma then peaks near 0 by construction, and so do spindles that come with gamma. A peak near "
    "0 therefore does not by itself show that spindles prefer the upstate."
)


def add_patient_section(results: RecordingResults) -> None:
    """Add a recording's mean waves, densities, maps and coupling."""
    page = results.page
    summary = results.table(tables.SUMMARY)
    if not results.saved.has(tables.SUMMARY):
        page.reason(_NOT_ASKED)
        return
    page.text(_detector_limits(results.settings.spindles))
    if not summary["count"].sum():
        page.reason("No spindle or slow oscillation was found.")
        return
    results.figure(
        spindle_charts.mean_waves(results.table(tables.WAVEFORMS)),
        "spindle-waves",
        "The mean event on each of n channels, and the mean over channels. Spindles should wax and "
        "wane. On a channel without a K-complex polarity, the sign with which most slow waves "
        "start is taken as the downstate.",
    )
    page.table(
        summary.loc[:, :"frequency"], "Spindles and slow oscillations by channel.", folded=True
    )
    densities = summary.assign(measure=summary["kind"] + "_density", value=summary["density"])
    _add_maps(results.placement, results.channels, densities, results.name("map"))
    _add_patient_coupling(results)


def add_group_section(page: Page, group: SavedGroup, placement: Placement) -> None:
    """Add the group's measures by stage, zone and region, its maps and its coupling."""
    if not group.has(group_tables.SPINDLE_CHANNELS):
        page.reason(_NOT_ASKED)
        return
    outcomes = group.table(group_tables.SPINDLE_CHANNELS)
    if outcomes.empty:
        page.reason("No channel could be searched for spindles.")
        return
    densities = [
        (f"{name.capitalize()} density", outcomes[outcomes["measure"] == f"{kind}_density"])
        for kind, name in _KINDS.items()
    ]
    page.figure(
        by_stage_and_zone([densities], "Events a minute"),
        "spindle-stage-zone",
        "Density by stage and zone. Small dots are patients' means. Both detection thresholds come "
        "from each channel's N2, so a channel with more sigma or slow activity in N2 needs larger "
        "events.",
    )
    contrasts = group.table(group_tables.SPINDLE_CONTRASTS).query("within == 'all'")
    checks = _CHECKS if has_verdicts(contrasts) else _CHECKS_WITHOUT_VERDICTS
    page.table(
        contrasts[["measure", "contrast", "estimate", "ci_low", "ci_high", *checks]],
        "Differences between stages and zones: in events a minute for a density, and in the "
        "logarithm for the other measures.",
        folded=True,
    )
    page.table(
        group.table(group_tables.SPINDLE_REGIONS), "Differences between regions.", folded=True
    )
    _add_maps(placement, group.table(COHORT_CHANNELS), outcomes, "surface")
    _add_group_coupling(page, group)


def _detector_limits(settings: SpindleSettings) -> str:
    """Say which spindles are missed or misjudged; benchmarks/spindle_validity.py measures it."""
    low, high = settings.band
    return (
        f"Some spindles are missed: those below {low:g} Hz, as slow frontal spindles can be, or "
        f"above {high:g} Hz, most that are shorter than {settings.duration[0]:g} s, and small "
        "ones. With the default settings, the detector misses about half of the spindles at the "
        "band's edges, and two thirds of those that peak at 3 times the background's RMS. The "
        "measures are also biased: frequencies move towards the band's middle, long spindles read "
        "too short, and amplitudes include the background, which adds about 20%, and 50% to small "
        "spindles. Strong beta activity next to the band adds a few false spindles."
    )


def _add_coupling(
    page: Page, bins: pd.DataFrame, sources: pd.Series, name: str, *, where: str = ""
) -> None:
    """Draw the histograms of spindles by slow phase and around K-complexes.

    Args:
        page: The report.
        bins: The rows of the histograms.
        sources: The `polarity_source` of the channels in the histogram of the phase.
        name: The figure's name.
        where: Words that say which channels are shown, with a space before them.
    """
    bins = bins[bins.groupby("against")["observed"].transform("sum") >= _FEWEST_SPINDLES]
    if bins.empty:
        page.reason(
            f"Coupling is not drawn: under {_FEWEST_SPINDLES} spindles lie on channels with a "
            f"given polarity or confirmed K-complexes{where}."
        )
        return
    caption = (
        f"Spindle peaks{where}, against the same spindles at random times (dashed). A gap between "
        "the two lines shows coupling only if the tests below confirm it."
    )
    if (bins["against"] == "phase").any():
        caption += f" {what_oriented(sources)}"
        if sources.str.contains(phases.GAMMA).any():
            caption += f" {_GAMMA_BIAS}"
    page.figure(spindle_charts.coupling_histograms(bins), name, caption)


def _add_patient_coupling(results: RecordingResults) -> None:
    channels = results.table(CHANNELS)
    bins = phases.with_polarity_source(results.table(tables.HISTOGRAM), channels)
    bins = bins.dropna(subset="polarity_source")
    sources = bins["polarity_source"][bins["against"] == "phase"]
    _add_coupling(results.page, bins, sources, results.name("spindle-coupling"))
    coupling = phases.with_polarity_source(results.table(tables.COUPLING), channels)
    coupling["phase"] = coupling["phase"].where(coupling["polarity_source"].notna())
    results.page.table(
        coupling.drop(columns="oriented"),
        "Coupling by channel; p is not adjusted, and needs no polarity. The phase is shown where "
        "you gave the polarity (overrides) or K-complexes are confirmed (gamma).",
        folded=True,
    )


def _add_group_coupling(page: Page, group: SavedGroup) -> None:
    bins = group.table(group_tables.SPINDLE_HISTOGRAMS)
    tests = group.table(group_tables.SPINDLE_PHASES)
    if not has_verdicts(tests) and tests["phase"].notna().any():
        page.reason(EARLIER_PHASE_TEST)
        bins = bins[bins["against"] != "phase"]
        tests = tests[:0]
    if len(tests) or bins["observed"].sum() >= _FEWEST_SPINDLES:
        sources = tests["polarity_source"].dropna()
        _add_coupling(page, bins, sources, "spindle-coupling", where=" outside the SOZ and EIZ")
    page.table(
        tests.drop(columns=["finding", "reason", "p_signed"]),
        "The slow phase of spindles, in radians. Where gamma oriented the channels, the phase "
        "must also hold without its sign on all channels (p_axis).",
    )
    page.table(group.table(group_tables.SPINDLE_KCS), "Spindles that follow a K-complex, per KC.")


def _add_maps(placement: Placement, channels: pd.DataFrame, rows: pd.DataFrame, name: str) -> None:
    """Add a brain map of each kind's density by stage. `name` starts the figures' names."""
    values = by_measure_and_stage(channels, rows)
    for kind, adjective in _KINDS.items():
        if f"{kind}_density" in values:
            densities = values[f"{kind}_density"]
            densities = densities[ordered_stages(densities.columns)]
            placement.add_values(
                densities, "Events a minute", f"{name}-{kind}", f"{adjective} density"
            )
