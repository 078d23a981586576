"""The one pass over a recording's samples, which downsamples each channel for the detectors."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from bidsapp.dataset.channels.channel import Channel
from bidsapp.dataset.formats.signal_file import Samples
from bidsapp.dataset.recording import Recording
from bidsapp.runtime.scratch import Scratch
from bidsapp.runtime.threads import Threads
from bidsapp.settings import ArtefactSettings
from bidsapp.signal import intervals
from bidsapp.signal.artefacts import bridge, constant_runs, dropout_runs
from bidsapp.signal.downsampling import Downsampler
from bidsapp.vocabulary import Floats, Intervals

# A block is a part of the time, on as many channels as make about this many values. The parts lie
# on a fixed grid, so this size changes no result.
BLOCK_VALUES = 32_000_000
# A jump at a join is this many times any other within a second, and spoils this much each way (s).
_STEP, _AT_STEP = 2.0, 1.0


def read_channels(
    samples: Samples, channels: Sequence[Channel], start: int, stop: int, settings: ArtefactSettings
) -> Iterator[tuple[Floats, Intervals]]:
    """Read each channel's bipolar signal with its dropouts bridged, and those in samples."""
    labels = list(dict.fromkeys(label for channel in channels for label in channel.inputs))
    row_of = samples.fetch(labels, start, stop)

    # Neighbouring pairs share a contact.
    @lru_cache(2)
    def contact(label: str) -> tuple[Floats, Intervals]:
        signal = row_of(label)
        return signal, constant_runs(signal, samples.sfreq, settings)

    for channel in channels:
        # A pair is lost where either contact is flat: the difference would be the other alone.
        (signal, *other), flat = zip(*map(contact, channel.inputs), strict=True)
        with np.errstate(invalid="ignore"):
            signal = signal - other[0] if other else signal
        lost = intervals.union(*flat, dropout_runs(signal, samples.sfreq, settings))
        yield bridge(signal, intervals.to_mask(lost, 1, len(signal))) if len(lost) else signal, lost


class DownsampledSignals:
    """All channels at about 250 Hz. They wait in a scratch file, as a night outgrows memory."""

    def __init__(
        self, recording: Recording, channels: list[Channel], mains: float | None, scratch: Scratch
    ) -> None:
        self._samples = samples = recording.samples
        self._channels, self._settings = channels, recording.settings.artefacts
        self._sampler, self._scratch = Downsampler(samples.sfreq, mains), scratch
        self.sfreq = self._sampler.sfreq
        self._n_bytes = 4 * math.ceil(samples.n_samples / self._sampler.step)
        self._places = [scratch.reserve(self._n_bytes) for _ in channels]
        self._dropouts: list[list[Intervals]] = [[] for _ in channels]

    def read_all(self, threads: Threads, advance: Callable[[float], None]) -> None:
        """Read the whole recording once, and downsample each channel into the scratch file."""
        sampler, numbers = self._sampler, range(len(self._channels))
        size = max(1, BLOCK_VALUES // (sampler.length + 2 * sampler.overlap))
        blocks = [
            (numbers[first : first + size], *part)
            for part in sampler.parts(self._samples.n_samples)
            for first in numbers[::size]
        ]
        threads.map(lambda block: self._downsample(*block), blocks, advance)

    def leave_out_steps(self, joins: list[float]) -> list[str]:
        """Count it as a dropout where a channel jumps as one run follows another, and warn."""
        samples, n_steps = self._samples, 0
        for time in joins:
            at, reach = round(time * samples.sfreq), round(samples.sfreq)
            start, stop = max(at - reach, 0), min(at + reach, samples.n_samples)
            pieces = read_channels(samples, self._channels, start, stop, self._settings)
            for index, (signal, _) in enumerate(pieces):
                changes = np.abs(np.diff(signal))
                if changes[at - start - 1] > _STEP * np.delete(changes, at - start - 1).max(
                    initial=0
                ):
                    self._dropouts[index].append(np.array([[time - _AT_STEP, time + _AT_STEP]]))
                    n_steps += 1
        return [f"Signals jump where runs meet, in {n_steps} places that were left out."] * bool(
            n_steps
        )

    def channel(self, index: int) -> tuple[Floats, Intervals]:
        """Load one whole downsampled channel and its dropouts."""
        signal = self._scratch.read(self._places[index], self._n_bytes).view(np.float32)
        return signal, intervals.union(*self._dropouts[index])

    def excerpt(self, name: str, start: int, stop: int) -> Floats:
        """Load part of a downsampled channel, level beyond the recording's ends."""
        place = self._places[[channel.name for channel in self._channels].index(name)]
        first, last = max(start, 0), min(stop, self._n_bytes // 4)
        held = self._scratch.read(place + 4 * first, 4 * (last - first)).view(np.float32)
        return np.pad(held, (first - start, stop - last), "edge")

    def _downsample(self, numbers: range, read: slice, own: tuple[int, int]) -> None:
        channels, start = [self._channels[index] for index in numbers], read.start + own[0]
        pieces = read_channels(self._samples, channels, read.start, read.stop, self._settings)
        for index, (signal, lost) in zip(numbers, pieces, strict=True):
            part = np.ascontiguousarray(self._sampler.downsample_part(signal, own))
            self._scratch.write(self._places[index] + 4 * (start // self._sampler.step), part.data)
            if len(lost):
                runs = intervals.intersect(lost, intervals.union(own)) + read.start
                self._dropouts[index].append(runs / self._samples.sfreq)
