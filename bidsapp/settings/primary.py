"""The primary contrasts: the questions that a study names before it sees its results."""

import re
from dataclasses import dataclass
from typing import Self

from bidsapp.levels import STAGES, ZONES

PAPERS_CONTRASTS = ("delta-gamma:N3-REM", "delta-gamma:SOZ-NoZ")
_FORM = (
    "write a measure and two stages or two zones, as in delta-gamma:SOZ-NoZ, "
    "delta-gamma:SOZ-NoZ:N3 or spindle_density:N3-N2"
)


@dataclass(frozen=True)
class Contrast:
    """A difference between two stages or two zones in one measure.

    Attributes:
        measure: A pair of bands such as delta-gamma, or a name such as spindle_density.
        later: The level that comes later in STAGES or ZONES.
        earlier: The level that is subtracted from it.
        within: One level of the other factor, or "all" for the mean over its levels.
    """

    measure: str
    later: str
    earlier: str
    within: str = "all"

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read MEASURE:LEVEL-LEVEL[:LEVEL], with the two levels in either order and any case."""
        compact = re.sub(r"\s", "", text).replace("\N{EN DASH}", "-").replace("\N{MINUS SIGN}", "-")
        match = re.fullmatch(r"([\w-]+):(\w+)-(\w+)(?::(\w+))?", compact, re.ASCII)
        if not match:
            raise ValueError(_FORM)
        measure, first, second, within = match.groups()
        named = {first.lower(), second.lower()}
        for levels, other_levels in ((STAGES, ZONES), (ZONES, STAGES)):
            compared = [level for level in levels if level.lower() in named]
            spellings = {level.lower(): level for level in (*other_levels, "all")}
            within_level = spellings.get((within or "all").lower())
            if len(compared) == 2 and within_level:
                earlier, later = compared
                return cls(measure, later=later, earlier=earlier, within=within_level)
        raise ValueError(
            f"{_FORM}; the stages are {', '.join(STAGES)} and the zones {', '.join(ZONES)}"
        )

    @property
    def name(self) -> str:
        """The contrast as the tables write it, such as N3 - REM."""
        return f"{self.later} - {self.earlier}"

    @property
    def factor(self) -> str:
        """The factor whose levels are compared: stage or zone."""
        return "zone" if self.later in ZONES else "stage"

    def is_of(self, measure: str) -> bool:
        """Tell whether the contrast is about this measure, in any letter case."""
        return self.measure.lower() == measure.lower()

    def __str__(self) -> str:
        text = f"{self.measure}:{self.later}-{self.earlier}"
        return text if self.within == "all" else f"{text}:{self.within}"
