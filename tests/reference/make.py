"""Remake the reference data and R's answers: python -m tests.reference.make

Needs Rscript with lmerTest, emmeans, nlme, afex and jsonlite.
"""

import subprocess
from pathlib import Path

import numpy as np

from tests.support import cohorts

here = Path(__file__).parent
rng = np.random.default_rng(1)
tables = {
    "pac": cohorts.pac_cohort(rng, 7, stage_step=0.15, zone_step=0.2),
    "pac_uncoupled": cohorts.pac_cohort(rng, 5, coupled=False),
    "kcs": cohorts.kc_cohort(rng, 6, frontal_gain=1.3),
    "delays": cohorts.delay_cohort(rng, 5, slope=0.2),
}
tables["places"] = cohorts.places(rng, tables["pac"]).reset_index()
for name, table in tables.items():
    table.to_csv(here / f"{name}.tsv", sep="\t", index=False, float_format="%.5g")
subprocess.run(["Rscript", "models.R"], cwd=here, check=True)
