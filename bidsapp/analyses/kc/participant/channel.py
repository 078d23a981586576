"""The K-complexes of one channel of a recording."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method import averages
from bidsapp.analyses.kc.method.detection import ChannelKcs, Search
from bidsapp.analyses.kc.method.marks import from_marks, unmarked_time
from bidsapp.analyses.kc.method.neighbours import share_after_spikes, spikes_show
from bidsapp.analyses.kc.method.polarity import gamma_band
from bidsapp.analyses.kc.method.traces import make_traces
from bidsapp.analyses.kc.participant import tables
from bidsapp.analyses.kc.participant.marked_events import marked_kcomplexes
from bidsapp.analyses.kc.participant.selection import ineligibility
from bidsapp.derivatives.schema import TableSpec
from bidsapp.preprocessing import screening
from bidsapp.preprocessing.channel_steps import ChannelResult, PreparedChannel
from bidsapp.preprocessing.screening import ScreenedChannel, SpikesElsewhere, time_in
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.signal.background import LEAST_NREM, choose_reference
from bidsapp.vocabulary import NREM_STAGES, Band, Floats, Intervals

# Normal cortex gives the spike detector about half as many a minute.
_RARE_SPIKES = 0.5
# Beyond this, a wave that follows a spike is not taken for its field (mm).
_FAR = 30.0


@dataclass(frozen=True)
class SearchedChannel:
    """What is kept of a channel's search. The tables are empty unless it is confirmed."""

    screened: ScreenedChannel
    gamma: Band | None
    result: ChannelKcs
    levels: dict[str, object] = field(default_factory=dict)  # as columns of the channel table
    blocked: Intervals = field(default_factory=intervals.union)  # by spikes, or for lack of marks
    ineligibility: str = ""  # to selecting it, though it is confirmed
    averages: dict[TableSpec, list[pd.DataFrame]] = field(default_factory=dict)
    load_search: Callable[[], Search] | None = None  # for a channel that may be selected


def search_channel(channel: PreparedChannel) -> ChannelResult:
    """Search a channel for K-complexes, or take the recording's marks if it has any.

    The search itself comes back too if the channel may be selected.
    """
    recording, screened, settings = channel.recording, channel.screened, channel.recording.settings
    signal, sfreq = channel.signal, channel.sfreq
    gamma = gamma_band(recording.bandwidth(screened.channel), channel.mains)
    usable = screened.usable
    learning = intervals.intersect(usable, time_in(recording, NREM_STAGES))
    if intervals.total(learning) < LEAST_NREM:
        reason = f"less than {LEAST_NREM:g} s of usable NREM sleep"
        return ChannelResult(SearchedChannel(screened, gamma, ChannelKcs(reason)))
    reference = choose_reference(
        {stage: intervals.intersect(usable, time_in(recording, (stage,))) for stage in NREM_STAGES}
    )
    traces = make_traces(signal, sfreq, reference, gamma, settings.kc)
    sign = screened.channel.given_polarity
    search = Search(traces, usable, learning, screened.spike_times, settings.kc, sign)
    search.heed(_spikes_in_reach(search, channel.others, settings))
    levels: dict[str, object] = {
        "kc_background": traces.background,
        "kc_background_stage": reference.stage,
    }
    if marked_kcomplexes(recording):
        marks = marked_kcomplexes(recording).get(screened.channel.name, np.empty((0, 2)))
        result, blocked = (
            from_marks(search, marks),
            unmarked_time(marked_kcomplexes(recording).values()),
        )
    else:
        result, blocked = search.detect(), search.blocked
        levels["kc_threshold"] = search.threshold
    searched = SearchedChannel(screened, gamma, result, levels, blocked)
    if result.unconfirmed or gamma is None or result.polarity is None:
        return ChannelResult(searched)
    large = search.large_peaks(result.polarity)
    levels["kc_after_spikes"] = after_spikes = share_after_spikes(large, search.spikes, settings.kc)
    peaks = result.events["peak_time"][search.testable(result.events)].to_numpy()
    baseline, subsets = settings.kc.gamma_baseline, []
    for stage in ("N2", "N3"):
        own = peaks[intervals.locate(time_in(recording, (stage,)), peaks) >= 0]
        subsets.append(averages.mean_waveform(traces, own, baseline).assign(subset=stage))
    pictures = {
        tables.KC_WAVEFORMS: [averages.mean_waveform(traces, peaks, baseline)],
        tables.KC_SUBSET_WAVEFORMS: subsets,
        tables.KC_EPOCHS: [averages.single_epochs(traces, peaks)],
        tables.KC_TIME_FREQUENCY: [averages.time_frequency(signal, sfreq, peaks, gamma[1])],
    }
    why_not = ineligibility(
        screened,
        after_spikes=0 if marked_kcomplexes(recording) else after_spikes,
        amplitude=result.events["amplitude"].median(),
        settings=settings,
    )
    searched = replace(searched, averages=pictures, ineligibility=why_not)
    return ChannelResult(searched, bulk=None if why_not else search)


def _spikes_in_reach(search: Search, others: SpikesElsewhere, settings: Settings) -> Floats:
    """Collect the other channels' spikes that can explain this channel's slow waves."""
    if settings.kc.spike_reach == "own":
        return np.empty(0)
    large = [search.large_peaks(sign) for sign in (-1, 1)]

    def reaches(other: screening.OtherChannel) -> bool:
        if settings.kc.spike_reach == "all" and other.rate >= settings.spikes.irritative_rate:
            return True
        return other.rate >= _RARE_SPIKES and (
            spikes_show(search.traces, search.usable, other.spikes)
            or (
                not other.distance > _FAR
                and any(share_after_spikes(peaks, other.spikes, settings.kc) for peaks in large)
            )
        )

    return np.concatenate([others.near, *(each.spikes for each in others.rest if reaches(each))])
