"""Settings for the group models."""

import math
from typing import Annotated, Literal

from pydantic import Field

from bidsapp.settings.declaring import Positive, Section, setting

# With its factor, each pair's least effect is at least twice what real spikes left in that pair of
# bands, and at least a fifth of delta's. See "Spikes as coupling" in docs/validation.md.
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
        "excess",
        "The outcome of the PAC models: `excess` for MI minus its surrogates' mean, `mi` for raw "
        "MI, or `z` for the z score against the surrogates.",
    )
    pac_scale: Positive = setting(
        0.001,
        "Scale of the outcome of the PAC models, which is asinh(MI / `pac_scale`) for excess "
        "or raw MI.",
    )
    min_participants: int = setting(3, "Fewest patients for whom a model is fitted.", ge=3)
    alpha: float = setting(
        0.05,
        "Significance level for findings, simple effects, significant channels and pairs of "
        "channels with a consistent order.",
        gt=0,
        lt=1,
    )
    least_effect: float = setting(
        0.00005,
        "Smallest difference in excess MI that can be a finding. Missed spikes cause smaller "
        "differences than this.",
        ge=0,
    )
    least_effect_factors: dict[str, Annotated[float, Field(ge=0)]] = setting(
        _LEAST_EFFECT_FACTORS,
        "A factor by which `least_effect` is multiplied for each listed pair of bands. Missed "
        "spikes cause smaller differences in these pairs than for the delta phase.",
    )
    regions: Literal["auto", "named", "lobes"] = setting(
        "auto",
        "The regions that the models compare: `named` for the channels' own region names, or "
        "`lobes`. `auto` takes lobes if there are over 12 regions and the lobe is known for at "
        "least half of them, unless --region-column is given.",
    )

    @property
    def least_outcome(self) -> float:
        """`least_effect` in the units of the PAC models."""
        return math.asinh(self.least_effect / self.pac_scale)

    def least_outcome_of(self, pair: str) -> float:
        """Return the least effect of a pair of bands, such as theta-gamma, in the models' units."""
        factor = self.least_effect_factors.get(pair, 1.0)
        return math.asinh(factor * self.least_effect / self.pac_scale)

    def outcome_in_words(self) -> str:
        """Name the value that the PAC models explain."""
        if self.pac_outcome == "z":
            return "asinh(z)"
        measure = "excess MI" if self.pac_outcome == "excess" else "MI"
        return f"asinh({measure} / {self.pac_scale:g})"
