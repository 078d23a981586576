"""The signal formats, and the flaws of real files."""

import re
import sys
import tracemalloc
from pathlib import Path

import edfio
import mne
import numpy as np
import pandas as pd
import pytest

from bidsapp.errors import DataError
from tests.support import formats
from tests.support.datasets import (
    SFREQ,
    add_recording,
    kept,
    noise_on,
    noted,
    read_tsv,
    reasons,
    reopen,
    samples_of,
    stages_of,
)
from tests.support.signals import coupled, pink_noise, with_kcomplexes

SIGNALS = noise_on(["A1", "A2", "A3"])
PAIR = SIGNALS["A1"] - SIGNALS["A2"]


@pytest.fixture
def edf(tmp_path):
    return Path(f"{add_recording(tmp_path)}_ieeg.edf")


def reads_rightly(root, name="A1-A2"):
    return samples_of(reopen(root), name) == pytest.approx(PAIR[300:900], abs=0.03)


def test_one_recording_gives_the_same_results_in_every_format(run, tmp_path):
    rng = np.random.default_rng(0)
    signals = {
        "A1": with_kcomplexes(rng, 60, SFREQ, np.arange(4, 58, 4.0)),
        "A2": pink_noise(rng, 60, SFREQ, 3),
        "A3": coupled(rng, 60, SFREQ),
    }
    results = []
    for extension in formats.WRITERS:
        add_recording(bids := tmp_path / f"in{extension}", signals, extension=extension)
        code, printed = run(bids, out := tmp_path / f"out{extension}", "participant")
        assert code == 0, printed
        results.append((read_tsv(out, "kc_events"), read_tsv(out, "_pac")))
    assert len(results[0][0]) == 14
    for kcs, pac in results[1:]:
        pd.testing.assert_frame_equal(kcs, results[0][0], rtol=1e-3, atol=1e-3)
        # Rounding moves a few samples to the next phase bin, which shows only in an MI near zero.
        coupling = results[0][1]["z"] > 5
        assert coupling.sum() >= 4
        assert pac["mi"][coupling].to_numpy() == pytest.approx(results[0][1]["mi"][coupling], 0.01)
        assert (pac["z"] - results[0][1]["z"]).abs().max() < 0.5


def test_edf_samples_equal_mnes(edf, tmp_path):
    theirs = 1e6 * mne.io.read_raw_edf(edf, verbose="error").get_data(["A3", "A1"], 777, 9001)
    assert reopen(tmp_path).samples.read(["A3", "A1"], 777, 9001) == pytest.approx(theirs, abs=1e-4)


def gapped_edf(path):
    formats.write_edf(path, SIGNALS, SFREQ, annotations=[edfio.EdfAnnotation(0, None, "x" * 9)])
    later = lambda stamp: b"+%d\x14\x14" % (int(stamp[1]) + 10 * (int(stamp[1]) >= 30))  # noqa: E731
    content = re.sub(rb"\+(\d\d)\x14\x14", later, path.read_bytes())
    path.write_bytes(content.replace(b"EDF+C", b"EDF+D"))


def gapped_nwb(path):
    times = np.arange(60 * SFREQ) / SFREQ
    formats.write_nwb(path, SIGNALS, SFREQ, timestamps=times + 10 * (times >= 30))


@pytest.mark.parametrize(
    ("extension", "write"),
    [
        (".edf", gapped_edf),
        (".nwb", gapped_nwb),
        (".mefd", lambda path: formats.write_mef(path, SIGNALS, SFREQ, (0, 40))),
    ],
)
def test_after_a_gap_samples_keep_their_true_times(run, tmp_path, extension, write):
    stem = add_recording(bids := tmp_path / "bids", events=[(0, 70, "N2")])
    Path(f"{stem}_ieeg.edf").unlink()
    write(Path(f"{stem}_ieeg{extension}"))
    recording = reopen(bids)
    expected = np.insert(PAIR, 30 * SFREQ, np.full(10 * SFREQ, np.nan))
    found = samples_of(recording, "A1-A2", 0, 70 * SFREQ)
    assert found == pytest.approx(expected, abs=0.03, nan_ok=True)
    assert noted(recording, "10 s of gaps")
    assert run(bids, tmp_path / "out", "participant", "--analyses", "kc")[0] == 0
    assert set(read_tsv(tmp_path / "out", "_channels")["usable_seconds"]) == {58}


@pytest.mark.parametrize(
    ("unit", "microvolts"),
    [
        (b"uv", 1), (b"UV", 1), ("µV".encode(), 1), (b"\xb5V", 1), (b"microV", 1), (b"mv", 1e3),
        (b"nV", 1e-3), (b"", 1),
    ],
)  # fmt: skip
def test_edf_units(edf, tmp_path, unit, microvolts):
    for index in range(3):
        formats.patch_edf(edf, "unit", index, unit)
    found = samples_of(reopen(tmp_path), "A1-A2") / microvolts
    assert found == pytest.approx(PAIR[300:900], abs=0.01)


def test_volts_taken_for_microvolts_are_refused(run, tmp_path):
    add_recording(tmp_path / "bids", unit="V")
    code, printed = run(tmp_path / "bids", tmp_path / "out", "participant")
    assert (code, "unit or scale is probably wrong" in printed) == (65, True)


def test_edf_with_mixed_rates(edf, tmp_path):
    rates = {"A1": SFREQ, "EKG": 4 * SFREQ, "A2": SFREQ, "A3": SFREQ // 2}
    signals = [
        edfio.EdfSignal(
            np.resize(SIGNALS.get(n, PAIR), 60 * r), r, label=n, physical_dimension="uV"
        )
        for n, r in rates.items()
    ]
    edfio.Edf(signals).write(edf)
    assert reads_rightly(tmp_path)
    assert "sampled at 128 Hz" in reasons(reopen(tmp_path))["A2-A3"]


def test_duplicate_labels_cost_only_their_own_channels(tmp_path):
    names = ["A1", "A2", "A3", "A3", ".....", "....."]
    stem = add_recording(tmp_path, noise_on(["A1", "A2", *"abcd"]), channels={"name": names})
    for index, name in enumerate(names):
        formats.patch_edf(Path(f"{stem}_ieeg.edf"), "label", index, name.encode())
    assert list(kept(reopen(tmp_path))) == ["A1-A2"]
    assert reads_rightly(tmp_path)


def test_labels_cut_at_16_characters(tmp_path):
    names = ["EEG Amygdala 01-Ref", "EEG Amygdala 02-Ref"]
    add_recording(tmp_path, noise_on([name[:16] for name in names]), channels={"name": names})
    assert reads_rightly(tmp_path, "Amygdala 01-Amygdala 02")


def test_stages_in_latin_1_annotations_with_a_start_at_second_60(tmp_path):
    edf = Path(f"{add_recording(tmp_path, events=())}_ieeg.edf")
    rows = [(0, 30, "Sleep stage 2"), (5, 4, "artefact @"), (30, 30, "Sleep stage R")]
    formats.write_edf(edf, SIGNALS, SFREQ, annotations=[edfio.EdfAnnotation(*row) for row in rows])
    edf.write_bytes(edf.read_bytes().replace(b"artefact @", b"artefact \xe9"))
    formats.patch(edf, 176, b"23.59.60")
    recording = reopen(tmp_path)
    assert stages_of(recording) == {"N2": [[0, 30]], "REM": [[30, 60]]}
    assert [(mark.start, mark.stop) for mark in recording.marks.unusable] == [(5, 9)]


@pytest.mark.parametrize("count", [b"60      ", b"-1      ", b"99999999"])
def test_a_truncated_edf_is_used_as_far_as_it_goes(edf, tmp_path, count):
    edf.write_bytes(edf.read_bytes()[: 1024 + 45 * 6 * SFREQ + 100])
    formats.patch(edf, 236, count)
    assert reopen(tmp_path).samples.duration == 45
    assert noted(reopen(tmp_path), "the 45 s that it holds")
    assert reads_rightly(tmp_path)


def test_a_zero_physical_range_drops_that_contact(edf, tmp_path):
    for field in ("physical_min", "physical_max"):
        formats.patch_edf(edf, field, 2, b"0")
    assert "scale is unknown" in reasons(reopen(tmp_path))["A2-A3"]


@pytest.mark.parametrize("claim", ["n_samples", "n_signals", "channels", "record_seconds"])
def test_a_header_that_claims_too_much_is_refused_in_little_memory(tmp_path, claim):
    stem = add_recording(tmp_path, extension=".vhdr" if claim == "channels" else ".edf")
    reopen(tmp_path)
    if claim == "n_samples":
        formats.patch_edf(Path(f"{stem}_ieeg.edf"), "n_samples", 0, b"99999999")
    elif claim == "channels":
        header = Path(f"{stem}_ieeg.vhdr")
        header.write_bytes(header.read_bytes().replace(b"Channels=3", b"Channels=2000000000"))
    else:
        place, text = {"n_signals": (252, b"9999"), "record_seconds": (244, b"1e-30   ")}[claim]
        formats.patch(Path(f"{stem}_ieeg.edf"), place, text)
    tracemalloc.start()
    with pytest.raises(DataError):
        reopen(tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_renamed_brainvision_files_with_a_join(tmp_path):
    stem = add_recording(tmp_path, extension=".vhdr")
    header, markers = Path(f"{stem}_ieeg.vhdr"), Path(f"{stem}_ieeg.vmrk")
    header.write_bytes(header.read_bytes().replace(b"sub-01_task-sleep_ieeg", b"Doe"))
    markers.write_bytes(markers.read_bytes() + b"Mk2=New Segment,,%d,1,0\n" % (20 * SFREQ + 1))
    assert reads_rightly(tmp_path)
    (join,) = reopen(tmp_path).marks.unusable
    assert join.start < 20 < join.stop


@pytest.mark.parametrize("renamed", [False, True])
def test_eeglab_with_its_samples_in_an_fdt_file(edf, tmp_path, renamed):
    edf.unlink()
    written = edf.with_name("Doe.set") if renamed else edf.with_suffix(".set")
    formats.write_eeglab(written, SIGNALS, SFREQ, with_fdt=True)
    for extension in (".set", ".fdt"):
        written.with_suffix(extension).rename(edf.with_suffix(extension))
    assert reads_rightly(tmp_path)


def test_nwb_without_names_takes_them_from_the_table(edf, tmp_path):
    edf.unlink()
    formats.write_nwb(edf.with_suffix(".nwb"), SIGNALS, SFREQ, named=False)
    assert reads_rightly(tmp_path)
    assert noted(reopen(tmp_path), "taken from channels.tsv, in order")


@pytest.mark.parametrize("extension", list(formats.WRITERS))
def test_a_damaged_file_of_any_format_is_named(run, tmp_path, extension):
    path = Path(f"{add_recording(tmp_path / 'bids', extension=extension)}_ieeg{extension}")
    for file in path.rglob("*.tmet") if path.is_dir() else [path]:
        file.write_bytes(b"garbage" * 10)
    code, printed = run(tmp_path / "bids", tmp_path / "out", "participant")
    assert (code, path.name in printed) == (65, True)


def test_a_format_whose_extra_is_absent_names_it(tmp_path, monkeypatch):
    add_recording(tmp_path, extension=".nwb")
    monkeypatch.setitem(sys.modules, "pynwb", None)
    with pytest.raises(DataError, match=re.escape('".[nwb]"')):
        reopen(tmp_path)


@pytest.mark.parametrize("ending", ["ieeg.vhdr", "ieeg.eeg", "ieeg.json", "channels.tsv"])
@pytest.mark.parametrize("as_link", [True, False])
def test_files_that_datalad_has_not_fetched(run, tmp_path, ending, as_link):
    add_recording(bids := tmp_path / "bids", name="sub-02_task-sleep")
    (path := Path(f"{add_recording(bids, extension='.vhdr')}_{ending}")).unlink()
    if as_link:
        path.symlink_to("../../.git/annex/objects/absent")
    else:
        path.write_text("/annex/objects/MD5E-s1--absent")
    code, printed = run(bids, tmp_path / "out", "participant", "--analyses", "kc", "--n-cpus", 1)
    assert (code, f"{path}: Not downloaded" in printed) == (66, True)
    assert (tmp_path / "out" / "sub-02").is_dir()


def test_the_science_is_the_same_at_any_rate(run, tmp_path):
    rng, peaks = np.random.default_rng(0), np.arange(4, 58, 4.0)
    fine = with_kcomplexes(rng, 60, 4096, peaks) + 0.3 * coupled(rng, 60, 4096)
    results = []
    for sfreq in (4096, 999.412, 500, 200):
        spectrum = np.fft.rfft(fine)[: 95 * 60]
        signal = np.fft.irfft(spectrum, round(60 * sfreq)) * sfreq / 4096
        bids, out = tmp_path / f"in{sfreq}", tmp_path / f"out{sfreq}"
        options = {"sfreq": sfreq, "extension": ".vhdr", "channels": {"high_cutoff": 90}}
        add_recording(bids, {"A1-A2": signal}, **options)
        assert run(bids, out, "participant")[0] == 0
        pac = read_tsv(out, "_pac").query("phase_band == 'delta' and amplitude_band == 'gamma'")
        results.append((read_tsv(out, "kc_events"), pac["mi"].to_numpy()))
    for kcs, mi in results:
        assert kcs["peak_time"].to_numpy() == pytest.approx(results[0][0]["peak_time"], abs=0.003)
        assert kcs["amplitude"].to_numpy() == pytest.approx(results[0][0]["amplitude"], rel=0.01)
        assert mi == pytest.approx(results[0][1], rel=0.08)
