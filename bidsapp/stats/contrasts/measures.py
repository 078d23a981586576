"""What an analysis declares about each measure that it wants compared."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bidsapp.stats.summaries import matching


@dataclass(frozen=True)
class ArtefactCheck:
    """A check that estimates a contrast again, from data without an artefact.

    If over half of the difference goes with the artefact, the difference is not shown. If half
    remains but is not significant, the difference is qualified.

    Attributes:
        name: The check's name in `failed_checks`.
        variant: Names the data without the artefact. The check reads `<variant>_outcome` in the
            outcomes, and adds `estimate_main_<variant>` and `p_main_<variant>` to the contrasts.
        artefact: The artefact, as in "... can explain it".
        removal: How the artefact was removed, as in "0.3, but 0.1 ...".
        milder_variant: A second variant, for a removal that can take away true effects too. It
            decides between "not shown" and "qualified" when the check fails.
        when_passed: A clause to add to the reason of a finding.
    """

    name: str
    variant: str
    artefact: str
    removal: str
    milder_variant: str | None = None
    when_passed: str | None = None


@dataclass(frozen=True)
class ConfoundCheck:
    """A check that can make a finding a qualified one.

    Attributes:
        name: The check's name in `failed_checks`.
        describe: Gets a contrast's row, as from `itertuples`, and its main estimate. It returns
            None if the contrast passes. Else it names the confound, as in "it holds, but cannot be
            told from ...".
    """

    name: str
    describe: Callable[[Any, float], str | None]


@dataclass(frozen=True)
class Measure:
    """One measure of an analysis.

    Attributes:
        name: The measure's name in --primary.
        labels: The values, by column, that mark the measure's rows in the outcomes and in the
            results. All measures of an analysis use the same columns.
        least_effect: The least difference in the outcome that can be a finding. With None, the
            measure gets tests and no verdicts.
        why_missing: A clause for the table's note, in case the measure has no rows.
        family: Exploratory contrasts are adjusted within their measure's family. The families of
            an analysis get equal shares of alpha.
        is_added: Whether the measure was added to a published set. An added measure is adjusted
            for all measures, and leaves the others' `p_adjusted` and `p_by_patient_adjusted` alone.
        why_not_testable: A clause that says why this outcome allows no valid test, if so. All its
            contrasts of stage and zone then fail the check `outcome`.
        artefact_checks: Checks for contrasts of stage and zone, beyond those of every measure.
        confound_checks: Checks for all contrasts, beyond those of every measure.
    """

    name: str
    labels: Mapping[str, str]
    least_effect: float | None = None
    why_missing: str = "no channel has this measure"
    family: str = ""
    is_added: bool = False
    why_not_testable: str | None = None
    artefact_checks: Sequence[ArtefactCheck] = ()
    confound_checks: Sequence[ConfoundCheck] = ()

    def rows_in(self, table: pd.DataFrame) -> pd.DataFrame:
        """Keep the rows of a table that belong to this measure."""
        return matching(table, self.labels)


# Every measure with verdicts gets this check.
STRICT_EXCLUSION = ArtefactCheck(
    name="strict",
    variant="strict",
    artefact="missed spikes",
    removal="under the strict exclusion of spikes",
)
# An EIZ that comes from the spike rate takes spiking channels out of the NoZ, and leaves them in
# the SOZ. So SOZ - NoZ is estimated again with those channels counted as NoZ.
POOLED_ZONES = ArtefactCheck(
    name="pooled",
    variant="pooled",
    artefact="the removal of spiking channels from the NoZ",
    removal="with those channels back in the NoZ",
)


def measure_of_each_row(table: pd.DataFrame, measures: Sequence[Measure]) -> list[Measure]:
    """Return the measure that each row of a table belongs to."""
    by_index = {index: measure for measure in measures for index in measure.rows_in(table).index}
    return [by_index[index] for index in table.index]
