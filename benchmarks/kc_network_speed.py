"""Time the steps across 100 channels against detection: python -m benchmarks.kc_network_speed"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import one_core, timed
from bidsapp.analyses.kc.method.across_channels.circular_shifts import (
    CircularShifts,
    shuffling_stretches,
)
from bidsapp.analyses.kc.method.across_channels.network import analyse_network
from bidsapp.analyses.kc.method.across_channels.surrogates import SelectedChannel
from bidsapp.analyses.kc.method.detection import detect
from bidsapp.analyses.kc.participant.spread import spread_tables
from bidsapp.runtime.scratch import Scratch
from bidsapp.settings import KcSettings, SpikeSettings
from bidsapp.signal.spikes import detect_spikes
from tests.support.analyses import search
from tests.support.signals import with_kcomplexes

N_CHANNELS = 100
N_KCS = 2000  # per channel
SECONDS = 6 * 3600
SFREQ = 250


def search_and_detect(signal):
    """Do what the participant level does once the signal is read and downsampled."""
    spikes = detect_spikes(signal, SFREQ, np.ones(len(signal), bool), SpikeSettings())
    channel = search(signal, SFREQ, spikes)
    return channel, detect(channel)


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    settings = KcSettings()
    night = np.array([[0.0, SECONDS]])
    # Some moments draw most channels, and others one or two.
    moments = np.arange(5, SECONDS - 5, 3.0)
    weights = rng.gamma(0.4, size=len(moments))
    detecting = 0
    selected = {}
    with one_core(), tempfile.TemporaryDirectory() as folder, Scratch(Path(folder)) as scratch:
        for number in range(N_CHANNELS):
            peaks = rng.choice(moments, N_KCS, replace=False, p=weights / weights.sum())
            signal = with_kcomplexes(rng, SECONDS, SFREQ, peaks + rng.normal(0, 0.03, N_KCS))
            seconds, (channel, result) = timed(search_and_detect, signal.astype("f4"))
            detecting += seconds
            stretches = shuffling_stretches([night], night, settings)
            selected[f"C{number}"] = SelectedChannel(
                primary=result.kcs.assign(stage="N2"),
                polarity=-1,
                shifts=CircularShifts(stretches, channel.blocked),
                load_search=scratch.keep(channel),
            )
        relating, network = timed(analyse_network, selected, settings, lambda _: rng)
        seconds, _ = timed(spread_tables, network, N_CHANNELS, settings)
        relating += seconds
    print(f"{(~network.kcs['matched']).sum()} KCs, {len(network.order)} tests of order")
    print(f"detecting {detecting:.1f} s, relating {relating:.1f} s: {relating / detecting:.2f}x")
