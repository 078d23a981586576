"""The sidecars of public datasets, beside signal files made here, against facts.json."""

import json
import math
import re
import shutil

import pandas as pd
import pytest

from bidsapp.errors import DataError
from tests.support import formats
from tests.support.datasets import add_recording, noise_on, read_tsv, reopen

pytestmark = pytest.mark.realdata
IEEG_SETS = (
    "ds003848", "ds004100", "ds005398", "ds004551", "ds003876", "ds004696", "ds007445", "ds005169",
    "ds004473",
)  # fmt: skip


@pytest.fixture
def copied(real_data, tmp_path):
    """Copy a dataset. Gives each recording's signal file, channel names and facts."""

    def copy(name):
        source = real_data / "openneuro-sidecars"
        for path in filter(lambda path: path.is_file(), (source / name).rglob("*")):
            target = tmp_path / "bids" / path.relative_to(source / name)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, target)
        recordings = json.loads((source / "facts.json").read_text())[name]["recordings"]
        for stem, facts in recordings.items():
            table = tmp_path / "bids" / f"{stem.rpartition('_')[0]}_channels.tsv"
            names = pd.read_csv(table, sep="\t", keep_default_na=False, index_col=False)["name"]
            yield tmp_path / "bids" / f"{stem}.edf", names.tolist(), facts

    return lambda name: list(copy(name))


@pytest.mark.parametrize("name", IEEG_SETS)
def test_the_dry_run_counts_as_the_facts_do(run, copied, tmp_path, name):
    recordings = copied(name)
    for path, names, facts in recordings:
        formats.write_blank_edf(path, names, facts["sfreq"], 10)
    options = ("--dry-run", "--assume-stage", "N2")
    code, printed = run(tmp_path / "bids", tmp_path / "out", "participant", *options)
    assert code == 0, printed
    for path, _, facts in recordings:
        text = printed.split(path.name.removesuffix("_ieeg.edf") + ": ")[1].split("\n\n")[0]
        listed = re.search(r"listed: (.*)", text)[1]
        counts = {what: int(count) for count, what in re.findall(r"(\d+) (\w+)", listed)}
        found = [
            counts.get(key, 0) for key in ("SEEG", "ECOG", "bad", "SOZ", "irritative", "located")
        ]
        keys = ("seeg", "ecog", "bad", "soz", "irritative", "xyz_normalised")
        assert found == [facts[key] or 0 for key in keys], path.name
        assert f"marks: {facts['seizures']} seizures" in text
        for label, seconds in facts["stage_seconds"].items():
            if label.startswith("sleep/"):
                assert f" {label[6:].replace('unknown', 'sleep')} {seconds:.1f}" in text


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ds004551", "ds005398"])
def test_sets_without_stages_run_through_both_levels_and_keep_their_soz(
    run, copied, tmp_path, name
):
    for path, names, _ in (recordings := copied(name)):
        formats.write_edf(path, noise_on(names, 35), 256)
    folders = (tmp_path / "bids", tmp_path / "out")
    (config := tmp_path / "quick.toml").write_text("[pac]\nn_surrogates = 19")
    options = ("--assume-stage", "N3", "--config", config, "--n-cpus", 1)
    assert run(*folders, "participant", *options)[0] == 0
    assert run(*folders, "group")[0] == 0
    analysed = read_tsv(folders[1] / "group", "pac_channels").query("zone == 'SOZ'")
    n_channels = analysed.groupby("participant")["channel"].nunique()
    assert len(n_channels) == 2
    for count, (_, _, facts) in zip(n_channels, recordings, strict=True):
        assert facts["soz"] / 2 <= count <= 2 * facts["soz"]


@pytest.mark.parametrize(
    ("name", "settings", "seconds"),
    [
        (
            "ds005555",
            {"stage_map": {"0": "W", "1": "N1", "2": "N2", "3": "N3", "4": "REM", "8": "unscored"}},
            {"W": 6000, "N1": 1710, "N2": 11940, "N3": 5160, "REM": 2610},
        ),
        ("ds005207", {}, {"W": 20490, "N1": 3300, "N2": 12060, "N3": 4260, "REM": 2970}),
    ],
)
def test_the_hypnograms_of_scalp_sets(copied, tmp_path, name, settings, seconds):
    path, facts = next(
        (path, facts) for path, _, facts in copied(name) if "acq-psg" in path.name.lower()
    )
    path.parent.rename(path.parent.with_name("ieeg"))
    root, stem = tmp_path / "bids", path.name.removesuffix("_eeg.edf")
    stem = add_recording(root, name=stem, events=())
    length = math.ceil(facts["duration"]) + 60
    formats.write_blank_edf(stem.with_name(f"{stem.name}_ieeg.edf"), ["A1", "A2"], 256, length)
    if settings:
        with pytest.raises(DataError, match="--stage-map"):
            reopen(root)
    stages = reopen(root, **settings).stages
    assert {stage: (time[:, 1] - time[:, 0]).sum() for stage, time in stages.items()} == seconds
