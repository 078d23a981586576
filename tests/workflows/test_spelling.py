"""A patient's channel counts once in the cohort, however each recording spells it."""

from tests.support.datasets import SFREQ, add_recording, read_tsv
from tests.support.nights import night_signals

SPELLINGS = {
    "N2": ["FA01", "FA02", "FA03", "FA'01", "FA'02"],
    "N3": ["POL fa1-Ref", "POL fa2-Ref", "POL fa3-Ref", "FA' 1", "FA' 2"],
}


def test_the_groups_tables_have_each_channel_once_with_the_results_of_both_runs(run, tmp_path):
    signals = [x[: 70 * SFREQ] for x in night_signals().values()][:5]
    places = {"x": [-30, -35, -40, -30, -35], "y": [40, 40, 40, -40, -40], "z": 20}
    for number, (stage, names) in enumerate(SPELLINGS.items(), 1):
        add_recording(
            tmp_path / "bids",
            dict(zip(names, signals, strict=True)),
            name=f"sub-01_task-sleep_run-{number}",
            events=[(0, 70, stage)],
            electrodes=places,
            space="ACPC",
        )
    (config := tmp_path / "c.toml").write_text("pac.amplitude_bands.fast = [[40, 60]]")
    folders, group = (tmp_path / "bids", tmp_path / "out"), tmp_path / "out" / "group"
    assert run(*folders, "participant", "--config", config, "--n-cpus", 1)[0] == 0
    code, printed = run(*folders, "group")
    assert (code, "fa1-fa2 of sub-01 is FA01-FA02" in printed) == (0, True)
    names = ["FA01-FA02", "FA02-FA03", "FA'01-FA'02"]
    assert read_tsv(group, "cohort_channels")["channel"].tolist() == names
    stages = read_tsv(group, "pac_channels").groupby("channel")["stage"].agg(set)
    assert stages.to_dict() == {name: {"N2", "N3"} for name in names}
    assert set(read_tsv(group, "kc_pair_means")["posterior"]) == {names[2]}
    assert not [path for path in group.glob("*.tsv") if "fa1" in path.read_text("utf-8")]
