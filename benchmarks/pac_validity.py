"""PAC and spikes on real signals: python -m benchmarks.pac_validity DATA_DIR"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from tests import pac_trials as trials
from tests.atlas import stage_pieces
from tests.signals import phase_randomised


def four_minutes_like(rng, piece):
    """Noise with the piece's spectrum."""
    tapered = (piece - piece.mean()) * np.hanning(len(piece))
    return phase_randomised(rng, np.pad(tapered, (0, 240 * trials.ATLAS_RATE - len(piece))))


if __name__ == "__main__":
    data = Path(sys.argv[1])
    errors = trials.shortcut_errors(data)
    print(f"lower rate: MI off by at most {errors.max():.2%} in {len(errors)} coupled cells")

    pieces = list(stage_pieces(data / "mni-atlas", ["N2", "N3"]))
    n2 = [each for each in pieces if each[1] == "N2"]
    for masked in (False, True):
        cells, channels = trials.null_rates(pieces, masked)
        print(f"{len(pieces)} null channels, mask {masked}: p {cells:.1%}, p_fwe {channels:.1%}")

    rng, options = np.random.default_rng(0), {"amplitude_bands": trials.GAMMA}
    z = np.array(
        [
            trials.spiking_z(rng, four_minutes_like(rng, x), trials.ATLAS_RATE, **options)
            for *_, x in n2
        ]
    )
    for name, each in zip(("off", "on"), z.swapaxes(0, 1), strict=True):
        print(
            f"spiking, exclusion {name}: mean z {each.mean():.2f}, for delta "
            f"{each[:, 0].mean():.2f}; largest above 5 in {(each.max(axis=(1, 2)) > 5).mean():.1%}"
        )

    for durations in ((0.02, 0.07), (0.07, 0.12)):
        planted = trials.planted_spikes(pieces, durations)
        by_size = planted.groupby(pd.cut(planted["size"], [3, 4, 5, 7, 12]))["found"].mean()
        print(f"{len(planted)} spikes of {durations} s: {planted['found'].mean():.1%} found")
        print(planted.groupby("stage")["found"].mean().round(3).to_string(header=False))
        print(by_size.round(3).to_string(header=False))
    rates = trials.spike_rates(n2)
    print(f"spike-free N2: {rates.mean():.2f} a minute; {(rates > 1.99).mean():.1%} reach 2")
