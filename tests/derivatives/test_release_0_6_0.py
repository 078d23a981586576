"""Results that version 0.6.0 (commit 20259ab) wrote of three simulated patients still open."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests.support.datasets import add_recording, read_tsv

RELEASED = Path(__file__).parents[1] / "reference" / "release-0.6.0"
# Since corrected: the verdicts, the spindles' phase, and the degrees of freedom of adjusted zones.
CORRECTED = ["finding", "failed_checks", "p_amplitude"]
SAME_METHOD = "stage_margin = 0\n[pac]\nphase_bands = {delta = [0.3, 4], theta = [4, 8]}"


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "out")


def test_their_reports_are_drawn_again(run, released, tmp_path):
    for arguments in ("participant --reports-only --participant-label 01", "group --reports-only"):
        assert run(tmp_path / "gone", released, *arguments.split(), reports=True)[0] == 0
    patient, group = ((released / f"{n}.html").read_text("utf-8") for n in ("sub-01", "group"))
    assert ("A1-A2" in patient, "wide enough" in patient) == (True, False)
    assert "Delta-gamma coupling (N3 - REM): excess MI" in group
    assert "Run the group level again" in group


def test_the_group_level_keeps_their_numbers_and_adds_verdicts(run, released, tmp_path):
    code, printed = run(tmp_path / "gone", released, "group")
    assert (code, "before version 0.7.0" in printed) == (0, True)
    for path in (RELEASED / "group").glob("*.tsv"):
        if path.stem not in ("spindle_phases", "spindle_histograms"):
            saved = pd.read_csv(path, sep="\t").drop(columns=CORRECTED, errors="ignore")
            again = pd.read_csv(released / "group" / path.name, sep="\t")[saved.columns]
            if path.stem in ("spindle_tests", "spindle_contrasts"):
                # This model fits almost exactly (F = 1.5e8). In 0.6.0, its degrees of freedom
                # changed by 1% with the order of the rows.
                pd.testing.assert_frame_equal(again, saved, rtol=0.02, atol=1e-6, obj=path.name)
                is_stable = saved["measure"] != "spindle_density"
                again, saved = again[is_stable], saved[is_stable]
            pd.testing.assert_frame_equal(again, saved, rtol=1e-3, atol=1e-6, obj=path.name)
    contrasts = read_tsv(released, "pac_contrasts").query("model == 'mixed'")
    assert contrasts["verdict"].notna().all()
    # They lack the measure of harmonics, without which theta coupling can be no finding.
    assert not contrasts.query("phase_band == 'theta'")["finding"].any()


@pytest.mark.parametrize(("analysis", "code"), [("pac", 0), ("kc", 65)])
def test_they_are_pooled_with_new_ones_unless_corrected(run, released, tmp_path, analysis, code):
    add_recording(tmp_path / "bids", name="sub-04_task-sleep")
    (config := tmp_path / "settings.toml").write_text(SAME_METHOD)
    options = ("--config", config, "--analyses", analysis)
    assert run(tmp_path / "bids", released, "participant", *options)[0] == 0
    found, printed = run(tmp_path / "bids", released, "group")
    assert found == code
    assert "sub-01, sub-02, sub-03" in printed
    assert "before version 0.7.0" in " ".join(printed.split())
