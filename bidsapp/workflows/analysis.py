"""All channels of one recording, each analysed on its own."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from bidsapp.dataset.recording import Recording, no_channel_error
from bidsapp.derivatives.schema import TableSpec
from bidsapp.settings import Settings
from bidsapp.threads import Threads
from bidsapp.workflows import coupling, scan, screening
from bidsapp.workflows.kc_channels import SearchedChannel, search_channel
from bidsapp.workflows.scratch import Scratch
from bidsapp.workflows.screening import Screened
from bidsapp.workflows.survey import survey

# The share of a recording's progress bar that the pass over its samples takes.
_SCAN_SHARE = 0.3
_Rows = dict[TableSpec, list[pd.DataFrame]]


@dataclass
class Analysis:
    """What the channels gave."""

    mains: float | None
    screened: dict[str, Screened]
    left_out: dict[str, str]
    pac: list[_Rows]
    kc: list[SearchedChannel]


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
    analysis = Analysis(mains, {}, left_out, [], [])

    reduced = scan.ReducedSignals(recording.samples, channels, mains, settings.artefacts, scratch)
    reduced.scan(threads, lambda share: advance(_SCAN_SHARE * share))

    def analyse(index: int) -> str | tuple[Screened, list[SearchedChannel], list[_Rows]]:
        signal, dropouts = reduced.channel(index)
        outcome = screening.screen_channel(
            recording, channels[index], signal, reduced.sfreq, dropouts, excluded, settings
        )
        if isinstance(outcome, str):
            return outcome
        (screened, signal), kc, pac = outcome, [], []
        if "kc" in settings.analyses:
            kc.append(
                search_channel(recording, screened, signal, reduced.sfreq, mains, settings, scratch)
            )
        if "pac" in settings.analyses:
            pac.append(coupling.channel_pac(recording, screened, mains, settings))
        return screened, kc, pac

    outcomes = threads.map(
        analyse, range(len(channels)), lambda s: advance(_SCAN_SHARE + (1 - _SCAN_SHARE) * s)
    )
    for channel, outcome in zip(channels, outcomes, strict=True):
        if isinstance(outcome, str):
            left_out[channel.name] = outcome
        else:
            analysis.screened[channel.name] = outcome[0]
            analysis.kc += outcome[1]
            analysis.pac += outcome[2]
    if not analysis.screened:
        raise no_channel_error(list(left_out.values()), recording.samples.path)
    if left_out:
        notes.append(
            f"{len(left_out)} of {len(recording.channels)} channels were left out; "
            "the channel table gives the reasons."
        )
    return analysis
