"""The K-complexes of one channel of a recording."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method import averages
from bidsapp.analyses.kc.method.detection import ChannelKcs, detect
from bidsapp.analyses.kc.method.gamma import gamma_band
from bidsapp.analyses.kc.method.marks import from_marks, unreviewed_time
from bidsapp.analyses.kc.method.neighbours import are_spikes_visible, share_after_spikes
from bidsapp.analyses.kc.method.search import SIGNS, ChannelSearch
from bidsapp.analyses.kc.method.traces import make_traces
from bidsapp.analyses.kc.participant import tables
from bidsapp.analyses.kc.participant.eligibility import why_ineligible
from bidsapp.analyses.kc.participant.marked_events import marked_kcomplexes
from bidsapp.derivatives.schema import TableSpec
from bidsapp.preprocessing.channel_steps import ChannelResult, PreparedChannel
from bidsapp.preprocessing.screening import OtherChannel, ScreenedChannel, SpikesElsewhere, time_in
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.signal.background import MIN_NREM_SECONDS, choose_reference
from bidsapp.vocabulary import NREM_STAGES, Band, Floats, Intervals

# Another channel's spikes are tested from this rate (1/min). The spike detector finds about half
# as many in normal cortex.
_MIN_SPIKE_RATE = 0.5
# Beyond this distance, a wave that follows a spike is not taken for the spike's own field (mm).
_MAX_FIELD_DISTANCE = 30.0


@dataclass(frozen=True)
class SearchedChannel:
    """What the recording keeps of one channel's search for K-complexes.

    Attributes:
        screened: The channel, with its usable time, spikes and zone.
        gamma_band: The band that served as gamma (Hz), or None if the channel holds none.
        result: Its K-complexes, or the reason why it is not confirmed.
        background: The robust SD of its detection band (µV).
        background_stage: The stage in which the background was measured.
        threshold: The detection threshold (µV); None for marked K-complexes.
        blocked: The time (s) in which it can have no K-complex: around spikes or, with marks, where
            nobody looked.
        share_after_spikes: The share of its large slow waves that spikes explain, if confirmed.
        ineligibility: Why it may not be selected although it is confirmed; otherwise "".
        waveforms: Its pieces of the tables of waveforms and power, if it is confirmed.
        load_search: Loads its filtered signals. Only a channel that may be selected has this.
    """

    screened: ScreenedChannel
    gamma_band: Band | None
    result: ChannelKcs
    background: float | None = None
    background_stage: str | None = None
    threshold: float | None = None
    blocked: Intervals = field(default_factory=intervals.union)
    share_after_spikes: float | None = None
    ineligibility: str = ""
    waveforms: dict[TableSpec, list[pd.DataFrame]] = field(default_factory=dict)
    load_search: Callable[[], ChannelSearch] | None = None


def search_channel(channel: PreparedChannel) -> ChannelResult:
    """Detect a channel's K-complexes, or take them from the recording's marks if it has any.

    Returns:
        A `SearchedChannel` as the value. If the channel may be selected, the bulk is its
        `ChannelSearch`, which template matching needs later.
    """
    recording = channel.recording
    screened = channel.screened
    settings = recording.settings
    gamma = gamma_band(recording.bandwidth(screened.channel), channel.mains)

    # 1. The threshold and the polarity come from NREM sleep, so there must be enough of it.
    nrem = intervals.intersect(screened.usable, time_in(recording, NREM_STAGES))
    if intervals.total(nrem) < MIN_NREM_SECONDS:
        result = ChannelKcs(reason=f"less than {MIN_NREM_SECONDS:g} s of usable NREM sleep")
        return ChannelResult(SearchedChannel(screened=screened, gamma_band=gamma, result=result))

    # 2. Filter the channel, measure its background, and find its half-waves.
    usable_by_stage = {
        stage: intervals.intersect(screened.usable, time_in(recording, (stage,)))
        for stage in NREM_STAGES
    }
    reference = choose_reference(usable_by_stage)
    search = ChannelSearch(
        make_traces(channel.signal, channel.sfreq, reference, gamma, settings.kc),
        usable=screened.usable,
        nrem=nrem,
        spikes=screened.spike_times,
        settings=settings.kc,
        given_sign=screened.channel.given_polarity,
    )
    search.add_spikes(_spikes_of_other_channels(search, channel.others, settings))

    # 3. Take the marked K-complexes, or detect them.
    marks = marked_kcomplexes(recording)
    if marks:
        result = from_marks(search, marks.get(screened.channel.name, np.empty((0, 2))))
        blocked = unreviewed_time(marks.values())
        threshold = None
    else:
        result = detect(search)
        blocked = search.blocked
        threshold = search.threshold
    searched = SearchedChannel(
        screened=screened,
        gamma_band=gamma,
        result=result,
        background=search.traces.background,
        background_stage=reference.stage,
        threshold=threshold,
        blocked=blocked,
    )
    if not result.is_confirmed:
        return ChannelResult(searched)

    # 4. Decide whether the channel may be selected. Marked waves are trusted even after spikes.
    assert gamma is not None and result.polarity is not None
    large_peaks = search.large_nrem_peaks(result.polarity)
    after_spikes = share_after_spikes(large_peaks, search.spikes, settings.kc)
    ineligibility = why_ineligible(
        screened,
        share_after_spikes=0 if marks else after_spikes,
        amplitude=result.kcs["amplitude"].median(),
        settings=settings,
    )

    # 5. Keep its waveforms for the reports.
    searched = replace(
        searched,
        share_after_spikes=after_spikes,
        ineligibility=ineligibility,
        waveforms=_waveforms(channel, search, result.kcs, max_frequency=gamma[1]),
    )
    return ChannelResult(searched, bulk=None if ineligibility else search)


def _spikes_of_other_channels(
    search: ChannelSearch, others: SpikesElsewhere, settings: Settings
) -> Floats:
    """Collect the times (s) of other channels' spikes that can explain this one's slow waves."""
    if settings.kc.spike_reach == "own":
        return np.empty(0)
    # The polarity is not known yet, so the waves of both signs are tested.
    large_peaks = [search.large_nrem_peaks(sign) for sign in SIGNS]

    def can_explain_waves(other: OtherChannel) -> bool:
        if settings.kc.spike_reach == "all" and other.rate >= settings.spikes.irritative_rate:
            return True
        if not other.rate >= _MIN_SPIKE_RATE:  # also if the rate is NaN
            return False
        if are_spikes_visible(search.traces, search.usable, other.spikes):
            return True
        if other.distance > _MAX_FIELD_DISTANCE:  # false if the distance is unknown (NaN)
            return False
        return any(share_after_spikes(peaks, other.spikes, settings.kc) for peaks in large_peaks)

    distant_spikes = [other.spikes for other in others.distant if can_explain_waves(other)]
    return np.concatenate([others.near, *distant_spikes])


def _waveforms(
    channel: PreparedChannel, search: ChannelSearch, kcs: pd.DataFrame, max_frequency: float
) -> dict[TableSpec, list[pd.DataFrame]]:
    """Average the K-complexes that lie in NREM sleep and have a clean baseline."""
    traces = search.traces
    baseline = search.settings.gamma_baseline
    peak_times = kcs["peak_time"][search.is_testable(kcs)].to_numpy()
    by_stage = []
    for stage in ("N2", "N3"):
        is_in_stage = intervals.locate(time_in(channel.recording, (stage,)), peak_times) >= 0
        waveform = averages.mean_waveform(traces, peak_times[is_in_stage], baseline)
        by_stage.append(waveform.assign(subset=stage))
    power = averages.time_frequency(channel.signal, channel.sfreq, peak_times, max_frequency)
    return {
        tables.KC_WAVEFORMS: [averages.mean_waveform(traces, peak_times, baseline)],
        tables.KC_SUBSET_WAVEFORMS: by_stage,
        tables.KC_EPOCHS: [averages.single_epochs(traces, peak_times)],
        tables.KC_TIME_FREQUENCY: [power],
    }
