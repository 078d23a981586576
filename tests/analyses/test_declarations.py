"""The declarations are all that the shared packages know of an analysis."""

import html
import re
from pathlib import Path
from typing import Literal

import numpy as np
import pytest

import bidsapp
from bidsapp.analyses import declared
from bidsapp.settings import Settings
from bidsapp.settings import run as run_settings
from tests.support.datasets import add_recording, read_tsv
from tests.support.toy_analysis import TOY

PACKAGE = Path(bidsapp.__file__).parent
NAMES = re.compile(r"(?<![a-z])(pac|kcs?|k-?complex\w*|spindles?|amiri|mccully)(?![a-z])", re.I)
# The tuple, the settings, the public functions, and the demo's signals.
MAY_NAME = ("analyses/declared.py", "settings/", "api/", "__init__.py", "simulate/")
# Words of the users' files, a public column that several analyses share, and the program's title.
OTHER_MENTIONS = {
    "dataset/events/wording.py",
    "dataset/channels/overrides.py",
    "derivatives/recording_tables.py",
    "cli/arguments.py",
}


def test_the_declared_analyses_are_those_of_the_settings():
    assert tuple(analysis.name for analysis in declared.ANALYSES) == run_settings.ANALYSIS_NAMES
    for analysis in declared.ANALYSES:
        assert {analysis.name, analysis.stages_setting} <= Settings.model_fields.keys()


def test_shared_packages_name_no_analysis():
    folders = tuple(f"analyses/{analysis.name}/" for analysis in declared.ANALYSES)
    naming = set()
    for path in PACKAGE.rglob("*"):
        name = path.relative_to(PACKAGE).as_posix()
        is_shared = path.suffix in (".py", ".js", ".html") and not name.startswith(
            folders + MAY_NAME
        )
        if is_shared and NAMES.search(path.read_text(encoding="utf-8")):
            naming.add(name)
    assert naming == OTHER_MENTIONS


@pytest.fixture
def with_toy():
    """The two edits that add an analysis: its place in the tuple, and its name in the settings."""
    names = (*run_settings.ANALYSIS_NAMES, TOY.name)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(declared, "ANALYSES", (*declared.ANALYSES, TOY))
        patch.setattr(run_settings, "ANALYSIS_NAMES", names)
        patch.setattr(Settings.model_fields["analyses"], "annotation", tuple[Literal[names], ...])
        Settings.model_rebuild(force=True)
        yield
    Settings.model_rebuild(force=True)


def test_an_analysis_of_one_module_appears_everywhere(run, tmp_path, with_toy):
    time, planted = np.arange(60_000) / 1000, [10.0, 20.0, 35.0]
    signal = 30 * np.random.default_rng(0).normal(size=len(time))
    for peak in planted:
        signal += 400 * np.exp(-(((time - peak) / 0.1) ** 2))
    bids, out = tmp_path / "bids", tmp_path / "out"
    add_recording(bids, {"A1-A2": signal}, sfreq=1000)
    options = ("--analyses", "peaks", "--n-cpus", "1")

    code, printed = run(bids, out, "participant", "--dry-run", *options)
    assert (code, "large peaks: yes, in N2" in printed) == (0, True)
    for level in ("participant", "group"):
        assert run(bids, out, level, *options, reports=True)[0] == 0
    assert read_tsv(out, "desc-peak_events")["peak_time"].tolist() == pytest.approx(
        planted, abs=0.05
    )
    assert read_tsv(out / "group", "peak_counts")["n_peaks"].item() == 3
    measures = read_tsv(out, "cohort_measures").set_index("measure")
    assert measures["value"]["peak_height"] == pytest.approx(400, rel=0.15)

    patient, group, review = (
        html.unescape((out / name).read_text(encoding="utf-8"))
        for name in ("sub-01.html", "group.html", "sub-01/sub-01_review.html")
    )
    assert "This recording has 3 large peaks." in patient
    assert "Signals around large peaks drawn at random" in patient
    assert "The cohort has 3 large peaks." in group
    assert "Large peaks by recording." in group
    assert all("Peaks above 300 µV were counted." in page for page in (patient, group))
    # Three detections, and two moments without any.
    assert len(re.findall(r'"kind": ?"large peak"', review)) == 5
