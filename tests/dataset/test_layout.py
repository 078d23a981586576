"""Which files count as a recording's, and the layouts of samples within them."""

import re
from pathlib import Path

import numpy as np
import pytest

from bidsapp.errors import DataError
from tests.support import formats
from tests.support.datasets import SFREQ, add_recording, kept, noise_on, noted, reopen, samples_of

SIGNALS = noise_on(["A1", "A2", "A3"])
PAIR = (SIGNALS["A1"] - SIGNALS["A2"])[300:900]


@pytest.fixture
def preview(run, tmp_path):
    """The dry run's exit code, the recordings that it describes, and all that it prints."""

    def command(*options):
        code, text = run(tmp_path / "bids", tmp_path / "out", "participant", "--dry-run", *options)
        return code, re.findall(r"(?m)^(sub-\S+): [\d.]+ min", text), " ".join(text.split())

    return command


@pytest.mark.parametrize("extension", [".trc", ".edf.gz", ".eeg"])
def test_a_patient_in_a_format_that_is_not_read_fails_by_name(preview, tmp_path, extension):
    add_recording(tmp_path / "bids")
    stem = add_recording(tmp_path / "bids", name="sub-02_task-sleep")
    Path(f"{stem}_ieeg.edf").rename(f"{stem}_ieeg{extension}")
    code, found, text = preview()
    assert (code, found) == (65, ["sub-01_task-sleep"])
    assert f"sub-02_task-sleep_ieeg{extension}: This format is not read" in text


@pytest.mark.parametrize("folder", ["backup", "excluded/old", "sub-01/old"])
def test_recordings_outside_their_place_are_named_and_not_taken(preview, tmp_path, folder):
    add_recording(tmp_path / "bids")
    for label in ("01", "07"):
        add_recording(tmp_path / "bids" / folder, name=f"sub-{label}_task-sleep")
    code, found, text = preview()
    assert (code, found) == (0, ["sub-01_task-sleep"])
    assert f"were not taken: {folder}/sub-01/ieeg, {folder}/sub-07/ieeg" in text


@pytest.mark.parametrize(("others", "zone"), [(["post"], "SOZ"), (["pre", "post"], "")])
def test_the_electrodes_of_another_acquisition_are_used_or_named(tmp_path, others, zone):
    stem = add_recording(tmp_path)
    for label in others:
        stem.with_name(f"sub-01_acq-{label}_electrodes.tsv").write_text("name\tsoz\nA1\tyes\n")
    recording = reopen(tmp_path)
    assert kept(recording)["A1-A2"].zone == zone
    assert noted(recording, "sub-01_acq-post_electrodes.tsv")


def test_labels_may_come_in_a_file_and_files_without_the_entity_pass(preview, tmp_path):
    names = ["sub-01_task-sleep", "sub-02_ses-1_task-sleep", "sub-02_ses-2_task-sleep", "sub-03"]
    for name in names:
        add_recording(tmp_path / "bids", name=name)
    (listed := tmp_path / "ids.txt").write_text("participant_id\r\nsub-01\r\n\r\n02\r\n", "utf-16")
    assert preview("--participant-label", listed, "--session-label", "1")[1] == names[:2]
    assert preview("--task", "sleep")[1] == names
    assert preview("--session-label", "3")[0] == 18
    listed.write_text("\n")
    assert preview("--participant-label", listed)[0] == 64
    assert preview("--task", tmp_path / "absent.txt")[0] == 66


@pytest.mark.parametrize(
    ("kind", "dtype", "lines"),
    [
        ("INT_16", ">i2", "UseBigEndianOrder=YES"),
        ("INT_16", "<i2", "DataOffset=6\nTrailerSize=512"),
        ("INT_32", ">i4", "UseBigEndianOrder=YES\nDataOffset=100"),
        ("UINT_16", "<u2", ""),
        ("IEEE_FLOAT_32", "<f4", "DataOffset=8"),
    ],
)
@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
def test_brainvision_by_its_specification(tmp_path, kind, dtype, lines, orientation):
    stem = add_recording(tmp_path, extension=".vhdr", channels={"units": "V"})
    values = np.rint(np.array(list(SIGNALS.values())) / 0.05) + 20_000 * (kind == "UINT_16")
    before, after = (
        bytes(int(found[1]) if (found := re.search(rf"{key}=(\d+)", lines)) else 0)
        for key in ("DataOffset", "TrailerSize")
    )
    content = (values.T if orientation == "MULTIPLEXED" else values).astype(dtype).tobytes()
    Path(f"{stem}_ieeg.eeg").write_bytes(before + content + after)
    Path(f"{stem}_ieeg.vhdr").write_text(
        f"[Common Infos]\nDataFormat=BINARY\nDataOrientation={orientation}\nNumberOfChannels=3\n"
        f"SamplingInterval={1e6 / SFREQ}\n[Binary Infos]\nBinaryFormat={kind}\n{lines}\n"
        "[Channel Infos]\nCh1=A1,,0.05\nCh2=A2,,0.00005,mV\nCh3=A3,,0.05,uV\n"
        "[Coordinates]\nCh1=0,0,0\nCh2=0,0,0\nCh3=0,0,0\n"
    )
    recording = reopen(tmp_path)
    assert recording.samples.duration == 60
    assert samples_of(recording, "A1-A2") == pytest.approx(PAIR, abs=0.06)


def test_brainvision_with_samples_as_text(tmp_path):
    stem = add_recording(tmp_path, extension=".vhdr")
    np.savetxt(f"{stem}_ieeg.eeg", np.array(list(SIGNALS.values())).T / 0.1, "%.2f")
    text = (path := Path(f"{stem}_ieeg.vhdr")).read_text("utf-8").replace("=BINARY", "=ASCII")
    infos = "[ASCII Infos]\nDecimalSymbol=.\nSkipLines=0\nSkipColumns=0\n[Binary Infos]"
    path.write_text(text.replace("[Binary Infos]", infos), "utf-8")
    assert samples_of(reopen(tmp_path), "A1-A2") == pytest.approx(PAIR, abs=0.01)


@pytest.fixture
def stem(tmp_path):
    """Of a recording that has all but its signal file."""
    Path(f"{(stem := add_recording(tmp_path))}_ieeg.edf").unlink()
    return stem


@pytest.mark.parametrize(
    "how",
    [{"offset": formats.MEF_ORIGIN}, {"offset": formats.MEF_ORIGIN // 2}, {"start_sample": 0}],
)
def test_mef_with_a_time_offset_or_segments_that_count_from_zero(stem, tmp_path, how):
    formats.write_mef(Path(f"{stem}_ieeg.mefd"), SIGNALS, SFREQ, (0, 40), **how)
    recording, late = reopen(tmp_path), (SIGNALS["A1"] - SIGNALS["A2"])[-600:]
    assert recording.samples.duration == 70
    assert samples_of(recording, "A1-A2", 70 * SFREQ - 600, 70 * SFREQ) == pytest.approx(
        late, abs=0.02
    )


def test_mef_segments_that_overlap_in_time_are_refused(stem, tmp_path):
    formats.write_mef(Path(f"{stem}_ieeg.mefd"), SIGNALS, SFREQ, (0, 20))
    with pytest.raises(DataError, match="run backwards"):
        reopen(tmp_path)


def test_an_amplifiers_numbers_in_nwb_are_no_names(stem, tmp_path):
    formats.write_nwb(
        f"{stem}_ieeg.nwb", dict(zip(["129", "130", "131"], SIGNALS.values(), strict=True)), SFREQ
    )
    assert samples_of(reopen(tmp_path), "A1-A2") == pytest.approx(PAIR, abs=0.03)


@pytest.mark.parametrize("with_fdt", [False, True])
def test_samples_inside_a_set_file_are_said_to_be_loaded_whole(stem, tmp_path, with_fdt):
    formats.write_eeglab(Path(f"{stem}_ieeg.set"), SIGNALS, SFREQ, with_fdt)
    assert noted(reopen(tmp_path), "loaded whole") != with_fdt
