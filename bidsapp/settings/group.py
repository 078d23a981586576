"""Settings for the group models."""

import math
from typing import Annotated, Literal

from pydantic import Field

from bidsapp.settings.declaring import Positive, Section, setting

# Each floor is at least twice what real spikes left in that pair of bands, and a fifth of delta's:
# see "Spikes as coupling" in docs/validation.md.
_LEAST_EFFECT_FACTORS = {
    "theta-gamma": 0.4,
    "alpha-gamma": 0.2,
    "beta-gamma": 0.2,
    "theta-ripple": 0.5,
    "alpha-ripple": 0.2,
    "beta-ripple": 0.2,
    "theta-gammawide": 0.6,
    "alpha-gammawide": 0.4,
    "beta-gammawide": 0.4,
    "theta-ripplewide": 0.6,
    "alpha-ripplewide": 0.4,
    "beta-ripplewide": 0.2,
}


class GroupSettings(Section):
    """Group models."""

    pac_outcome: Literal["excess", "mi", "z"] = setting(
        "excess", "What is modelled: MI minus its surrogates' mean, raw MI, or z."
    )
    pac_scale: Positive = setting(0.001, "Excess or raw MI is modelled as asinh(value / this).")
    min_participants: int = setting(3, "Fewest patients for whom a model is fitted.", ge=3)
    alpha: float = setting(
        0.05,
        "Level for findings, simple effects, significant channels and consistent pairs.",
        gt=0,
        lt=1,
    )
    least_effect: float = setting(
        0.00005,
        "Least difference in excess MI that can be a finding; missed spikes leave less.",
        ge=0,
    )
    least_effect_factors: dict[str, Annotated[float, Field(ge=0)]] = setting(
        _LEAST_EFFECT_FACTORS,
        "For these pairs of bands, `least_effect` is multiplied by this factor, as missed spikes "
        "leave less in them.",
    )
    regions: Literal["auto", "named", "lobes"] = setting(
        "auto", "`auto` merges over 12 regions into lobes, unless --region-column is given."
    )

    @property
    def least_outcome(self) -> float:
        """`least_effect` in the units of the PAC models."""
        return math.asinh(self.least_effect / self.pac_scale)

    @property
    def least_outcomes(self) -> dict[str, float]:
        """The same for each pair of bands that has a factor."""
        return {
            pair: math.asinh(factor * self.least_effect / self.pac_scale)
            for pair, factor in self.least_effect_factors.items()
        }

    def outcome_in_words(self) -> str:
        """Name the value that the PAC models explain."""
        measure = {"excess": "excess MI", "mi": "MI", "z": "z"}[self.pac_outcome]
        return "asinh(z)" if measure == "z" else f"asinh({measure} / {self.pac_scale:g})"
