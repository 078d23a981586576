"""The methods text of the spindle analysis."""

from bidsapp.report.pages.contributions import MethodsContext
from bidsapp.vocabulary import format_range

_GROUP = (
    " Densities, and the logarithms of amplitude, duration and frequency, were modelled by stage "
    "and zone with random intercepts for patient, patient by stage, patient by zone and channel. A "
    "difference was called a finding only if it also held with patients as units, 2 s clear of "
    "spikes and, for zones, adjusted for lobe and signal size. It was called qualified if it held "
    "but could not be told from such a confound, or if the background differed by 10% in a "
    "direction that could explain it. Holm's adjustment was made over the primary contrasts for "
    "those, and over all contrasts for the exploratory ones. Outside the epileptic zones, regions "
    "were compared in a mixed model and within patients, and the patients' spindles after "
    "K-complexes were compared with chance in a t test. The patients' mean phases were tested with "
    "Rayleigh's test, on channels with a given polarity or with confirmed K-complexes. Where gamma "
    "had oriented channels, the doubled phases of all channels, which depend on no polarity, also "
    "had to pass a one-sided V test, in which each patient's expected direction was twice the "
    "other patients' mean phase."
)


def methods_text(context: MethodsContext) -> str:
    """Describe how spindles and slow oscillations were found and, for the group, modelled."""
    settings, with_group = context.settings, context.with_group
    own = settings.spindles
    return (
        f"Spindles were stretches of {format_range(own.duration)} s in which the RMS of the "
        f"{format_range(own.band)} Hz band over 0.3 s stayed above {own.edge_threshold:g} times its median "
        f"in the channel's N2 and reached {own.threshold:g} times that. They had to rise "
        f"{own.band_ratio:g} times as much as the neighbouring bands, reach {own.time_ratio:g} "
        "times the level of the 4 s on each side, lie in no sustained rhythm, and be clear of "
        "spikes. Slow "
        f"oscillations were cycles of {format_range(own.slow_duration)} s in the {format_range(own.slow_band)} Hz "
        f"band that began with the downstate and spanned {own.slow_threshold:g} robust SD of its "
        "N2. The downstate was the sign at which gamma fell, unless the polarity was given. The "
        "phase of that band at "
        f"each spindle's peak, and the spindles that peaked {own.kc_window[0]:g} to "
        f"{own.kc_window[1]:g} s after a K-complex, were set against {own.n_shifts} sets of the "
        "same spindles moved at random by up to 15 s."
    ) + _GROUP * with_group
