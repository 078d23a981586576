"""What an analysis gets of a channel and of a recording, and what its channel step returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bidsapp.dataset.recording import Recording
from bidsapp.preprocessing.downsampling import DownsampledSignals
from bidsapp.preprocessing.screening import ScreenedChannel, SpikesElsewhere
from bidsapp.preprocessing.staging import StagingResult
from bidsapp.runtime.threads import Threads
from bidsapp.vocabulary import Floats, Intervals


@dataclass(frozen=True)
class PreparedChannel:
    """One channel, ready to be analysed.

    Attributes:
        recording: Its recording, with the stages and the settings.
        screened: Its usable time, spikes and zone.
        signal: Shape (n_samples,), in µV, downsampled and without mains. Straight lines replace
            its artefacts.
        sfreq: The sampling rate of `signal`, about 250 Hz.
        others: The spikes of the other channels.
        muscle: The muscle artefacts, by the name of the analysis that asked for them.
        mains: The mains frequency (Hz), or None if the signal holds none.
    """

    recording: Recording
    screened: ScreenedChannel
    signal: Floats
    sfreq: float
    others: SpikesElsewhere
    muscle: dict[str, Intervals]
    mains: float | None


@dataclass(frozen=True)
class ScreenedRecording:
    """A recording with what screening found on its channels.

    Attributes:
        recording: The recording, with the stages and the settings.
        screened: The analysed channels, by name.
        left_out: The reason why a channel was left out, by name.
        muscle: The muscle artefacts, by the name of the analysis that asked for them.
        mains: The mains frequency (Hz), or None if the signal holds none.
        staged: The spectrogram, and the epochs if the model staged them.
        cycles: The sleep cycles, as `staging.cycles.find_cycles` gives them.
        signals: The downsampled signals, in a scratch file.
        threads: The threads that a step may use.
    """

    recording: Recording
    screened: dict[str, ScreenedChannel]
    left_out: dict[str, str]
    muscle: dict[str, Intervals]
    mains: float | None
    staged: StagingResult
    cycles: pd.DataFrame
    signals: DownsampledSignals
    threads: Threads


@dataclass(frozen=True)
class ChannelResult:
    """What an analysis found on one channel.

    Attributes:
        value: The result, which stays in memory.
        bulk: Anything too large to stay in memory for every channel. It goes to a scratch file.
    """

    value: Any
    bulk: Any = None


@dataclass(frozen=True)
class StoredResult:
    """A `ChannelResult` as the recording step gets it: `load_bulk` reads its bulk back."""

    value: Any
    load_bulk: Callable[[], Any] | None = None


ChannelStep = Callable[[PreparedChannel], ChannelResult]
# One result per analysed channel, in the order of the montage.
ChannelResults = list[StoredResult]
