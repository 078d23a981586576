"""The spindles and slow oscillations of one channel.

The sign of the channel's downstate is known only after the K-complex analysis of the whole
recording. Slow oscillations are therefore detected for both signs here, and `channel_tables` later
chooses one.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidsapp.analyses.spindles.method import coupling, detection
from bidsapp.analyses.spindles.method.coupling import PhaseCoupling, SpindleTimes
from bidsapp.analyses.spindles.method.detection import SigmaTraces
from bidsapp.analyses.spindles.method.slow_oscillations import (
    SlowTrace,
    filter_slow,
    find_slow_oscillations,
)
from bidsapp.dataset.recording import Recording
from bidsapp.preprocessing.channel_steps import ChannelResult, PreparedChannel
from bidsapp.preprocessing.screening import stage_at, time_in
from bidsapp.runtime.seeds import generator
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.signal.background import MIN_NREM_SECONDS, choose_reference
from bidsapp.vocabulary import NREM_STAGES, Floats, Intervals, ordered_stages

# The slow wave of a spike lies in this time after the spike (s), so no slow oscillation may.
_SLOW_WAVE_OF_SPIKE = (0, 0.75)
# The strict exclusion leaves out this time around a spike (s).
_STRICT_AROUND_SPIKE = (-2.0, 2.0)
# A surrogate may always lie this close to an observed peak (s).
_AROUND_PEAK = (-0.01, 0.01)
# A mean waveform takes up to so many events, evenly spread over the recording.
_MAX_EVENTS_AVERAGED = 300
# The times of the mean waveforms (s): 1 s to each side at 100 Hz, and 2 s at 25 Hz.
_SPINDLE_WAVEFORM_LAGS = np.arange(-100, 101) / 100
_SLOW_WAVEFORM_LAGS = np.arange(-50, 51) / 25


@dataclass(frozen=True)
class Events:
    """The spindles or the slow oscillations of one channel.

    Attributes:
        table: One row per event, with its stage.
        detectable: The time in which an event of the usual length could peak and still be
            detected. It is the denominator of the density.
        background: The level (µV) of which the detection threshold is a multiple.
        noise_floors: For every searched stage, the level (µV) of the activity that can hide events
            or enlarge them.
        waveform: The mean waveform. It is empty if there are no events.
    """

    table: pd.DataFrame
    detectable: Intervals
    background: float
    noise_floors: dict[str, float]
    waveform: pd.DataFrame


@dataclass(frozen=True)
class SearchedChannel:
    """What the search found on one channel.

    Attributes:
        name: The name of the channel.
        spindles: The spindles, with their slow phase. The phase is 0 at a positive peak.
        slow_by_sign: The slow oscillations if the downstate is negative (-1) or positive (1).
        near_spikes: The time that the strict exclusion leaves out.
        phase_coupling: The coupling to the slow phase, for every stage that has spindles.
    """

    name: str
    spindles: Events
    slow_by_sign: dict[int, Events]
    near_spikes: Intervals
    phase_coupling: dict[str, PhaseCoupling]


def highest_frequency(settings: Settings) -> float:
    """Return the highest frequency (Hz) that spindle detection needs."""
    _, high = detection.band_above_sigma(settings.spindles)
    return high


def search_channel(channel: PreparedChannel) -> ChannelResult:
    """Detect the spindles and slow oscillations of one channel, and test their coupling.

    Returns:
        As `value`, a `SearchedChannel`, or the reason why the channel cannot be searched.
    """
    recording = channel.recording
    settings = recording.settings
    name = channel.screened.channel.name
    spikes = channel.screened.spike_times
    if recording.bandwidth(channel.screened.channel) < highest_frequency(settings):
        return ChannelResult(f"it does not reach {highest_frequency(settings):g} Hz")

    # 1. Choose the sleep that sets the thresholds, and the time to search. Both avoid the spikes.
    around_spikes = intervals.around(spikes, detection.AROUND_SPIKE)
    spike_free = intervals.subtract(channel.screened.usable, around_spikes)
    reference = choose_reference(
        {
            stage: intervals.intersect(spike_free, time_in(recording, (stage,)))
            for stage in NREM_STAGES
        }
    )
    if intervals.total(reference.time) < MIN_NREM_SECONDS:
        return ChannelResult(f"it has under {MIN_NREM_SECONDS:g} s of usable NREM sleep")
    searched = intervals.intersect(spike_free, time_in(recording, settings.spindle_stages))

    # 2. Filter the sigma band and the slow band.
    sigma = detection.filter_sigma(channel.signal, channel.sfreq, reference, settings.spindles)
    slow = filter_slow(channel.signal, channel.sfreq, reference, settings.spindles)

    # 3. Detect the spindles.
    spindles = _spindles(channel, sigma, slow, searched)

    # 4. Detect the slow oscillations. They also avoid the slow waves that follow spikes, on this
    # channel and on its neighbours.
    nearby_spikes = np.r_[spikes, channel.others.near]
    after_spikes = intervals.around(nearby_spikes, _SLOW_WAVE_OF_SPIKE)
    searched_for_slow = intervals.subtract(searched, after_spikes)
    slow_by_sign = {
        sign: _slow_oscillations(
            channel,
            sigma,
            slow,
            downstate_sign=sign,
            searched=searched_for_slow,
            stages=list(spindles.noise_floors),
        )
        for sign in (-1, 1)
    }

    # 5. Test the coupling of the spindles to the slow phase, in every stage.
    phase_coupling = {
        stage: coupling.measure_phase_coupling(
            slow, spindle_times(recording, name, spindles, stage)
        )
        for stage in ordered_stages(spindles.table["stage"])
    }
    return ChannelResult(
        SearchedChannel(
            name=name,
            spindles=spindles,
            slow_by_sign=slow_by_sign,
            near_spikes=intervals.around(nearby_spikes, _STRICT_AROUND_SPIKE),
            phase_coupling=phase_coupling,
        )
    )


def spindle_times(
    recording: Recording, channel_name: str, spindles: Events, stage: str
) -> SpindleTimes:
    """Return the peak times of one stage's spindles, and their surrogates.

    The surrogates depend only on the seed and on the names of the recording, channel and stage, so
    every call gives the same ones.
    """
    settings = recording.settings
    peaks = spindles.table.loc[spindles.table["stage"] == stage, "peak_time"].to_numpy()
    # A short spindle can peak outside the detectable time, which assumes the usual length.
    allowed = intervals.union(spindles.detectable, intervals.around(peaks, _AROUND_PEAK))
    allowed = intervals.intersect(allowed, recording.stages[stage])
    rng = generator(settings.seed, recording.files.name, channel_name, stage, "spindles")
    surrogates = coupling.shift_at_random(peaks, allowed, settings.spindles.n_shifts, rng)
    return SpindleTimes(observed=peaks, surrogates=surrogates)


def _spindles(
    channel: PreparedChannel, sigma: SigmaTraces, slow: SlowTrace, searched: Intervals
) -> Events:
    """Detect the spindles, and add their stage, their slow phase and their mean waveform."""
    recording = channel.recording
    settings = recording.settings.spindles
    table = detection.find_spindles(sigma, searched, settings)
    peaks = table["peak_time"].to_numpy()
    table = table.assign(
        stage=stage_at(recording, peaks), phase=np.angle(slow.phase_vectors(peaks))
    )

    # The spindles are aligned at the trough that is nearest to their peak, or they would cancel.
    peak_samples = np.rint(peaks * sigma.sfreq).astype(int)
    cycles_since_trough = np.angle(-sigma.analytic[peak_samples]) / (2 * np.pi)
    troughs = peak_samples / sigma.sfreq - cycles_since_trough / table["frequency"].to_numpy()

    noise_floors = {}
    for stage, stage_time in recording.stages.items():
        searched_in_stage = intervals.intersect(searched, stage_time)
        if len(searched_in_stage):
            noise_floors[stage] = sigma.noise_floor(searched_in_stage)
    min_duration, _ = settings.duration
    return Events(
        table=table,
        detectable=_detectable_time(searched, table, min_duration),
        background=sigma.sigma_background,
        noise_floors=noise_floors,
        waveform=_mean_waveform(channel, sigma, troughs, lags=_SPINDLE_WAVEFORM_LAGS, sign=1),
    )


def _slow_oscillations(
    channel: PreparedChannel,
    sigma: SigmaTraces,
    slow: SlowTrace,
    *,
    downstate_sign: int,
    searched: Intervals,
    stages: list[str],
) -> Events:
    """Detect the slow oscillations of one sign, and add their stage and their mean waveform."""
    settings = channel.recording.settings.spindles
    table = find_slow_oscillations(slow, downstate_sign, searched, settings)
    peaks = table["peak_time"].to_numpy()
    min_duration, _ = settings.slow_duration
    return Events(
        table=table.assign(stage=stage_at(channel.recording, peaks)),
        detectable=_detectable_time(searched, table, min_duration),
        background=slow.background,
        noise_floors=dict.fromkeys(stages, slow.background),
        # The waveform shows the downstate as negative.
        waveform=_mean_waveform(
            channel, sigma, peaks, lags=_SLOW_WAVEFORM_LAGS, sign=-downstate_sign
        ),
    )


def _detectable_time(searched: Intervals, events: pd.DataFrame, min_duration: float) -> Intervals:
    """Remove half of the events' median duration from both ends of every searched interval.

    A gap between two spikes that is too short for an event then does not lower the density.
    """
    usual_duration = events["duration"].median() if len(events) else min_duration
    return intervals.widen(searched, -usual_duration / 2)


def _mean_waveform(
    channel: PreparedChannel, sigma: SigmaTraces, event_times: Floats, *, lags: Floats, sign: int
) -> pd.DataFrame:
    """Average the signal, multiplied by `sign`, and the sigma RMS at these lags (s) from events."""
    if not len(event_times):
        return pd.DataFrame()
    step = math.ceil(len(event_times) / _MAX_EVENTS_AVERAGED)
    times = event_times[::step, None] + lags

    def average(trace: Floats, sfreq: float) -> Floats:
        samples = np.rint(times * sfreq).astype(int).clip(0, len(trace) - 1)
        return trace[samples].mean(axis=0, dtype=float)

    wave = average(channel.signal, channel.sfreq)
    amplitude = sign * (wave - wave.mean())
    sigma_level = average(sigma.sigma_rms, sigma.sfreq) / sigma.sigma_background
    return pd.DataFrame(
        {"time": lags, "amplitude": amplitude.round(2), "sigma": sigma_level.round(3)}
    )
