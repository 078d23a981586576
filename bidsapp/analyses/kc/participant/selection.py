"""Which confirmed channels stand for healthy cortex in the analyses across channels."""

from collections.abc import Hashable, Iterable

import numpy as np

from bidsapp.analyses.kc.method.neighbours import share_after_spikes
from bidsapp.anatomy.lobes import is_hippocampus_or_amygdala
from bidsapp.dataset.channels.channel import Channel
from bidsapp.preprocessing.screening import ScreenedChannel
from bidsapp.settings import Settings
from bidsapp.vocabulary import EPILEPTIC_ZONES, Floats

TOO_SMALL = "its K-complexes are too small, as in a faint copy of a distant source"
# Where spikes explain this share of the large waves, those that were missed explain more.
_MOST_AFTER_SPIKES = 1 / 3
# Events that follow distant spikes are warned of from this share.
_NOTABLE = 0.05


def ineligibility(
    screened: ScreenedChannel, after_spikes: float, amplitude: float, settings: Settings
) -> str:
    """Say why a confirmed channel cannot be selected, if it cannot.

    `amplitude` is the median of its KCs, in µV.
    """
    if screened.zone in EPILEPTIC_ZONES:
        return f"in the {screened.zone}"
    if screened.spike_rate >= settings.spikes.irritative_rate:
        return "its spikes reach the irritative rate"
    if not settings.kc.select_hippocampus and _in_hippocampus_or_amygdala(screened.channel):
        return "in the hippocampus or amygdala"
    if after_spikes >= _MOST_AFTER_SPIKES:
        return "many of its large slow waves follow spikes"
    if amplitude < settings.kc.min_amplitude:
        return TOO_SMALL
    return ""


def small_wave_notes(reasons: list[str], settings: Settings) -> list[str]:
    """Warn where most confirmed channels are too small, given each one's ineligibility."""
    n_small = reasons.count(TOO_SMALL)
    if n_small <= len(reasons) / 2:
        return []
    return [
        f"{n_small} of {len(reasons)} confirmed channels are not selected, as their K-complexes "
        f"are under {settings.kc.min_amplitude:g} µV. Check the recording's unit and high-pass "
        "filter, or lower kc.min_amplitude."
    ]


def contacts_of(channel: Channel) -> set[Hashable]:
    """Return a channel's contacts, which no other selected channel may share."""
    contacts: set[Hashable] = set(channel.contacts)
    if not channel.anode:
        # A ready-made pair named A3 is taken to share a contact with A2 and with A4.
        contacts |= {(c.shaft, c.number + 1) for c in channel.contacts if c.number is not None}
    return contacts


def distant_spike_notes(
    peaks: Floats, screened: Iterable[ScreenedChannel], settings: Settings
) -> list[str]:
    """Warn where the selected channels' KCs follow spikes that lie too far off to rule them out."""
    shares = {
        each.channel.name: share_after_spikes(np.sort(peaks), each.spike_times, settings.kc)
        for each in screened
    }
    if not (names := [name for name, share in shares.items() if share >= _NOTABLE]):
        return []
    return [
        f"Beyond chance, up to {max(shares.values()):.0%} of the selected channels' K-complexes "
        f"follow spikes on {', '.join(names)}. Spikes can evoke distant downstates, so their "
        'spread and delays may be epileptic; compare a run with kc.spike_reach = "all".'
    ]


def _in_hippocampus_or_amygdala(channel: Channel) -> bool:
    # The atlas's nearest label is often a neighbour's, so it yields to a stated region.
    named = {source: name for source, name in channel.regions.items() if name and source != "lobe"}
    stated = [name for source, name in named.items() if source != "atlas"]
    in_force = next(iter(channel.regions.values()), "")
    regions = [in_force, *(stated or named.values())]
    return channel.is_flagged_mesial or any(map(is_hippocampus_or_amygdala, regions))
