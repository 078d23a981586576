"""All channels of one recording, screened and then analysed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from bidsapp.dataset.channels import Channel
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.recording import Recording, no_channel_error, open_recording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.kcomplex.detection import Search
from bidsapp.settings import Settings
from bidsapp.threads import Threads
from bidsapp.vocabulary import Floats, Intervals
from bidsapp.workflows import coupling, scan, screening
from bidsapp.workflows.kc_channels import SearchedChannel, search_channel
from bidsapp.workflows.muscle import find_muscle, muscle_scores
from bidsapp.workflows.pac_windows import PacChannel
from bidsapp.workflows.processes import Helpers
from bidsapp.workflows.scratch import Scratch
from bidsapp.workflows.screening import Screened
from bidsapp.workflows.survey import survey

# How far a recording's progress bar is after the pass over its samples, and after screening.
_SCANNED, _SCREENED = 0.3, 0.5
# With fewer samples in all, further processes would take longer to start than they save.
LEAST_FOR_HELPERS = 500_000_000
_Rows = dict[TableSpec, list[pd.DataFrame]]


@dataclass
class Analysis:
    """What the channels gave."""

    mains: float | None
    screened: dict[str, Screened]
    left_out: dict[str, str]
    pac: list[_Rows]
    kc: list[SearchedChannel]
    muscle: Intervals  # left out of PAC on every channel


@dataclass(frozen=True)
class _Outcome:
    """What one channel gave. A list is empty if its analysis was not asked for."""

    kc: list[SearchedChannel]
    pac: list[_Rows]


def analyse_channels(
    recording: Recording,
    settings: Settings,
    notes: list[str],
    scratch: Scratch,
    threads: Threads,
    advance: Callable[[float], None],
) -> Analysis:
    """Screen each channel, and run the analyses on it."""
    channels = [channel for channel in recording.channels if not channel.left_out]
    mains, noisy = survey(recording, channels, settings.artefacts, notes)
    channels = [channel for channel in channels if channel.name not in noisy]
    excluded = screening.time_near_seizures(recording, settings, notes)
    left_out = {c.name: c.left_out for c in recording.channels if c.left_out} | noisy
    if not channels:
        raise no_channel_error(list(left_out.values()), recording.samples.path)

    reduced = scan.ReducedSignals(recording.samples, channels, mains, settings.artefacts, scratch)
    is_large = recording.samples.n_samples * len(channels) >= LEAST_FOR_HELPERS
    reopen = partial(_reopen, recording.files, settings)
    with Helpers((threads.count - 1) * is_large, recording, reopen) as helpers:
        reduced.scan(threads, _within(advance, 0, _SCANNED))
        sfreq = reduced.sfreq

        def screen(index: int) -> tuple[Screened, Floats] | str:
            own = (channels[index], *reduced.channel(index))
            return helpers.run(_screen_channel, *own, sfreq, excluded, settings)

        # Every channel is screened before any is analysed, as each needs what the others show.
        checks = threads.map(screen, range(len(channels)), _within(advance, _SCANNED, _SCREENED))
        left_out |= {
            c.name: why for c, why in zip(channels, checks, strict=True) if isinstance(why, str)
        }
        passed = {index: own for index, own in enumerate(checks) if not isinstance(own, str)}
        if not passed:
            raise no_channel_error(list(left_out.values()), recording.samples.path)
        screened = {own.channel.name: own for own, _ in passed.values()}
        muscle = find_muscle(recording, [scores for _, scores in passed.values()], sfreq, settings)

        def analyse(index: int) -> _Outcome:
            others = screening.others_spikes(channels[index], screened.values())
            own = (passed[index][0], reduced.channel(index)[0], sfreq, others)
            outcome, search = helpers.run(_analyse_channel, *own, muscle, mains, settings)
            if search:
                outcome.kc[0] = replace(outcome.kc[0], load_search=scratch.keep(search))
            return outcome

        outcomes = threads.map(analyse, passed, _within(advance, _SCREENED, 1))
    if left_out:
        notes.append(
            f"{len(left_out)} of {len(recording.channels)} channels were left out; "
            "the channel table gives the reasons."
        )
    pac, kc = ([part for each in outcomes for part in getattr(each, n)] for n in ("pac", "kc"))
    return Analysis(mains, screened, left_out, pac, kc, muscle)


def _reopen(files: RecordingFiles, settings: Settings) -> Recording:
    # Being defined here, it also makes a helper import the analyses while the samples are scanned.
    return open_recording(files, settings)


def _within(advance: Callable[[float], None], start: float, stop: float) -> Callable[[float], None]:
    """Report a step's progress on its part of the bar."""
    return lambda share: advance(start + (stop - start) * share)


def _screen_channel(
    recording: Recording,
    channel: Channel,
    signal: Floats,
    dropouts: Intervals,
    sfreq: float,
    excluded: Intervals,
    settings: Settings,
) -> tuple[Screened, Floats] | str:
    """Screen a channel and score its fast activity, or say why it is left out."""
    found = screening.screen_channel(
        recording, channel, signal, sfreq, dropouts, excluded, settings
    )
    if isinstance(found, str):
        return found
    return found, muscle_scores(recording, found, signal, sfreq, settings)


def _analyse_channel(
    recording: Recording,
    screened: Screened,
    signal: Floats,
    sfreq: float,
    others: screening.OthersSpikes,
    muscle: Intervals,
    mains: float | None,
    settings: Settings,
) -> tuple[_Outcome, Search | None]:
    """Run the analyses on a channel; its search comes back too if that is needed later."""
    signal = screening.bridged(signal, sfreq, screened.spoiled)
    outcome, search = _Outcome([], []), None
    if "kc" in settings.analyses:
        searched, search = search_channel(
            recording, screened, signal, sfreq, others, mains, settings
        )
        outcome.kc.append(searched)
    if "pac" in settings.analyses:
        channel = PacChannel(recording, screened, signal, sfreq, others.near, mains, settings)
        outcome.pac.append(coupling.channel_pac(channel, muscle))
    return outcome, search
