"""PAC on one channel, in every sleep stage."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.analyses.pac.method.bands import Cell, is_resolvable, list_cells
from bidsapp.analyses.pac.method.windows import (
    LONGER_WINDOW_FACTOR,
    choose_windows,
    sleep_cycles,
)
from bidsapp.analyses.pac.participant import tables
from bidsapp.analyses.pac.participant.averaging import StageMeasures, average_windows
from bidsapp.analyses.pac.participant.by_cycle import measure_by_cycle
from bidsapp.analyses.pac.participant.window import Window, measure_window, usable_time
from bidsapp.derivatives.recording_tables import CHANNEL_TIMES
from bidsapp.derivatives.schema import TableSpec
from bidsapp.preprocessing.channel_steps import ChannelResult, PreparedChannel
from bidsapp.preprocessing.screening import interval_table, time_in
from bidsapp.runtime.seeds import generator
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.signal.phase_bins import bin_centres
from bidsapp.vocabulary import Floats, ordered_stages

# The start of the `reason` of a cell whose frequencies the channel does not hold.
ABOVE_BANDWIDTH = "the band lies above"


def measure_pac(channel: PreparedChannel) -> ChannelResult:
    """Measure one channel's PAC in every stage that was asked for.

    Returns:
        As `value`, the channel's rows for every table: a list with one DataFrame per stage. Where a
        cell could not be measured, its row in the PAC table gives the reason.
    """
    recording = channel.recording
    rows_by_table: dict[TableSpec, list[pd.DataFrame]] = defaultdict(list)
    for stage in ordered_stages(recording.stages.keys() & recording.settings.pac_stages):
        for spec, table_rows in _measure_stage(channel, stage).items():
            rows_by_table[spec].append(table_rows)
    if recording.settings.by_cycle:
        rows_by_table[tables.PAC_BY_CYCLE] = measure_by_cycle(channel)
    return ChannelResult(rows_by_table)


def _measure_stage(channel: PreparedChannel, stage: str) -> dict[TableSpec, pd.DataFrame]:
    """Measure one channel's PAC in one stage, and return its rows for every table."""
    settings = channel.recording.settings
    name = channel.screened.channel.name
    labels = {"channel": name, "stage": stage}

    # 1. Find the cells of the comodulogram whose frequencies the channel holds.
    bandwidth = channel.recording.bandwidth(channel.screened.channel)
    all_cells = list_cells(settings.pac)
    cells = [cell for cell in all_cells if cell.highest_frequency <= bandwidth]

    # 2. Measure the windows. Ignore those that are too short, unless all are.
    windows = _measure_windows(channel, stage, cells)
    window_measures = [window.measures for window in windows if window.measures]
    if window_measures:
        windows = [window for window in windows if window.measures]
    seconds = sum(window.seconds for window in windows)

    # 3. Average the windows, and test the modulation index against its surrogates.
    measures = average_windows(window_measures, cells) if window_measures else None

    # 4. Write the rows.
    pac_columns = _pac_columns(all_cells, measures, bandwidth, settings)
    rows_by_table = {
        tables.PAC: pd.DataFrame({**labels, **pac_columns, "seconds": seconds}),
        tables.PAC_DROPPED: _dropped_rows(windows, labels),
    }
    if measures:
        power = {"relative_delta_power": measures.relative_delta_power, "rms": measures.rms}
        time_taken = intervals.union(*(window.time for window in windows))
        rows_by_table |= {
            tables.PAC_HISTOGRAM: pd.DataFrame(labels | _histogram_columns(cells, measures)),
            tables.DELTA_POWER: pd.DataFrame([{**labels, **power, "seconds": seconds}]),
            CHANNEL_TIMES: interval_table(time_taken).assign(channel=name, use="pac"),
        }
    return rows_by_table


def _measure_windows(channel: PreparedChannel, stage: str, cells: list[Cell]) -> list[Window]:
    """Choose and measure the windows of a stage. If all are too short, try longer windows."""
    recording = channel.recording
    settings = recording.settings
    usable = usable_time(channel, stage)
    cycles = sleep_cycles(time_in(recording, ("REM",)), settings.pac)
    rng = generator(settings.seed, recording.files.name, channel.screened.channel.name, stage)

    def measure(length: float) -> list[Window]:
        times = choose_windows(usable, cycles, length=length, whole_night=settings.pac.whole_night)
        return [measure_window(channel, time, cells, rng) for time in times]

    windows = measure(settings.pac.window)
    has_more_time = intervals.total(usable) > settings.pac.window
    if has_more_time and not any(window.measures for window in windows):
        return measure(LONGER_WINDOW_FACTOR * settings.pac.window)
    return windows


def _pac_columns(
    all_cells: list[Cell], measures: StageMeasures | None, bandwidth: float, settings: Settings
) -> dict[str, Any]:
    """Return the columns of the PAC table: every cell's bands, and its measures or a reason.

    `measures` holds only the cells within the channel's `bandwidth` (Hz).
    """
    columns: dict[str, Any] = {
        "phase_band": [cell.phase_name for cell in all_cells],
        "amplitude_band": [cell.amplitude_name for cell in all_cells],
        "phase_low": [cell.phase_band[0] for cell in all_cells],
        "phase_high": [cell.phase_band[1] for cell in all_cells],
        "amplitude_low": [cell.amplitude_band[0] for cell in all_cells],
        "amplitude_high": [cell.amplitude_band[1] for cell in all_cells],
        "resolvable": [is_resolvable(cell.phase_band, cell.amplitude_band) for cell in all_cells],
        "wide": [cell.is_wide for cell in all_cells],
    }
    is_within_bandwidth = np.array([cell.highest_frequency <= bandwidth for cell in all_cells])
    reasons = np.full(len(all_cells), None)
    reasons[~is_within_bandwidth] = f"{ABOVE_BANDWIDTH} the {bandwidth:g} Hz that the channel holds"
    if measures:
        for column, values in measures.columns.items():
            columns[column] = np.full(len(all_cells), np.nan)
            columns[column][is_within_bandwidth] = values
        reasons[is_within_bandwidth & np.isnan(columns["z"])] = "a band holds no varying signal"
    else:
        reasons[is_within_bandwidth] = (
            f"the usable time is too short: under {settings.pac.min_length:g} s, once "
            f"{settings.stage_margin:g} s at stage changes (--stage-margin), spikes and "
            "artefacts are gone"
        )
    return columns | {"reason": reasons}


def _dropped_rows(windows: list[Window], labels: dict[str, str]) -> pd.DataFrame:
    """List the stretches that were dropped from the windows, in the order of time."""
    stretches: list[dict[str, Any]] = [
        {**labels, "onset": start, "duration": stop - start, "cause": cause}
        for window in windows
        for cause, time in window.dropped.items()
        for start, stop in time
    ]
    return pd.DataFrame(sorted(stretches, key=lambda stretch: stretch["onset"]))


def _histogram_columns(cells: list[Cell], measures: StageMeasures) -> dict[str, Any]:
    """Average the amplitude per phase bin over the sub-bands of every class of amplitude bands."""
    cells_by_pair: dict[tuple[str, str], list[int]] = defaultdict(list)
    for index, cell in enumerate(cells):
        cells_by_pair[cell.phase_name, cell.amplitude_name].append(index)
    shares: list[Floats] = []
    for indices in cells_by_pair.values():
        sub_bands = measures.histogram[indices]
        # This is `np.nanmean`, without its warning where no sub-band has a value.
        with np.errstate(invalid="ignore"):
            shares.append(np.nansum(sub_bands, axis=0) / np.isfinite(sub_bands).sum(axis=0))
    n_bins = measures.histogram.shape[-1]
    return {
        "phase_band": np.repeat([phase_name for phase_name, _ in cells_by_pair], n_bins),
        "amplitude_band": np.repeat([class_name for _, class_name in cells_by_pair], n_bins),
        "phase": np.tile(bin_centres(n_bins), len(cells_by_pair)),
        "share": np.ravel(shares),
    }
