"""The single pass over a recording's samples, which downsamples every channel for the detectors."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bidsapp.dataset.channels.channel import Channel
from bidsapp.dataset.formats.signal_file import Samples
from bidsapp.dataset.recording import Recording
from bidsapp.runtime.scratch import Scratch
from bidsapp.runtime.threads import Threads
from bidsapp.settings import ArtefactSettings
from bidsapp.signal import intervals
from bidsapp.signal.artefacts import bridge, constant_runs, dropout_runs
from bidsapp.signal.downsampling import Downsampler, Part
from bidsapp.vocabulary import Floats, Intervals

# A thread reads about this many values at once. The size decides only how many channels are read
# together, and not where the time is cut, so it changes no result.
BLOCK_VALUES = 32_000_000
# Downsampled signals are stored as float32.
_BYTES_PER_SAMPLE = 4
# Where two runs meet, a change is a jump if it is this many times any other change within a second.
_MIN_JUMP_RATIO = 2.0
# This much time (s) is excluded on each side of a jump.
_JUMP_MARGIN = 1.0


class _Block(NamedTuple):
    """What one thread reads at once: one part of the time, on several channels."""

    channel_indices: range
    part: Part


def read_channels(
    samples: Samples, channels: Sequence[Channel], start: int, stop: int, settings: ArtefactSettings
) -> Iterator[tuple[Floats, Intervals]]:
    """Read channels at the recording's own sampling rate, and interpolate over their dropouts.

    Args:
        samples: The recording's signal file.
        channels: The channels. One with two inputs is the first minus the second.
        start: The first sample to read.
        stop: The sample after the last.
        settings: They say what is flat or clipped.

    Yields:
        For each channel, its signal, shape (stop - start,), in µV, and its dropouts, in samples
        counted from `start`.
    """
    labels = list(dict.fromkeys(label for channel in channels for label in channel.inputs))
    signal_of = samples.fetch(labels, start, stop)

    # Neighbouring pairs share a contact, so the last two contacts are remembered.
    @lru_cache(2)
    def read_contact(label: str) -> tuple[Floats, Intervals]:
        signal = signal_of(label)
        return signal, constant_runs(signal, samples.sfreq, settings)

    for channel in channels:
        # A pair is lost where either contact is flat, as it would show the other contact alone.
        signals, flat_runs = zip(*map(read_contact, channel.inputs), strict=True)
        signal = signals[0]
        if len(signals) > 1:
            with np.errstate(invalid="ignore"):
                signal = signal - signals[1]
        dropouts = intervals.union(*flat_runs, dropout_runs(signal, samples.sfreq, settings))
        if len(dropouts):
            signal = bridge(signal, intervals.to_mask(dropouts, 1, len(signal)))
        yield signal, dropouts


class DownsampledSignals:
    """A recording's channels at about 250 Hz, in µV and without mains.

    They are kept in a scratch file, because a whole night does not fit in memory. Call `read_all`
    before loading any.

    Attributes:
        sfreq: The sampling rate (Hz) after downsampling.
    """

    def __init__(
        self, recording: Recording, channels: list[Channel], mains: float | None, scratch: Scratch
    ) -> None:
        self._samples = recording.samples
        self._settings = recording.settings.artefacts
        self._channels = channels
        self._scratch = scratch
        self._downsampler = Downsampler(self._samples.sfreq, mains)
        self.sfreq = self._downsampler.sfreq
        self._n_samples = math.ceil(self._samples.n_samples / self._downsampler.step)
        self._offsets = [scratch.reserve(_BYTES_PER_SAMPLE * self._n_samples) for _ in channels]
        self._dropouts: list[list[Intervals]] = [[] for _ in channels]

    def read_all(self, threads: Threads, advance: Callable[[float], None]) -> None:
        """Downsample every channel into the scratch file. `advance` gets the share that is done."""
        indices = range(len(self._channels))
        samples_per_part = self._downsampler.length + 2 * self._downsampler.overlap
        channels_per_block = max(1, BLOCK_VALUES // samples_per_part)
        blocks = [
            _Block(indices[first : first + channels_per_block], part)
            for part in self._downsampler.parts(self._samples.n_samples)
            for first in indices[::channels_per_block]
        ]
        threads.map(self._downsample_block, blocks, advance)

    def exclude_jumps(self, joins: list[float]) -> list[str]:
        """Add a dropout wherever a channel jumps between two runs.

        Args:
            joins: The times (s) at which one run follows another.

        Returns:
            A warning if there was any jump.
        """
        samples = self._samples
        one_second = round(samples.sfreq)
        n_jumps = 0
        for time in joins:
            join = round(time * samples.sfreq)
            start = max(join - one_second, 0)
            stop = min(join + one_second, samples.n_samples)
            signals = read_channels(samples, self._channels, start, stop, self._settings)
            for index, (signal, _dropouts) in enumerate(signals):
                changes = np.abs(np.diff(signal))
                at_join = join - start - 1
                if changes[at_join] > _MIN_JUMP_RATIO * np.delete(changes, at_join).max(initial=0):
                    excluded = np.array([[time - _JUMP_MARGIN, time + _JUMP_MARGIN]])
                    self._dropouts[index].append(excluded)
                    n_jumps += 1
        if not n_jumps:
            return []
        return [f"Signals jump where runs meet, in {n_jumps} places that were left out."]

    def channel(self, index: int) -> tuple[Floats, Intervals]:
        """Load a channel's whole signal, shape (n_samples,), and its dropouts (s)."""
        return self._load(index, 0, self._n_samples), intervals.union(*self._dropouts[index])

    def excerpt(self, name: str, start: int, stop: int) -> Floats:
        """Load a channel's samples from `start` to `stop`, counted at the downsampled rate.

        Beyond the ends of the recording, the first or the last value is repeated.
        """
        index = [channel.name for channel in self._channels].index(name)
        first = max(start, 0)
        last = min(stop, self._n_samples)
        return np.pad(self._load(index, first, last), (first - start, stop - last), "edge")

    def _load(self, index: int, start: int, stop: int) -> Floats:
        offset = self._offsets[index] + _BYTES_PER_SAMPLE * start
        return self._scratch.read(offset, _BYTES_PER_SAMPLE * (stop - start)).view(np.float32)

    def _downsample_block(self, block: _Block) -> None:
        read, core = block.part
        core_start, _core_stop = core
        first_output = (read.start + core_start) // self._downsampler.step
        channels = [self._channels[index] for index in block.channel_indices]
        signals = read_channels(self._samples, channels, read.start, read.stop, self._settings)
        for index, (signal, dropouts) in zip(block.channel_indices, signals, strict=True):
            downsampled = np.ascontiguousarray(self._downsampler.downsample_part(signal, core))
            offset = self._offsets[index] + _BYTES_PER_SAMPLE * first_output
            self._scratch.write(offset, downsampled.data)
            if len(dropouts):
                in_core = intervals.intersect(dropouts, intervals.union(core)) + read.start
                self._dropouts[index].append(in_core / self._samples.sfreq)
