"""The PAC table of a recording. Only the chosen windows are read again at full rate."""

import hashlib
from itertools import product

import numpy as np
import pandas as pd

from bidsapp.dataset.recording import Recording
from bidsapp.pac import windows
from bidsapp.pac.bands import BandSeries, is_resolvable
from bidsapp.pac.modulation import Comodulogram, against_surrogates, measure_modulation
from bidsapp.settings import PacSettings, Settings
from bidsapp.signal import intervals
from bidsapp.signal.artefacts import bridge
from bidsapp.signal.filters import padding_for
from bidsapp.vocabulary import Band, Intervals, ordered_stages
from bidsapp.workflows.scan import read_channels
from bidsapp.workflows.screening import Screened, time_in

_MEASURES = ("mi", "mi_surrogate", "z", "p", "p_fwe", "preferred_phase")


def channel_pac(
    recording: Recording, screened: Screened, mains: float | None, settings: Settings
) -> list[pd.DataFrame]:
    """One channel's rows, per stage. Cells that cannot be measured are n/a, with the reason."""
    cells = _cells(settings.pac)
    bandwidth = recording.bandwidth(screened.channel)
    held = cells[["phase_high", "amplitude_high"]].max(axis=1) <= bandwidth
    cells.loc[~held, "reason"] = f"the band lies above the {bandwidth:g} Hz that the channel holds"
    cycles = windows.sleep_cycles(time_in(recording, ("REM",)), settings.pac)

    tables = []
    for stage in ordered_stages(recording.stages.keys() & settings.pac_stages):
        steady = windows.clear_of_changes(
            recording.stages[stage], recording.samples.duration, settings.stage_margin
        )
        usable = intervals.intersect(steady, screened.usable)
        found = windows.choose_windows(usable, cycles, screened.spike_times, settings.pac)
        chosen = [window for window in found if intervals.total(window) >= settings.pac.min_length]
        table = cells.assign(channel=screened.channel.name, stage=stage)
        table["seconds"] = sum(map(intervals.total, chosen or found))
        if not chosen:
            table.loc[held, "reason"] = (
                f"the usable time is too short: under {settings.pac.min_length:g} s, once "
                f"{settings.stage_margin:g} s at stage changes (--stage-margin) and spikes are gone"
            )
        elif held.any():
            rng = _generator(settings.seed, recording.files.name, screened.channel.name, stage)
            result = _measure(recording, screened, chosen, cells[held], mains, settings, rng)
            for measure in _MEASURES:
                table.loc[held, measure] = getattr(result, measure).ravel()
            table.loc[held & table["z"].isna(), "reason"] = "a band holds no varying signal"
        tables.append(table)
    return tables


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
    cells = pd.DataFrame(
        {
            "phase_band": phase_name,
            "amplitude_band": amplitude_name,
            "phase_low": phase[0],
            "phase_high": phase[1],
            "amplitude_low": amplitude[0],
            "amplitude_high": amplitude[1],
            "resolvable": is_resolvable(phase, amplitude),
        }
        for (phase_name, phase), (amplitude_name, amplitude) in product(
            settings.phase_bands.items(), sub_bands
        )
    )
    return cells.assign(reason=pd.Series(dtype="str"))


def _generator(seed: int, *names: str) -> np.random.Generator:
    """Random numbers that depend on what is analysed, never on the order of work."""
    digest = hashlib.sha256("\0".join(names).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest)])


def _measure(
    recording: Recording,
    screened: Screened,
    chosen: list[Intervals],
    cells: pd.DataFrame,
    mains: float | None,
    settings: Settings,
    rng: np.random.Generator,
) -> Comodulogram:
    samples = recording.samples
    phase_bands, amplitude_bands = _bands(cells, "phase"), _bands(cells, "amplitude")
    pad = max(map(padding_for, phase_bands))
    modulations = []
    for window in chosen:
        series = BandSeries(samples.sfreq, phase_bands, amplitude_bands, mains)
        pieces = intervals.to_samples(intervals.widen(window, pad), samples.sfreq)
        for start, stop in pieces.clip(0, samples.n_samples):
            ((signal, _),) = read_channels(
                samples, [screened.channel], start, stop, settings.artefacts
            )
            origin = start / samples.sfreq
            spoiled = intervals.to_mask(screened.spoiled - origin, samples.sfreq, len(signal))
            series.add(bridge(signal, spoiled), window - origin)
        modulations.append(measure_modulation(*series.joined(), series.sfreq, settings.pac, rng))
    return against_surrogates(modulations)


def _bands(cells: pd.DataFrame, kind: str) -> list[Band]:
    edges = cells[[f"{kind}_band", f"{kind}_low", f"{kind}_high"]].drop_duplicates()
    return [(low, high) for _, low, high in edges.itertuples(index=False)]
