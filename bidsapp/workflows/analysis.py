"""All channels of one recording, each analysed on its own."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bidsapp.dataset.recording import Recording, no_channel_error
from bidsapp.derivatives.schema import TableSpec
from bidsapp.settings import Settings
from bidsapp.workflows import coupling, scan, screening
from bidsapp.workflows.kc_channels import SearchedChannel, search_channel
from bidsapp.workflows.scratch import Scratch
from bidsapp.workflows.screening import Screened
from bidsapp.workflows.survey import survey

# The share of a recording's progress bar that the pass over its samples takes.
_SCAN_SHARE = 0.4


@dataclass
class Analysis:
    """What the channels gave."""

    mains: float | None
    screened: dict[str, Screened]
    left_out: dict[str, str]
    pac: list[dict[TableSpec, list[pd.DataFrame]]]
    kc: list[SearchedChannel]


def analyse_channels(
    recording: Recording,
    settings: Settings,
    folder: Path,
    notes: list[str],
    kept: Scratch,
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

    # In the output folder, as /tmp is often small or held in memory. The file has no name, so
    # even a killed run leaves nothing behind.
    with tempfile.TemporaryFile(dir=folder) as scratch:
        reduced = scan.ReducedSignals(
            recording.samples,
            channels,
            mains,
            settings.artefacts,
            scratch,
            lambda share: advance(_SCAN_SHARE * share),
        )
        for index, channel in enumerate(channels):
            signal, dropouts = reduced.channel(index)
            outcome = screening.screen_channel(
                recording, channel, signal, reduced.sfreq, dropouts, excluded, settings
            )
            if isinstance(outcome, str):
                left_out[channel.name] = outcome
                continue
            screened, signal = outcome
            analysis.screened[channel.name] = screened
            if "kc" in settings.analyses:
                analysis.kc.append(
                    search_channel(
                        recording, screened, signal, reduced.sfreq, mains, settings, kept
                    )
                )
            if "pac" in settings.analyses:
                analysis.pac.append(coupling.channel_pac(recording, screened, mains, settings))
            advance(_SCAN_SHARE + (1 - _SCAN_SHARE) * (index + 1) / len(channels))
    if not analysis.screened:
        raise no_channel_error(list(left_out.values()), recording.samples.path)
    if left_out:
        notes.append(
            f"{len(left_out)} of {len(recording.channels)} channels were left out; "
            "the channel table gives the reasons."
        )
    return analysis
