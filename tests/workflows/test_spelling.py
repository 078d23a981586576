"""A patient's channel counts once in the cohort, however each recording spells it."""

import pandas as pd

from tests.support.datasets import SFREQ, add_recording, read_tsv
from tests.support.nights import night_signals


def test_the_groups_tables_are_those_of_one_spelling(run, tmp_path):
    signals = [x[: 70 * SFREQ] for x in night_signals().values()][:5]
    places = {"x": [-30, -35, -40, -30, -35], "y": [40, 40, 40, -40, -40], "z": 20}
    (config := tmp_path / "c.toml").write_text("pac.amplitude_bands.fast = [[40, 60]]")
    usual = ["FA01", "FA02", "FA03", "FA'01", "FA'02"]
    other = ["POL fa1-Ref", "POL fa2-Ref", "POL fa3-Ref", "FA' 1", "FA' 2"]
    for name, second in (("alike", usual), ("unlike", other)):
        for number, names in enumerate((usual, second), 1):
            add_recording(
                tmp_path / name,
                dict(zip(names, signals, strict=True)),
                name=f"sub-01_task-sleep_run-{number}",
                events=[(0, 70, f"N{number + 1}")],
                electrodes=places,
            )
        folders = (tmp_path / name, tmp_path / f"{name}-out")
        options = ("--config", config, "--n-cpus", 1, "--stage-margin", 0)
        assert run(*folders, "participant", *options)[0] == 0
        code, printed = run(*folders, "group")
        assert (code, "fa1-fa2 of sub-01 is FA01-FA02" in printed) == (0, name == "unlike")
    alike, unlike = (tmp_path / f"{name}-out" / "group" for name in ("alike", "unlike"))
    assert len(read_tsv(unlike, "cohort_channels")) == 3
    # Surrogates are seeded by a channel's name, so only what does not rest on them is compared.
    for ending, columns in {
        "cohort_channels": ["channel", "x", "kc_selected"],
        "pac_channels": ["channel", "stage"],
        "kc_pair_means": ["anterior", "posterior"],
    }.items():
        expected, found = (read_tsv(folder, ending)[columns] for folder in (alike, unlike))
        assert len(expected)
        pd.testing.assert_frame_equal(found, expected)
    assert not [path for path in unlike.glob("*.tsv") if "fa1" in path.read_text("utf-8")]
