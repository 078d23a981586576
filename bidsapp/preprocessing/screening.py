"""What of a channel can be used, and where it spikes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidsapp.dataset.channels.channel import Channel
from bidsapp.dataset.recording import Recording
from bidsapp.signal import intervals
from bidsapp.signal.artefacts import bridge, find_gross_artefacts
from bidsapp.signal.spikes import detect_spikes
from bidsapp.vocabulary import Floats, Intervals


@dataclass(frozen=True)
class ScreenedChannel:
    """A channel that passed screening, with its usable time, spikes and zone."""

    channel: Channel
    spoiled: Intervals  # to be bridged before filtering
    usable: Intervals  # clear of that by a margin
    spikes: pd.DataFrame  # peak_time, source
    # These follow once the stages are known.
    spike_rate: float = np.nan
    zone: str = ""
    zone_source: str = ""

    @cached_property
    def spike_times(self) -> Floats:
        """The channel's detected and marked spike peaks, in order."""
        return self.spikes["peak_time"].to_numpy()


class OtherChannel(NamedTuple):
    """The spikes of a channel that is no neighbour."""

    spikes: Floats
    rate: float
    distance: float  # not a number if unknown


@dataclass(frozen=True)
class SpikesElsewhere:
    """The spikes of all channels but one."""

    near: Floats  # those of its neighbours, in order
    rest: list[OtherChannel]


def time_in(recording: Recording, stages: tuple[str, ...]) -> Intervals:
    """Return a recording's time in any of these stages."""
    return intervals.union(*(time for stage, time in recording.stages.items() if stage in stages))


def stage_at(recording: Recording, times: Floats) -> list[str | None]:
    """Return a recording's stage at each time."""
    found = np.full(len(times), None)
    for stage, time in recording.stages.items():
        found[intervals.locate(time, times) >= 0] = stage
    return list(found)


def interval_rows(time: Intervals) -> pd.DataFrame:
    """Tabulate intervals as onset and duration."""
    return pd.DataFrame({"onset": time[:, 0], "duration": time[:, 1] - time[:, 0]})


def time_near_seizures(recording: Recording, notes: list[str]) -> Intervals:
    """Warn of sleep near a seizure, and return the time to leave out for it."""
    settings, marks = recording.settings.dataset, recording.marks
    usual, excluded = settings.near_seizure, settings.exclude_near_seizure
    hours = {False: usual, True: usual and max(usual, settings.near_generalised_seizure)}
    fate = "were left out" if excluded else "were kept (see dataset.exclude_near_seizure)"
    near = intervals.union()
    for is_generalised in (True, False):
        own = [
            m
            for m in (*marks.seizures, *marks.other_seizures)
            if m.is_generalised == is_generalised
        ]
        reach = 3600 * hours[is_generalised]
        time = intervals.union(*([mark.start - reach, mark.stop + reach] for mark in own))
        added, near = intervals.subtract(time, near), intervals.union(near, time)
        if seconds := intervals.total(intervals.intersect(added, _sleep(recording))):
            where = " in another recording" * all(mark not in marks.seizures for mark in own)
            notes.append(
                f"{seconds / 60:.0f} min of sleep lie within {hours[is_generalised]:g} h of a "
                f"marked {'generalised ' * is_generalised}seizure{where} and {fate}."
            )
    return near if excluded else intervals.union()


def screen_channel(
    recording: Recording, channel: Channel, signal: Floats, dropouts: Intervals, sfreq: float
) -> ScreenedChannel | str:
    """Find a channel's usable time and spikes, or say why it is left out."""
    settings, excluded = recording.settings, time_near_seizures(recording, [])
    marks = [*recording.marks.seizures, *recording.marks.other_seizures, *recording.marks.unusable]
    marked = [[mark.start, mark.stop] for mark in marks if mark.touches(channel.contacts)]
    spoiled = intervals.union(dropouts, marked)
    if night := recording.night:
        spoiled = intervals.union(spoiled, night.absent.get(channel.name, []))
        excluded = intervals.union(excluded, night.around_gaps)
    intact = ~intervals.to_mask(spoiled, sfreq, len(signal))
    gross, amplitude = find_gross_artefacts(signal, sfreq, intact, settings.artefacts)
    spoiled = intervals.union(spoiled, gross)

    margin = settings.artefacts.margin
    whole = intervals.union([margin, recording.samples.duration - margin])
    usable = intervals.subtract(whole, intervals.union(intervals.widen(spoiled, margin), excluded))
    if np.isnan(amplitude) or not len(usable):
        return "all of it is flat, marked as unusable or too near a seizure"
    least, most = settings.artefacts.plausible_amplitude
    if not least <= amplitude <= most:
        return (
            f"typical amplitude {amplitude:.3g} µV: its amplitude is outside the plausible "
            f"{least:g} to {most:g} µV, so its unit or scale is probably wrong"
        )

    spikes = _spikes(recording, channel, bridged(signal, sfreq, spoiled), sfreq, usable)
    return ScreenedChannel(channel, spoiled, usable, spikes)


def with_zone(recording: Recording, screened: ScreenedChannel) -> ScreenedChannel:
    """Add a channel's spike rate in sleep, and the zone that follows from it and the labels."""
    counted, channel = intervals.intersect(screened.usable, _sleep(recording)), screened.channel
    counted = counted if len(counted) else screened.usable
    n_counted = (intervals.locate(counted, screened.spike_times) >= 0).sum()
    rate = float(60 * n_counted / intervals.total(counted))
    zone, source = channel.zone, "labels" if channel.zone else ""
    if channel.zone_awaits_spike_rate:
        is_irritative = rate >= recording.settings.spikes.irritative_rate
        zone, source = "EIZ" if is_irritative else "NoZ", "spike_rate"
    return replace(screened, spike_rate=rate, zone=zone, zone_source=source)


def bridged(signal: Floats, sfreq: float, spoiled: Intervals) -> Floats:
    """Draw straight lines through a signal's spoiled time."""
    return bridge(signal, intervals.to_mask(spoiled, sfreq, len(signal)))


def others_spikes(channel: Channel, screened: Iterable[ScreenedChannel]) -> SpikesElsewhere:
    """Sort the other channels' spikes by whether they lie next to this one."""
    near, rest = list[Floats](), []
    for each in screened:
        if channel.is_next_to(each.channel):
            near.append(each.spike_times)
        elif each.channel.name != channel.name:
            distance = channel.distance_to(each.channel)
            rest.append(OtherChannel(each.spike_times, each.spike_rate, distance))
    return SpikesElsewhere(np.sort(np.concatenate([np.empty(0), *near])), rest)


def _sleep(recording: Recording) -> Intervals:
    return time_in(recording, tuple(stage for stage in recording.stages if stage != "W"))


def _spikes(
    recording: Recording, channel: Channel, signal: Floats, sfreq: float, usable: Intervals
) -> pd.DataFrame:
    mask = intervals.to_mask(usable, sfreq, len(signal))
    detected = detect_spikes(signal, sfreq, mask, recording.settings.spikes)
    marks = [[m.start, m.stop] for m in recording.marks.spikes if m.lies_on(channel.contacts)]
    spans = np.reshape(marks, (-1, 2))
    # A mark that the detector also found is one spike, at the detector's peak.
    reach = spans + np.array([-1, 1]) * recording.settings.spikes.merge
    missed = np.diff(np.searchsorted(detected, reach), axis=1)[:, 0] == 0
    marked = np.unique(spans[missed].mean(axis=1))
    marked = marked[intervals.locate(usable, marked) >= 0]
    spikes = pd.DataFrame(
        {
            "peak_time": np.r_[detected, marked],
            "source": ["detected"] * len(detected) + ["marked"] * len(marked),
        }
    )
    return spikes.sort_values("peak_time", ignore_index=True)
