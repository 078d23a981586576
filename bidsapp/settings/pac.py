"""Settings for phase-amplitude coupling."""

from itertools import chain
from typing import Annotated, Self

from pydantic import Field, model_validator

from bidsapp.settings.declaring import Positive, Range, Section, Span, setting


class PacSettings(Section):
    """Phase-amplitude coupling."""

    phase_bands: dict[str, Range] = setting(
        {"delta": (0.3, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0)},
        "Bands that give the phase, by name.",
        "Hz",
        min_length=1,
    )
    amplitude_bands: dict[str, Annotated[tuple[Range, ...], Field(min_length=1)]] = setting(
        {
            "gamma": tuple((float(low), low + 10.0) for low in range(30, 80, 10)),
            "ripple": tuple((float(low), low + 30.0) for low in range(80, 260, 30)),
        },
        "Sub-bands that give the amplitude, by class.",
        "Hz",
        min_length=1,
    )
    widen_bands: bool = setting(
        False, "Widen each amplitude sub-band until it holds the sidebands of the phase band."
    )
    window: Positive = setting(240.0, "Usable time taken per stage.", "s")
    min_length: float = setting(30.0, "Least time analysed, after all that is dropped.", "s", ge=5)
    whole_night: bool = setting(False, "Average over all windows of a stage, not the first alone.")
    cycle_gap: Positive = setting(900.0, "REM bouts this close end the same sleep cycle.", "s")
    exclude_spikes: bool = setting(True, "Drop the time around spikes and sharp transients.")
    spike_window: Span = setting((-0.1, 0.4), "The time dropped around each.", "s")
    transient_threshold: float = setting(
        6.0, "Least height of a sharp transient, in robust SD; 0 drops spikes alone.", ge=0
    )
    transient_threshold_if_dense: float = setting(3.8, "The same where they are dense.", ge=3)
    dense_rate: Positive = setting(
        12.0, "They are from this rate of spikes and of peaks halfway between the two.", "1/min"
    )
    run_gap: float = setting(0.3, "Gaps this short in the dropped time are dropped.", "s", ge=0)
    burst_threshold: float = setting(
        5.0, "Least rise of fast activity in a muscle artefact, in robust SD; 0 keeps all.", ge=0
    )
    n_bins: int = setting(18, "Phase bins.", ge=4, le=360)
    n_surrogates: int = setting(200, "Circular shifts.", ge=19, le=100_000)
    min_shift: Positive = setting(1.0, "Least shift, both ways, for `mi_surrogate` and `z`.", "s")
    delta_band: Range = setting((0.3, 4.0), "Numerator of relative delta power.", "Hz")
    power_band: Range = setting((0.3, 30.0), "Its denominator.", "Hz")

    @property
    def bands(self) -> list[tuple[float, float]]:
        """Every phase band and amplitude sub-band."""
        return [*self.phase_bands.values(), *chain(*self.amplitude_bands.values())]

    @property
    def slowest_phase(self) -> str:
        """The name of the lowest phase band."""
        return min(self.phase_bands, key=self.phase_bands.__getitem__)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not 4 * self.min_shift <= self.min_length <= self.window:
            raise ValueError("min_length must lie between four times min_shift and window")
        if any(len(set(bands)) < len(bands) for bands in self.amplitude_bands.values()):
            raise ValueError("amplitude_bands lists a sub-band twice")
        if not self.power_band[0] <= self.delta_band[0] < self.delta_band[1] <= self.power_band[1]:
            raise ValueError("delta_band must lie within power_band")
        names = [*self.phase_bands, *self.amplitude_bands]
        if not all(name.isascii() and name.isalnum() for name in names):
            raise ValueError("band names go into file names, so use letters and digits only")
        return self
