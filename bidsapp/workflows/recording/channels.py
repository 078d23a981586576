"""All channels of one recording, screened and then analysed."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bidsapp.dataset.channels.channel import Channel
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.opening import no_channel_error
from bidsapp.dataset.recording import Recording, open_recording
from bidsapp.preprocessing import screening
from bidsapp.preprocessing.downsampling import DownsampledSignals
from bidsapp.preprocessing.muscle import fast_activity, find_muscle
from bidsapp.preprocessing.screening import ChannelResults, ChannelStep, Screened, ScreenedRecording
from bidsapp.preprocessing.spectrum_checks import check_spectra
from bidsapp.preprocessing.staging import channels_to_measure, stage_recording
from bidsapp.runtime.processes import Helpers
from bidsapp.runtime.scratch import Scratch
from bidsapp.runtime.threads import Threads
from bidsapp.settings import Settings
from bidsapp.staging.features import EPOCH, ChannelEpochs, count_epochs, measure_epochs
from bidsapp.vocabulary import Floats, Info, Intervals

# How far a recording's progress bar is after the pass over its samples, and after screening.
_READ, _SCREENED = 0.3, 0.5
# With fewer samples in all, further processes would take longer to start than they save.
LEAST_FOR_HELPERS = 500_000_000


class _Passed(NamedTuple):
    """A channel that passed screening, with what is needed of it to judge all channels together."""

    screened: Screened
    fast_activity: Floats | None
    epochs: ChannelEpochs | None


def analyse_channels(
    recording: Recording,
    steps: list[ChannelStep],
    with_muscle: bool,
    notes: list[str],
    scratch: Scratch,
    threads: Threads,
    advance: Callable[[float], None],
) -> tuple[ScreenedRecording, list[ChannelResults]]:
    """Screen every channel, then run each step on it; the results come per step."""
    channels, settings = recording.kept_channels, recording.settings
    mains, noisy = check_spectra(recording, channels, settings.artefacts, notes)
    channels = [channel for channel in channels if channel.name not in noisy]
    left_out = {c.name: c.left_out for c in recording.channels if c.left_out} | noisy
    if not channels:
        raise no_channel_error(list(left_out.values()), recording.samples.path)

    downsampled = DownsampledSignals(recording, channels, mains, scratch)
    is_large = recording.samples.n_samples * len(channels) >= LEAST_FOR_HELPERS
    reopen = partial(_reopen, recording.files, settings, steps)
    with Helpers((threads.count - 1) * is_large, recording, reopen) as helpers:
        downsampled.read_all(threads, _within(advance, 0, _READ))
        sfreq = downsampled.sfreq
        notes += downsampled.leave_out_steps(
            [run.onset for run in recording.night.runs[1:]] if recording.night else []
        )

        to_measure = channels_to_measure(recording, channels)

        def screen(index: int) -> _Passed | str:
            wanted = (with_muscle, channels[index].name in to_measure)
            own = (channels[index], *downsampled.channel(index))
            return helpers.run(_screen_channel, wanted, sfreq, *own)

        # Every channel is screened before any is analysed, as each needs what the others show.
        checks = threads.map(screen, range(len(channels)), _within(advance, _READ, _SCREENED))
        left_out |= {
            c.name: why for c, why in zip(channels, checks, strict=True) if isinstance(why, str)
        }
        passed = {index: own for index, own in enumerate(checks) if not isinstance(own, str)}
        if not passed:
            raise no_channel_error(list(left_out.values()), recording.samples.path)
        measured = [(own.screened.channel, own.epochs) for own in passed.values() if own.epochs]
        recording, staged = stage_recording(recording, measured, notes)
        screening.time_near_seizures(recording, notes)
        screened = {
            channels[index].name: screening.with_zone(recording, own.screened)
            for index, own in passed.items()
        }
        levels = [own.fast_activity for own in passed.values() if own.fast_activity is not None]
        muscle, indices = find_muscle(recording, levels, sfreq, threads), list(passed)
        del checks, passed, measured, levels

        def analyse(index: int) -> ChannelResults:
            others = screening.others_spikes(channels[index], screened.values())
            own = (screened[channels[index].name], downsampled.channel(index)[0], sfreq, others)
            found = helpers.run(_analyse_channel, (recording.stages, steps), *own, muscle, mains)
            return [(result, large and scratch.keep(large)) for result, large in found]

        outcomes = threads.map(analyse, indices, _within(advance, _SCREENED, 1))
    if left_out:
        notes.append(
            Info(
                f"{len(left_out)} of {len(recording.channels)} channels were left out; "
                "the channel table gives the reasons."
            )
        )
    whole = ScreenedRecording(
        recording, screened, left_out, muscle, mains, staged, downsampled, threads
    )
    return whole, list(map(list, zip(*outcomes, strict=True)))


def _reopen(files: RecordingFiles, settings: Settings, _steps: list[ChannelStep]) -> Recording:
    # Receiving the steps makes a helper import them while the samples are still being read.
    return open_recording(files, settings)


def _within(advance: Callable[[float], None], start: float, stop: float) -> Callable[[float], None]:
    """Report a step's progress on its part of the bar."""
    return lambda share: advance(start + (stop - start) * share)


def _screen_channel(
    recording: Recording, wanted: tuple[bool, bool], sfreq: float, channel: Channel, *loaded: Any
) -> _Passed | str:
    """Screen a channel, and measure its fast activity and its epochs where they are `wanted`."""
    signal, dropouts = loaded
    found = screening.screen_channel(recording, channel, signal, dropouts, sfreq)
    if isinstance(found, str):
        return found
    onsets = EPOCH * np.arange(count_epochs(recording.samples.duration))
    return _Passed(
        found,
        fast_activity(found, signal, sfreq) if wanted[0] else None,
        measure_epochs(signal, sfreq, found.usable, found.spike_times, onsets)
        if wanted[1]
        else None,
    )


def _analyse_channel(
    recording: Recording,
    task: tuple[dict[str, Intervals], list[ChannelStep]],
    screened: Screened,
    signal: Floats,
    *rest: Any,
) -> list[tuple[Any, Any]]:
    """Run each step on one channel. `rest` are the remaining fields of a PreparedChannel."""
    # A helper opened the recording before the model staged it.
    stages, steps = task
    signal = screening.bridged(signal, rest[0], screened.spoiled)
    prepared = screening.PreparedChannel(recording.with_stages(stages), screened, signal, *rest)
    return [step(prepared) for step in steps]
