"""One pass over a recording's samples, in blocks, that reduces each channel for the detectors."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from bidsapp.dataset.channels import Channel
from bidsapp.dataset.signal_file import Samples
from bidsapp.settings import ArtefactSettings
from bidsapp.signal import intervals
from bidsapp.signal.artefacts import bridge, find_dropouts
from bidsapp.signal.reduction import Reducer
from bidsapp.threads import Threads
from bidsapp.vocabulary import Floats, Intervals, Mask
from bidsapp.workflows.scratch import Scratch

# A block is a part of the time, on as many channels as make about this many values. The parts lie
# on a fixed grid, so this size changes no result.
BLOCK_VALUES = 32_000_000


def read_channels(
    samples: Samples, channels: Sequence[Channel], start: int, stop: int, settings: ArtefactSettings
) -> Iterator[tuple[Floats, Mask]]:
    """Each channel's bipolar signal with its dropouts bridged, and where those are."""
    labels = list(dict.fromkeys(label for channel in channels for label in channel.inputs))
    row_of = samples.fetch(labels, start, stop)

    # Neighbouring pairs share a contact.
    @lru_cache(2)
    def contact(label: str) -> tuple[Floats, Mask]:
        signal = row_of(label)
        return signal, find_dropouts(signal, samples.sfreq, settings)

    for channel in channels:
        signal, lost = contact(channel.inputs[0])
        if len(channel.inputs) == 2:
            other, also_lost = contact(channel.inputs[1])
            with np.errstate(invalid="ignore"):
                signal = signal - other
            # A pair is lost where either contact is: the difference would be the other alone.
            lost = lost | also_lost | find_dropouts(signal, samples.sfreq, settings)
        yield bridge(signal, lost), lost


class ReducedSignals:
    """All channels at about 250 Hz. They wait in a scratch file, as a night outgrows memory."""

    def __init__(
        self,
        samples: Samples,
        channels: Sequence[Channel],
        mains: float | None,
        settings: ArtefactSettings,
        scratch: Scratch,
    ) -> None:
        self._samples, self._channels, self._settings = samples, channels, settings
        self._reducer, self._scratch = Reducer(samples.sfreq, mains), scratch
        self.sfreq = self._reducer.sfreq
        self._n_bytes = 4 * math.ceil(samples.n_samples / self._reducer.step)
        self._places = [scratch.reserve(self._n_bytes) for _ in channels]
        self._dropouts: list[list[Intervals]] = [[] for _ in channels]

    def scan(self, threads: Threads, advance: Callable[[float], None]) -> None:
        """Read the recording."""
        reducer, numbers = self._reducer, range(len(self._channels))
        size = max(1, BLOCK_VALUES // (reducer.length + 2 * reducer.overlap))
        blocks = [
            (numbers[first : first + size], *part)
            for part in reducer.parts(self._samples.n_samples)
            for first in numbers[::size]
        ]
        threads.map(lambda block: self._reduce(*block), blocks, advance)

    def channel(self, index: int) -> tuple[Floats, Intervals]:
        """One whole channel and its dropouts."""
        signal = self._scratch.read(self._places[index], self._n_bytes).view(np.float32)
        return signal, intervals.union(*self._dropouts[index])

    def _reduce(self, numbers: range, read: slice, own: tuple[int, int]) -> None:
        channels, start = [self._channels[index] for index in numbers], read.start + own[0]
        pieces = read_channels(self._samples, channels, read.start, read.stop, self._settings)
        for index, (signal, lost) in zip(numbers, pieces, strict=True):
            reduced = np.ascontiguousarray(self._reducer.reduce_part(signal, own))
            self._scratch.write(
                self._places[index] + 4 * (start // self._reducer.step), reduced.data
            )
            if lost.any():
                runs = intervals.true_runs(lost[slice(*own)]) + start
                self._dropouts[index].append(runs / self._samples.sfreq)
