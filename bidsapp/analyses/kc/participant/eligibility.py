"""Whether a confirmed channel stands for healthy neocortex, and so may be selected."""

from bidsapp.anatomy.lobes import is_hippocampus_or_amygdala
from bidsapp.dataset.channels.channel import Channel
from bidsapp.preprocessing.screening import ScreenedChannel
from bidsapp.settings import Settings
from bidsapp.vocabulary import EPILEPTIC_ZONES

TOO_SMALL = "its K-complexes are too small, as in a faint copy of a distant source"
# If detected spikes explain this share of the large waves, undetected ones probably explain more.
_MAX_SHARE_AFTER_SPIKES = 1 / 3


def why_ineligible(
    screened: ScreenedChannel, *, share_after_spikes: float, amplitude: float, settings: Settings
) -> str:
    """Return the reason why a confirmed channel may not be selected, or "" if it may.

    Args:
        screened: The channel, with its zone and its rate of spikes.
        share_after_spikes: The share of its large slow waves that spikes explain.
        amplitude: The median amplitude of its K-complexes (µV).
        settings: The settings of the run.
    """
    if screened.zone in EPILEPTIC_ZONES:
        return f"in the {screened.zone}"
    if screened.spike_rate >= settings.spikes.irritative_rate:
        return "its spikes reach the irritative rate"
    if not settings.kc.select_hippocampus and _in_hippocampus_or_amygdala(screened.channel):
        return "in the hippocampus or amygdala"
    if share_after_spikes >= _MAX_SHARE_AFTER_SPIKES:
        return "many of its large slow waves follow spikes"
    if amplitude < settings.kc.min_amplitude:
        return TOO_SMALL
    return ""


def _in_hippocampus_or_amygdala(channel: Channel) -> bool:
    labels = {source: name for source, name in channel.regions.items() if name and source != "lobe"}
    stated_labels = [name for source, name in labels.items() if source != "atlas"]
    # The atlas's nearest label is often that of a neighbouring structure. So it counts only if the
    # dataset states no region, or if it is the region in use, which `regions` lists first.
    region_in_use = next(iter(channel.regions.values()), "")
    regions = [region_in_use, *(stated_labels or labels.values())]
    return channel.is_flagged_mesial or any(map(is_hippocampus_or_amygdala, regions))
