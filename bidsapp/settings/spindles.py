"""Settings for spindles and slow oscillations."""

from typing import Self

from pydantic import model_validator

from bidsapp.settings.declaring import Positive, Range, Section, Span, setting

# The sigma band must lie in this range, and the slow band below this frequency (Hz).
_SIGMA_LIMITS = (7, 20)
_SLOW_LIMIT = 4


class SpindleSettings(Section):
    """Spindles and slow oscillations."""

    band: Range = setting((10.5, 16.0), "The sigma band, in which spindles are detected.", "Hz")
    threshold: Positive = setting(
        2.6, "A spindle's sigma RMS must reach this multiple of its median in the channel's N2."
    )
    edge_threshold: Positive = setting(
        1.8,
        "A spindle lasts while the sigma RMS is above this multiple of its median in the channel's "
        "N2.",
    )
    duration: Range = setting((0.6, 3.0), "The shortest and the longest spindle.", "s")
    band_ratio: float = setting(
        1.9,
        "In a spindle, the sigma RMS relative to its background must be at least this many times "
        "that of the bands below and above sigma.",
        ge=0,
    )
    time_ratio: float = setting(
        2.3,
        "A spindle's peak RMS must reach this multiple of the median RMS in the 4 s before the "
        "spindle, and in the 4 s after it.",
        ge=0,
    )
    sustained_level: Positive = setting(
        1.6,
        "The median sigma RMS within 12 s of a spindle's peak must not exceed this multiple of "
        "its median in N2. A higher level suggests a continuous rhythm of wake.",
    )
    slow_band: Range = setting(
        (0.16, 1.25), "The band in which slow oscillations and the slow phase are measured.", "Hz"
    )
    slow_duration: Range = setting(
        (0.8, 2.0), "The shortest and the longest cycle of a slow oscillation.", "s"
    )
    slow_threshold: Positive = setting(
        4.0,
        "The minimum height of a slow oscillation from trough to peak, in robust SD of the slow "
        "band in the channel's N2.",
    )
    kc_window: Span = setting(
        (0.0, 1.5),
        "A spindle follows a K-complex if it peaks in this time after the K-complex's peak.",
        "s",
    )
    n_shifts: int = setting(
        199,
        "The number of surrogates in the tests of coupling. A surrogate shifts every spindle in "
        "time at random.",
        ge=19,
        le=100_000,
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.edge_threshold > self.threshold:
            raise ValueError("edge_threshold must not exceed threshold")
        lowest, highest = _SIGMA_LIMITS
        low, high = self.band
        _, slow_high = self.slow_band
        if not lowest <= low < high <= highest or slow_high > _SLOW_LIMIT:
            raise ValueError(
                f"band must lie within {lowest} to {highest} Hz, and slow_band below "
                f"{_SLOW_LIMIT} Hz"
            )
        return self
