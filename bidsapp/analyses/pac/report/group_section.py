"""The PAC section of the group report."""

import pandas as pd

from bidsapp.analyses.pac.band_columns import BAND_COLUMNS, pair_names
from bidsapp.analyses.pac.group import tables
from bidsapp.analyses.pac.participant.maps import slowest_phase_outcomes
from bidsapp.analyses.pac.report import group_charts as charts
from bidsapp.analyses.pac.report import patient_charts as pac_charts
from bidsapp.derivatives.contrast_columns import has_verdicts
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.derivatives.group_tables import COHORT_CHANNELS
from bidsapp.report.figures import style
from bidsapp.report.figures.contrast_charts import by_stage_and_zone
from bidsapp.report.pages.brain_sections import Placement
from bidsapp.report.pages.page import Page
from bidsapp.report.pages.results import FROM_EARLIER_RELEASE
from bidsapp.settings import Settings
from bidsapp.stats.summaries import CHANNEL_AND_STAGE
from bidsapp.vocabulary import ordered_stages

# A panel of a figure is its title and its rows. A figure's panels are listed row by row.
_Panel = tuple[str, pd.DataFrame]
# The columns of the table of checks, with their headings.
_CHECKS = {
    "phase_band": "phase",
    "amplitude_band": "amplitude",
    "contrast": "contrast",
    "primary": "primary",
    "verdict": "verdict",
    "estimate": "mixed model",
    "estimate_by_patient": "by patient",
    "n_paired": "patients",
    "p_main_adjusted": "adjusted p",
    "estimate_main_strict": "strict",
    "estimate_lobe": "adjusted for lobe",
    "estimate_amplitude": "and signal size",
    "estimate_main_smooth": "without harmonics",
    "detectable_effect": "smallest detectable",
    "failed_checks": "failed checks",
}
# Delta power has no verdicts, and neither has the PAC of the release 0.6.0.
_CHECKS_WITHOUT_VERDICTS = {
    "phase_band": "phase",
    "amplitude_band": "amplitude",
    "contrast": "contrast",
    "estimate": "mixed model",
    "estimate_by_patient": "by patient",
    "n_paired": "patients",
    "p_by_patient_adjusted": "adjusted p",
    "estimate_strict": "strict",
    "estimate_lobe": "adjusted for lobe",
    "estimate_amplitude": "and signal size",
    "eiz_from_spike_rate": "EIZ from spike rate",
    "finding": "finding",
    "failed_checks": "failed checks",
}


def add_pac(page: Page, group: SavedGroup, placement: Placement) -> None:
    """Add PAC by stage and zone, its phases, delta power and maps to the group report."""
    settings = group.record.settings_used()
    outcomes = group.table(tables.PAC_CHANNELS)
    label = settings.group.outcome_in_words()
    if not group.has(tables.PAC_TESTS) and outcomes.empty:
        page.reason("This analysis was not run.")
        return
    if outcomes.empty:
        page.reason("No coupling could be measured; the patients' reports say why.")
        return
    page.figure(
        by_stage_and_zone(_panels_by_bands(outcomes, settings), label),
        "pac-stage-zone",
        "Coupling by stage and zone. Small dots are patients' means, and lines join the means over "
        "patients. Look for the same order in most patients. A sub-band that is narrower than "
        "twice the phase's frequency can hardly show coupling, so low values there are no "
        "evidence. Read theta, alpha and beta coupling from the wide bands. Each row has a "
        "separate scale.",
    )
    _add_models(page, group, tables.PAC_MODELS, label, fold_checks=False)
    _add_descriptives(page, group, outcomes, settings)
    _add_phases(page, group, settings.pac.slowest_phase)
    _add_delta_power(page, group, outcomes, settings)
    for pair, values in slowest_phase_outcomes(
        group.table(COHORT_CHANNELS), outcomes, settings.pac
    ).items():
        placement.add_values(values, label, f"pac-surface-{pair}", f"{pair} coupling by stage")


def _panels_by_bands(rows: pd.DataFrame, settings: Settings) -> list[list[_Panel]]:
    """Make a row of panels for each amplitude band, with a column for each phase band."""
    return [
        [
            (f"{phase}-{amplitude}", band_rows[band_rows["phase_band"] == phase])
            for phase in settings.pac.phase_bands
        ]
        for amplitude, band_rows in rows.groupby("amplitude_band", sort=False)
    ]


def _panels_by_zone(rows: pd.DataFrame, phase_band: str) -> list[list[_Panel]]:
    """Make a row of panels for each amplitude band of one phase band, with a panel per zone."""
    rows = rows[rows["phase_band"] == phase_band].assign(zone=style.zones_of)
    return [
        [
            (f"{phase_band}-{amplitude}, {zone}", band_rows[band_rows["zone"] == zone])
            for zone in style.zone_colours(band_rows["zone"])
        ]
        for amplitude, band_rows in rows.groupby("amplitude_band", sort=False)
    ]


def _flattened(panel_rows: list[list[_Panel]]) -> list[_Panel]:
    return [panel for panels in panel_rows for panel in panels]


def _first_pair(outcomes: pd.DataFrame, settings: Settings) -> _Panel:
    """Return the name and the rows of the first pair of bands that was measured."""
    panels = _flattened(_panels_by_bands(outcomes, settings))
    return next((pair, rows) for pair, rows in panels if len(rows))


def _add_models(
    page: Page, group: SavedGroup, specs: tables.ModelSpecs, outcome: str, *, fold_checks: bool
) -> None:
    """Add the tables of the mixed model and of the ANOVA. `outcome` names what they explain."""
    tests = group.table(specs.tests)
    page.table(_tests_to_show(tests, "mixed"), f"Mixed model of {outcome}.", folded=True)
    overall = group.table(specs.contrasts).query("model == 'mixed' and within == 'all'")
    page.table(
        overall.loc[:, :"note"].drop(columns=["model", "within"]),
        f"Differences in {outcome}, with 95% intervals and Tukey-adjusted p. These p are too small "
        f"where outcomes are skewed or the fit is singular. {specs.contrasts.ending}.tsv has the "
        "differences per stage and zone.",
        folded=True,
    )
    checked = overall.dropna(subset="n_paired").fillna({"failed_checks": "none"})
    headings = _CHECKS if has_verdicts(checked) else _CHECKS_WITHOUT_VERDICTS
    page.table(
        checked.filter(headings).rename(columns=headings),
        f"Differences in {outcome} with patients as the units, and their further checks. "
        "For zones, the verdict rests on the estimate adjusted for lobe wherever lobes allow it.",
        folded=fold_checks,
    )
    page.table(
        group.table(specs.simple_effects).query("model == 'mixed'").drop(columns="model"),
        f"Simple effects on {outcome}, where stage and zone interact.",
        folded=True,
    )
    page.table(
        _tests_to_show(tests, "anova"),
        f"The paper's ANOVA of {outcome}. It takes channels as independent, so its p is too small.",
        folded=True,
    )


def _tests_to_show(tests: pd.DataFrame, model: str) -> pd.DataFrame:
    """Keep a model's tested terms, and one row for each reason why other terms have no test."""
    tests = tests[tests["model"] == model].drop(columns=["model", "seconds_power"])
    return tests[tests["p"].notna() | ~tests["note"].duplicated()]


def _add_descriptives(
    page: Page, group: SavedGroup, outcomes: pd.DataFrame, settings: Settings
) -> None:
    cells = group.table(tables.PAC_COMODULOGRAMS)
    cells = cells[~cells["amplitude_band"].isin(list(settings.pac.wide_bands))]
    if cells.empty:
        page.reason(f"No comodulograms: {FROM_EARLIER_RELEASE}")
    else:
        page.figure(
            pac_charts.comodulograms(cells),
            "pac-comodulograms",
            "Excess modulation index over n channels, with patients weighing equally. "
            + pac_charts.COMODULOGRAM_HELP,
        )
    if len(known := outcomes.dropna(subset="significant")):
        shares = _panels_by_bands(known.assign(outcome=100 * known["significant"]), settings)
        page.figure(
            by_stage_and_zone(shares, "Coupled channels (%)"),
            "pac-significant",
            f"Channels with a family-wise p below {settings.group.alpha:g} in a sub-band. Without "
            f"any coupling, all panels together would come to {settings.group.alpha:.0%}.",
        )
    pair, rows = _first_pair(outcomes, settings)
    stage = ordered_stages(rows["stage"])[-1]
    page.figure(
        charts.by_patient(rows[rows["stage"] == stage], settings.group.outcome_in_words()),
        "pac-patients",
        f"Every channel's {pair} coupling in {stage}. Look for patients unlike the rest, and for "
        "whether zones differ within each patient.",
    )
    aucs = group.table(tables.PAC_AUC).groupby([*BAND_COLUMNS, "stage"], sort=False)["auc"]
    page.table(
        aucs.agg(median="median", min="min", max="max", patients="size").reset_index(),
        "The chance, per patient, that an SOZ channel has more coupling than an NoZ channel (AUC).",
        folded=True,
    )


def _add_phases(page: Page, group: SavedGroup, phase_band: str) -> None:
    """Add the axis, the signed phase and the amplitude by phase, for one phase band."""
    axes = group.table(tables.PAC_AXES).rename(columns={"axis": "phase"})
    if dials := _flattened(_panels_by_zone(axes, phase_band)):
        page.figure(
            charts.preferred_phases(dials, signed=False),
            "pac-preferred-phase",
            "The axis of the preferred phase in radians, on all channels. The axis does not depend "
            "on a channel's sign. A line is long when patients agree (1 if all agree). Arcs show "
            "its 95% interval where Rayleigh's test of the doubled angles is significant.",
        )
    else:
        page.reason(f"No axes of the preferred phase: {FROM_EARLIER_RELEASE}")
    given = group.table(tables.PAC_PHASES).query("polarity_source == 'overrides'")
    if dials := _flattened(_panels_by_zone(given, phase_band)):
        page.figure(
            charts.preferred_phases(dials, signed=True),
            "pac-signed-phase",
            "The preferred phase itself, on the channels whose polarity you gave.",
        )
    if bins := _panels_by_zone(group.table(tables.PAC_HISTOGRAMS), phase_band):
        page.figure(
            pac_charts.amplitude_by_phase(bins, "Phase (rad; ±π at the downstate)"),
            "pac-phase",
            "Amplitude by phase, on channels with a KC polarity. Unless you gave the polarity, the "
            "downstate is the sign at which gamma falls, so a peak near 0 is expected whatever the "
            "true phases are. Use this figure to compare stages and zones, not to read a phase.",
        )
    else:
        page.reason("No amplitude by phase: it is pooled only over channels with a KC polarity.")


def _add_delta_power(
    page: Page, group: SavedGroup, outcomes: pd.DataFrame, settings: Settings
) -> None:
    power = group.table(tables.DELTA_CHANNELS)
    if power.empty:
        page.reason(f"No delta power: {FROM_EARLIER_RELEASE}")
        return
    page.figure(
        by_stage_and_zone([[("", power)]], "Relative delta power"),
        "delta-stage-zone",
        "Relative delta power in the time taken for PAC. If zones differ in coupling but not "
        "here, delta power does not explain that.",
    )
    _add_models(page, group, tables.DELTA_MODELS, "relative delta power", fold_checks=True)
    pair, rows = _first_pair(outcomes, settings)
    rows = rows.merge(power[CHANNEL_AND_STAGE].assign(power=power["outcome"]))
    correlations = group.table(tables.DELTA_CORRELATION)
    pair_correlations = correlations[pair_names(correlations) == pair]
    page.figure(
        charts.power_against_pac(rows, pair_correlations, settings.group.outcome_in_words()),
        "delta-pac",
        f"{pair.capitalize()} coupling against delta power, with Pearson's r over the patients' "
        "means. A narrow, rising cloud means that the two measure much the same.",
    )
    page.table(correlations, "Correlations of delta power with PAC.", folded=True)
    means = group.table(tables.DELTA_CORRELATION_MEANS)
    page.table(means, "Correlations over channels, averaged over the stages.", folded=True)
