"""Screening a channel: its usable time, its interictal spikes and its zone."""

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
    """A channel that passed screening.

    The last three attributes need the sleep stages. `with_zone` fills them.

    Attributes:
        channel: The channel.
        spoiled: The intervals (s) of its dropouts, gross artefacts and marks of seizures or
            unusable time. They are interpolated before filtering.
        usable: The intervals (s) that can be analysed. They keep a margin from `spoiled`.
        spikes: A row per spike, in order: `peak_time` (s), and `source`, "detected" or "marked".
        spike_rate: The spikes per minute of usable sleep.
        zone: "SOZ", "EIZ", "NoZ", or empty if it is unknown.
        zone_source: "labels", "spike_rate", or empty if the zone is unknown.
    """

    channel: Channel
    spoiled: Intervals
    usable: Intervals
    spikes: pd.DataFrame
    spike_rate: float = np.nan
    zone: str = ""
    zone_source: str = ""

    @cached_property
    def spike_times(self) -> Floats:
        """The times (s) of the channel's detected and marked spikes, in order."""
        return self.spikes["peak_time"].to_numpy()


class OtherChannel(NamedTuple):
    """The spikes of a channel that is not a neighbour of the analysed channel.

    Attributes:
        spikes: The times (s) of its spikes.
        rate: Its spikes per minute of usable sleep.
        distance: Its distance (mm) from the analysed channel, or NaN if that is unknown.
    """

    spikes: Floats
    rate: float
    distance: float


@dataclass(frozen=True)
class SpikesElsewhere:
    """The spikes of all channels but the analysed one.

    Attributes:
        near: The times (s) of its neighbours' spikes, in order.
        distant: The channels that are not its neighbours.
    """

    near: Floats
    distant: list[OtherChannel]


def screen_channel(
    recording: Recording, channel: Channel, signal: Floats, dropouts: Intervals, sfreq: float
) -> ScreenedChannel | str:
    """Find a channel's usable time and its spikes.

    Args:
        recording: The recording, with its marks and settings.
        channel: The channel.
        signal: Its downsampled signal, shape (n_samples,), in µV.
        dropouts: The intervals (s) in which it is flat, clipped or missing.
        sfreq: The sampling rate (Hz) of `signal`.

    Returns:
        The screened channel, or the reason why it is left out.
    """
    settings = recording.settings.artefacts

    # 1. Collect the time without brain signal: dropouts, marks, and runs that lack the channel.
    marks = [*recording.marks.seizures, *recording.marks.other_seizures, *recording.marks.unusable]
    marked = [[mark.start, mark.stop] for mark in marks if mark.touches(channel.contacts)]
    spoiled = intervals.union(dropouts, marked)
    if recording.night:
        spoiled = intervals.union(spoiled, recording.night.absent.get(channel.name, []))

    # 2. Add the gross artefacts.
    is_intact = ~intervals.to_mask(spoiled, sfreq, len(signal))
    gross = find_gross_artefacts(signal, sfreq, is_intact, settings)
    spoiled = intervals.union(spoiled, gross.time)

    # 3. Usable time keeps a margin from all that and from the ends. It also leaves out the time
    # near seizures and near gaps between runs.
    excluded = intervals.union(
        intervals.widen(spoiled, settings.margin), time_near_seizures(recording, notes=[])
    )
    if recording.night:
        excluded = intervals.union(excluded, recording.night.around_gaps)
    within_ends = intervals.union([settings.margin, recording.samples.duration - settings.margin])
    usable = intervals.subtract(within_ends, excluded)

    # 4. Leave out a channel that has no usable time, or an implausible amplitude.
    amplitude = gross.typical_amplitude
    if np.isnan(amplitude) or not len(usable):
        return "all of it is flat, marked as unusable or too near a seizure"
    lowest, highest = settings.plausible_amplitude
    if not lowest <= amplitude <= highest:
        return (
            f"typical amplitude {amplitude:.3g} µV: its amplitude is outside the plausible "
            f"{lowest:g} to {highest:g} µV, so its unit or scale is probably wrong"
        )

    # 5. Find the spikes.
    spikes = _find_spikes(recording, channel, bridged(signal, sfreq, spoiled), sfreq, usable)
    return ScreenedChannel(channel, spoiled, usable, spikes)


def with_zone(recording: Recording, screened: ScreenedChannel) -> ScreenedChannel:
    """Return the channel with its spike rate, and the zone that follows from labels or that rate.

    The rate is counted in usable sleep. A channel without any is counted in all its usable time.
    """
    counted_time = intervals.intersect(screened.usable, _sleep_time(recording))
    if not len(counted_time):
        counted_time = screened.usable
    n_spikes = (intervals.locate(counted_time, screened.spike_times) >= 0).sum()
    rate = float(60 * n_spikes / intervals.total(counted_time))

    channel = screened.channel
    if channel.zone_awaits_spike_rate:
        zone = "EIZ" if rate >= recording.settings.spikes.irritative_rate else "NoZ"
        source = "spike_rate"
    else:
        zone = channel.zone
        source = "labels" if zone else ""
    return replace(screened, spike_rate=rate, zone=zone, zone_source=source)


def time_near_seizures(recording: Recording, notes: list[str]) -> Intervals:
    """Add a warning to `notes` if any sleep lies near a marked seizure.

    Returns:
        The intervals (s) near seizures if the settings exclude them, and else no intervals.
    """
    settings = recording.settings.dataset
    marks = recording.marks
    if settings.exclude_near_seizure:
        consequence = "were left out"
    else:
        consequence = "were kept (see dataset.exclude_near_seizure)"

    near_any = intervals.union()
    # Generalised seizures reach further and come first. No sleep is reported twice.
    for is_generalised in (True, False):
        seizures = [
            mark
            for mark in (*marks.seizures, *marks.other_seizures)
            if mark.is_generalised == is_generalised
        ]
        hours = settings.near_seizure
        if is_generalised and hours:
            hours = max(hours, settings.near_generalised_seizure)
        margin = 3600 * hours
        near = intervals.union(*([mark.start - margin, mark.stop + margin] for mark in seizures))
        unreported = intervals.subtract(near, near_any)
        near_any = intervals.union(near_any, near)

        sleep_seconds = intervals.total(intervals.intersect(unreported, _sleep_time(recording)))
        if sleep_seconds:
            seizure = "generalised seizure" if is_generalised else "seizure"
            if all(mark not in marks.seizures for mark in seizures):
                seizure += " in another recording"
            notes.append(
                f"{sleep_seconds / 60:.0f} min of sleep lie within {hours:g} h of a "
                f"marked {seizure} and {consequence}."
            )
    return near_any if settings.exclude_near_seizure else intervals.union()


def spikes_elsewhere(channel: Channel, screened: Iterable[ScreenedChannel]) -> SpikesElsewhere:
    """Collect the spikes of all other channels, those of this channel's neighbours separately."""
    neighbour_spikes: list[Floats] = [np.empty(0)]
    distant = []
    for other in screened:
        if channel.is_next_to(other.channel):
            neighbour_spikes.append(other.spike_times)
        elif other.channel.name != channel.name:
            distance = channel.distance_to(other.channel)
            distant.append(OtherChannel(other.spike_times, other.spike_rate, distance))
    return SpikesElsewhere(np.sort(np.concatenate(neighbour_spikes)), distant)


def bridged(signal: Floats, sfreq: float, spoiled: Intervals) -> Floats:
    """Return the signal with linear interpolation over the `spoiled` intervals (s)."""
    return bridge(signal, intervals.to_mask(spoiled, sfreq, len(signal)))


def time_in(recording: Recording, stages: tuple[str, ...]) -> Intervals:
    """Return the intervals (s) that a recording spends in any of these stages."""
    return intervals.union(*(time for stage, time in recording.stages.items() if stage in stages))


def stage_at(recording: Recording, times: Floats) -> list[str | None]:
    """Return a recording's stage at each time (s), or None where it is unscored."""
    stages = np.full(len(times), None)
    for stage, time in recording.stages.items():
        stages[intervals.locate(time, times) >= 0] = stage
    return list(stages)


def interval_table(time: Intervals) -> pd.DataFrame:
    """Convert intervals to a table with the columns `onset` and `duration`."""
    return pd.DataFrame({"onset": time[:, 0], "duration": time[:, 1] - time[:, 0]})


def _sleep_time(recording: Recording) -> Intervals:
    return time_in(recording, tuple(stage for stage in recording.stages if stage != "W"))


def _find_spikes(
    recording: Recording, channel: Channel, signal: Floats, sfreq: float, usable: Intervals
) -> pd.DataFrame:
    """Tabulate the detected spikes, and the dataset's marked spikes that the detector missed."""
    settings = recording.settings.spikes
    detected = detect_spikes(signal, sfreq, intervals.to_mask(usable, sfreq, len(signal)), settings)

    marks = [mark for mark in recording.marks.spikes if mark.lies_on(channel.contacts)]
    spans = np.reshape([[mark.start, mark.stop] for mark in marks], (-1, 2))
    # A mark with a detection in or near it is the same spike, and keeps the detector's time.
    widened = spans + np.array([-1, 1]) * settings.merge
    n_detections = np.diff(np.searchsorted(detected, widened), axis=1)[:, 0]
    marked = np.unique(spans[n_detections == 0].mean(axis=1))
    marked = marked[intervals.locate(usable, marked) >= 0]

    spikes = pd.DataFrame(
        {
            "peak_time": np.r_[detected, marked],
            "source": ["detected"] * len(detected) + ["marked"] * len(marked),
        }
    )
    return spikes.sort_values("peak_time", ignore_index=True)
