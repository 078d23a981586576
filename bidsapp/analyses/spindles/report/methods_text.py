"""The methods text of the spindle analysis."""

from bidsapp.analyses.spindles.method.coupling import MAX_SHIFT
from bidsapp.analyses.spindles.method.detection import RMS_WINDOW, SURROUNDING_SECONDS
from bidsapp.report.pages.contributions import MethodsContext
from bidsapp.settings import SpindleSettings
from bidsapp.vocabulary import format_range

_GROUP_METHODS = (
    "Densities, and the logarithms of amplitude, duration and frequency, were modelled by stage "
    "and zone, with random intercepts for patient, patient by stage, patient by zone and channel. "
    "A difference was called a finding only if it also held with patients as the units, without "
    "the 2 s on each side of spikes and, for zones, with lobe and signal size as covariates. "
    "A difference was called qualified if it held but could not be separated from such a confound, "
    "or if the background activity differed by 10% in a direction that could explain it. "
    "The p values of primary contrasts were adjusted by Holm's method over the primary contrasts, "
    "and those of exploratory contrasts over all contrasts. "
    "Outside the epileptic zones, regions were compared in a mixed model and within patients, and "
    "a t test across patients compared the number of spindles after K-complexes with chance. "
    "The patients' mean phases were tested with Rayleigh's test, on channels whose polarity was "
    "given or whose K-complexes were confirmed. "
    "Where the polarity came from gamma activity, the doubled phases of all channels, which do not "
    "depend on polarity, also had to pass a one-sided V test. In that test, each patient's "
    "expected direction was twice the mean phase of the other patients."
)


def methods_text(context: MethodsContext) -> str:
    """Describe how spindles and slow oscillations were detected and, for the group, modelled."""
    settings = context.settings.spindles
    passages = [_spindles(settings), _slow_oscillations(settings), _coupling(settings)]
    if context.with_group:
        passages.append(_GROUP_METHODS)
    return " ".join(passages)


def _spindles(settings: SpindleSettings) -> str:
    return (
        f"Spindles were detected in the RMS of the {format_range(settings.band)} Hz band, taken "
        f"over {RMS_WINDOW:g} s. The RMS had to stay above {settings.edge_threshold:g} times its "
        f"median in the channel's N2 sleep for {format_range(settings.duration)} s, and to reach "
        f"{settings.threshold:g} times that median. A spindle also had to rise "
        f"{settings.band_ratio:g} times as much as the neighbouring frequency bands, and to reach "
        f"{settings.time_ratio:g} times the median RMS of the {SURROUNDING_SECONDS:g} s on each "
        "side. Events within a sustained rhythm or near a spike were rejected."
    )


def _slow_oscillations(settings: SpindleSettings) -> str:
    return (
        f"Slow oscillations were cycles of {format_range(settings.slow_duration)} s in the "
        f"{format_range(settings.slow_band)} Hz band that began with the downstate. Their height "
        f"from trough to peak was at least {settings.slow_threshold:g} robust SD of that band in "
        "the channel's N2 sleep. Unless the polarity was given, the downstate was taken to have "
        "the sign at which gamma activity fell."
    )


def _coupling(settings: SpindleSettings) -> str:
    min_lag, max_lag = settings.kc_window
    return (
        "The phase of the slow band at the spindles' peaks, and the number of spindles that peaked "
        f"{min_lag:g} to {max_lag:g} s after a K-complex, were compared with {settings.n_shifts} "
        f"surrogates. In each surrogate, every spindle was shifted at random by up to "
        f"{MAX_SHIFT:g} s."
    )
