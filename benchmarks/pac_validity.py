"""The modulation index on real signals: python -m benchmarks.pac_validity DATA_DIR"""

import sys
from pathlib import Path

from tests.support import pac_trials as trials
from tests.support.atlas import stage_pieces

if __name__ == "__main__":
    data = Path(sys.argv[1])
    errors = trials.shortcut_errors(data)
    print(f"lower rate: MI off by at most {errors.max():.2%} in {len(errors)} coupled cells")

    pieces = list(stage_pieces(data / "mni-atlas", ["N2", "N3"]))
    for masked in (False, True):
        cells, channels = trials.null_rates(pieces, masked=masked)
        print(f"{len(pieces)} null channels, mask {masked}: p {cells:.1%}, p_fwe {channels:.1%}")
