"""Which true effects PAC finds, and what sharp waves do: python -m benchmarks.pac_effects DATA_DIR

Names after DATA_DIR choose among the controls. All of them take about 10 minutes on two cores.
"""

import sys
import tempfile
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.pac_controls import each_case, show
from tests.support import pac_controls as controls
from tests.support import soz_controls, wide_controls
from tests.support.atlas import ATLAS_RATE
from tests.support.datasets import read_tsv
from tests.support.epileptic import Spikes
from tests.support.soz_controls import soz_anywhere, soz_temporal


class SozCohort(NamedTuple):
    n_patients: int
    place_soz: object  # picks a patient's SOZ channels
    gain: float  # how many times as large the SOZ's signals are


class Rhythm(NamedTuple):
    waveform: str
    frequency: float  # Hz
    size: float  # in SD of the background


SOZ_COHORTS = {
    "25, anywhere": SozCohort(25, soz_anywhere, gain=1),
    "25, temporal": SozCohort(25, soz_temporal, gain=1),
    "25, twice as large": SozCohort(25, soz_anywhere, gain=2),
    "10, anywhere": SozCohort(10, soz_anywhere, gain=1),
}
SHARP_WAVES = [
    Rhythm(*values)
    for values in (
        *product(["sawtooth"], (4.5, 7, 10, 13.5), (0.07, 0.15)),
        *product(["arch"], (4.5, 7, 10, 13.5), (0.3, 0.7)),
        *product(["pulse"], (7, 10, 13.5), (0.15,)),
        *product(["triangle"], (7, 10, 13.5), (0.7,)),
    )
]


def soz(data):
    """The verdicts on a planted SOZ, and how well one patient's channels are ranked."""
    with tempfile.TemporaryDirectory() as name:
        normal, planted = soz_controls.measured_twice(Path(name), data, np.random.default_rng(0))
    is_delta = normal["phase_band"] == "delta"
    normal, planted = normal[is_delta], planted[is_delta]
    ratio = np.sinh(planted["outcome"]).mean() / np.sinh(normal["outcome"]).mean()
    print(f"An SOZ channel has {ratio:.2f} times the excess MI")

    def case(_, rng, name):
        cohort = soz_controls.drawn_cohort(rng, normal, planted, *SOZ_COHORTS[name])
        verdict = soz_controls.primary_zone_row(cohort)["verdict"]
        auc = np.mean(soz_controls.ranking_aucs(cohort))
        shares = {word: verdict == word for word in ("finding", "qualified")}
        return {"cohort": name, "AUC": auc} | shares

    for name, design in SOZ_COHORTS.items():
        n_cohorts = 100 if design.n_patients == 10 else 25
        show(each_case(case, [(name,)] * n_cohorts).groupby("cohort").mean())


def _ten_patients(rng, patients):
    chosen = rng.choice(len(patients), 10, replace=False)
    return [[channel.minutes for channel in patients[n][:8]] for n in chosen]


def fast_coupling(data):
    """Coupling to theta or alpha, planted to a depth of 0.12 in the N3 of ten patients."""
    patients = soz_controls.atlas_patients(data, 25)

    def case(folder, rng, band):
        def change(samples):
            return wide_controls.with_fast_coupling(samples, ATLAS_RATE, band)

        out = wide_controls.changed_in_n3(folder, _ten_patients(rng, patients), ATLAS_RATE, change)
        row = wide_controls.n3_minus_rem(out).loc[f"{band}-gammawide"]
        shown = ["estimate_main", "estimate_main_smooth", "p_main_adjusted", "verdict"]
        return {"band": band} | row[shown].to_dict()

    show(each_case(case, [("theta",), ("alpha",)] * 3))


def sharp_waves(data):
    """Sharp rhythms without any coupling, in the N3 of ten patients."""
    patients = soz_controls.atlas_patients(data, 25)
    zurich = Spikes.real(data, "zurich")

    def case(folder, rng, sfreq, beta, waveform, frequency, size):
        def change(samples):
            changed = wide_controls.with_sharp_waves(rng, samples, sfreq, waveform, frequency, size)
            return wide_controls.with_beta(rng, changed, sfreq) if beta else changed

        cohort = _ten_patients(rng, patients)
        if sfreq != ATLAS_RATE:
            # The atlas has no ripple band, so these are noise with a real channel's spectrum.
            cohort = [
                [{stage: zurich.noise(rng, 60) for stage in ("N3", "REM")} for _ in range(3)]
                for _ in range(10)
            ]
        out = wide_controls.changed_in_n3(folder, cohort, sfreq, change)
        rows = wide_controls.n3_minus_rem(out).query("phase_band != 'delta'")
        top = rows.loc[rows["estimate_main"].idxmax()]
        axes = read_tsv(out, "pac_axes").query("phase_band != 'delta'")
        return {
            "rate": sfreq,
            "beta": beta,
            "waveform": waveform,
            "Hz": frequency,
            "size": size,
            "largest": top.name,
            "estimate": top["estimate_main"],
            "without harmonics": top["estimate_main_smooth"],
            "only the waveform check stops": (rows["failed_checks"] == "waveform").sum(),
            "findings": rows["finding"].sum(),
            "qualified": (rows["verdict"] == "qualified").sum(),
            "axes": controls.holds(axes).sum(),
        }

    larger = [waves for waves in SHARP_WAVES if waves.size > 0.3 or waves.size == 0.15]
    cases = [(ATLAS_RATE, False, *waves) for waves in SHARP_WAVES]
    cases += [(ATLAS_RATE, True, *waves) for waves in larger if waves.frequency == 10]
    cases += [(zurich.sfreq, False, *waves) for waves in larger if waves.frequency in (7, 13.5)]
    show(each_case(case, cases))


CONTROLS = (soz, fast_coupling, sharp_waves)

if __name__ == "__main__":
    pd.set_option("display.width", 200)
    for control in CONTROLS:
        if control.__name__ in sys.argv[2:] or not sys.argv[2:]:
            print(f"\n{control.__name__}", flush=True)
            control(Path(sys.argv[1]))
