"""Settings for artefacts, spikes and staging, which every analysis needs first."""

from bidsapp.settings.declaring import Positive, Range, Section, setting


class ArtefactSettings(Section):
    """Finding unusable time in the signal."""

    flat_length: float = setting(0.1, "A constant run this long is flat.", "s", gt=0, le=2)
    clip_length: float = setting(
        0.02, "A constant run this long is clipped if it cuts off a steep peak.", "s", gt=0, le=2
    )
    gross_ratio: float = setting(
        10.0,
        "A second is a gross artefact when its amplitude or fast activity exceeds the channel's "
        "90th percentile this many times.",
        gt=1,
    )
    margin: float = setting(
        0.5, "Also left out around unusable time and at both ends of a recording.", "s", ge=0
    )
    noise_ratio: float = setting(
        15.0,
        "A contact is noise when its power at 1-8 Hz over that at 30-75 Hz is below this, and "
        "below a tenth of the median contact's; 0 keeps all.",
        ge=0,
    )
    plausible_amplitude: Range = setting(
        (0.5, 5000.0), "A channel's typical peak amplitude must lie in this range.", "µV"
    )


class SpikeSettings(Section):
    """Interictal spikes."""

    band: Range = setting((10.0, 60.0), "Band of the envelope.", "Hz")
    window: float = setting(5.0, "Window of the log-normal background.", "s", ge=1)
    threshold: Positive = setting(
        2.0, "Multiple of the background's mode plus median that makes a peak a candidate."
    )
    burst_ratio: Positive = setting(
        0.5, "100 ms before or after its peak, the envelope must be down to this share."
    )
    prominence: float = setting(
        2.0, "Least height over the signal 30, 60 or 90 ms to either side, in robust SD.", ge=0
    )
    sharpness: float = setting(
        6.85, "Least geometric mean of that height and a matched filter's local contrast.", ge=0
    )
    fast_threshold: float = setting(
        12.0, "A brief 20-80 Hz peak of this many robust SD is a spike too; 0 seeks none.", ge=0
    )
    fast_threshold_among_spikes: Positive = setting(
        7.0, "The same, within 30 s of three spikes that needed no such help."
    )
    merge: Positive = setting(0.12, "Detections this close are one spike.", "s")
    irritative_rate: Positive = setting(
        2.0, "Rate from which a channel is EIZ, where only the SOZ is labelled.", "1/min"
    )


class StagingSettings(Section):
    """Staging by the model, and its check of given hypnograms."""

    min_confidence: float = setting(0.8, "The analyses use epochs this confident.", ge=0, le=1)
    check_hypnogram: bool = setting(True, "Warn where a given hypnogram disagrees with the signal.")
