"""The group level on 5 million KCs, and on a tenth: python -m benchmarks.group_scale"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import run_command
from bidsapp import __version__
from bidsapp.analyses.kc.method.across_channels.propagation import front_to_back_pairs, pair_delays
from bidsapp.analyses.kc.participant import record_facts
from bidsapp.analyses.kc.participant import tables as kc_tables
from bidsapp.analyses.kc.participant.channel_columns import CHANNELS
from bidsapp.analyses.pac.method.modulation import bin_centres
from bidsapp.analyses.pac.participant import tables as pac_specs
from bidsapp.derivatives.files import table_files
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.record import Record, save_recording
from bidsapp.settings import Settings
from tests.support.cohorts import REGIONS, STAGES, ZONES

N_CHANNELS, KCS_PER_CHANNEL, N_MOMENTS = 100, 500, 6000
SETTINGS = Settings()


def channel_table(rng):
    """All are selected, so that every KC reaches the models."""
    names = [f"S{n // 10}C{n % 10}" for n in range(N_CHANNELS)]
    table = pd.DataFrame(
        rng.uniform((-60, -80, -20), (60, 50, 55), (N_CHANNELS, 3)), columns=[*"xyz"]
    )
    return table.assign(
        name=names,
        group=[name[:2] for name in names],
        hemisphere=np.where(table["x"] < 0, "L", "R"),
        region=rng.choice(REGIONS, N_CHANNELS),
        zone="NoZ",
        status="good",
        space="MNI152NLin2009aSym",
        kc_confirmed=True,
        kc_selected=True,
        kc_polarity=-1,
    )


def pac_tables(rng, channels):
    def crossed(*parts):
        table = pd.MultiIndex.from_product([channels["name"], STAGES], names=["channel", "stage"])
        table = table.to_frame(index=False)
        for part in parts:
            table = table.merge(pd.DataFrame(part), how="cross")
        return table

    phases = {"phase_band": list(SETTINGS.pac.phase_bands)}
    sub_bands = [
        {"amplitude_band": name, "amplitude_low": low, "amplitude_high": high}
        for name, bands in SETTINGS.pac.amplitude_bands.items()
        for low, high in bands
    ]
    pac, power = crossed(phases, sub_bands), crossed()
    level = rng.lognormal(-7, 0.4) * pac["channel"].map(
        dict(zip(channels["name"], rng.lognormal(0, 0.3, len(channels)), strict=True))
    )
    seconds = np.repeat(rng.uniform(100, 240, len(power)), len(pac) // len(power))
    pac = pac.assign(mi=level * rng.lognormal(0, 0.5, len(pac)), mi_surrogate=1e-4, seconds=seconds)
    histogram = crossed(phases, {"amplitude_band": ["gamma", "ripple"]}, {"phase": bin_centres(18)})
    return {
        pac_specs.PAC: pac.assign(
            p_fwe=rng.random(len(pac)),
            preferred_phase=rng.vonmises(0, 1, len(pac)),
            resolvable=True,
        ),
        pac_specs.PAC_HISTOGRAM: histogram.assign(share=rng.normal(1, 0.05, len(histogram)) / 18),
        pac_specs.DELTA_POWER: power.assign(
            seconds=240, relative_delta_power=rng.beta(7, 3, len(power))
        ),
    }


def kcomplex_tables(rng, channels):
    moments = np.concatenate(
        [np.sort(rng.choice(N_MOMENTS, KCS_PER_CHANNEL, False)) for _ in range(N_CHANNELS)]
    )
    n_kcs = len(moments)
    kcs = pd.DataFrame(
        {
            "channel": channels["name"].repeat(KCS_PER_CHANNEL).to_numpy(),
            "event_id": moments + 1,
            "peak_time": 4.0 * moments + rng.normal(0, 0.03, n_kcs),
            "stage": np.where(moments % 3, "N2", "N3"),
            "source": rng.choice(["detected", "template"], n_kcs, p=[0.7, 0.3]),
            "amplitude": rng.lognormal(5, 0.3, n_kcs)
            * rng.lognormal(0, 0.3, N_CHANNELS).repeat(KCS_PER_CHANNEL),
            "interval": 1 + rng.exponential(40, n_kcs),
            "pre_ratio": rng.uniform(0, 0.5, n_kcs),
            "gamma_drop": rng.uniform(0, 70, n_kcs),
        }
    )
    summary = pd.DataFrame({"channel": channels["name"], "stage": "N2", "seconds": 4.0 * N_MOMENTS})
    return {
        kc_tables.KC_EVENTS: kcs,
        kc_tables.KC_SUMMARY: summary,
        kc_tables.KC_PAIRS: pair_delays(front_to_back_pairs(channels, 10), kcs),
    }


def write_patient(output, number):
    rng, entities = np.random.default_rng(number), {"sub": f"{number:03}", "task": "sleep"}
    channels = channel_table(rng)
    # Further channels in the other zones give the PAC models all of their terms.
    others = channels[:20].assign(
        name=lambda t: "E" + t["name"], zone=ZONES[1:] * 10, kc_selected=False
    )
    everyone = pd.concat([channels, others], ignore_index=True)
    tables = {CHANNELS: everyone}
    contents = {}
    for spec, table in (
        tables | pac_tables(rng, everyone) | kcomplex_tables(rng, channels)
    ).items():
        contents |= table_files(spec, table, {})
    record = Record(
        entities=entities,
        source="",
        version=__version__,
        fingerprint="",
        simulated=True,
        settings=SETTINGS.of_participant_results(),
        duration=4.0 * N_MOMENTS,
        sampling_frequency=1000,
        power_line_frequency=50,
        region_column="region",
        stage_seconds={},
        notes=[],
        endings=list(contents),
        **{record_facts.HAS_CHANCE_LEVELS: True},
    )
    save_recording(output.prefix(entities), record, contents)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        output, times = OutputFolder(Path(folder, "out")), []
        output.create({}, simulated=True)
        for first, last in ((0, 10), (10, 100)):
            for number in range(first, last):
                write_patient(output, number)
            seconds, memory = run_command(Path(folder, "bids"), output.root, "group")
            times.append(seconds)
            n_kcs = last * N_CHANNELS * KCS_PER_CHANNEL
            print(f"{last} patients, {n_kcs:,} KCs: {seconds:.0f} s, {memory / 1e9:.2f} GB")
    print(f"ten times the cohort takes {times[1] / times[0]:.1f}x the time")
