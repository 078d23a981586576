"""The spindles and slow oscillations of one channel, before its polarity is known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidsapp.analyses.spindles.method import coupling, detection
from bidsapp.analyses.spindles.method.detection import Sigma
from bidsapp.analyses.spindles.method.slow_oscillations import find_slow_oscillations, measure_slow
from bidsapp.dataset.recording import Recording
from bidsapp.preprocessing.channel_steps import ChannelResult, PreparedChannel
from bidsapp.preprocessing.screening import stage_at, time_in
from bidsapp.runtime.seeds import generator
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.signal.background import LEAST_NREM, choose_reference
from bidsapp.vocabulary import NREM_STAGES, Floats, Intervals, ordered_stages

# A spike's own slow wave lasts this long after it, and the strict exclusion keeps this clear (s).
_AFTER_SPIKE, _STRICT = 0.75, 2.0
_MOST_AVERAGED = 300
_TIMES = {"spindle": np.arange(-100, 101) / 100, "slow": np.arange(-50, 51) / 25}


@dataclass(frozen=True)
class Events:
    """Events of one kind, with the time that was searched for them."""

    rows: pd.DataFrame
    searched: Intervals
    background: float
    floors: dict[str, float]  # by stage, the activity that can hide or enlarge them
    waveform: pd.DataFrame


@dataclass(frozen=True)
class SearchedChannel:
    """A channel's spindles, and its slow oscillations for either sign of the downstate."""

    name: str
    spindles: Events
    slow: dict[int, Events]
    strict: Intervals  # the time near spikes
    # By stage, with 0 at a positive peak: the test, and the spindles per bin as seen and by chance.
    phases: dict[str, tuple[dict[str, float], Floats, Floats]]


def highest(settings: Settings) -> float:
    """Return the highest frequency that spindle detection needs."""
    return settings.spindles.band[1] + detection.ABOVE[1]


def peak_time_open(searched: Intervals, rows: pd.DataFrame, shortest: float) -> Intervals:
    """Find the time in which an event of the usual length could peak and still be found whole."""
    return intervals.widen(searched, -(rows["duration"].median() if len(rows) else shortest) / 2)


def search_channel(channel: PreparedChannel) -> ChannelResult:
    """Detect a channel's spindles and slow oscillations, or say why it cannot be searched."""
    recording, screened, signal = channel.recording, channel.screened, channel.signal
    settings, spikes, sfreq = recording.settings.spindles, screened.spike_times, channel.sfreq
    if recording.bandwidth(screened.channel) < highest(recording.settings):
        return ChannelResult(f"it does not reach {highest(recording.settings):g} Hz")
    clear = intervals.subtract(screened.usable, intervals.around(spikes, detection.AROUND_SPIKE))
    nrem = {
        stage: intervals.intersect(clear, time_in(recording, (stage,))) for stage in NREM_STAGES
    }
    if intervals.total((reference := choose_reference(nrem)).time) < LEAST_NREM:
        return ChannelResult(f"it has under {LEAST_NREM:g} s of usable NREM sleep")
    searched = intervals.intersect(clear, time_in(recording, recording.settings.spindle_stages))
    sigma = detection.measure_sigma(signal, sfreq, reference, settings)
    slow = measure_slow(signal, sfreq, reference, settings)
    rows = detection.find_spindles(sigma, searched, settings)
    peaks = rows["peak_time"].to_numpy()
    rows = rows.assign(stage=stage_at(recording, peaks), phase=np.angle(slow.directions(peaks)))
    # Spindles are averaged at the negative peak nearest to their middle.
    cycle = np.angle(-sigma.analytic[np.rint(peaks * sigma.sfreq).astype(int)]) / (2 * np.pi)
    troughs = np.rint(peaks * sigma.sfreq) / sigma.sfreq - cycle / rows["frequency"].to_numpy()
    waveform = _mean_wave(channel, sigma, troughs, "spindle", 1)
    times = {stage: intervals.intersect(searched, time) for stage, time in recording.stages.items()}
    floors = {stage: sigma.floor(time) for stage, time in times.items() if len(time)}
    spindles, by_sign = Events(rows, searched, float(sigma.background[0]), floors, waveform), {}
    near = np.r_[spikes, channel.others.near]
    calm = intervals.subtract(searched, intervals.around(near, (0, _AFTER_SPIKE)))
    for sign in (-1, 1):
        own = find_slow_oscillations(slow, sign, calm, settings)
        downs = own["peak_time"].to_numpy()
        waveform = _mean_wave(channel, sigma, downs, "slow", -sign)
        by_sign[sign] = Events(
            own.assign(stage=stage_at(recording, downs)),
            calm,
            slow.background,
            dict.fromkeys(floors, slow.background),
            waveform,
        )
    phases: dict[str, tuple[dict[str, float], Floats, Floats]] = {}
    for stage in ordered_stages(rows["stage"]):
        own_peaks, chance = chance_times(recording, screened.channel.name, spindles, stage)
        counts = (
            coupling.phase_counts(slow, own_peaks),
            coupling.phase_counts(slow, chance) / len(chance),
        )
        phases[stage] = (coupling.phase_coupling(slow, own_peaks, chance), *counts)
    strict = intervals.around(near, (-_STRICT, _STRICT))
    return ChannelResult(SearchedChannel(screened.channel.name, spindles, by_sign, strict, phases))


def chance_times(
    recording: Recording, name: str, spindles: Events, stage: str
) -> tuple[Floats, Floats]:
    """Return a stage's spindle peaks, and the same moved at random: (shifts, peaks)."""
    settings, rows = recording.settings, spindles.rows
    peaks = rows["peak_time"][rows["stage"] == stage].to_numpy()
    time = peak_time_open(spindles.searched, rows, 0)
    time = intervals.intersect(
        intervals.union(time, intervals.around(peaks, (-0.01, 0.01))), recording.stages[stage]
    )
    rng = generator(settings.seed, recording.files.name, name, stage, "spindles")
    return peaks, coupling.moved(peaks, time, settings.spindles.n_shifts, rng)


def _mean_wave(
    channel: PreparedChannel, sigma: Sigma, peaks: Floats, kind: str, sign: int
) -> pd.DataFrame:
    if not len(peaks):
        return pd.DataFrame()
    times = peaks[:: -(-len(peaks) // _MOST_AVERAGED), None] + _TIMES[kind]
    wave, level = (
        trace[np.rint(times * rate).astype(int).clip(0, len(trace) - 1)].mean(axis=0, dtype=float)
        for trace, rate in ((channel.signal, channel.sfreq), (sigma.rms[0], sigma.sfreq))
    )
    amplitude, level = sign * (wave - wave.mean()), level / sigma.background[0]
    return pd.DataFrame(
        {"time": _TIMES[kind], "amplitude": amplitude.round(2), "sigma": level.round(3)}
    )
