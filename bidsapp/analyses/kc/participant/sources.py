"""The selection of channels that share neither a contact nor a source."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.across_channels import events, sources
from bidsapp.analyses.kc.participant import tables
from bidsapp.analyses.kc.participant.channel import SearchedChannel
from bidsapp.analyses.kc.participant.selection import contacts_of
from bidsapp.preprocessing.channel_steps import ScreenedRecording
from bidsapp.preprocessing.screening import time_in
from bidsapp.signal import intervals
from bidsapp.vocabulary import NREM_STAGES, Floats, Info

# The median of fewer channels is mostly their own signal, and that of more is no better.
_FEWEST_FOR_COMMON, _MOST_FOR_COMMON = 5, 32
_MOST_NAMED = 10


@dataclass(frozen=True)
class Selection:
    """The selected channels, their copies, and the correlations between all of these."""

    selected: list[str]
    pairs: pd.DataFrame = field(default_factory=tables.KC_CORRELATIONS.frame)
    copies: dict[str, str] = field(default_factory=dict)  # the selected channel, by its copy

    def notes(self) -> list[str]:
        """Warn of the copies, and tell of selected channels whose fields overlap."""
        notes: list[str] = []
        if self.copies:
            named = [f"{copy} as {original}" for copy, original in self.copies.items()]
            listed = ", ".join(named[:_MOST_NAMED])
            if len(named) > _MOST_NAMED:
                listed += f", and {len(named) - _MOST_NAMED} more (see kc_same_source)"
            notes.append(
                "Channels that show the same source as a selected one are not selected for "
                f"K-complexes: {listed}."
            )
        has_copy = self.pairs[["first", "second"]].isin(set(self.copies)).any(axis="columns")
        selected = self.pairs[~has_copy]
        if n_overlapping := selected["overlapping"].sum():
            notes.append(
                Info(
                    f"In {n_overlapping} of {len(selected)} pairs of selected channels, the "
                    "signals are weakly correlated. Volume conduction or a common reference can "
                    "make their K-complexes co-occur."
                )
            )
        return notes


def select_sources(whole: ScreenedRecording, best_first: dict[str, SearchedChannel]) -> Selection:
    """Select eligible channels that share no contact, and of those one per source."""
    names = list(best_first)
    contacts = {name: contacts_of(best_first[name].screened.channel) for name in names}
    candidates = events.select_channels(contacts)
    if len(candidates) < 2 or not whole.recording.settings.kc.one_per_source:
        return Selection(candidates)
    relations = _relate(whole, best_first)
    if relations is None:
        return Selection(candidates)
    one_source = pd.DataFrame(relations.one_source, names, names)
    sizes = np.array([best_first[name].result.events["amplitude"].median() for name in candidates])
    found = sources.find_copies(one_source.loc[candidates, candidates].to_numpy(), sizes)
    copies = {candidates[copy]: candidates[original] for copy, original in found.items()}
    selected = [name for name in candidates if name not in copies]
    # A copy gives up its contacts, so the channels that it kept out get their turn.
    for name in names:
        if name in candidates or any(contacts[name] & contacts[other] for other in selected):
            continue
        if originals := [other for other in selected if one_source.loc[name, other]]:
            copies[name] = originals[0]
        else:
            selected.append(name)
    pairs = _pairs(names, relations)
    is_listed = pairs[["first", "second"]].isin({*selected, *copies}).all(axis="columns")
    return Selection(
        [name for name in names if name in selected],
        tables.KC_CORRELATIONS.frame(pairs[is_listed].reset_index(drop=True)),
        copies,
    )


def _relate(
    whole: ScreenedRecording, channels: dict[str, SearchedChannel]
) -> sources.Relations | None:
    """Correlate the channels in NREM sleep, if any of it is usable."""
    usable = intervals.union(*(whole.screened[name].usable for name in channels))
    onsets = sources.epoch_onsets(
        intervals.intersect(usable, time_in(whole.recording, NREM_STAGES))
    )
    if not len(onsets):
        return None
    common, implant = None, sorted(whole.screened)
    if len(implant) >= _FEWEST_FOR_COMMON:
        step = -(-len(implant) // _MOST_FOR_COMMON)
        common = sources.common_signal(_epochs(whole, name, onsets) for name in implant[::step])
    return sources.relate_channels(
        (_epochs(whole, name, onsets) for name in channels),
        whole.signals.sfreq,
        bandwidth=min(channel.gamma[1] for channel in channels.values() if channel.gamma),
        common=common,
    )


def _pairs(names: list[str], relations: sources.Relations) -> pd.DataFrame:
    first, second = np.triu_indices(len(names), 1)
    return pd.DataFrame(
        {
            "first": np.array(names)[first],
            "second": np.array(names)[second],
            "low_correlation": relations.low[first, second],
            "gamma_correlation": relations.gamma[first, second],
            "overlapping": relations.overlapping[first, second],
            "one_source": relations.one_source[first, second],
        }
    )


def _epochs(whole: ScreenedRecording, name: str, onsets: Floats) -> sources.Epochs:
    sfreq = whole.signals.sfreq
    starts, length = np.round(onsets * sfreq).astype(int), round(sources.EPOCH * sfreq)
    return sources.Epochs(
        np.array([whole.signals.excerpt(name, start, start + length) for start in starts]),
        intervals.covers(whole.screened[name].usable, onsets, onsets + sources.EPOCH),
    )
