"""One pass over a recording's samples, in blocks, that reduces each channel for the detectors."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import IO

import numpy as np

from bidsapp.dataset.channels import Channel
from bidsapp.dataset.signal_file import Samples
from bidsapp.settings import ArtefactSettings
from bidsapp.signal import intervals
from bidsapp.signal.artefacts import bridge, find_dropouts
from bidsapp.signal.filters import reduce_rate, reduction_step
from bidsapp.vocabulary import Floats, Intervals, Mask

# A block holds about this many values over all channels, 128 MB as read.
BLOCK_VALUES = 16_000_000
_BLOCK_SECONDS = (10.0, 600.0)
# Each block is read with this much of its neighbours, for the filters to settle in (s).
_OVERLAP = 3.0


def read_channels(
    samples: Samples, channels: Sequence[Channel], start: int, stop: int, settings: ArtefactSettings
) -> Iterator[tuple[Floats, Mask]]:
    """Each channel's bipolar signal with its dropouts bridged, and where those are."""
    labels = list(dict.fromkeys(label for channel in channels for label in channel.inputs))
    block = dict(zip(labels, samples.read(labels, start, stop), strict=True))
    # A pair is lost where either contact is: the difference would be the other contact alone.
    dropouts = {label: find_dropouts(block[label], samples.sfreq, settings) for label in labels}
    for channel in channels:
        signal, lost = block[channel.inputs[0]], dropouts[channel.inputs[0]]
        if len(channel.inputs) == 2:
            with np.errstate(invalid="ignore"):
                signal = signal - block[channel.inputs[1]]
            lost = lost | dropouts[channel.inputs[1]]
            lost |= find_dropouts(signal, samples.sfreq, settings)
        yield bridge(signal, lost), lost


class ReducedSignals:
    """All channels at about 250 Hz. They wait in a scratch file, as a night outgrows memory."""

    def __init__(
        self,
        samples: Samples,
        channels: Sequence[Channel],
        mains: float | None,
        settings: ArtefactSettings,
        scratch: IO[bytes],
        advance: Callable[[float], None],
    ) -> None:
        step = reduction_step(samples.sfreq)
        self.sfreq = samples.sfreq / step
        self._length = math.ceil(samples.n_samples / step)
        self._scratch = scratch
        self._dropouts: list[list[Intervals]] = [[] for _ in channels]

        n_inputs = len({label for channel in channels for label in channel.inputs})
        seconds = np.clip(BLOCK_VALUES / n_inputs / samples.sfreq, *_BLOCK_SECONDS)
        # Whole multiples of the step keep every block on one grid of reduced samples.
        size, overlap = (math.ceil(span * self.sfreq) * step for span in (seconds, _OVERLAP))
        for start in range(0, samples.n_samples, size):
            stop = min(start + size, samples.n_samples)
            first, last = max(start - overlap, 0), min(stop + overlap, samples.n_samples)
            own = slice((start - first) // step, math.ceil((stop - first) / step))
            pieces = read_channels(samples, channels, first, last, settings)
            for index, (signal, lost) in enumerate(pieces):
                self._seek(index, start // step)
                scratch.write(reduce_rate(signal, samples.sfreq, mains)[own].astype("f4").data)
                runs = intervals.true_runs(lost[start - first : stop - first]) + start
                self._dropouts[index].append(runs / samples.sfreq)
            advance(stop / samples.n_samples)

    def channel(self, index: int) -> tuple[Floats, Intervals]:
        """One whole channel and its dropouts."""
        self._seek(index, 0)
        signal = np.frombuffer(self._scratch.read(4 * self._length), dtype="f4")
        return signal, intervals.union(*self._dropouts[index])

    def _seek(self, index: int, sample: int) -> None:
        self._scratch.seek(4 * (index * self._length + sample))
