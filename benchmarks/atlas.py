"""Both levels on the whole MNI atlas: python -m benchmarks.atlas ATLAS_DIR OUTPUT_DIR"""

import sys
from pathlib import Path

import pandas as pd

from bidsapp.cli.main import main
from tests.support.atlas import beside_plain_scipy
from tests.support.datasets import read_tsv


def pooled(out, ending):
    return pd.concat(read_tsv(folder, ending) for folder in out.glob("sub-*/")).infer_objects()


def describe(atlas, out):
    contrasts = read_tsv(out, "pac_contrasts").query("phase_band == 'delta' and model == 'mixed'")
    main_test = ["estimate_main", "ci_low_main", "ci_high_main", "p_main_adjusted", "verdict"]
    print(contrasts.set_index("contrast")[[*main_test, "mi_ratio"]].to_string())
    is_wide = "amplitude_band == 'gammawide'"
    print(read_tsv(out, "pac_means").query(is_wide).round(3).to_string())
    wide = read_tsv(out, "pac_contrasts").query(is_wide).set_index(["phase_band", "contrast"])
    print(wide[[*main_test, "estimate_main_smooth", "failed_checks"]].round(4).to_string())
    both = beside_plain_scipy(atlas, out).eval("excess = mi - mi_surrogate")
    print(
        f"MI against plain SciPy, {len(both)} values: rank correlation "
        f"{both['mi'].corr(both['plain'], method='spearman'):.3f}, "
        f"median ratio {(both['mi'] / both['plain']).median():.3f}"
    )
    for measure in ("plain", "mi", "mi_surrogate", "excess"):
        means = both.pivot_table(measure, "participant", "stage").dropna()
        print(f"{measure}: N3 above REM in {(means['N3'] > means['REM']).sum()} of {len(means)}")
    channels = pooled(out, "_channels")
    print(len(channels), "channels:", channels[["kc_confirmed", "kc_selected"]].sum().to_dict())
    totals = pooled(out, "kc_summary").groupby("stage")[["count", "seconds"]].sum()
    print(totals.eval("per_minute = 60 * count / seconds"))


if __name__ == "__main__":
    atlas, out = sys.argv[1:]
    for arguments in (
        "participant --stage-margin 0 --kc-stages W N2 N3 REM",
        "group --region-column lobe",
    ):
        if code := main([atlas, out, *arguments.split()]):
            sys.exit(code)
    describe(Path(atlas), Path(out))
