"""The K-complexes of one channel of a recording."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bidsapp.dataset.recording import Recording
from bidsapp.derivatives import kc_tables as tables
from bidsapp.derivatives.schema import TableSpec
from bidsapp.kcomplex import averages
from bidsapp.kcomplex.detection import LEAST_NREM, ChannelKcs, Search
from bidsapp.kcomplex.marks import from_marks
from bidsapp.kcomplex.polarity import gamma_band
from bidsapp.kcomplex.traces import make_traces
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.vocabulary import EPILEPTIC_ZONES, KC_STAGES, Band, Floats
from bidsapp.workflows.screening import Screened, time_in


@dataclass(frozen=True)
class SearchedChannel:
    """What is kept of a channel's search. The tables are empty unless it is confirmed."""

    screened: Screened
    gamma: Band | None
    result: ChannelKcs
    averages: dict[TableSpec, list[pd.DataFrame]] = field(default_factory=dict)
    load_search: Callable[[], Search] | None = None  # for a channel that may be selected


def search_channel(
    recording: Recording,
    screened: Screened,
    signal: Floats,
    sfreq: float,
    mains: float | None,
    settings: Settings,
) -> tuple[SearchedChannel, Search | None]:
    """Search a reduced signal, or take the recording's marks if it has any.

    The search itself comes back too if the channel may be selected.
    """
    gamma = gamma_band(recording.bandwidth(screened.channel), mains)
    learning = intervals.intersect(screened.usable, time_in(recording, KC_STAGES))
    if intervals.total(learning) < LEAST_NREM:
        reason = f"less than {LEAST_NREM:g} s of usable NREM sleep"
        return SearchedChannel(screened, gamma, ChannelKcs(reason)), None
    traces = make_traces(signal, sfreq, learning, gamma, settings.kc)
    sign = screened.channel.given_polarity
    search = Search(traces, screened.usable, learning, screened.spike_times, settings.kc, sign)
    if recording.kc_marks:
        marks = recording.kc_marks.get(screened.channel.name, np.empty((0, 2)))
        result = from_marks(search, marks)
    else:
        result = search.detect()
    if result.unconfirmed or gamma is None:
        return SearchedChannel(screened, gamma, result), None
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
    searched = SearchedChannel(screened, gamma, result, pictures)
    return searched, None if screened.zone in EPILEPTIC_ZONES else search
