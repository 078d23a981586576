"""Settings for K-complexes."""

from typing import Literal

from bidsapp.settings.declaring import Positive, Range, Section, Span, setting


class KcSettings(Section):
    """K-complexes."""

    source: Literal["auto", "detected", "marked"] = setting(
        "auto", "Where KCs come from; `auto` takes the marks of a recording that has any."
    )
    mark_reach: Positive = setting(0.3, "A mark moves to the highest peak this near to it.", "s")
    band: Range = setting((0.1, 5.0), "Band in which waves are detected.", "Hz")
    duration: Range = setting((0.15, 1.0), "Length of the half-wave.", "s")
    threshold: Positive = setting(4.0, "Least peak, in robust SD of the channel's N2.")
    fixed_threshold: Positive | None = setting(
        None, "Least peak on every channel, in place of `threshold`.", "µV"
    )
    isolation_window: Span = setting((-0.85, -0.35), "Time before the peak that is quiet.", "s")
    isolation_ratio: Positive = setting(0.5, "Largest wave there, as a share of the peak.")
    train_gap: float = setting(
        2.0, "Three similar waves in a row, each this close to the last, are no KCs.", "s", ge=0
    )
    spike_window: Span = setting((-0.75, 0.1), "No spike may lie here, from the peak.", "s")
    spike_reach: Literal["own", "nearby", "all"] = setting(
        "nearby", "Whose spikes count; `all` adds every channel that reaches the irritative rate."
    )
    polarity_threshold: Positive = setting(
        1.0, "Least peak of the half-waves on which high gamma is tested, in robust SD."
    )
    gamma_baseline: Span = setting((-2.5, -1.0), "Baseline of high gamma, from the peak.", "s")
    alpha: float = setting(0.01, "Level at which the gamma drop confirms a channel.", gt=0, lt=1)
    min_waves: int = setting(5, "Fewest half-waves on which it is tested.", ge=3)
    min_gamma_drop: float = setting(
        10.0, "Least fall of gamma at the KCs of a confirmed channel; 0 for any.", "%", ge=0, lt=100
    )
    min_amplitude: float = setting(
        50.0, "Least median amplitude of the KCs of a selected channel; 0 for any.", "µV", ge=0
    )
    one_per_source: bool = setting(
        True, "Correlate the channels, and select only the largest of those that show one source."
    )
    select_hippocampus: bool = setting(False, "Select channels in hippocampus and amygdala too.")
    event_window: Positive = setting(0.2, "Peaks this close to the first are one event.", "s")
    n_shuffles: int = setting(1000, "Shuffles of the intervals between KCs.", ge=19, le=100_000)
    shuffle_stretch: float = setting(
        30.0, "Shuffles and shifts stay within stretches of one stage up to this long.", "s", ge=10
    )
    n_shifts: int = setting(
        20,
        "Shifts in time that give the chance levels; long recordings need only 5.",
        ge=5,
        le=1000,
    )
    min_events: int = setting(5, "Fewest events on which co-occurrence or order is tested.", ge=1)
    templates: bool = setting(True, "Look for template matches.")
    template_band: Range = setting((0.2, 5.0), "Band in which templates are matched.", "Hz")
    template_window: Span = setting((-0.35, 0.65), "The template, from the peak.", "s")
    template_slide: float = setting(
        0.1, "It slides this far to either side of an event's middle.", "s", ge=0.04, le=1
    )
    template_percentile: float = setting(
        99.0, "Percentile of the null epochs' scores that a match exceeds.", ge=50, lt=100
    )
    null_epochs: Positive = setting(1.1, "Null epochs per event; there are at least 500.")
    max_lateral_gap: float = setting(
        10.0, "Largest difference in x within a front-to-back pair.", "mm", ge=0
    )
