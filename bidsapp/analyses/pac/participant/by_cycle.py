"""PAC on one channel in every sleep cycle, for --by-cycle."""

import pandas as pd

from bidsapp.analyses.pac.method.bands import list_cells
from bidsapp.analyses.pac.participant.averaging import average_windows
from bidsapp.analyses.pac.participant.window import measure_window, usable_time
from bidsapp.preprocessing.channel_steps import PreparedChannel
from bidsapp.preprocessing.cycles import cycles_and_stages, cycles_of
from bidsapp.runtime.seeds import generator
from bidsapp.signal import intervals

_MEASURES = ("mi", "mi_surrogate", "strict_excess")


def measure_by_cycle(channel: PreparedChannel) -> list[pd.DataFrame]:
    """Measure the coupling to the slowest phase band, in one window of each cycle and stage.

    Returns:
        The rows of desc-cycle_pac for each window that has enough time left.
    """
    recording, name = channel.recording, channel.screened.channel.name
    settings = recording.settings
    bandwidth = recording.bandwidth(channel.screened.channel)
    cells = [
        cell
        for cell in list_cells(settings.pac)
        if cell.phase_name == settings.pac.slowest_phase
        and not cell.is_wide
        and cell.highest_frequency <= bandwidth
    ]
    bands = {
        "phase_band": [cell.phase_name for cell in cells],
        "amplitude_band": [cell.amplitude_name for cell in cells],
        "amplitude_low": [cell.amplitude_band[0] for cell in cells],
        "amplitude_high": [cell.amplitude_band[1] for cell in cells],
    }
    rows = []
    for cycle, stage, time in cycles_and_stages(
        recording, cycles_of(recording), settings.pac_stages
    ):
        usable = intervals.intersect(usable_time(channel, stage), time)
        if intervals.total(usable) < settings.pac.min_length:
            continue
        rng = generator(settings.seed, recording.files.name, name, stage, f"cycle {cycle}")
        taken = intervals.first_seconds(
            usable, max(settings.pac.cycle_window, 2 * settings.pac.min_length)
        )
        window = measure_window(channel, taken, cells, rng)
        if window.measures:
            measures = average_windows([window.measures], cells).columns
            labels = {"channel": name, "cycle": cycle, "stage": stage, "seconds": window.seconds}
            rows.append(pd.DataFrame(labels | bands | {key: measures[key] for key in _MEASURES}))
    return rows
