"""Relating 100 channels against detecting their KCs: python -m benchmarks.kc_network_speed"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import one_core, timed
from bidsapp.analyses.kc.method.across_channels.circular_shifts import Circles, shuffling_stretches
from bidsapp.analyses.kc.method.across_channels.network import relate
from bidsapp.analyses.kc.method.across_channels.shifts import Member
from bidsapp.analyses.kc.participant.spread import spread_tables
from bidsapp.runtime.scratch import Scratch
from bidsapp.settings import KcSettings, SpikeSettings
from bidsapp.signal.spikes import detect_spikes
from tests.support.analyses import search
from tests.support.signals import with_kcomplexes

N_CHANNELS, N_KCS, SECONDS, SFREQ = 100, 2000, 6 * 3600, 250


def detect(signal):
    """As the participant level does, once the signal is read and reduced."""
    spikes = detect_spikes(signal, SFREQ, np.ones(len(signal), bool), SpikeSettings())
    channel = search(signal, SFREQ, spikes)
    return channel, channel.detect()


if __name__ == "__main__":
    rng, settings, whole = np.random.default_rng(0), KcSettings(), np.array([[0.0, SECONDS]])
    # Some moments draw most channels, and others one or two.
    moments = np.arange(5, SECONDS - 5, 3.0)
    pull = rng.gamma(0.4, size=len(moments))
    detecting, members = 0, {}
    with one_core(), tempfile.TemporaryDirectory() as folder, Scratch(Path(folder)) as scratch:
        for number in range(N_CHANNELS):
            peaks = rng.choice(moments, N_KCS, replace=False, p=pull / pull.sum())
            signal = with_kcomplexes(rng, SECONDS, SFREQ, peaks + rng.normal(0, 0.03, N_KCS))
            seconds, (channel, result) = timed(detect, signal.astype("f4"))
            detecting += seconds
            circles = Circles(shuffling_stretches([whole], whole, settings), channel.blocked)
            primary = result.events.assign(stage="N2")
            members[f"C{number}"] = Member(primary, -1, circles, scratch.keep(channel))
        relating, network = timed(relate, members, settings, lambda _: rng)
        relating += timed(spread_tables, network, N_CHANNELS, settings)[0]
    print(f"{(~network.kcs['matched']).sum()} KCs, {len(network.order)} tests of order")
    print(f"detecting {detecting:.1f} s, relating {relating:.1f} s: {relating / detecting:.2f}x")
