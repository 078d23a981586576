"""PAC on one channel, per stage."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.analyses.pac.method import windows
from bidsapp.analyses.pac.participant import tables
from bidsapp.analyses.pac.participant.cells import Cells, cells_of
from bidsapp.analyses.pac.participant.windows import MEASURES, Window, measure_window, over_windows
from bidsapp.derivatives.recording_tables import CHANNEL_TIMES
from bidsapp.preprocessing.channel_steps import ChannelResult, PreparedChannel
from bidsapp.preprocessing.screening import interval_rows, time_in
from bidsapp.runtime.seeds import generator
from bidsapp.signal import intervals
from bidsapp.signal.phase_bins import bin_centres
from bidsapp.vocabulary import BAND_COLUMNS, Floats, ordered_stages

# Where spikes leave too little of a window, one this many times as long is tried. The channels that
# spike most would else be missing from their zone.
_LONGER = 4


def measure_pac(channel: PreparedChannel) -> ChannelResult:
    """Measure one channel's PAC per stage. Where that fails, the row gives the reason."""
    recording, screened, settings = channel.recording, channel.screened, channel.recording.settings
    name, bandwidth = screened.channel.name, recording.bandwidth(screened.channel)
    cells = cells_of(settings.pac)
    held = np.maximum(cells["phase_high"], cells["amplitude_high"]) <= bandwidth
    measured = {column: values[held] for column, values in cells.items()}
    unheld = f"the band lies above the {bandwidth:g} Hz that the channel holds"
    cycles = windows.sleep_cycles(time_in(recording, ("REM",)), settings.pac)

    rows = defaultdict(list)
    for stage in ordered_stages(recording.stages.keys() & settings.pac_stages):
        steady = windows.clear_of_changes(
            recording.stages[stage], recording.samples.duration, settings.stage_margin
        )
        usable = intervals.subtract(
            intervals.intersect(steady, screened.usable), channel.muscle["pac"]
        )
        rng = generator(settings.seed, recording.files.name, name, stage)
        for length in (settings.pac.window, _LONGER * settings.pac.window):
            pac = settings.pac.model_copy(update={"window": length})
            found = [
                measure_window(channel, taken, measured, rng)
                for taken in windows.choose_windows(usable, cycles, pac)
            ]
            chosen = [window for window in found if window.measured]
            if chosen or intervals.total(usable) <= length:
                break
        where = {"channel": name, "stage": stage}
        seconds = sum(window.seconds for window in chosen or found)
        table = {measure: np.full(len(held), np.nan) for measure in MEASURES}
        reasons = np.where(held, np.array(None), unheld)
        rows[tables.PAC_DROPPED].append(_dropped(chosen or found, where))
        if not chosen:
            reasons[held] = (
                f"the usable time is too short: under {settings.pac.min_length:g} s, once "
                f"{settings.stage_margin:g} s at stage changes (--stage-margin), spikes and "
                "artefacts are gone"
            )
        else:
            results = [window.measured for window in chosen if window.measured]
            measures, histogram, power = over_windows(results, is_wide=measured["wide"])
            for measure, values in measures.items():
                table[measure][held] = values
            reasons[held & np.isnan(table["z"])] = "a band holds no varying signal"
            rows[tables.PAC_HISTOGRAM].append(pd.DataFrame(where | _histogram(measured, histogram)))
            rows[tables.DELTA_POWER].append(pd.DataFrame([where | {"seconds": seconds} | power]))
            taken = interval_rows(intervals.union(*(window.taken for window in chosen)))
            rows[CHANNEL_TIMES].append(taken.assign(channel=name, use="pac"))
        rows[tables.PAC].append(
            pd.DataFrame({**cells, **where, **table, "seconds": seconds, "reason": reasons})
        )
    return ChannelResult(rows)


def _dropped(found: list[Window], where: dict[str, str]) -> pd.DataFrame:
    rows = [
        where | {"onset": start, "duration": stop - start, "cause": cause}
        for window in found
        for cause, time in window.dropped.items()
        for start, stop in time
    ]
    return pd.DataFrame(sorted(rows, key=lambda row: row["onset"]))


def _histogram(cells: Cells, histogram: Floats) -> dict[str, Any]:
    phases, pairs = (
        bin_centres(histogram.shape[-1]),
        np.column_stack([cells[each] for each in BAND_COLUMNS]),
    )
    names = np.array(list(dict.fromkeys(map(tuple, pairs))), dtype=object)
    shares = []
    for pair in names:
        own = histogram[(pairs == pair).all(axis=1)]
        with np.errstate(invalid="ignore"):
            shares.append(np.nansum(own, axis=0) / np.isfinite(own).sum(axis=0))
    columns = dict(zip(BAND_COLUMNS, names.repeat(len(phases), axis=0).T, strict=True))
    return columns | {"phase": np.tile(phases, len(names)), "share": np.ravel(shares)}
