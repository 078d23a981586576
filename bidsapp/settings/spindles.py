"""Settings for spindles and slow oscillations."""

from typing import Self

from pydantic import model_validator

from bidsapp.settings.declaring import Positive, Range, Section, Span, setting


class SpindleSettings(Section):
    """Spindles and slow oscillations."""

    band: Range = setting((10.5, 16.0), "The sigma band.", "Hz")
    threshold: Positive = setting(
        2.6, "Least peak of its RMS, over the median of the channel's N2."
    )
    edge_threshold: Positive = setting(1.8, "A spindle lasts while the RMS is above this multiple.")
    duration: Range = setting((0.6, 3.0), "Its length.", "s")
    band_ratio: float = setting(
        1.9, "Sigma must rise this many times as much as the bands below and above it.", ge=0
    )
    time_ratio: float = setting(2.3, "Least peak over the median of 4 s, on each side.", ge=0)
    sustained_level: Positive = setting(
        1.6, "Highest median within 12 s, over that of N2; more is a waking rhythm."
    )
    slow_band: Range = setting((0.16, 1.25), "Band of slow oscillations, and of their phase.", "Hz")
    slow_duration: Range = setting((0.8, 2.0), "Length of their cycle.", "s")
    slow_threshold: Positive = setting(
        4.0, "Their least height from trough to peak, in robust SD of the channel's N2."
    )
    kc_window: Span = setting((0.0, 1.5), "A spindle that peaks here follows a KC's peak.", "s")
    n_shifts: int = setting(
        199, "Random moves of the spindles that give chance levels.", ge=19, le=100_000
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.edge_threshold > self.threshold:
            raise ValueError("edge_threshold must not exceed threshold")
        if not 7 <= self.band[0] < self.band[1] <= 20 or self.slow_band[1] > 4:
            raise ValueError("band must lie within 7 to 20 Hz, and slow_band below 4 Hz")
        return self
