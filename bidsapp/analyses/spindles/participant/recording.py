"""The spindle tables and maps of one recording, and what the dry run says about them."""

from collections import Counter

import pandas as pd

from bidsapp.analyses.kc.participant.tables import KC_EVENTS
from bidsapp.analyses.protocol import Outputs
from bidsapp.analyses.spindles.participant import tables
from bidsapp.analyses.spindles.participant.channel import SearchedChannel
from bidsapp.analyses.spindles.participant.channel_tables import cycle_counts, tabulate_channel
from bidsapp.analyses.spindles.participant.maps import spindle_maps
from bidsapp.dataset.recording import Recording
from bidsapp.derivatives.recording_tables import CYCLE_SUMMARY
from bidsapp.derivatives.schema import TableSpec, tables_in
from bidsapp.preprocessing.channel_steps import ChannelResults, ScreenedRecording
from bidsapp.preprocessing.screening import time_in
from bidsapp.report.maps.channel_values import analysed_channels
from bidsapp.signal import intervals
from bidsapp.signal.background import MIN_NREM_SECONDS
from bidsapp.vocabulary import NREM_STAGES, ordered_stages


def add_tables(screened: ScreenedRecording, results: ChannelResults, outputs: Outputs) -> None:
    """Add the tables of the events, of their summary and of their coupling, and add the maps.

    The K-complex analysis must have added its results to `outputs` before, because it gives the
    K-complexes and the sign of every channel's downstate.
    """
    searched = [result.value for result in results if isinstance(result.value, SearchedChannel)]
    reasons = [result.value for result in results if isinstance(result.value, str)]
    for reason, n_channels in Counter(reasons).items():
        outputs.notes.append(f"No spindles were sought on {n_channels} channels, where {reason}.")

    # 1. Write the rows of every channel, with its polarity and its K-complexes.
    polarities = outputs.channels.set_index("name")["kc_polarity"].fillna(0)
    kcs = outputs.tables[KC_EVENTS].query("source != 'template'")

    def tabulate(channel: SearchedChannel) -> dict[TableSpec, list[pd.DataFrame]]:
        polarity = int(polarities[channel.name])
        channel_kcs = kcs[kcs["channel"] == channel.name]
        return tabulate_channel(screened.recording, channel, polarity, channel_kcs)

    rows_by_channel = screened.threads.map(tabulate, searched)

    # 2. Join the rows into the recording's tables.
    for spec in tables_in(tables):
        outputs.tables[spec] = spec.stack(
            [
                table_rows.assign(channel=channel.name)
                for channel, rows_by_table in zip(searched, rows_by_channel, strict=True)
                for table_rows in rows_by_table[spec]
            ]
        )
    for spec in (tables.SPINDLE_EVENTS, tables.SLOW_EVENTS):
        outputs.tables[spec] = outputs.tables[spec].sort_values(["onset", "channel"])
    if screened.recording.settings.by_cycle:
        counts = [
            rows
            for channel in searched
            for rows in cycle_counts(screened, channel, int(polarities[channel.name]))
        ]
        outputs.append(CYCLE_SUMMARY, counts)

    # 3. Map the density and the amplitude of both kinds of event.
    summary = outputs.tables[tables.SUMMARY]
    densities = summary.assign(measure=summary["kind"] + "_density", value=summary["density"])
    amplitudes = summary.assign(measure=summary["kind"] + "_amplitude", value=summary["amplitude"])
    channels = analysed_channels(outputs.channels, "")
    outputs.maps.append(spindle_maps(channels, pd.concat([densities, amplitudes])))


def feasibility(recording: Recording) -> dict[str, str]:
    """Say whether the recording's stages allow the detection of spindles and slow oscillations."""
    if intervals.total(time_in(recording, NREM_STAGES)) < MIN_NREM_SECONDS:
        return {"spindles": f"no, it has under {MIN_NREM_SECONDS:g} s of NREM sleep"}
    requested = recording.settings.spindle_stages
    present = ordered_stages(recording.stages.keys() & requested)
    if not present:
        return {"spindles": f"no, it has none of the stages {', '.join(requested)}"}
    return {"spindles": f"yes, in {', '.join(present)}"}
