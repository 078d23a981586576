"""The warnings about a recording's K-complexes, and the reasons why a table is empty."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.marks import unreviewed_time
from bidsapp.analyses.kc.method.neighbours import share_after_spikes
from bidsapp.analyses.kc.method.polarity import CONTRADICTED
from bidsapp.analyses.kc.participant import tables
from bidsapp.analyses.kc.participant.channel import SearchedChannel
from bidsapp.analyses.kc.participant.eligibility import TOO_SMALL
from bidsapp.analyses.kc.participant.marked_events import marked_kcomplexes
from bidsapp.analyses.kc.participant.selection import Selection
from bidsapp.anatomy import spaces
from bidsapp.dataset.recording import Recording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.preprocessing.screening import time_in
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.vocabulary import NREM_STAGES, Floats, Info

_MAX_NAMED_COPIES = 10
# There is a warning if this share of the K-complexes follows one channel's spikes.
_NOTABLE_SHARE_AFTER_SPIKES = 0.05
_TABLES_OF_SEVERAL_CHANNELS = (
    tables.KC_PAIRS,
    tables.COOCCURRENCE,
    tables.ORDER,
    tables.KC_PARTICIPATION,
    tables.TEMPLATES,
    tables.SPREAD,
    tables.STAGE_EXTENT,
)


def about_shared_sources(selection: Selection) -> list[str]:
    """Warn of channels that copy a selected one, and tell of selected channels that overlap."""
    notes: list[str] = []
    if selection.copies:
        copies = [f"{copy} as {original}" for copy, original in selection.copies.items()]
        listed = ", ".join(copies[:_MAX_NAMED_COPIES])
        if len(copies) > _MAX_NAMED_COPIES:
            listed += f", and {len(copies) - _MAX_NAMED_COPIES} more (see kc_same_source)"
        notes.append(
            "Channels that show the same source as a selected one are not selected for "
            f"K-complexes: {listed}."
        )
    pairs = selection.correlations
    has_copy = pairs[["first", "second"]].isin(set(selection.copies)).any(axis="columns")
    selected_pairs = pairs[~has_copy]
    if n_overlapping := selected_pairs["overlapping"].sum():
        notes.append(
            Info(
                f"In {n_overlapping} of {len(selected_pairs)} pairs of selected channels, the "
                "signals are weakly correlated. Volume conduction or a common reference can "
                "make their K-complexes co-occur."
            )
        )
    return notes


def about_small_waves(confirmed: Collection[SearchedChannel], settings: Settings) -> list[str]:
    """Warn if the K-complexes of most confirmed channels are too small for selection."""
    n_small = sum(channel.ineligibility == TOO_SMALL for channel in confirmed)
    if n_small <= len(confirmed) / 2:
        return []
    return [
        f"{n_small} of {len(confirmed)} confirmed channels are not selected, as their K-complexes "
        f"are under {settings.kc.min_amplitude:g} µV. Check the recording's unit and high-pass "
        "filter, or lower kc.min_amplitude."
    ]


def about_distant_spikes(
    peak_times: Floats, channels: dict[str, SearchedChannel], settings: Settings
) -> list[str]:
    """Warn if K-complexes follow spikes that are too far away to have ruled them out.

    `peak_times` (s) are those of the primary K-complexes of all selected channels.
    """
    peak_times = np.sort(peak_times)
    shares = {
        name: share_after_spikes(peak_times, channel.screened.spike_times, settings.kc)
        for name, channel in channels.items()
    }
    names = [name for name, share in shares.items() if share >= _NOTABLE_SHARE_AFTER_SPIKES]
    if not names:
        return []
    return [
        f"Beyond chance, up to {max(shares.values()):.0%} of the selected channels' K-complexes "
        f"follow spikes on {', '.join(names)}. Spikes can evoke distant downstates, so their "
        'spread and delays may be epileptic; compare a run with kc.spike_reach = "all".'
    ]


def about_marks(recording: Recording, confirmed: Collection[str], kcs: pd.DataFrame) -> list[str]:
    """Say how many marks were used, given the confirmed channels and the table of K-complexes."""
    marks = marked_kcomplexes(recording)
    if not marks:
        return []
    n_marks = sum(len(channel_marks) for channel_marks in marks.values())
    n_on_confirmed = sum(len(marks[name]) for name in confirmed)
    n_used = int((kcs["source"] == "marked").sum())
    searched_time = time_in(recording, recording.settings.kc_stages)
    unreviewed = intervals.intersect(searched_time, unreviewed_time(marks.values()))

    note = f"K-complexes come from the {n_marks} marks in events.tsv, not from the detector."
    if seconds := intervals.total(unreviewed):
        note += f" {seconds:.0f} s far from any mark were taken as not looked at, and left out."
    if n_on_confirmed < n_marks:
        note += f" {n_marks - n_on_confirmed} lie on channels that are left out or not confirmed."
    if n_used < n_on_confirmed:
        note += (
            f" {n_on_confirmed - n_used} lie outside the usable time of the searched stages, have "
            "no peak nearby, or share their peak with another."
        )
    return [note]


def about_background(recording: Recording, confirmed: Collection[SearchedChannel]) -> list[str]:
    """Warn if a detection threshold comes from another stage than N2."""
    other_stages = sorted({str(channel.background_stage) for channel in confirmed} - {"N2"})
    if not other_stages or marked_kcomplexes(recording):
        return []
    return [
        f"For lack of N2, K-complex backgrounds come from {' and '.join(other_stages)}. "
        "Densities and amplitudes then depend on the depth of sleep, unless "
        "kc.fixed_threshold is set."
    ]


def about_given_polarities(channels: dict[str, SearchedChannel]) -> list[str]:
    """Warn of the channels on which gamma contradicts the polarity that the user gave."""
    names = [name for name, channel in channels.items() if channel.result.reason == CONTRADICTED]
    if not names:
        return []
    return [
        f"On {', '.join(names)}, {CONTRADICTED} by --overrides. Check kc_polarity there: "
        "it orients their phases as given, and they have no K-complexes."
    ]


def why_empty(
    spec: TableSpec,
    recording: Recording,
    channels: Collection[SearchedChannel],
    *,
    n_kcs: int,
    n_selected: int,
) -> str:
    """Explain why a table has no rows, by the earliest step of the analysis that lacked something.

    Args:
        spec: The empty table.
        recording: The recording.
        channels: All of its analysed channels.
        n_kcs: The number of rows in its table of K-complexes.
        n_selected: The number of selected channels.
    """
    settings = recording.settings
    if not len(time_in(recording, NREM_STAGES)):
        return "No K-complexes: the recording has no N2, N3, NREM or unspecified sleep."
    if not any(channel.result.is_confirmed for channel in channels):
        reasons = pd.Series([channel.result.reason for channel in channels])
        return f"No channel has confirmed K-complexes; the usual reason: {reasons.mode()[0]}."
    if not n_kcs:
        return f"No K-complexes lie in the stages {', '.join(settings.kc_stages)}."
    if spec is tables.KC_PAIRS and not spaces.is_ras(recording.space):
        return "No front-to-back pairs: they need coordinates in an RAS space."
    if spec is tables.KC_SUBSET_WAVEFORMS:
        return "No mean K-complexes of N2 and N3: the scoring lacks these stages."
    if spec is tables.KC_CORRELATIONS and n_selected > 1:
        return "The channels were not compared for shared sources (see kc.one_per_source)."
    if n_selected < 2 or spec not in _TABLES_OF_SEVERAL_CHANNELS:
        return (
            "Co-occurrence, template matches, order and front-to-back pairs need K-complexes "
            f"on two selected channels; {'one' if n_selected else 'none'} is selected."
        )
    if spec is tables.KC_PAIRS:
        return (
            "No front-to-back pairs: no event falls on two selected channels "
            "known to lie one behind the other."
        )
    if spec is tables.ORDER:
        return f"No test of order: no channels share {settings.kc.min_events} events without a tie."
    if spec is tables.TEMPLATES:
        return "No template matches were sought (see kc.templates)."
    return "No selected channel has a K-complex in the searched stages."
