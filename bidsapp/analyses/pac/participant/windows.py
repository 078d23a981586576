"""PAC in the windows of one channel. Only these are read again at full rate."""

from dataclasses import dataclass

import numpy as np

from bidsapp.analyses.pac.method import harmonics
from bidsapp.analyses.pac.method.bands import BandSeries
from bidsapp.analyses.pac.method.exclusion import exclude_transients
from bidsapp.analyses.pac.method.modulation import Modulation, against_surrogates
from bidsapp.analyses.pac.participant.cells import Cells
from bidsapp.preprocessing.channel_steps import PreparedChannel
from bidsapp.preprocessing.downsampling import read_channels
from bidsapp.preprocessing.screening import bridged
from bidsapp.settings import PacSettings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Band, Floats, Integers, Intervals, Mask

MEASURES = (
    "mi", "mi_surrogate", "z", "p", "p_fwe", "preferred_phase", "brief_share", "strict_excess",
    "strict_seconds", "harmonic_mi", "overtone_mi",
)  # fmt: skip


@dataclass(frozen=True)
class Measured:
    """The PAC measures of one window, for each pair of bands."""

    modulation: Modulation
    mi_without_top_seconds: Floats
    strict_excess: Floats
    strict_seconds: float
    harmonic_mi: Floats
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
    is_wide = cells["wide"]
    amplitude_rows = np.empty(len(is_wide), int)
    amplitude_bands, amplitude_rows[~is_wide] = _bands(cells, "amplitude", ~is_wide)
    wide_bands, wide_rows = _bands(cells, "amplitude", is_wide)
    amplitude_rows[is_wide] = len(amplitude_bands) + wide_rows
    filtered = _filtered(channel, kept, exclusion.dropped, phase_bands, amplitude_bands, wide_bands)
    series, classes = filtered.joined(), cells["amplitude_band"]
    # The wide bands hold the same activity as the sub-bands, so they add no bursts.
    burst_classes = set(classes[~is_wide]) or set(classes)
    bursts = series.bursts(np.unique(amplitude_rows[classes == name]) for name in burst_classes)
    dropped["burst"], series = intervals.intersect(kept, bursts), series.without(bursts)
    if Window(taken, dropped).seconds < pac.min_length:
        return Window(taken, dropped)
    modulation = series.modulation(rng).of_cells(phase_rows, amplitude_rows)
    strict, strict_seconds = series.excess_without(exclusion.strict, rng)
    measured = Measured(
        modulation=modulation,
        mi_without_top_seconds=series.mi_without_top_seconds()[phase_rows, amplitude_rows],
        strict_excess=strict[phase_rows, amplitude_rows],
        strict_seconds=strict_seconds,
        harmonic_mi=_harmonic_mi(filtered, bursts, cells, bandwidth, pac),
        powers=np.array([filtered.power(b, bursts) for b in (pac.delta_band, pac.power_band)]),
    )
    return Window(taken, dropped, measured)


def _harmonic_mi(
    filtered: BandSeries, bursts: Intervals, cells: Cells, bandwidth: float, settings: PacSettings
) -> Floats:
    """Estimate for each cell the excess MI that sharp waves give; NaN for the delta phase."""
    values = np.full(len(cells["phase_band"]), np.nan)
    by_band: dict[Band, float] = {}
    for cell in np.flatnonzero(np.isin(cells["phase_band"], settings.phases_with_harmonics)):
        amplitude_band = (cells["amplitude_low"][cell], cells["amplitude_high"][cell])
        band = harmonics.band_for(amplitude_band, bandwidth)
        if band not in by_band:
            by_band[band] = filtered.harmonic_mi(band, bursts)
        values[cell] = by_band[band]
    return values


def _filtered(
    channel: PreparedChannel,
    kept: Intervals,
    silenced: Intervals,
    phases: list[Band],
    amplitudes: list[Band],
    wide_bands: list[Band],
) -> BandSeries:
    samples, own = channel.recording.samples, channel.screened.channel
    series = BandSeries(
        samples.sfreq, phases, amplitudes, channel.mains, channel.recording.settings.pac, wide_bands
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


def over_windows(
    windows: list[Measured], is_wide: Mask
) -> tuple[dict[str, Floats], Floats, dict[str, float]]:
    """Average the windows by their length: each cell's measures, its histogram, and the power."""
    result = against_surrogates([each.modulation for each in windows], is_added=is_wide)
    seconds = [each.modulation.seconds for each in windows]
    without_top = np.average([each.mi_without_top_seconds for each in windows], 0, seconds)
    strict_seconds = sum(each.strict_seconds for each in windows)
    strict = sum(each.strict_excess * each.strict_seconds for each in windows)
    with np.errstate(invalid="ignore", divide="ignore"):
        further = {
            "brief_share": (1 - without_top / result.mi).clip(0, 1),
            "strict_excess": strict / np.float64(strict_seconds),
            "strict_seconds": np.full(len(result.mi), strict_seconds),
            "harmonic_mi": np.average([window.harmonic_mi for window in windows], 0, seconds),
            "overtone_mi": np.average([w.modulation.overtone_mi for w in windows], 0, seconds),
        }
    delta, whole = np.average([each.powers for each in windows], 0, seconds)
    measures = {name: (vars(result) | further)[name] for name in MEASURES}
    power = {"relative_delta_power": delta / (whole or np.nan), "rms": np.sqrt(whole)}
    return measures, result.histogram, power


def _bands(
    cells: Cells, kind: str, chosen: Mask | slice = slice(None)
) -> tuple[list[Band], Integers]:
    """Return the chosen cells' distinct phase or amplitude bands, and each cell's index in them."""
    edges = np.column_stack([cells[f"{kind}_low"], cells[f"{kind}_high"]])[chosen]
    bands, rows = np.unique(edges, axis=0, return_inverse=True)
    return [(low, high) for low, high in bands.tolist()], rows.ravel()
