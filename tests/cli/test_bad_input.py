"""Each kind of bad input gets one message, with its remedy, and its exit code."""

from pathlib import Path

import pytest

from tests.support.datasets import add_recording, snapshot


@pytest.fixture
def bids(tmp_path):
    add_recording(tmp_path / "bids")
    return tmp_path / "bids"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def refused(result, code, *phrases):
    assert result[0] == code, result[1]
    assert result[1].count("error:") == 1
    for phrase in phrases:
        assert str(phrase) in result[1]


def test_no_such_folder(run, tmp_path, out):
    refused(run(tmp_path / "nowhere", out, "participant"), 66, "nowhere", "No such folder")
    assert not out.exists()


def test_not_bids(run, tmp_path, out):
    (tmp_path / "empty").mkdir()
    refused(run(tmp_path / "empty", out, "participant"), 16, "not a BIDS dataset")


def test_no_ieeg(run, bids, out):
    next(bids.rglob("*.edf")).unlink()
    refused(run(bids, out, "participant"), 66, "no iEEG recording")


def test_no_stages_names_the_option_that_works(run, tmp_path, out):
    add_recording(tmp_path / "bids", events=())
    refused(run(tmp_path / "bids", out, "participant"), 65, "_ieeg.edf", "--assume-stage")
    assert run(tmp_path / "bids", out, "participant", "--assume-stage", "N2")[0] == 0


def test_unknown_participant_beside_a_known_one(run, bids, out):
    result = run(bids, out, "participant", "--participant-label", "01", "sub-99")
    refused(result, 18, "sub-99", "choose from are: 01")


def test_unknown_level(run, bids, out):
    refused(run(bids, out, "cohort"), 17, "participant or group")


@pytest.mark.parametrize("options", [(), ("--reports-only",)])
def test_group_before_participant(run, bids, out, options):
    refused(run(bids, out, "group", *options), 66, out)
    assert not out.exists()


@pytest.mark.parametrize("content", [b"", b"not an EDF file" * 100, "header alone"])
def test_corrupt_signal_file(run, bids, out, content):
    path = next(bids.rglob("*.edf"))
    path.write_bytes(content if isinstance(content, bytes) else path.read_bytes()[:1024])
    refused(run(bids, out, "participant"), 65, path, "export the recording again")


@pytest.mark.parametrize(
    ("toml", "phrase"),
    [
        ("[pac]\nn_surogates = 10", "Did you mean `n_surrogates` under [pac]?"),
        ("n_surrogates = 100", "under [pac]"),
        ("[kc]\nthreshold = 'high'", "kc.threshold"),
        ("[kc]\nband = [5, 0.1]", "first number must be below"),
        ("[pac\n", "not valid TOML"),
    ],
)
def test_mistyped_setting(run, bids, out, tmp_path, toml, phrase):
    (config := tmp_path / "settings.toml").write_text(toml)
    refused(run(bids, out, "participant", "--config", config), 64, config, phrase)


@pytest.mark.parametrize(
    "options", [("--n-cpus", "0"), ("--pac-stages", "N5"), ("--stage-map", "2"), ("--fast",)]
)
def test_mistyped_flag(run, bids, out, options):
    refused(run(bids, out, "participant", *options), 64, options[0])


@pytest.mark.parametrize("level", ["participant", "group"])
@pytest.mark.parametrize("place", ["bids", "bids/sub-01/results", "link"])
def test_output_in_the_input(run, bids, tmp_path, level, place):
    (tmp_path / "link").symlink_to(bids)
    before = snapshot(bids)
    refused(run(bids, tmp_path / place, level), 64, "never written to")
    assert snapshot(bids) == before


def test_output_is_another_dataset(run, bids, tmp_path):
    add_recording(tmp_path / "other")
    before = snapshot(tmp_path / "other")
    refused(run(bids, tmp_path / "other", "participant"), 73, "did not write")
    assert snapshot(tmp_path / "other") == before


def test_output_cannot_be_made(run, bids, out):
    out.write_text("a file")
    refused(run(bids, out / "results", "participant"), 73, "Cannot create")


@pytest.mark.parametrize("n_cpus", [1, 2])
def test_one_failure_spares_the_other_patients(run, bids, out, n_cpus):
    broken = Path(f"{add_recording(bids, name='sub-00_task-sleep')}_ieeg.edf")
    broken.write_bytes(b"garbage")
    result = run(bids, out, "participant", "--n-cpus", n_cpus, "--analyses", "kc", reports=True)
    refused(result, 65, "1 of 2 recordings failed", broken)
    assert (out / "sub-01.html").is_file()
    assert not (out / "sub-00").exists()

    code, printed = run(bids, out, "group", "--analyses", "kc")
    assert code == 0
    assert "lack of results: sub-00" in printed


def test_results_of_different_methods_are_not_pooled(run, bids, out):
    add_recording(bids, name="sub-02_task-sleep")
    for label, margin in (("01", 0), ("02", 5)):
        options = ("--participant-label", label, "--stage-margin", margin)
        assert run(bids, out, "participant", *options)[0] == 0
    refused(run(bids, out, "group"), 65, "stage_margin", "0.0 for sub-01", "5.0 for sub-02")


def test_damaged_results(run, bids, out):
    run(bids, out, "participant")
    (table := next(out.rglob("*_pac.tsv"))).write_text("channel\nA1-A2\n")
    refused(run(bids, out, "group"), 65, table, "--overwrite")
