"""Settings for phase-amplitude coupling."""

from itertools import chain
from typing import Annotated, Self

from pydantic import Field, model_validator

from bidsapp.settings.declaring import Positive, Range, Section, Span, setting

# Sharp waves above this frequency have harmonics in the amplitude bands (Hz).
_TOP_OF_DELTA = 4.0
# A signal must be this many times as long as `min_shift`. At least half of its possible circular
# shifts are then far enough from zero lag.
_MIN_LENGTH_IN_SHIFTS = 4


class PacSettings(Section):
    """Phase-amplitude coupling."""

    phase_bands: dict[str, Range] = setting(
        {"delta": (0.3, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0)},
        "The frequency bands that give the phase, by name.",
        "Hz",
        min_length=1,
    )
    amplitude_bands: dict[str, Annotated[tuple[Range, ...], Field(min_length=1)]] = setting(
        {
            "gamma": tuple((float(low), low + 10.0) for low in range(30, 80, 10)),
            "ripple": tuple((float(low), low + 30.0) for low in range(80, 260, 30)),
        },
        "The sub-bands that give the amplitude, listed under the name of the band that they make "
        "up, such as gamma.",
        "Hz",
        min_length=1,
    )
    wide_bands: dict[str, Annotated[tuple[Range, ...], Field(min_length=1)]] = setting(
        {
            "gammawide": ((35.0, 80.0),),
            "ripplewide": ((80.0, 140.0), (140.0, 200.0), (200.0, 260.0)),
        },
        "Wider amplitude bands, listed like `amplitude_bands`. They are used for a phase band if "
        "the narrowest sub-band in `amplitude_bands` is too narrow to show coupling to it. If you "
        "change `amplitude_bands` or set `widen_bands`, there are no wide bands unless you give "
        "them.",
        "Hz",
    )
    widen_bands: bool = setting(
        False,
        "Widen each amplitude sub-band until it includes the sidebands that modulation by the "
        "phase band produces.",
    )
    window: Positive = setting(240.0, "The usable time that is taken from each stage.", "s")
    min_length: float = setting(
        30.0, "The minimum time that must remain after spikes and artefacts are dropped.", "s", ge=5
    )
    whole_night: bool = setting(
        False,
        "Average over all windows of a stage, instead of analysing one window (--pac-whole-night).",
    )
    cycle_window: Positive = setting(
        120.0,
        "With --by-cycle, the usable time that is taken from each stage of each cycle. It is at "
        "least twice `min_length`.",
        "s",
    )
    cycle_gap: Positive = setting(
        900.0,
        "When the default window is chosen, REM bouts with a gap up to this length are one period.",
        "s",
    )
    exclude_spikes: bool = setting(True, "Drop the time around spikes and sharp transients.")
    spike_window: Span = setting(
        (-0.1, 0.4), "The time that is dropped around each spike or sharp transient.", "s"
    )
    transient_threshold: float = setting(
        6.0,
        "The minimum height of a sharp transient, in robust SD. With 0, no transients are "
        "dropped, but spikes still are.",
        ge=0,
    )
    transient_threshold_if_dense: float = setting(
        3.8,
        "Where transients are frequent (see `dense_rate`), smaller peaks are dropped too if they "
        "reach this height, in robust SD.",
        ge=3,
    )
    dense_rate: Positive = setting(
        12.0,
        "At this rate of transients or more, `transient_threshold_if_dense` applies. The rate "
        "counts spikes, and the peaks that reach the mean of `transient_threshold` and "
        "`transient_threshold_if_dense`.",
        "1/min",
    )
    run_gap: float = setting(
        0.3, "A gap up to this length between two dropped stretches is dropped too.", "s", ge=0
    )
    burst_threshold: float = setting(
        5.0,
        "The minimum rise of fast activity that counts as a burst or a muscle artefact, in robust "
        "SD. With 0, neither is dropped.",
        ge=0,
    )
    n_bins: int = setting(18, "The number of phase bins of the modulation index.", ge=4, le=360)
    n_surrogates: int = setting(
        200, "The number of surrogates, each with one circular shift.", ge=19, le=100_000
    )
    min_shift: Positive = setting(
        1.0,
        "`mi_surrogate` and `z` use only the circular shifts that are at least this far from zero "
        "lag, in both directions.",
        "s",
    )
    delta_band: Range = setting(
        (0.3, 4.0), "The band whose power is the numerator of relative delta power.", "Hz"
    )
    power_band: Range = setting(
        (0.3, 30.0), "The band whose power is the denominator of relative delta power.", "Hz"
    )

    @property
    def min_length_for_shifts(self) -> float:
        """The shortest signal (s) that has enough circular shifts of `min_shift` or more."""
        return _MIN_LENGTH_IN_SHIFTS * self.min_shift

    @property
    def bands(self) -> list[tuple[float, float]]:
        """Every phase band and amplitude sub-band."""
        return [*self.phase_bands.values(), *chain(*self.amplitude_classes.values())]

    @property
    def amplitude_classes(self) -> dict[str, tuple[tuple[float, float], ...]]:
        """The sub-bands of every class, the wide ones last."""
        return self.amplitude_bands | self.wide_bands

    @property
    def phases_for_wide_bands(self) -> list[str]:
        """The phase bands whose sidebands do not fit into the narrowest amplitude sub-band."""
        narrowest = min(high - low for low, high in chain(*self.amplitude_bands.values()))
        return [name for name, (low, high) in self.phase_bands.items() if low + high > narrowest]

    @property
    def band_pairs(self) -> list[tuple[str, str]]:
        """The names of the phase band and the amplitude class of every pair that is measured."""
        return [
            *((phase, name) for name in self.amplitude_bands for phase in self.phase_bands),
            *((phase, name) for name in self.wide_bands for phase in self.phases_for_wide_bands),
        ]

    @property
    def phases_with_harmonics(self) -> list[str]:
        """The phase bands above delta, whose sharp waves have harmonics in the amplitude bands."""
        return [name for name, (_, high) in self.phase_bands.items() if high > _TOP_OF_DELTA]

    @property
    def slowest_phase(self) -> str:
        """The name of the lowest phase band."""
        return min(self.phase_bands, key=self.phase_bands.__getitem__)

    @model_validator(mode="after")
    def _use_default_wide_bands_only_with_default_sub_bands(self) -> Self:
        # A user who chose the amplitude bands gets only those.
        default_bands = type(self).model_fields["amplitude_bands"].default
        has_custom_bands = self.widen_bands or self.amplitude_bands != default_bands
        if has_custom_bands and "wide_bands" not in self.model_fields_set:
            object.__setattr__(self, "wide_bands", {})
        return self

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.min_length_for_shifts <= self.min_length <= self.window:
            raise ValueError("min_length must lie between four times min_shift and window")
        if any(len(set(bands)) < len(bands) for bands in self.amplitude_bands.values()):
            raise ValueError("amplitude_bands lists a sub-band twice")
        if any(len(set(bands)) < len(bands) for bands in self.wide_bands.values()):
            raise ValueError("wide_bands lists a band twice")
        if self.wide_bands.keys() & self.amplitude_bands.keys():
            raise ValueError("wide_bands and amplitude_bands need different names")
        if not self.power_band[0] <= self.delta_band[0] < self.delta_band[1] <= self.power_band[1]:
            raise ValueError("delta_band must lie within power_band")
        names = [*self.phase_bands, *self.amplitude_classes]
        if not all(name.isascii() and name.isalnum() for name in names):
            raise ValueError("band names go into file names, so use letters and digits only")
        return self
