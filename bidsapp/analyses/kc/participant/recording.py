"""The K-complex results of a recording, from its searched channels. `add_tables` has the steps."""

from collections import defaultdict
from dataclasses import replace
from functools import partial

import pandas as pd

from bidsapp.analyses.kc.method.across_channels import propagation
from bidsapp.analyses.kc.method.across_channels.circular_shifts import (
    CircularShifts,
    shuffling_stretches,
)
from bidsapp.analyses.kc.method.across_channels.network import Network, analyse_network
from bidsapp.analyses.kc.method.across_channels.surrogates import SelectedChannel
from bidsapp.analyses.kc.method.gamma import gamma_band
from bidsapp.analyses.kc.participant import events, notes, record_facts, tables
from bidsapp.analyses.kc.participant.channel import SearchedChannel
from bidsapp.analyses.kc.participant.channel_columns import CHANNELS
from bidsapp.analyses.kc.participant.maps import kc_maps, with_kc_measures
from bidsapp.analyses.kc.participant.marked_events import marked_kcomplexes
from bidsapp.analyses.kc.participant.selection import Selection, select_channels
from bidsapp.analyses.kc.participant.spread import spread_tables
from bidsapp.analyses.protocol import Outputs, dry_run_answer
from bidsapp.anatomy import spaces
from bidsapp.dataset.recording import Recording
from bidsapp.derivatives.recording_tables import CYCLE_SUMMARY
from bidsapp.derivatives.schema import TableSpec, tables_in
from bidsapp.preprocessing.channel_steps import ChannelResults, ScreenedRecording
from bidsapp.preprocessing.screening import time_in
from bidsapp.report.maps.channel_values import analysed_channels
from bidsapp.runtime.seeds import generator
from bidsapp.signal import intervals
from bidsapp.signal.background import MIN_NREM_SECONDS
from bidsapp.vocabulary import NREM_STAGES, Info, ordered_stages


def add_tables(screened: ScreenedRecording, results: ChannelResults, outputs: Outputs) -> None:
    """Combine the channels' K-complexes, and add the columns, tables, notes and maps.

    Args:
        screened: The recording.
        results: The result of `search_channel` for each analysed channel.
        outputs: What the recording will save.
    """
    recording = screened.recording
    settings = recording.settings
    channels: dict[str, SearchedChannel] = {}
    for result in results:
        channel = replace(result.value, load_search=result.load_bulk)
        channels[channel.screened.channel.name] = channel
    confirmed = {name: channel for name, channel in channels.items() if channel.result.is_confirmed}
    kc_tables = {spec: spec.frame() for spec in tables_in(tables)}

    # 1. Select the channels for the analyses across channels.
    selection = select_channels(screened, confirmed)
    kc_tables[tables.KC_CORRELATIONS] = selection.correlations
    outputs.channels = _fill_channel_table(outputs.channels, channels, selection)
    outputs.notes += notes.about_shared_sources(selection)
    outputs.notes += notes.about_small_waves(confirmed.values(), settings)

    # 2. Group their K-complexes into events, match templates, and test the events.
    kcs = [
        events.primary_kcs(recording, channel).assign(channel=name)
        for name, channel in confirmed.items()
        if name not in selection.selected
    ]
    network = Network(kcs=pd.DataFrame())
    if selection.selected:
        selected = {name: _as_selected(recording, confirmed[name]) for name in selection.selected}
        generator_for = partial(generator, settings.seed, recording.files.name, "kc")
        network = analyse_network(selected, settings.kc, generator_for, screened.threads)
        kcs.append(network.kcs)
        kc_tables |= _network_tables(network)
        kc_tables |= spread_tables(network, len(selected), settings.kc)
        primary_peaks = network.kcs["peak_time"][~network.kcs["matched"]].to_numpy()
        outputs.notes += notes.about_distant_spikes(primary_peaks, channels, settings)

    # 3. List the K-complexes of all confirmed channels, with their densities, delays and waveforms.
    if confirmed:
        all_kcs = events.event_table(recording, confirmed, pd.concat(kcs, ignore_index=True))
        kc_tables[tables.KC_EVENTS] = all_kcs
        kc_tables[tables.KC_SUMMARY] = events.summary_table(
            recording, confirmed, all_kcs, network.matches_by_stage
        )
        if spaces.is_ras(recording.space):
            selected_rows = outputs.channels[outputs.channels["kc_selected"]]
            pairs = propagation.front_to_back_pairs(selected_rows, settings.kc.max_lateral_gap)
            kc_tables[tables.KC_PAIRS] = propagation.pair_delays(pairs, all_kcs)
        kc_tables |= _waveform_tables(confirmed, network)
    outputs.tables |= kc_tables
    if settings.by_cycle:
        outputs.append(CYCLE_SUMMARY, events.cycle_counts(screened, confirmed))

    # 4. Write the sidecars and the remaining notes.
    outputs.notes += notes.about_marks(recording, confirmed.keys(), kc_tables[tables.KC_EVENTS])
    _add_sidecars(outputs, recording, kc_tables, channels, selection)
    outputs.notes += notes.about_background(recording, confirmed.values())
    outputs.notes += notes.about_given_polarities(channels)

    # 5. Add the brain maps and the entries of the record.
    mapped_channels = with_kc_measures(
        analysed_channels(outputs.channels, ""),
        kc_tables[tables.KC_EVENTS],
        kc_tables[tables.KC_SUMMARY],
    )
    outputs.maps.append(kc_maps(mapped_channels))
    outputs.facts[record_facts.MARKED] = bool(marked_kcomplexes(recording))
    outputs.facts[record_facts.HAS_CHANCE_LEVELS] = True


def feasibility(recording: Recording) -> dict[str, str]:
    """Say, for the dry run, whether the header and sidecars allow K-complexes and their delays."""
    kc_answer = _kc_feasibility(recording)
    n_located = sum(channel.position is not None for channel in recording.kept_channels)
    has_coordinates = n_located > 1 and spaces.is_ras(recording.space)
    delay_answer = dry_run_answer(kc_answer, has_coordinates, "no coordinates in an RAS space")
    return {"K-complexes": kc_answer, "front-to-back delay": delay_answer}


def _kc_feasibility(recording: Recording) -> str:
    if intervals.total(time_in(recording, NREM_STAGES)) < MIN_NREM_SECONDS:
        return f"no, it has under {MIN_NREM_SECONDS:g} s of N2, N3, NREM or unspecified sleep"
    searched_stages = recording.settings.kc_stages
    stages = ordered_stages(recording.stages.keys() & searched_stages)
    if not stages:
        return f"no, it has none of the stages {', '.join(searched_stages)}"
    bandwidth = max(map(recording.bandwidth, recording.kept_channels))
    band = gamma_band(bandwidth, recording.stated_mains)
    if band is None:
        return "no, no channel holds the gamma that confirms them"
    answer = "yes, from the marks" if marked_kcomplexes(recording) else "yes"
    return f"{answer}, in {', '.join(stages)}, confirmed at {band[0]:g}-{band[1]:g} Hz"


def _fill_channel_table(
    table: pd.DataFrame, channels: dict[str, SearchedChannel], selection: Selection
) -> pd.DataFrame:
    """Fill the kc_ columns of the table of channels. A polarity that the user gave stays."""
    cells = {name: _channel_cells(name, channel, selection) for name, channel in channels.items()}
    not_analysed = {"kc_confirmed": False, "kc_selected": False}
    kc_columns = CHANNELS.frame([cells.get(name, not_analysed) for name in table["name"]])
    kc_columns.loc[kc_columns["kc_polarity"].notna(), "kc_polarity_source"] = "gamma"
    return table.fillna(kc_columns.filter(like="kc_"))


def _channel_cells(name: str, channel: SearchedChannel, selection: Selection) -> dict[str, object]:
    """Return one channel's cells in the table of channels, by column."""
    result = channel.result
    reason = result.reason or channel.ineligibility
    original = selection.copies.get(name)
    if original:
        reason = f"shows the same source as {original}"
    elif not reason and name not in selection.selected:
        reason = "shares a contact with a selected channel"
    gamma_low, gamma_high = channel.gamma_band or (None, None)
    return {
        "kc_polarity": result.polarity,
        "kc_confirmed": result.is_confirmed,
        "kc_selected": name in selection.selected,
        "kc_reason": reason or None,
        "kc_same_source": original,
        "kc_gamma_low": gamma_low,
        "kc_gamma_high": gamma_high,
        "kc_gamma_p": result.gamma_p,
        "kc_gamma_drop": result.gamma_drop,
        "kc_background": channel.background,
        "kc_background_stage": channel.background_stage,
        "kc_threshold": channel.threshold,
        "kc_after_spikes": channel.share_after_spikes,
    }


def _as_selected(recording: Recording, channel: SearchedChannel) -> SelectedChannel:
    """Prepare a channel for the analyses across channels."""
    settings = recording.settings
    stage_times = [time_in(recording, (stage,)) for stage in set(settings.kc_stages)]
    stretches = shuffling_stretches(stage_times, channel.screened.usable, settings.kc)
    assert channel.result.polarity and channel.load_search
    return SelectedChannel(
        primary=events.primary_kcs(recording, channel),
        polarity=channel.result.polarity,
        shifts=CircularShifts(stretches, channel.blocked),
        load_search=channel.load_search,
    )


def _network_tables(network: Network) -> dict[TableSpec, pd.DataFrame]:
    return {
        tables.KC_GROUPING: network.grouping,
        tables.KC_EXTENT: network.extent,
        tables.COOCCURRENCE: network.cooccurrence,
        tables.ORDER: network.order,
        tables.KC_PARTICIPATION: network.participation,
        tables.TEMPLATES: network.templates,
    }


def _waveform_tables(
    confirmed: dict[str, SearchedChannel], network: Network
) -> dict[TableSpec, pd.DataFrame]:
    """Join the waveforms of all confirmed channels, and those of their template matches."""
    pieces: dict[TableSpec, list[pd.DataFrame]] = defaultdict(list)
    for name, channel in confirmed.items():
        for spec, waveforms in channel.waveforms.items():
            pieces[spec] += [waveform.assign(channel=name) for waveform in waveforms]
    for waveform in network.match_waveforms:
        pieces[tables.KC_SUBSET_WAVEFORMS].append(waveform.assign(subset="template"))
    return {spec: spec.stack(waveforms) for spec, waveforms in pieces.items()}


def _add_sidecars(
    outputs: Outputs,
    recording: Recording,
    kc_tables: dict[TableSpec, pd.DataFrame],
    channels: dict[str, SearchedChannel],
    selection: Selection,
) -> None:
    """Give each sidecar the gamma bands. An empty table also gets a reason, there and as a note."""
    bands = sorted({channel.gamma_band for channel in channels.values() if channel.gamma_band})
    reasons = []
    for spec, table in kc_tables.items():
        outputs.sidecars[spec] = {"GammaBands": bands}
        if table.empty:
            reason = notes.why_empty(
                spec,
                recording,
                channels.values(),
                n_kcs=len(kc_tables[tables.KC_EVENTS]),
                n_selected=len(selection.selected),
            )
            outputs.sidecars[spec]["Reason"] = reason
            reasons.append(reason)
    # A reason is a warning only if no channel is confirmed at all.
    any_confirmed = any(channel.result.is_confirmed for channel in channels.values())
    for reason in dict.fromkeys(reasons):
        outputs.notes.append(Info(reason) if any_confirmed else reason)
