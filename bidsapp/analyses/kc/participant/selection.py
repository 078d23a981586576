"""Selecting, among the eligible channels, those that share neither a contact nor a source."""

import math
from collections.abc import Hashable, Mapping, Set
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.across_channels import sources
from bidsapp.analyses.kc.participant import tables
from bidsapp.analyses.kc.participant.channel import SearchedChannel
from bidsapp.dataset.channels.channel import Channel
from bidsapp.preprocessing.channel_steps import ScreenedRecording
from bidsapp.preprocessing.screening import time_in
from bidsapp.signal import intervals
from bidsapp.vocabulary import NREM_STAGES, Floats

# The common signal is the median of this many channels. The median of fewer is mostly their own
# signal, and the median of more is no better.
_MIN_CHANNELS_FOR_COMMON = 5
_MAX_CHANNELS_FOR_COMMON = 32


@dataclass(frozen=True)
class Selection:
    """The channels that are selected for the analyses across channels.

    Attributes:
        selected: Their names, with the clearest gamma drop first.
        copies: The selected channel that shows the same source, by the name of its copy.
        correlations: The table of correlations between the selected channels and the copies.
    """

    selected: list[str]
    copies: dict[str, str] = field(default_factory=dict)
    correlations: pd.DataFrame = field(default_factory=tables.KC_CORRELATIONS.frame)


def select_channels(
    screened: ScreenedRecording, confirmed: dict[str, SearchedChannel]
) -> Selection:
    """Select among a recording's confirmed channels, which are given by name."""
    # 1. Rank the eligible channels by the p value of their gamma drop.
    names = [name for name, channel in confirmed.items() if not channel.ineligibility]
    names.sort(key=lambda name: (confirmed[name].result.gamma_p, name))

    # 2. Of channels that share a contact, keep the better one.
    contacts = {name: _contacts_of(confirmed[name].screened.channel) for name in names}
    candidates = without_shared_contacts(contacts)
    if len(candidates) < 2 or not screened.recording.settings.kc.one_per_source:
        return Selection(candidates)

    # 3. Of channels that show one source, keep the one with the largest K-complexes.
    correlations = _correlate(screened, {name: confirmed[name] for name in names})
    if correlations is None:
        return Selection(candidates)
    one_source = pd.DataFrame(correlations.one_source, index=names, columns=names)
    amplitudes = np.array([confirmed[name].result.kcs["amplitude"].median() for name in candidates])
    indices = sources.find_copies(one_source.loc[candidates, candidates].to_numpy(), amplitudes)
    copies = {candidates[copy]: candidates[original] for copy, original in indices.items()}
    selected = [name for name in candidates if name not in copies]

    # 4. A copy frees its contacts, so look again at the channels that step 2 left out.
    for name in names:
        if name in candidates or any(contacts[name] & contacts[other] for other in selected):
            continue
        originals = [other for other in selected if one_source.loc[name, other]]
        if originals:
            copies[name] = originals[0]
        else:
            selected.append(name)

    return Selection(
        selected=[name for name in names if name in selected],
        copies=copies,
        correlations=_correlation_table(names, correlations, listed={*selected, *copies}),
    )


def without_shared_contacts(contacts_best_first: Mapping[str, Set[Hashable]]) -> list[str]:
    """Go through the channels in order, and keep each that shares no contact with a kept one."""
    kept: list[str] = []
    taken_contacts: set[Hashable] = set()
    for name, contacts in contacts_best_first.items():
        if taken_contacts.isdisjoint(contacts):
            kept.append(name)
            taken_contacts |= contacts
    return kept


def _contacts_of(channel: Channel) -> set[Hashable]:
    """Return a channel's contacts, which no other selected channel may share."""
    contacts: set[Hashable] = set(channel.contacts)
    if not channel.anode:
        # A ready-made bipolar channel named A3 is taken to share a contact with A2 and with A4.
        for contact in channel.contacts:
            if contact.number is not None:
                contacts.add((contact.shaft, contact.number + 1))
    return contacts


def _correlate(
    screened: ScreenedRecording, channels: dict[str, SearchedChannel]
) -> sources.Correlations | None:
    """Correlate the channels in NREM sleep; None if it holds no usable epoch."""
    usable = intervals.union(*(channel.screened.usable for channel in channels.values()))
    nrem = intervals.intersect(usable, time_in(screened.recording, NREM_STAGES))
    onsets = sources.epoch_onsets(nrem)
    if not len(onsets):
        return None

    # The common signal comes from all analysed channels, whether they have K-complexes or not.
    common = None
    all_names = sorted(screened.screened)
    if len(all_names) >= _MIN_CHANNELS_FOR_COMMON:
        step = math.ceil(len(all_names) / _MAX_CHANNELS_FOR_COMMON)
        common = sources.common_signal(
            _read_epochs(screened, name, onsets) for name in all_names[::step]
        )
    gamma_bands = [channel.gamma_band for channel in channels.values() if channel.gamma_band]
    return sources.correlate_channels(
        (_read_epochs(screened, name, onsets) for name in channels),
        screened.signals.sfreq,
        bandwidth=min(high for _, high in gamma_bands),
        common=common,
    )


def _read_epochs(screened: ScreenedRecording, name: str, onsets: Floats) -> sources.Epochs:
    """Read one channel's epochs that start at these onsets (s)."""
    signals = screened.signals
    starts = np.round(onsets * signals.sfreq).astype(int)
    n_samples = round(sources.EPOCH_SECONDS * signals.sfreq)
    usable_time = screened.screened[name].usable
    return sources.Epochs(
        samples=np.array([signals.excerpt(name, start, start + n_samples) for start in starts]),
        usable=intervals.covers(usable_time, onsets, onsets + sources.EPOCH_SECONDS),
    )


def _correlation_table(
    names: list[str], correlations: sources.Correlations, listed: set[str]
) -> pd.DataFrame:
    """Return one row per pair of `listed` channels. `names` are the channels of `correlations`."""
    first, second = np.triu_indices(len(names), 1)
    pairs = pd.DataFrame(
        {
            "first": np.array(names)[first],
            "second": np.array(names)[second],
            "low_correlation": correlations.low[first, second],
            "gamma_correlation": correlations.gamma[first, second],
            "overlapping": correlations.overlapping[first, second],
            "one_source": correlations.one_source[first, second],
        }
    )
    is_listed = pairs[["first", "second"]].isin(listed).all(axis="columns")
    return tables.KC_CORRELATIONS.frame(pairs[is_listed])
