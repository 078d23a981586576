"""K-complexes in simulated and real signals: python -m benchmarks.kc_validity DATA_DIR"""

import sys
from pathlib import Path

import numpy as np

from bidsapp import detect_kcomplexes
from tests.support import kc_networks, kc_nights, kc_trials
from tests.support.atlas import stage_pieces

if __name__ == "__main__":
    data = Path(sys.argv[1])
    trial = kc_nights.trial(100)
    print(
        f"simulated: F1 {trial.mean_f1:.3f}, peak error {1000 * trial.median_error:.1f} ms, "
        f"right polarity {trial.share_right_polarity:.0%}"
    )
    for kind, options in kc_nights.IMPOSTORS.items():
        nights = (kc_nights.night(np.random.default_rng(seed), **options) for seed in range(100))
        n_confirmed = sum(not detect_kcomplexes(x, 512).attrs["reason"] for x, _ in nights)
        print(f"{kind}: {n_confirmed} of 100 confirmed")
    for small in (30, 40, 50):
        rngs = map(np.random.default_rng, range(20))
        trials = [kc_networks.template_trial(rng, small=small) for rng in rngs]
        recovered = np.mean([trial.sensitivity for trial in trials])
        passed = np.mean([trial.false_positive_rate for trial in trials])
        print(f"templates, {small} uV: {recovered:.0%} recovered, {passed:.2%} of null epochs pass")

    print("DREAMS: {} marked, {} found, {} extra".format(*kc_trials.dreams(data)))
    pieces = list(stage_pieces(data / "mni-atlas", ["N2", "N3"]))
    print(f"phase-randomised: {kc_trials.share_confirmed_by_chance(pieces):.1%} get a polarity")
    print(
        "N2 and N3: {} decided in both, {:.1%} agree".format(*kc_trials.polarity_agreement(pieces))
    )
    n2_pieces = [(name, stage, samples) for name, stage, samples in pieces if stage == "N2"]
    for size in (2, 3, 4, 5, 6, 8):
        f1, recall = kc_trials.planted_in(n2_pieces, size)
        print(f"planted in N2 at {size} SD: F1 {f1:.2f}, recall {recall:.2f}")
