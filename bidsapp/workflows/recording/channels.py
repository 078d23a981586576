"""All channels of one recording, screened and then analysed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bidsapp.analyses.declared import requested
from bidsapp.dataset.channels.channel import Channel
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.opening import no_channel_error
from bidsapp.dataset.recording import MarkReader, Recording, open_recording
from bidsapp.preprocessing import screening
from bidsapp.preprocessing.channel_steps import (
    ChannelResult,
    ChannelResults,
    ChannelStep,
    PreparedChannel,
    ScreenedRecording,
    StoredResult,
)
from bidsapp.preprocessing.cycles import cycles_of
from bidsapp.preprocessing.downsampling import DownsampledSignals
from bidsapp.preprocessing.muscle import fast_activity, find_muscle
from bidsapp.preprocessing.screening import ScreenedChannel, SpikesElsewhere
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


@dataclass(frozen=True)
class _PassedChannel:
    """A channel that passed screening, with what is needed to judge all channels together."""

    screened: ScreenedChannel
    fast_activity: Floats | None
    epochs: ChannelEpochs | None


def analyse_channels(
    recording: Recording,
    mark_readers: list[MarkReader],
    notes: list[str],
    scratch: Scratch,
    threads: Threads,
    advance: Callable[[float], None],
) -> tuple[ScreenedRecording, dict[str, ChannelResults]]:
    """Screen every channel, then run the channel step of every requested analysis on it.

    `mark_readers` are those with which the recording was opened, and `advance` gets the share of
    the work that is done. The results come by the name of their analysis.
    """
    settings = recording.settings
    analyses = requested(settings)
    steps = {analysis.name: analysis.participant.channel_step for analysis in analyses}
    muscle_searches = {
        analysis.name: analysis.participant.muscle_search(settings)
        for analysis in analyses
        if analysis.participant.muscle_search
    }

    # 1. Find the mains frequency, and leave out the contacts that record only noise.
    mains, noisy = check_spectra(recording, recording.kept_channels, settings.artefacts, notes)
    channels = [channel for channel in recording.kept_channels if channel.name not in noisy]
    left_out = {
        channel.name: channel.left_out for channel in recording.channels if channel.left_out
    }
    left_out |= noisy
    if not channels:
        raise no_channel_error(list(left_out.values()), recording.samples.path)

    downsampled = DownsampledSignals(recording, channels, mains, scratch)
    is_large = recording.samples.n_samples * len(channels) >= LEAST_FOR_HELPERS
    n_helpers = threads.count - 1 if is_large else 0
    reopen = partial(_reopen, recording.files, settings, mark_readers, steps)
    with Helpers(n_helpers, recording, reopen) as helpers:
        # 2. Read the samples once, into a scratch file of downsampled channels.
        downsampled.read_all(threads, _within(advance, 0, _READ))
        later_runs = recording.night.runs[1:] if recording.night else []
        notes += downsampled.exclude_jumps([run.onset for run in later_runs])

        # 3. Screen every channel before any is analysed, as an analysis needs what others show.
        for_staging = channels_to_measure(recording, channels)

        def screen(index: int) -> _PassedChannel | str:
            signal, dropouts = downsampled.channel(index)
            return helpers.run(
                partial(
                    _screen_channel,
                    channel=channels[index],
                    signal=signal,
                    dropouts=dropouts,
                    sfreq=downsampled.sfreq,
                    with_fast_activity=bool(muscle_searches),
                    with_epochs=channels[index].name in for_staging,
                )
            )

        outcomes = threads.map(screen, range(len(channels)), _within(advance, _READ, _SCREENED))
        passed: dict[int, _PassedChannel] = {}
        for index, outcome in enumerate(outcomes):
            if isinstance(outcome, str):
                left_out[channels[index].name] = outcome
            else:
                passed[index] = outcome
        if not passed:
            raise no_channel_error(list(left_out.values()), recording.samples.path)

        # 4. Find what needs all channels: the stages, and with those the zones and the muscle.
        epochs = [
            (found.screened.channel, found.epochs) for found in passed.values() if found.epochs
        ]
        recording, staged = stage_recording(recording, epochs, notes)
        screening.time_near_seizures(recording, notes)
        screened = {
            channels[index].name: screening.with_zone(recording, found.screened)
            for index, found in passed.items()
        }
        levels = [
            found.fast_activity for found in passed.values() if found.fast_activity is not None
        ]
        muscle = {
            name: find_muscle(recording, search, levels, downsampled.sfreq, threads)
            for name, search in muscle_searches.items()
        }
        indices = list(passed)
        del outcomes, passed, epochs, levels

        # 5. Analyse the channels.
        def analyse(index: int) -> dict[str, StoredResult]:
            signal, _dropouts = downsampled.channel(index)
            results = helpers.run(
                partial(
                    _analyse_channel,
                    stages=recording.stages,
                    steps=steps,
                    screened=screened[channels[index].name],
                    signal=signal,
                    sfreq=downsampled.sfreq,
                    others=screening.spikes_elsewhere(channels[index], screened.values()),
                    muscle=muscle,
                    mains=mains,
                )
            )
            return {name: _stored(result, scratch) for name, result in results.items()}

        by_channel = threads.map(analyse, indices, _within(advance, _SCREENED, 1))
    if left_out:
        notes.append(
            Info(
                f"{len(left_out)} of {len(recording.channels)} channels were left out; "
                "the channel table gives the reasons."
            )
        )
    screened_recording = ScreenedRecording(
        recording=recording,
        screened=screened,
        left_out=left_out,
        muscle=muscle,
        mains=mains,
        staged=staged,
        cycles=cycles_of(recording),
        signals=downsampled,
        threads=threads,
    )
    return screened_recording, {name: [results[name] for results in by_channel] for name in steps}


def _reopen(
    files: RecordingFiles,
    settings: Settings,
    mark_readers: list[MarkReader],
    _steps: dict[str, ChannelStep],
) -> Recording:
    # Receiving the steps makes a helper process import them while the samples are still being read.
    return open_recording(files, settings, mark_readers)


def _within(advance: Callable[[float], None], start: float, stop: float) -> Callable[[float], None]:
    """Report a step's progress on its part of the bar."""
    return lambda share: advance(start + (stop - start) * share)


def _stored(result: ChannelResult, scratch: Scratch) -> StoredResult:
    if result.bulk is None:
        return StoredResult(result.value)
    return StoredResult(result.value, load_bulk=scratch.keep(result.bulk))


def _screen_channel(
    recording: Recording,
    *,
    channel: Channel,
    signal: Floats,
    dropouts: Intervals,
    sfreq: float,
    with_fast_activity: bool,
    with_epochs: bool,
) -> _PassedChannel | str:
    """Screen one downsampled channel (µV), or return the reason why it is left out."""
    screened = screening.screen_channel(recording, channel, signal, dropouts, sfreq)
    if isinstance(screened, str):
        return screened
    levels = epochs = None
    if with_fast_activity:
        levels = fast_activity(screened, signal, sfreq)
    if with_epochs:
        onsets = EPOCH * np.arange(count_epochs(recording.samples.duration))
        epochs = measure_epochs(signal, sfreq, screened.usable, screened.spike_times, onsets)
    return _PassedChannel(screened, fast_activity=levels, epochs=epochs)


def _analyse_channel(
    recording: Recording,
    *,
    stages: dict[str, Intervals],
    steps: dict[str, ChannelStep],
    screened: ScreenedChannel,
    signal: Floats,
    sfreq: float,
    others: SpikesElsewhere,
    muscle: dict[str, Intervals],
    mains: float | None,
) -> dict[str, ChannelResult]:
    """Run the step of every analysis on one downsampled channel (µV)."""
    prepared = PreparedChannel(
        # A helper process opened the recording before the model staged it.
        recording=recording.with_stages(stages),
        screened=screened,
        signal=screening.bridged(signal, sfreq, screened.spoiled),
        sfreq=sfreq,
        others=others,
        muscle=muscle,
        mains=mains,
    )
    return {name: step(prepared) for name, step in steps.items()}
