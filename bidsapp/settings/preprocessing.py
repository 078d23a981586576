"""Settings for artefacts, spikes and staging, which every analysis needs first."""

from bidsapp.settings.declaring import Positive, Range, Section, setting


class ArtefactSettings(Section):
    """Finding unusable time in the signal."""

    flat_length: float = setting(
        0.1, "A signal that is constant for this long counts as flat.", "s", gt=0, le=2
    )
    clip_length: float = setting(
        0.02,
        "A signal that is constant for this long at the top of a steep peak counts as clipped.",
        "s",
        gt=0,
        le=2,
    )
    gross_ratio: float = setting(
        10.0,
        "A second is a gross artefact if its amplitude or fast activity is more than this many "
        "times the channel's 90th percentile.",
        gt=1,
    )
    margin: float = setting(
        0.5,
        "Time that is also left out on each side of unusable time, and at both ends of a "
        "recording.",
        "s",
        ge=0,
    )
    noise_ratio: float = setting(
        15.0,
        "A contact is left out as noise if the ratio of its power at 1-8 Hz to its power at "
        "30-75 Hz is below this value, and below a tenth of the median contact's ratio. "
        "0 keeps all contacts.",
        ge=0,
    )
    plausible_amplitude: Range = setting(
        (0.5, 5000.0),
        "A channel is left out if its typical peak amplitude lies outside this range.",
        "µV",
    )


class SpikeSettings(Section):
    """Interictal spikes."""

    band: Range = setting((10.0, 60.0), "Band whose envelope is searched for spikes.", "Hz")
    window: float = setting(
        5.0, "Moving window in which a log-normal background is fitted to the envelope.", "s", ge=1
    )
    threshold: Positive = setting(
        2.0,
        "A peak of the envelope is a candidate spike if it exceeds this multiple of the sum of the "
        "background's mode and median.",
    )
    burst_ratio: Positive = setting(
        0.5,
        "100 ms before or after a candidate's peak, the envelope must have fallen to this share of "
        "the peak.",
    )
    prominence: float = setting(
        2.0,
        "Minimum prominence of a candidate: the smaller of its rise and its fall, in robust SD. "
        "It is measured over 30, 60 and 90 ms, and the largest value counts.",
        ge=0,
    )
    sharpness: float = setting(
        6.85,
        "Minimum sharpness of a candidate: the geometric mean of its prominence and of a matched "
        "filter's response relative to the surrounding response.",
        ge=0,
    )
    fast_threshold: float = setting(
        12.0,
        "A brief peak of the 20-80 Hz signal is also a spike if it reaches this many robust SD. "
        "0 turns this second detector off.",
        ge=0,
    )
    fast_threshold_among_spikes: Positive = setting(
        7.0,
        "Lower threshold of the 20-80 Hz detector, in robust SD. It applies within 30 s of three "
        "spikes that were found without it.",
    )
    merge: Positive = setting(0.12, "Detections closer than this count as one spike.", "s")
    irritative_rate: Positive = setting(
        2.0,
        "If the dataset labels only the SOZ, a channel outside the SOZ counts as EIZ if it has at "
        "least this spike rate.",
        "1/min",
    )


class StagingSettings(Section):
    """Automatic staging, and the check of given hypnograms."""

    min_confidence: float = setting(
        0.8,
        "An automatically staged epoch is analysed if its stage has at least this probability.",
        ge=0,
        le=1,
    )
    check_hypnogram: bool = setting(True, "Warn where a given hypnogram disagrees with the signal.")
