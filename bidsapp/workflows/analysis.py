"""All channels of one recording, each analysed on its own."""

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
from bidsapp.workflows.muscle import find_muscle
from bidsapp.workflows.processes import Helpers
from bidsapp.workflows.scratch import Scratch
from bidsapp.workflows.screening import Screened
from bidsapp.workflows.survey import survey

# The share of a recording's progress bar that the pass over its samples takes.
_SCAN_SHARE = 0.3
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

    screened: Screened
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
        reduced.scan(threads, lambda share: advance(_SCAN_SHARE * share))
        muscle = find_muscle(recording, reduced, settings, threads)

        def analyse(index: int) -> _Outcome | str:
            own = (channels[index], *reduced.channel(index))
            shared = (reduced.sfreq, excluded, muscle, mains, settings)
            outcome, search = helpers.run(_analyse_channel, *own, *shared)
            if search and not isinstance(outcome, str):
                outcome.kc[0] = replace(outcome.kc[0], load_search=scratch.keep(search))
            return outcome

        outcomes = threads.map(
            analyse, range(len(channels)), lambda s: advance(_SCAN_SHARE + (1 - _SCAN_SHARE) * s)
        )
    analysis = Analysis(mains, {}, left_out, [], [], muscle)
    for channel, outcome in zip(channels, outcomes, strict=True):
        if isinstance(outcome, str):
            left_out[channel.name] = outcome
        else:
            analysis.screened[channel.name] = outcome.screened
            analysis.kc += outcome.kc
            analysis.pac += outcome.pac
    if not analysis.screened:
        raise no_channel_error(list(left_out.values()), recording.samples.path)
    if left_out:
        notes.append(
            f"{len(left_out)} of {len(recording.channels)} channels were left out; "
            "the channel table gives the reasons."
        )
    return analysis


def _reopen(files: RecordingFiles, settings: Settings) -> Recording:
    # Being defined here, it also makes a helper import the analyses while the samples are scanned.
    return open_recording(files, settings)


def _analyse_channel(
    recording: Recording,
    channel: Channel,
    signal: Floats,
    dropouts: Intervals,
    sfreq: float,
    excluded: Intervals,
    muscle: Intervals,
    mains: float | None,
    settings: Settings,
) -> tuple[_Outcome | str, Search | None]:
    """Its results or why it is left out, and its search if that is needed later."""
    checked = screening.screen_channel(
        recording, channel, signal, sfreq, dropouts, excluded, settings
    )
    if isinstance(checked, str):
        return checked, None
    screened, signal = checked
    outcome, search = _Outcome(screened, [], []), None
    if "kc" in settings.analyses:
        searched, search = search_channel(recording, screened, signal, sfreq, mains, settings)
        outcome.kc.append(searched)
    if "pac" in settings.analyses:
        rows = coupling.channel_pac(recording, screened, signal, sfreq, muscle, mains, settings)
        outcome.pac.append(rows)
    return outcome, search
