"""PAC in the windows of one channel. Only these are read again at full rate."""

from dataclasses import dataclass

import numpy as np

from bidsapp.pac.bands import BandSeries
from bidsapp.pac.exclusion import exclude_transients
from bidsapp.pac.modulation import Modulation, against_surrogates
from bidsapp.preprocessing.downsampling import read_channels
from bidsapp.preprocessing.screening import PreparedChannel, bridged
from bidsapp.signal import intervals
from bidsapp.vocabulary import Band, Floats, Integers, Intervals

# The pairs of bands, by column of the PAC table.
Cells = dict[str, np.ndarray]
MEASURES = (
    "mi", "mi_surrogate", "z", "p", "p_fwe", "preferred_phase", "brief_share", "strict_excess",
    "strict_seconds",
)  # fmt: skip


@dataclass(frozen=True)
class Measured:
    """The PAC measures of one window, for each pair of bands."""

    modulation: Modulation
    mi_without_top_seconds: Floats
    strict_excess: Floats
    strict_seconds: float
    powers: Floats  # in the delta band, and in the band that it is set against


@dataclass(frozen=True)
class Window:
    """The time taken from a stage for PAC, what was dropped from it, and its measures."""

    taken: Intervals
    dropped: dict[str, Intervals]  # by cause; no time has two
    measured: Measured | None = None  # unless too little is left

    @property
    def seconds(self) -> float:
        """The length of the window without the dropped time."""
        return intervals.total(
            intervals.subtract(self.taken, intervals.union(*self.dropped.values()))
        )


def measure_window(
    channel: PreparedChannel, taken: Intervals, cells: Cells, rng: np.random.Generator
) -> Window:
    """Drop spikes, transients and bursts from a window, and measure these cells in the rest."""
    pac, spikes = channel.recording.settings.pac, channel.screened.spike_times
    bandwidth = channel.recording.bandwidth(channel.screened.channel)
    exclusion = exclude_transients(
        channel.signal, channel.sfreq, bandwidth, taken, spikes, channel.others.near, pac
    )
    kept = intervals.subtract(taken, exclusion.dropped)
    sharp = intervals.intersect(taken, exclusion.dropped)
    spiking = intervals.intersect(sharp, intervals.around(spikes, pac.spike_window))
    dropped = {"spike": spiking, "transient": intervals.subtract(sharp, spiking)}
    if not len(cells["phase_low"]) or intervals.total(kept) < pac.min_length:
        return Window(taken, dropped)

    phase_bands, phase_rows = _bands(cells, "phase")
    amplitude_bands, amplitude_rows = _bands(cells, "amplitude")
    filtered = _filtered(channel, kept, exclusion.dropped, phase_bands, amplitude_bands)
    series, classes = filtered.joined(), cells["amplitude_band"]
    bursts = series.bursts(np.unique(amplitude_rows[classes == c]) for c in set(classes))
    dropped["burst"], series = intervals.intersect(kept, bursts), series.without(bursts)
    if Window(taken, dropped).seconds < pac.min_length:
        return Window(taken, dropped)
    modulation = series.modulation(rng).of_cells(phase_rows, amplitude_rows)
    strict, strict_seconds = series.excess_without(exclusion.strict, rng)
    measured = Measured(
        modulation,
        series.mi_without_top_seconds()[phase_rows, amplitude_rows],
        strict[phase_rows, amplitude_rows],
        strict_seconds,
        np.array([filtered.power(band, bursts) for band in (pac.delta_band, pac.power_band)]),
    )
    return Window(taken, dropped, measured)


def _filtered(
    channel: PreparedChannel,
    kept: Intervals,
    silenced: Intervals,
    phases: list[Band],
    amplitudes: list[Band],
) -> BandSeries:
    samples, own = channel.recording.samples, channel.screened.channel
    series = BandSeries(
        samples.sfreq, phases, amplitudes, channel.mains, channel.recording.settings.pac
    )
    pieces = intervals.to_samples(intervals.widen(kept, series.padding), samples.sfreq)
    for start, stop in pieces.clip(0, samples.n_samples):
        ((signal, _),) = read_channels(
            samples, [own], start, stop, channel.recording.settings.artefacts
        )
        origin = start / samples.sfreq
        signal = bridged(signal, samples.sfreq, channel.screened.spoiled - origin)
        series.add(signal, kept, silenced, origin)
    return series


def over_windows(windows: list[Measured]) -> tuple[dict[str, Floats], Floats, dict[str, float]]:
    """Average the windows by their length: each cell's measures, its histogram, and the power."""
    result = against_surrogates([each.modulation for each in windows])
    seconds = [each.modulation.seconds for each in windows]
    without_top = np.average([each.mi_without_top_seconds for each in windows], 0, seconds)
    strict_seconds = sum(each.strict_seconds for each in windows)
    strict = sum(each.strict_excess * each.strict_seconds for each in windows)
    with np.errstate(invalid="ignore", divide="ignore"):
        further = {
            "brief_share": (1 - without_top / result.mi).clip(0, 1),
            "strict_excess": strict / np.float64(strict_seconds),
            "strict_seconds": np.full(len(result.mi), strict_seconds),
        }
    delta, whole = np.average([each.powers for each in windows], 0, seconds)
    measures = {name: (vars(result) | further)[name] for name in MEASURES}
    power = {"relative_delta_power": delta / (whole or np.nan), "rms": np.sqrt(whole)}
    return measures, result.histogram, power


def _bands(cells: Cells, kind: str) -> tuple[list[Band], Integers]:
    """Return the distinct phase or amplitude bands, and the index of each cell's band."""
    edges = np.column_stack([cells[f"{kind}_low"], cells[f"{kind}_high"]])
    bands, rows = np.unique(edges, axis=0, return_inverse=True)
    return [(low, high) for low, high in bands.tolist()], rows.ravel()
