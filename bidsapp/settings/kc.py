"""Settings for K-complexes."""

from typing import Literal

from bidsapp.settings.declaring import Positive, Range, Section, Span, setting


class KcSettings(Section):
    """K-complexes."""

    source: Literal["auto", "detected", "marked"] = setting(
        "auto",
        "Where K-complexes (KCs) come from. `auto` takes a recording's marks if it has any, "
        "and otherwise detects KCs.",
    )
    mark_reach: Positive = setting(
        0.3, "A marked KC is moved to the highest peak within this distance of the mark.", "s"
    )
    band: Range = setting((0.1, 5.0), "Frequency band in which KCs are detected.", "Hz")
    duration: Range = setting(
        (0.15, 1.0), "Shortest and longest duration of a KC's half-wave.", "s"
    )
    threshold: Positive = setting(
        4.0, "Smallest amplitude of a KC, in robust SD of the channel's N2."
    )
    fixed_threshold: Positive | None = setting(
        None, "Smallest amplitude of a KC on every channel. If set, it replaces `threshold`.", "µV"
    )
    isolation_window: Span = setting(
        (-0.85, -0.35), "Window, relative to a KC's peak, in which the signal must be quiet.", "s"
    )
    isolation_ratio: Positive = setting(
        0.5,
        "Largest deflection allowed in `isolation_window`, as a fraction of the KC's amplitude.",
    )
    train_gap: float = setting(
        2.0,
        "Three similar waves in a row with gaps of at most this length are a slow "
        "oscillation, and not KCs.",
        "s",
        ge=0,
    )
    spike_window: Span = setting(
        (-0.75, 0.1), "Window, relative to a KC's peak, in which there must be no spike.", "s"
    )
    spike_reach: Literal["own", "nearby", "all"] = setting(
        "nearby",
        "Which channels' spikes rule out a KC. `own`: only the channel itself. `nearby`: also its "
        "neighbours, and channels whose spikes affect its signal. `all`: also every channel that "
        "reaches `spikes.irritative_rate`.",
    )
    polarity_threshold: Positive = setting(
        1.0, "Smallest amplitude of the half-waves at which the gamma drop is tested, in robust SD."
    )
    gamma_baseline: Span = setting(
        (-2.5, -1.0), "Baseline window of the gamma drop, relative to the peak.", "s"
    )
    alpha: float = setting(
        0.01, "Significance level of the gamma drop that confirms a channel.", gt=0, lt=1
    )
    min_waves: int = setting(5, "Fewest half-waves for a test of the gamma drop.", ge=3)
    min_gamma_drop: float = setting(
        10.0,
        "Smallest gamma drop at the KCs of a confirmed channel. 0 switches this check off.",
        "%",
        ge=0,
        lt=100,
    )
    min_amplitude: float = setting(
        50.0,
        "Smallest median KC amplitude of a selected channel. 0 switches this check off.",
        "µV",
        ge=0,
    )
    one_per_source: bool = setting(
        True,
        "If the correlation of several channels shows that they record the same source, select "
        "only the one with the largest KCs.",
    )
    select_hippocampus: bool = setting(
        False, "Allow channels in the hippocampus and amygdala to be selected."
    )
    event_window: Positive = setting(
        0.2,
        "KCs on different channels form one event if they peak within this time of the first.",
        "s",
    )
    n_shuffles: int = setting(
        1000,
        "Number of shuffles of the intervals between KCs, for the test of co-occurrence.",
        ge=19,
        le=100_000,
    )
    shuffle_stretch: float = setting(
        30.0,
        "For shuffles and circular shifts, each stage is cut into segments of at most this "
        "length. A KC stays within its segment.",
        "s",
        ge=10,
    )
    n_shifts: int = setting(
        20,
        "Number of circular-shift surrogates for the chance levels. Recordings with many KCs "
        "use fewer, down to 5.",
        ge=5,
        le=1000,
    )
    min_events: int = setting(5, "Fewest events for a test of co-occurrence or order.", ge=1)
    templates: bool = setting(
        True,
        "Look for smaller KCs by template matching. The template is the channel's mean KC, and it "
        "is tried at the events in which only other channels have a KC.",
    )
    template_band: Range = setting(
        (0.2, 5.0), "Frequency band in which templates are matched.", "Hz"
    )
    template_window: Span = setting(
        (-0.35, 0.65), "Window of the template, relative to the KC's peak.", "s"
    )
    template_slide: float = setting(
        0.1, "The template slides this far to either side of an event's middle.", "s", ge=0.04, le=1
    )
    template_percentile: float = setting(
        99.0,
        "A template match must exceed this percentile of the template's scores in null epochs, "
        "which are random epochs without a large slow wave.",
        ge=50,
        lt=100,
    )
    null_epochs: Positive = setting(
        1.1,
        "Number of null epochs per event, for the threshold of template matches. At least 500 "
        "are drawn.",
    )
    max_lateral_gap: float = setting(
        10.0,
        "Largest left-right (x) distance between the two channels of a front-to-back pair.",
        "mm",
        ge=0,
    )
