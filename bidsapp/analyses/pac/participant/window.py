"""PAC in one window of one channel. Only the windows are read again at the full rate."""

from dataclasses import dataclass

import numpy as np

from bidsapp.analyses.pac.method import harmonics
from bidsapp.analyses.pac.method.bands import Cell
from bidsapp.analyses.pac.method.exclusion import exclude_transients
from bidsapp.analyses.pac.method.filtering import FilteredChannel
from bidsapp.analyses.pac.method.modulation import Modulation
from bidsapp.analyses.pac.method.windows import trim_stage_changes
from bidsapp.preprocessing.channel_steps import PreparedChannel
from bidsapp.preprocessing.downsampling import read_channels
from bidsapp.preprocessing.screening import bridged
from bidsapp.settings import PacSettings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Band, Floats, Integers, Intervals


@dataclass(frozen=True)
class WindowMeasures:
    """The PAC measures of one window. The arrays have shape (n_cells,).

    Attributes:
        modulation: The modulation index (MI) of every cell, and that of its surrogates.
        mi_without_top_seconds: The MI without the few seconds that add most to it.
        strict_excess: The excess MI under the strict exclusion of transients.
        strict_seconds: The time that the strict exclusion leaves, or zero if that is too little.
        harmonic_mi: The excess MI that sharp waves can give. It is NaN for the delta phase.
        delta_power: The power in the settings' `delta_band` (µV²).
        total_power: The power in the settings' `power_band` (µV²).
    """

    modulation: Modulation
    mi_without_top_seconds: Floats
    strict_excess: Floats
    strict_seconds: float
    harmonic_mi: Floats
    delta_power: float
    total_power: float


@dataclass(frozen=True)
class Window:
    """One window of a channel and stage.

    Attributes:
        time: The time that was taken from the stage.
        dropped: The time that was dropped from the window, by cause. The causes do not overlap.
        measures: The results, or None if too little time was left.
    """

    time: Intervals
    dropped: dict[str, Intervals]
    measures: WindowMeasures | None = None

    @property
    def seconds(self) -> float:
        """The length of the window without the dropped time."""
        all_dropped = intervals.union(*self.dropped.values())
        return intervals.total(intervals.subtract(self.time, all_dropped))


class _DistinctBands:
    """The bands that some cells need, listed once each, so that no band is filtered twice.

    Attributes:
        phase_bands: The phase bands in ascending order.
        amplitude_bands: The amplitude bands that are not wide, in ascending order.
        wide_bands: The wide amplitude bands. Their envelopes follow those of `amplitude_bands`.
        phase_rows: Shape (n_cells,). Every cell's row among the phases.
        amplitude_rows: Shape (n_cells,). Every cell's row among the envelopes.
    """

    def __init__(self, cells: list[Cell]) -> None:
        self._cells = cells
        self.phase_bands = sorted({cell.phase_band for cell in cells})
        self.amplitude_bands = sorted({cell.amplitude_band for cell in cells if not cell.is_wide})
        self.wide_bands = sorted({cell.amplitude_band for cell in cells if cell.is_wide})
        self.phase_rows = np.array([self.phase_bands.index(cell.phase_band) for cell in cells])
        self.amplitude_rows = np.array([self._amplitude_row(cell) for cell in cells])

    def classes_for_bursts(self) -> list[Integers]:
        """Return the envelopes' rows for every class of amplitude bands in which bursts are sought.

        The wide bands hold the same activity as the sub-bands. They are therefore searched only if
        the channel has no other amplitude band.
        """
        cells = [cell for cell in self._cells if not cell.is_wide] or self._cells
        return [
            np.unique([self._amplitude_row(cell) for cell in cells if cell.amplitude_name == name])
            for name in {cell.amplitude_name for cell in cells}
        ]

    def _amplitude_row(self, cell: Cell) -> int:
        if cell.is_wide:
            return len(self.amplitude_bands) + self.wide_bands.index(cell.amplitude_band)
        return self.amplitude_bands.index(cell.amplitude_band)


def usable_time(channel: PreparedChannel, stage: str) -> Intervals:
    """Return the time of a stage that is away from stage changes, artefacts and muscle."""
    recording = channel.recording
    steady = trim_stage_changes(
        recording.stages[stage], recording.samples.duration, recording.settings.stage_margin
    )
    usable = intervals.intersect(steady, channel.screened.usable)
    return intervals.subtract(usable, channel.muscle["pac"])


def measure_window(
    channel: PreparedChannel, time: Intervals, cells: list[Cell], rng: np.random.Generator
) -> Window:
    """Drop spikes, transients and bursts from a window, and measure PAC in the remaining time.

    Args:
        channel: The channel.
        time: The time of the window.
        cells: The pairs of bands to measure. The channel's bandwidth must hold them.
        rng: The source of the circular shifts.

    Returns:
        The window. It has no measures if there are no cells, or if under `min_length` is left.
    """
    settings = channel.recording.settings.pac
    spikes = channel.screened.spike_times
    bandwidth = channel.recording.bandwidth(channel.screened.channel)

    # 1. Drop the time around spikes and sharp transients.
    exclusion = exclude_transients(
        channel.signal,
        channel.sfreq,
        bandwidth=bandwidth,
        window=time,
        spikes=spikes,
        neighbour_spikes=channel.others.near,
        settings=settings,
    )
    kept = intervals.subtract(time, exclusion.dropped)
    excluded = intervals.intersect(time, exclusion.dropped)
    around_spikes = intervals.intersect(excluded, intervals.around(spikes, settings.spike_window))
    dropped = {"spike": around_spikes, "transient": intervals.subtract(excluded, around_spikes)}
    if not cells or intervals.total(kept) < settings.min_length:
        return Window(time, dropped)

    # 2. Filter the remaining time into phases and envelopes.
    bands = _DistinctBands(cells)
    filtered = _read_and_filter(channel, bands, kept=kept, blanked=exclusion.dropped)
    series = filtered.series()

    # 3. Drop the bursts of fast activity, which show in the envelopes.
    bursts = series.find_bursts(bands.classes_for_bursts())
    dropped["burst"] = intervals.intersect(kept, bursts)
    series = series.without(bursts)
    if Window(time, dropped).seconds < settings.min_length:
        return Window(time, dropped)

    # 4. Measure the modulation index and its surrogates.
    modulation = series.modulation(rng).select_cells(bands.phase_rows, bands.amplitude_rows)

    # 5. Measure what the checks for artefacts need, and the delta power.
    strict = series.excess_mi_without(exclusion.strict, rng)
    without_top_seconds = series.mi_without_top_seconds()
    measures = WindowMeasures(
        modulation=modulation,
        mi_without_top_seconds=without_top_seconds[bands.phase_rows, bands.amplitude_rows],
        strict_excess=strict.values[bands.phase_rows, bands.amplitude_rows],
        strict_seconds=strict.seconds,
        harmonic_mi=_harmonic_mi(filtered, bursts, cells, bandwidth, settings),
        delta_power=filtered.power(settings.delta_band, bursts),
        total_power=filtered.power(settings.power_band, bursts),
    )
    return Window(time, dropped, measures)


def _read_and_filter(
    channel: PreparedChannel, bands: _DistinctBands, *, kept: Intervals, blanked: Intervals
) -> FilteredChannel:
    """Read the kept time and its surroundings at the recording's full rate, and filter it."""
    samples = channel.recording.samples
    settings = channel.recording.settings
    filtered = FilteredChannel(
        samples.sfreq,
        phase_bands=bands.phase_bands,
        amplitude_bands=bands.amplitude_bands,
        wide_bands=bands.wide_bands,
        mains=channel.mains,
        settings=settings.pac,
    )
    pieces = intervals.to_samples(intervals.widen(kept, filtered.padding), samples.sfreq)
    for start, stop in pieces.clip(0, samples.n_samples):
        ((signal, _dropouts),) = read_channels(
            samples, [channel.screened.channel], start, stop, settings.artefacts
        )
        onset = start / samples.sfreq
        signal = bridged(signal, samples.sfreq, channel.screened.spoiled - onset)
        filtered.add(signal, kept=kept, blanked=blanked, onset=onset)
    return filtered


def _harmonic_mi(
    filtered: FilteredChannel,
    bursts: Intervals,
    cells: list[Cell],
    bandwidth: float,
    settings: PacSettings,
) -> Floats:
    """Estimate for every cell the excess MI that sharp waves give; NaN for the delta phase."""
    phase_names = settings.phases_with_harmonics
    by_cell = np.full(len(cells), np.nan)
    by_band: dict[Band, float] = {}
    for index, cell in enumerate(cells):
        if cell.phase_name in phase_names:
            band = harmonics.bicoherence_band(cell.amplitude_band, bandwidth)
            if band not in by_band:
                by_band[band] = filtered.harmonic_mi(band, bursts)
            by_cell[index] = by_band[band]
    return by_cell
