"""The PAC section of the group report."""

import pandas as pd

from bidsapp.analyses.pac.group import tables
from bidsapp.analyses.pac.participant.maps import slow_pac
from bidsapp.analyses.pac.report import group_charts as charts
from bidsapp.analyses.pac.report import patient_charts as pac_charts
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.derivatives.group_tables import COHORT_CHANNELS
from bidsapp.derivatives.schema import TableSpec
from bidsapp.report.figures import style
from bidsapp.report.figures.contrast_charts import by_stage_and_zone
from bidsapp.report.pages.brain_sections import Placement
from bidsapp.report.pages.page import Page
from bidsapp.report.pages.results import FROM_EARLIER_RELEASE
from bidsapp.settings import Settings
from bidsapp.vocabulary import ordered_stages

_Panels = list[list[tuple[str, pd.DataFrame]]]
_CHECKS = {
    "phase_band": "phase",
    "amplitude_band": "amplitude",
    "contrast": "contrast",
    "primary": "primary",
    "verdict": "verdict",
    "estimate": "mixed model",
    "estimate_by_patient": "by patient",
    "n_paired": "patients",
    "p_by_patient_adjusted": "adjusted p",
    "p_main_adjusted": "adjusted p",
    "estimate_strict": "strict",
    "estimate_main_strict": "strict",
    "estimate_lobe": "adjusted for lobe",
    "estimate_amplitude": "and signal size",
    "estimate_main_smooth": "without harmonics",
    "detectable_effect": "smallest detectable",
    "eiz_from_spike_rate": "EIZ from spike rate",
    "finding": "finding",
    "failed_checks": "failed checks",
}
# Where there are verdicts, other columns say what these do.
_BEFORE_VERDICTS = ["p_by_patient_adjusted", "estimate_strict", "finding", "eiz_from_spike_rate"]


def add_pac(page: Page, group: SavedGroup, placement: Placement) -> None:
    """Add PAC by stage and zone, its phases, delta power and maps to the group report."""
    settings = group.record.settings_used()
    outcomes, label = group.table(tables.PAC_CHANNELS), settings.group.outcome_in_words()
    if outcomes.empty:
        page.reason(
            "No coupling could be measured; the patients' reports say why."
            if group.has(tables.PAC_TESTS)
            else "This analysis was not run."
        )
        return
    page.figure(
        by_stage_and_zone(_by_bands(outcomes, settings), label),
        "pac-stage-zone",
        "Coupling by stage and zone. Small dots are patients' means and lines join the means of "
        "those; look for the same order in most patients. A sub-band narrower than twice the "
        "phase's frequency is nearly blind to coupling, so low values there are no evidence. "
        "Read theta, alpha and beta coupling from the wide bands. Each row has its own scale.",
    )
    _add_models(page, group, tables.PAC_MODELS, label)
    _add_descriptives(page, group, outcomes, settings)
    _add_phases(page, group, settings.pac.slowest_phase)
    _add_delta_power(page, group, outcomes, settings)
    for pair, values in slow_pac(group.table(COHORT_CHANNELS), outcomes, settings.pac).items():
        placement.add_values(values, label, f"pac-surface-{pair}", f"{pair} coupling by stage")


def _by_bands(rows: pd.DataFrame, settings: Settings) -> _Panels:
    return [
        [
            (f"{phase}-{amplitude}", own[own["phase_band"] == phase])
            for phase in settings.pac.phase_bands
        ]
        for amplitude, own in rows.groupby("amplitude_band", sort=False)
    ]


def _main_pair(rows: pd.DataFrame, settings: Settings) -> tuple[str, pd.DataFrame]:
    return next(panel for row in _by_bands(rows, settings) for panel in row if len(panel[1]))


def _add_models(page: Page, group: SavedGroup, specs: tuple[TableSpec, ...], what: str) -> None:
    tests, contrasts, simple = map(group.table, specs)
    main = specs is tables.PAC_MODELS
    mixed, unshown = "model == 'mixed'", ["model", "seconds_power"]
    page.table(_tested(tests.query(mixed)).drop(columns=unshown), f"Mixed model of {what}.", True)
    overall = contrasts.query(f"{mixed} and within == 'all'")
    page.table(
        overall.loc[:, :"note"].drop(columns=["model", "within"]),
        f"Differences in {what}, with 95% intervals and Tukey-adjusted p. These p are too small "
        f"where outcomes are skewed or the fit is singular. {specs[1].ending}.tsv has them per "
        "stage and zone.",
        folded=True,
    )
    checked = overall.dropna(subset="n_paired").fillna({"failed_checks": "none"})
    if "verdict" in checked and checked["verdict"].notna().any():
        checked = checked.drop(columns=_BEFORE_VERDICTS)
    page.table(
        checked.filter(_CHECKS).dropna(axis="columns", how="all").rename(columns=_CHECKS),
        f"The same differences in {what} with patients as the units, and their further checks. "
        "For zones, the verdict rests on the estimate adjusted for lobe wherever lobes allow it.",
        folded=not main,
    )
    page.table(
        simple.query(mixed).drop(columns="model"),
        f"Simple effects on {what}, where stage and zone interact.",
        folded=True,
    )
    page.table(
        _tested(tests.query("model == 'anova'")).drop(columns=unshown),
        f"The paper's ANOVA of {what}. It takes channels as independent, so its p is too small.",
        folded=True,
    )


def _tested(tests: pd.DataFrame) -> pd.DataFrame:
    """Keep the terms that were tested, and one row for each reason why others were not."""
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
            + pac_charts.CROSSES,
        )
    if len(known := outcomes.dropna(subset="significant")):
        shares = _by_bands(known.assign(outcome=100 * known["significant"]), settings)
        page.figure(
            by_stage_and_zone(shares, "Coupled channels (%)"),
            "pac-significant",
            f"Channels with a family-wise p below {settings.group.alpha:g} in a sub-band. Without "
            f"any coupling, all panels together would come to {settings.group.alpha:.0%}.",
        )
    pair, rows = _main_pair(outcomes, settings)
    stage = ordered_stages(rows["stage"])[-1]
    page.figure(
        charts.by_patient(rows[rows["stage"] == stage], settings.group.outcome_in_words()),
        "pac-patients",
        f"Every channel's {pair} coupling in {stage}. Look for patients unlike the rest, and for "
        "whether zones differ within each patient.",
    )
    auc = group.table(tables.PAC_AUC).groupby(["phase_band", "amplitude_band", "stage"], sort=False)
    page.table(
        auc["auc"]
        .agg(["median", "min", "max", "size"])
        .rename(columns={"size": "patients"})
        .reset_index(),
        "The chance, per patient, that an SOZ channel has more coupling than an NoZ channel (AUC).",
        folded=True,
    )


def _add_phases(page: Page, group: SavedGroup, slowest: str) -> None:
    def panels(table: pd.DataFrame) -> _Panels:
        table = table[table["phase_band"] == slowest].assign(zone=style.zones_of)
        return [
            [
                (f"{slowest}-{amplitude}, {zone}", own[own["zone"] == zone])
                for zone in style.zone_colours(own["zone"])
            ]
            for amplitude, own in table.groupby("amplitude_band", sort=False)
        ]

    axes, signed = group.table(tables.PAC_AXES), group.table(tables.PAC_PHASES)
    if dials := [panel for row in panels(axes.rename(columns={"axis": "phase"})) for panel in row]:
        page.figure(
            charts.preferred_phases(dials, signed=False),
            "pac-preferred-phase",
            "The axis of the preferred phase in radians, on all channels; their sign does not "
            "matter to it. A line is long when patients agree (1 for all alike), and has arcs for "
            "its 95% interval where Rayleigh's test of the doubled angles finds an axis.",
        )
    else:
        page.reason(f"No axes of the preferred phase: {FROM_EARLIER_RELEASE}")
    if dials := [
        p for row in panels(signed[signed["polarity_source"] == "overrides"]) for p in row
    ]:
        page.figure(
            charts.preferred_phases(dials, signed=True),
            "pac-signed-phase",
            "The preferred phase itself, on the channels whose polarity you gave.",
        )
    if bins := panels(group.table(tables.PAC_HISTOGRAMS)):
        page.figure(
            pac_charts.amplitude_by_phase(bins, "Phase (rad; ±π at the downstate)"),
            "pac-phase",
            "Amplitude by phase, on channels with a KC polarity. Unless you gave it, the downstate "
            "is the sign at which gamma falls, so a peak near 0 is expected whatever the true "
            "phases are. Compare stages and zones here, and read no phase from it.",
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
    _add_models(page, group, tables.DELTA_MODELS, "relative delta power")
    pair, rows = _main_pair(outcomes, settings)
    fits = group.table(tables.DELTA_CORRELATION)
    cell = ["participant", "channel", "stage"]
    rows = rows.merge(power[cell].assign(power=power["outcome"]))
    own = fits[fits["phase_band"] + "-" + fits["amplitude_band"] == pair]
    page.figure(
        charts.power_against_pac(rows, own, settings.group.outcome_in_words()),
        "delta-pac",
        f"{pair.capitalize()} coupling against delta power, with Pearson's r over the patients' "
        "means. A narrow, rising cloud means that the two measure much the same.",
    )
    page.table(fits, "Correlations of delta power with PAC.", folded=True)
    means = group.table(tables.DELTA_CORRELATION_MEANS)
    page.table(means, "Correlations over channels, averaged over the stages.", folded=True)
