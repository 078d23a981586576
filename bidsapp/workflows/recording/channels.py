"""All channels of one recording, screened and then analysed."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bidsapp.dataset.channels.channel import Channel
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.opening import no_channel_error
from bidsapp.dataset.recording import Recording, open_recording
from bidsapp.preprocessing import screening
from bidsapp.preprocessing.downsampling import DownsampledSignals
from bidsapp.preprocessing.muscle import find_muscle, muscle_scores
from bidsapp.preprocessing.screening import ChannelResults, ChannelStep, Screened, ScreenedRecording
from bidsapp.preprocessing.spectrum_checks import check_spectra
from bidsapp.runtime.processes import Helpers
from bidsapp.runtime.scratch import Scratch
from bidsapp.runtime.threads import Threads
from bidsapp.settings import Settings
from bidsapp.vocabulary import Floats

# How far a recording's progress bar is after the pass over its samples, and after screening.
_READ, _SCREENED = 0.3, 0.5
# With fewer samples in all, further processes would take longer to start than they save.
LEAST_FOR_HELPERS = 500_000_000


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
    screening.time_near_seizures(recording, notes)
    left_out = {c.name: c.left_out for c in recording.channels if c.left_out} | noisy
    if not channels:
        raise no_channel_error(list(left_out.values()), recording.samples.path)

    downsampled = DownsampledSignals(recording, channels, mains, scratch)
    is_large = recording.samples.n_samples * len(channels) >= LEAST_FOR_HELPERS
    reopen = partial(_reopen, recording.files, settings, steps)
    with Helpers((threads.count - 1) * is_large, recording, reopen) as helpers:
        downsampled.read_all(threads, _within(advance, 0, _READ))
        sfreq = downsampled.sfreq

        def screen(index: int) -> tuple[Screened, Floats] | str:
            own = (channels[index], *downsampled.channel(index))
            return helpers.run(_screen_channel, with_muscle, sfreq, *own)

        # Every channel is screened before any is analysed, as each needs what the others show.
        checks = threads.map(screen, range(len(channels)), _within(advance, _READ, _SCREENED))
        left_out |= {
            c.name: why for c, why in zip(channels, checks, strict=True) if isinstance(why, str)
        }
        passed = {index: own for index, own in enumerate(checks) if not isinstance(own, str)}
        if not passed:
            raise no_channel_error(list(left_out.values()), recording.samples.path)
        screened = {own.channel.name: own for own, _ in passed.values()}
        muscle = find_muscle(recording, [scores for _, scores in passed.values()], sfreq)

        def analyse(index: int) -> ChannelResults:
            others = screening.others_spikes(channels[index], screened.values())
            own = (passed[index][0], downsampled.channel(index)[0], sfreq, others, muscle, mains)
            found = helpers.run(_analyse_channel, steps, *own)
            return [(result, large and scratch.keep(large)) for result, large in found]

        outcomes = threads.map(analyse, passed, _within(advance, _SCREENED, 1))
    if left_out:
        notes.append(
            f"{len(left_out)} of {len(recording.channels)} channels were left out; "
            "the channel table gives the reasons."
        )
    whole = ScreenedRecording(recording, screened, left_out, muscle, mains, threads)
    return whole, list(map(list, zip(*outcomes, strict=True)))


def _reopen(files: RecordingFiles, settings: Settings, _steps: list[ChannelStep]) -> Recording:
    # Receiving the steps makes a helper import them while the samples are still being read.
    return open_recording(files, settings)


def _within(advance: Callable[[float], None], start: float, stop: float) -> Callable[[float], None]:
    """Report a step's progress on its part of the bar."""
    return lambda share: advance(start + (stop - start) * share)


def _screen_channel(
    recording: Recording, with_muscle: bool, sfreq: float, channel: Channel, *loaded: Any
) -> tuple[Screened, Floats] | str:
    """Screen a loaded signal with its dropouts and score its muscle, or say why it is left out."""
    signal, dropouts = loaded
    found = screening.screen_channel(recording, channel, signal, dropouts, sfreq)
    if isinstance(found, str):
        return found
    return found, muscle_scores(recording, found, signal, sfreq) if with_muscle else np.empty(0)


def _analyse_channel(
    recording: Recording, steps: list[ChannelStep], screened: Screened, signal: Floats, *rest: Any
) -> list[tuple[Any, Any]]:
    """Run each step on one channel. `rest` are the remaining fields of a PreparedChannel."""
    signal = screening.bridged(signal, rest[0], screened.spoiled)
    return [step(screening.PreparedChannel(recording, screened, signal, *rest)) for step in steps]
