"""The channels of a recording that repeat another one's source."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.channel import SearchedChannel
from bidsapp.derivatives import kc_tables as tables
from bidsapp.kcomplex import sources
from bidsapp.preprocessing.screening import ScreenedRecording, time_in
from bidsapp.signal import intervals
from bidsapp.vocabulary import KC_STAGES, Floats, Info

# The median of fewer channels is mostly their own signal, and that of more is no better.
_FEWEST_FOR_COMMON, _MOST_FOR_COMMON = 5, 32
_MOST_NAMED = 10


@dataclass(frozen=True)
class Comparison:
    """The correlations between the candidates for selection, and the copies among them."""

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
                "Channels that show the same source as a larger one are not selected for "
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


def compare_channels(
    whole: ScreenedRecording, candidates: dict[str, SearchedChannel]
) -> Comparison:
    """Correlate the candidates in NREM sleep, and find those that copy a larger one."""
    if len(candidates) < 2 or not whole.recording.settings.kc.one_per_source:
        return Comparison()
    names = list(candidates)
    usable = intervals.union(*(whole.screened[name].usable for name in names))
    onsets = sources.epoch_onsets(intervals.intersect(usable, time_in(whole.recording, KC_STAGES)))
    if not len(onsets):
        return Comparison()
    common, implant = None, sorted(whole.screened)
    if len(implant) >= _FEWEST_FOR_COMMON:
        step = -(-len(implant) // _MOST_FOR_COMMON)
        common = sources.common_signal(_epochs(whole, name, onsets) for name in implant[::step])
    found = sources.relate_channels(
        (_epochs(whole, name, onsets) for name in names),
        whole.signals.sfreq,
        bandwidth=min(channel.gamma[1] for channel in candidates.values() if channel.gamma),
        common=common,
    )
    sizes = np.array(
        [channel.result.events["amplitude"].median() for channel in candidates.values()]
    )
    copies = sources.find_copies(found.one_source, sizes)
    first, second = np.triu_indices(len(names), 1)
    pairs = pd.DataFrame(
        {
            "first": np.array(names)[first],
            "second": np.array(names)[second],
            "low_correlation": found.low[first, second],
            "gamma_correlation": found.gamma[first, second],
            "overlapping": found.overlapping[first, second],
            "one_source": found.one_source[first, second],
        }
    )
    return Comparison(
        tables.KC_CORRELATIONS.frame(pairs),
        {names[copy]: names[original] for copy, original in copies.items()},
    )


def _epochs(whole: ScreenedRecording, name: str, onsets: Floats) -> sources.Epochs:
    sfreq = whole.signals.sfreq
    starts, length = np.round(onsets * sfreq).astype(int), round(sources.EPOCH * sfreq)
    return sources.Epochs(
        np.array([whole.signals.excerpt(name, start, start + length) for start in starts]),
        intervals.covers(whole.screened[name].usable, onsets, onsets + sources.EPOCH),
    )
