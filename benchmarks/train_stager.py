"""Remake bidsapp/staging/model.tsv: python -m benchmarks.train_stager ATLAS_DIR"""

import sys
from pathlib import Path

from bidsapp import staging
from tests.support.atlas import stage_minutes
from tests.support.staging import examples, train

if __name__ == "__main__":
    model = train([examples(minutes) for _, minutes in stage_minutes(Path(sys.argv[1]))])
    path = Path(staging.__file__).with_name("model.tsv")
    model.table().to_csv(path, sep="\t", float_format="%.4f", na_rep="n/a")
