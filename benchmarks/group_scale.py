"""Time and memory of the group level, on 10 and on 100 patients with 50,000 K-complexes each.

    python -m benchmarks.group_scale

The participant results are random tables, which are written directly. No signal is analysed.
"""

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
from bidsapp.analyses.pac.participant import tables as pac_specs
from bidsapp.derivatives.files import table_files
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.record import Record, save_recording
from bidsapp.settings import Settings
from bidsapp.signal.phase_bins import bin_centres
from tests.support.cohorts import REGIONS, STAGES

COHORT_SIZES = (10, 100)
N_CHANNELS = 100
N_EPILEPTIC_CHANNELS = 20
KCS_PER_CHANNEL = 500
# Each channel has its K-complexes in a random subset of the patient's events.
N_EVENTS = 6000
SECONDS_BETWEEN_EVENTS = 4.0
DURATION = SECONDS_BETWEEN_EVENTS * N_EVENTS  # s
N_PHASE_BINS = 18
SETTINGS = Settings()


def channel_table(rng):
    """Return channels at random positions. All are selected, so every KC reaches the models."""
    names = [f"S{index // 10}C{index % 10}" for index in range(N_CHANNELS)]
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
    """Return random PAC tables for these channels."""

    def crossed(*factors):
        """Return a row for every combination of channel, stage and the rows of `factors`."""
        table = pd.MultiIndex.from_product([channels["name"], STAGES], names=["channel", "stage"])
        table = table.to_frame(index=False)
        for factor in factors:
            table = table.merge(pd.DataFrame(factor), how="cross")
        return table

    phases = {"phase_band": list(SETTINGS.pac.phase_bands)}
    sub_bands = [
        {"amplitude_band": name, "amplitude_low": low, "amplitude_high": high}
        for name, bands in SETTINGS.pac.amplitude_bands.items()
        for low, high in bands
    ]
    pac = crossed(phases, sub_bands)
    power = crossed()
    patient_level = rng.lognormal(-7, 0.4)
    channel_factors = pd.Series(rng.lognormal(0, 0.3, len(channels)), channels["name"])
    level = patient_level * pac["channel"].map(channel_factors)
    seconds = np.repeat(rng.uniform(100, 240, len(power)), len(pac) // len(power))
    pac = pac.assign(mi=level * rng.lognormal(0, 0.5, len(pac)), mi_surrogate=1e-4, seconds=seconds)
    histogram = crossed(
        phases, {"amplitude_band": ["gamma", "ripple"]}, {"phase": bin_centres(N_PHASE_BINS)}
    )
    return {
        pac_specs.PAC: pac.assign(
            p_fwe=rng.random(len(pac)),
            preferred_phase=rng.vonmises(0, 1, len(pac)),
            resolvable=True,
        ),
        pac_specs.PAC_HISTOGRAM: histogram.assign(
            share=rng.normal(1, 0.05, len(histogram)) / N_PHASE_BINS
        ),
        pac_specs.DELTA_POWER: power.assign(
            seconds=240, relative_delta_power=rng.beta(7, 3, len(power))
        ),
    }


def kcomplex_tables(rng, channels):
    """Return random K-complex tables for these channels."""
    events = np.concatenate(
        [np.sort(rng.choice(N_EVENTS, KCS_PER_CHANNEL, replace=False)) for _ in range(N_CHANNELS)]
    )
    n_kcs = len(events)
    kcs = pd.DataFrame(
        {
            "channel": channels["name"].repeat(KCS_PER_CHANNEL).to_numpy(),
            "event_id": events + 1,
            "peak_time": SECONDS_BETWEEN_EVENTS * events + rng.normal(0, 0.03, n_kcs),
            "stage": np.where(events % 3, "N2", "N3"),
            "source": rng.choice(["detected", "template"], n_kcs, p=[0.7, 0.3]),
            "amplitude": rng.lognormal(5, 0.3, n_kcs)
            * rng.lognormal(0, 0.3, N_CHANNELS).repeat(KCS_PER_CHANNEL),
            "interval": 1 + rng.exponential(40, n_kcs),
            "pre_ratio": rng.uniform(0, 0.5, n_kcs),
            "gamma_drop": rng.uniform(0, 70, n_kcs),
        }
    )
    summary = pd.DataFrame({"channel": channels["name"], "stage": "N2", "seconds": DURATION})
    return {
        kc_tables.KC_EVENTS: kcs,
        kc_tables.KC_SUMMARY: summary,
        kc_tables.KC_PAIRS: pair_delays(front_to_back_pairs(channels, 10), kcs),
    }


def write_patient(output, number):
    """Save the results of one simulated patient, as the participant level would."""
    rng = np.random.default_rng(number)
    entities = {"sub": f"{number:03}", "task": "sleep"}
    channels = channel_table(rng)
    # Further channels in the other zones give the PAC models all of their terms.
    epileptic = channels.head(N_EPILEPTIC_CHANNELS)
    epileptic = epileptic.assign(
        name="E" + epileptic["name"],
        zone=np.resize(["EIZ", "SOZ"], N_EPILEPTIC_CHANNELS),
        kc_selected=False,
    )
    all_channels = pd.concat([channels, epileptic], ignore_index=True)
    tables = {CHANNELS: all_channels}
    tables |= pac_tables(rng, all_channels)
    tables |= kcomplex_tables(rng, channels)
    contents = {}
    for spec, table in tables.items():
        contents |= table_files(spec, table, {})
    record = Record(
        entities=entities,
        source="",
        version=__version__,
        fingerprint="",
        simulated=True,
        settings=SETTINGS.of_participant_results(),
        duration=DURATION,
        sampling_frequency=1000,
        power_line_frequency=50,
        region_column="region",
        stage_seconds={},
        notes=[],
        endings=list(contents),
        **{record_facts.HAS_CHANCE_LEVELS: True},
    )
    save_recording(output.prefix(entities), record, contents)


def main():
    times = []
    with tempfile.TemporaryDirectory() as folder:
        output = OutputFolder(Path(folder, "out"))
        output.create({}, simulated=True, tables=[])
        n_written = 0
        for n_patients in COHORT_SIZES:
            for number in range(n_written, n_patients):
                write_patient(output, number)
            n_written = n_patients
            seconds, memory = run_command(Path(folder, "bids"), output.root, "group")
            times.append(seconds)
            n_kcs = n_patients * N_CHANNELS * KCS_PER_CHANNEL
            print(f"{n_patients} patients, {n_kcs:,} KCs: {seconds:.0f} s, {memory / 1e9:.2f} GB")
    small_cohort_seconds, large_cohort_seconds = times
    print(f"ten times the cohort takes {large_cohort_seconds / small_cohort_seconds:.1f}x the time")


if __name__ == "__main__":
    main()
