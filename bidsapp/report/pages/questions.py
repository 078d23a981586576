"""The answers to --covariates and --compare, which open the group's summary."""

from collections.abc import Mapping

import pandas as pd

from bidsapp.derivatives import question_tables as tables
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.report.figures.question_charts import PatientPanel, patient_panels
from bidsapp.report.pages.page import Page, format_value
from bidsapp.settings import Settings

# A figure shows so many effects, and always at least the smaller number.
_MIN_PANELS, _MAX_PANELS = 3, 6
_MAX_SENTENCES = 8
_HOLDS = ("finding", "qualified")
_TABLE_COLUMNS = [
    "contrast", "measure", "stage", "estimate", "ci_low", "ci_high", "unit", "p_adjusted",
    "verdict", "reason", "n_participants", "left_out", "formula",
]  # fmt: skip


def add_answers(page: Page, group: SavedGroup, labels: Mapping[str, str]) -> None:
    """Add the answers to what the study asked. `labels` gives each measure's name in a sentence."""
    effects = group.table(tables.COVARIATE_EFFECTS)
    for number, covariate in enumerate(group.record.covariates, 1):
        of_covariate = _ranked(effects[effects["covariate"] == covariate.name])
        per = [
            f"for {row.contrast}" if covariate.levels else f"per unit of {covariate.name}"
            for row in of_covariate.itertuples()
        ]
        subject = f"The covariate {covariate.name}"
        _add_sentences(page, subject, of_covariate.assign(per=per), labels)
        patients = group.table(tables.COVARIATE_PATIENTS)
        panels = [
            PatientPanel(
                title=_title(row, labels),
                x_label=covariate.name,
                y_label=row.unit,
                points=_rows_of(patients, row).rename(
                    columns={covariate.column: "x", "adjusted": "y"}
                ),
                categories=covariate.levels,
                slope=row.estimate,
            )
            for row in _shown(of_covariate).itertuples()
        ]
        caption = (
            "Every patient is a point: the mean of the channels, adjusted for lobe and zone. Grey "
            "lines join the sessions of one patient, if there are several."
        )
        _add_details(page, panels, of_covariate, f"covariate-{number}", caption)

    if group.has(tables.CONDITION_CONTRASTS):
        condition = group.record.settings_used().compare
        contrasts = _ranked(group.table(tables.CONDITION_CONTRASTS))
        per = [
            contrast if contrast == tables.TREND else f"for {condition} {contrast}"
            for contrast in contrasts["contrast"]
        ]
        _add_sentences(page, f"The comparison of {condition}s", contrasts.assign(per=per), labels)
        patients = group.table(tables.CONDITION_PATIENTS)
        panels = []
        for row in _shown(contrasts).itertuples():
            points = _rows_of(patients, row).rename(columns={"contrast": "x", "difference": "y"})
            panels.append(
                PatientPanel(
                    title=_title(row, labels),
                    x_label=str(condition),
                    y_label=f"change, {row.unit}",
                    points=points,
                    categories=tuple(points["x"].unique()),
                    is_difference=True,
                )
            )
        caption = (
            "Every patient is a point: the change on the channels that both conditions hold. The "
            "bar is the mean of the patients."
        )
        _add_details(page, panels, contrasts, "conditions", caption)


def methods_text(settings: Settings) -> list[str]:
    """Describe the models of the covariates and conditions that were asked for."""
    paragraphs = []
    if settings.covariates:
        paragraphs.append(
            f"The covariates ({', '.join(settings.covariates)}) were entered together into a mixed "
            "model of each measure and sleep stage, with the channels' values as the outcome. "
            "In R, it is outcome ~ covariates + zone + lobe + (1 | participant). If a covariate "
            "came from sessions.tsv and patients had several sessions,"
            " the model also had (1 | participant:session) and "
            "(1 | participant:channel)."
        )
    if settings.compare == "cycle":
        paragraphs.append(
            "Each patient's change over sleep cycles was measured within channels, as the "
            "least-squares slope per cycle and as the difference from the first cycle. The "
            "patients' changes were tested by one-sample t tests (in R, difference ~ 1)."
        )
    elif settings.compare:
        paragraphs.append(
            f"{settings.compare.capitalize()}s were compared within patients, on the channels that "
            "had the measure in both. The patients' mean differences were tested by one-sample t "
            "tests (in R, difference ~ 1). Where the detection thresholds differed, the events "
            "were counted again above a threshold common to a channel's recordings."
        )
    if paragraphs:
        paragraphs[-1] += (
            " Amplitudes were modelled as logarithms, and spike rates as log(1 + rate). P values "
            "were adjusted by Holm's method over all measures and stages. A finding also had to "
            "hold without any one patient, in ranks, and under the strict exclusion of spikes "
            "where that was measured."
        )
    return paragraphs


def _ranked(effects: pd.DataFrame) -> pd.DataFrame:
    """Sort the effects: findings, then qualified ones, then the others, each by their p value."""
    order = effects["verdict"].map({verdict: rank for rank, verdict in enumerate(_HOLDS)})
    return effects.assign(order=order).sort_values(["order", "p"], kind="stable")


def _shown(ranked: pd.DataFrame) -> pd.DataFrame:
    """Choose the effects for the figure: those that hold, or else the nearest to it."""
    tested = ranked.dropna(subset="p").drop_duplicates(["measure", "stage"])
    n_holding = int(tested["verdict"].isin(_HOLDS).sum())
    return tested[: min(max(n_holding, _MIN_PANELS), _MAX_PANELS)]


def _add_sentences(
    page: Page, subject: str, effects: pd.DataFrame, labels: Mapping[str, str]
) -> None:
    n_tested = effects["p"].count()
    holding = effects[effects["verdict"].isin(_HOLDS)]
    if not n_tested:
        reason = effects["reason"].iloc[0] if len(effects) else "no channel has a measure for it"
        page.text(f"{subject} is not testable: {reason}.")
        return
    n_findings = int(effects["finding"].sum())
    page.text(
        f"{subject}: {n_tested} tests of measures and stages. Findings: {n_findings}. Qualified: "
        f"{len(holding) - n_findings}. The other tests show no effect, which does not prove that "
        "there is none."
    )
    for row in holding[:_MAX_SENTENCES].itertuples():
        label = labels.get(row.measure, row.measure)
        estimate, low, high = map(format_value, (row.estimate, row.ci_low, row.ci_high))
        page.finding(
            f"{label[0].upper()}{label[1:]} in {row.stage} ({row.unit}) changes by {estimate} "
            f"{row.per} (95% CI {low} to {high}; adjusted p = {row.p_adjusted:.2g}; "
            f"{row.n_participants} patients).",
            f"{row.verdict.capitalize()}: {row.reason}.",
        )
    if len(holding) > _MAX_SENTENCES:
        page.text(f"The table below has {len(holding) - _MAX_SENTENCES} more.")


def _add_details(
    page: Page, panels: list[PatientPanel], effects: pd.DataFrame, name: str, caption: str
) -> None:
    if panels:
        chosen = "The panels show the findings first, and then the smallest p values."
        page.figure(patient_panels(panels), name, f"{caption} {chosen}")
    page.table(effects[_TABLE_COLUMNS], "Every measure and stage, with its R formula.", folded=True)


def _title(row: pd.Series, labels: Mapping[str, str]) -> str:
    return f"{labels.get(row.measure, row.measure)}, {row.stage}\n({row.verdict})"


def _rows_of(patients: pd.DataFrame, row: pd.Series) -> pd.DataFrame:
    return patients[(patients["measure"] == row.measure) & (patients["stage"] == row.stage)]
