"""The PAC tables of a recording. Only the chosen windows are read again at full rate."""

from collections import defaultdict
from itertools import product

import numpy as np
import pandas as pd

from bidsapp.dataset.recording import Recording
from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.schema import TableSpec
from bidsapp.pac import windows
from bidsapp.pac.bands import BandSeries, is_resolvable, widened
from bidsapp.pac.modulation import Comodulogram, against_surrogates, bin_centres
from bidsapp.settings import PacSettings, Settings
from bidsapp.signal import intervals
from bidsapp.signal.artefacts import bridge
from bidsapp.vocabulary import BAND_COLUMNS, Band, Integers, Intervals, ordered_stages
from bidsapp.workflows.scan import read_channels
from bidsapp.workflows.screening import Screened, interval_rows, time_in
from bidsapp.workflows.seeds import generator

PAC_TABLES = (tables.PAC, tables.PAC_HISTOGRAM, tables.DELTA_POWER)
_MEASURES = ("mi", "mi_surrogate", "z", "p", "p_fwe", "preferred_phase")


def channel_pac(
    recording: Recording, screened: Screened, mains: float | None, settings: Settings
) -> dict[TableSpec, list[pd.DataFrame]]:
    """One channel's rows, per stage. Cells that cannot be measured are n/a, with the reason."""
    cells = _cells(settings.pac)
    bandwidth = recording.bandwidth(screened.channel)
    held = cells[["phase_high", "amplitude_high"]].max(axis=1) <= bandwidth
    cells.loc[~held, "reason"] = f"the band lies above the {bandwidth:g} Hz that the channel holds"
    cycles = windows.sleep_cycles(time_in(recording, ("REM",)), settings.pac)

    rows = defaultdict(list)
    for stage in ordered_stages(recording.stages.keys() & settings.pac_stages):
        steady = windows.clear_of_changes(
            recording.stages[stage], recording.samples.duration, settings.stage_margin
        )
        usable = intervals.intersect(steady, screened.usable)
        found = windows.choose_windows(usable, cycles, screened.spike_times, settings.pac)
        chosen = [window for window in found if intervals.total(window) >= settings.pac.min_length]
        where = {"channel": screened.channel.name, "stage": stage}
        seconds = sum(map(intervals.total, chosen or found))
        table = cells.assign(**where, seconds=seconds)
        if not chosen:
            table.loc[held, "reason"] = (
                f"the usable time is too short: under {settings.pac.min_length:g} s, once "
                f"{settings.stage_margin:g} s at stage changes (--stage-margin) and spikes are gone"
            )
        elif held.any():
            rng = generator(settings.seed, recording.files.name, screened.channel.name, stage)
            result, delta = _measure(recording, screened, chosen, cells[held], mains, settings, rng)
            table.loc[held, list(_MEASURES)] = np.transpose([getattr(result, m) for m in _MEASURES])
            table.loc[held & table["z"].isna(), "reason"] = "a band holds no varying signal"
            rows[tables.PAC_HISTOGRAM].append(_histogram(cells[held], result).assign(**where))
            power = where | {"seconds": seconds, "relative_delta_power": delta}
            rows[tables.DELTA_POWER].append(pd.DataFrame([power]))
            spans = intervals.union(*([window[0, 0], window[-1, 1]] for window in chosen))
            taken = interval_rows(intervals.intersect(usable, spans))
            rows[tables.CHANNEL_TIMES].append(taken.assign(channel=where["channel"], use="pac"))
        rows[tables.PAC].append(table)
    return rows


def explain_gaps(table: pd.DataFrame, settings: Settings) -> list[str]:
    """Notes on what the table lacks."""
    if table.empty:
        return [f"No PAC: the recording has none of the stages {', '.join(settings.pac_stages)}."]
    notes = []
    for reason, rows in table.groupby("reason"):
        bands = ""
        if len(rows.drop_duplicates(["amplitude_low", "amplitude_high"])) < len(
            table.drop_duplicates(["amplitude_low", "amplitude_high"])
        ):
            bands = (
                f" for {' and '.join(rows['amplitude_band'].unique())} bands from "
                f"{rows['amplitude_low'].min():g} Hz"
            )
        stages = rows["stage"].unique()
        where = f" in {', '.join(stages)}" if len(stages) < table["stage"].nunique() else ""
        n_channels = rows["channel"].nunique()
        who = "all" if n_channels == table["channel"].nunique() else n_channels
        notes.append(f"PAC was skipped{bands}{where} on {who} channels: {reason}.")
    return notes


def _cells(settings: PacSettings) -> pd.DataFrame:
    sub_bands = [(name, b) for name, bands in settings.amplitude_bands.items() for b in bands]
    rows = []
    for (phase_name, phase), (amplitude_name, band) in product(
        settings.phase_bands.items(), sub_bands
    ):
        amplitude = widened(phase, band) if settings.widen_bands else band
        rows.append(
            (phase_name, amplitude_name, *phase, *amplitude, is_resolvable(phase, amplitude))
        )
    edges = ["phase_low", "phase_high", "amplitude_low", "amplitude_high"]
    cells = pd.DataFrame(rows, columns=[*BAND_COLUMNS, *edges, "resolvable"])
    return cells.assign(reason=pd.Series(dtype="str"), **dict.fromkeys(_MEASURES, np.nan))


def _measure(
    recording: Recording,
    screened: Screened,
    chosen: list[Intervals],
    cells: pd.DataFrame,
    mains: float | None,
    settings: Settings,
    rng: np.random.Generator,
) -> tuple[Comodulogram, float]:
    """The coupling in each of the cells, and the relative delta power in the same time."""
    samples, pac = recording.samples, settings.pac
    phase_bands, phase_rows = _bands(cells, "phase")
    amplitude_bands, amplitude_rows = _bands(cells, "amplitude")
    spiking = windows.around_spikes(screened.spike_times, pac)
    modulations, energies = [], np.zeros(2)
    for window in chosen:
        series = BandSeries(samples.sfreq, phase_bands, amplitude_bands, mains, pac)
        pieces = intervals.to_samples(intervals.widen(window, series.padding), samples.sfreq)
        for start, stop in pieces.clip(0, samples.n_samples):
            ((signal, _),) = read_channels(
                samples, [screened.channel], start, stop, settings.artefacts
            )
            origin = start / samples.sfreq
            spoiled = intervals.to_mask(screened.spoiled - origin, samples.sfreq, len(signal))
            series.add(bridge(signal, spoiled), window - origin, spiking - origin)
        modulations.append(series.modulation(rng).of_cells(phase_rows, amplitude_rows))
        energies += [series.energy(band) for band in (pac.delta_band, pac.power_band)]
    return against_surrogates(modulations), energies[0] / (energies[1] or np.nan)


def _bands(cells: pd.DataFrame, kind: str) -> tuple[list[Band], Integers]:
    """The distinct bands of a kind, and which of them each cell has."""
    edges = cells[[f"{kind}_low", f"{kind}_high"]].to_numpy()
    bands, rows = np.unique(edges, axis=0, return_inverse=True)
    return [(low, high) for low, high in bands.tolist()], rows.ravel()


def _histogram(cells: pd.DataFrame, result: Comodulogram) -> pd.DataFrame:
    phases, pairs = bin_centres(result.histogram.shape[-1]), cells[BAND_COLUMNS].to_numpy()
    names = np.array(list(dict.fromkeys(map(tuple, pairs))), dtype=object)
    shares = []
    for pair in names:
        own = result.histogram[(pairs == pair).all(axis=1)]
        with np.errstate(invalid="ignore"):
            shares.append(np.nansum(own, axis=0) / np.isfinite(own).sum(axis=0))
    columns = dict(zip(BAND_COLUMNS, names.repeat(len(phases), axis=0).T, strict=True))
    return pd.DataFrame(columns | {"phase": np.tile(phases, len(names)), "share": np.ravel(shares)})
