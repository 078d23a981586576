"""Runs lie at their true times, whichever clock and program wrote those, or there is a message."""

from datetime import UTC, datetime, timedelta, timezone

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidsapp.dataset.formats.signal_file import read_header
from bidsapp.dataset.nights.finding import find_recordings
from bidsapp.dataset.nights.scans import read_scan_times
from bidsapp.dataset.recording import open_recording
from bidsapp.errors import DataError
from bidsapp.settings import Settings
from tests.support import formats
from tests.support.datasets import SFREQ, add_recording, noise_on, noted, reopen, stages_of
from tests.support.nights import NAME, write_scans

EVENING = datetime(2020, 3, 10, 23, 56)
ANONYMOUS = datetime(1985, 1, 1)
NAMES = ["A1", "A2"]


def after(start, *seconds):
    return [start + timedelta(seconds=step) for step in seconds]


def write_blank_runs(root, headers, scans=None, seconds=120, numbers=None):
    """Plain EDF files with these starts in their headers, and these texts as acq_time."""
    add_recording(root, noise_on(NAMES, 1), events=())
    (placeholder := root / "sub-01" / "ieeg" / f"{NAME}_ieeg.edf").unlink()
    paths = []
    for number, start in zip(numbers or range(1, len(headers) + 1), headers, strict=True):
        paths.append(path := placeholder.with_name(f"{NAME}_run-{number}_ieeg.edf"))
        formats.write_blank_edf(path, NAMES, SFREQ, seconds)
        formats.patch(path, 168, f"{start:%d.%m.%y%H.%M.%S}".encode())
    if scans:
        write_scans(root, dict(zip(paths, scans, strict=True)))
    return paths


def write_edf_plus(path, start, seconds, annotations=(), kind="Edf"):
    signal = getattr(edfio, f"{kind}Signal")
    signals = [
        signal(x, SFREQ, label=name, physical_dimension="uV")
        for name, x in (noise_on(NAMES, seconds) if seconds else {}).items()
    ]
    getattr(edfio, kind)(
        signals,
        starttime=start.time(),
        recording=edfio.Recording(startdate=start.date()),
        annotations=[edfio.EdfAnnotation(*row) for row in annotations],
    ).write(path)


def nights_of(root, notes=None, **dataset):
    settings = Settings(join_runs=True, assume_stage="N2", dataset=dataset)
    return [open_recording(files, settings) for files in find_recordings(root, settings, notes)]


def onsets_in(night):
    return {int(run.label): run.onset for run in night.night.runs}


def near(*seconds):
    return pytest.approx(dict(enumerate(seconds, 1)), abs=0.5 / SFREQ)


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
@pytest.mark.parametrize("scans", [None, "%Y-%m-%dT%H:%M:%S.000000Z", "%d.%m.%Y %H:%M"])
def test_gaps_of_under_a_second_stay_also_where_scans_tsv_rounds(tmp_path, kind, scans):
    starts = after(EVENING, 0.25, 10.75, 20.75, 30.875)
    times = {}
    for path, start in zip(write_blank_runs(tmp_path, starts), starts, strict=True):
        path.unlink()
        write_edf_plus(path := path.with_suffix(f".{kind.lower()}"), start, 10, kind=kind)
        assert read_header(path).start == start
        times[path] = start.strftime(scans or "n/a")
    write_scans(tmp_path, times)
    (night,) = nights_of(tmp_path)
    assert onsets_in(night) == near(0, 10.5, 20.5, 30.625)
    assert night.samples.gap_seconds == 0.625


@pytest.mark.parametrize(("signal", "scoring"), [(0.9, 0.9), (0.9, 5.2), (0, 0.5), (0.75, 1)])
def test_a_hypnogram_edf_is_placed_to_the_fraction_of_a_second(tmp_path, signal, scoring):
    stem = add_recording(tmp_path, noise_on(NAMES, 1), events=())
    write_edf_plus(f"{stem}_ieeg.edf", *after(EVENING, signal), 90)
    stages = [(0, 30, "N2"), (30, 30, "N3")]
    write_edf_plus(f"{stem}_hypnogram.edf", *after(EVENING, scoring), 0, stages)
    recording = reopen(tmp_path)
    assert stages_of(recording)["N3"][0][0] == pytest.approx(30 + scoring - signal)
    assert noted(recording, "_hypnogram.edf starts") == (signal != scoring)


@pytest.mark.filterwarnings("ignore:.*edge values were appended")
@pytest.mark.parametrize("extension", [".edf", ".bdf"])
@pytest.mark.parametrize("cuts", [(0, 2600, 5333, 7000), (128, 2560, 2688, 7000)])
def test_pieces_that_mne_exported_give_back_the_samples(tmp_path, extension, cuts):
    signals = np.array(list(noise_on(NAMES, 30).values()))
    starts = after(EVENING, *np.array(cuts[:-1]) / SFREQ)
    paths = write_blank_runs(tmp_path, starts)
    for path, start, first, last in zip(paths, starts, cuts, cuts[1:], strict=False):
        info = mne.create_info(NAMES, SFREQ, "seeg")
        raw = mne.io.RawArray(1e-6 * signals[:, first:last], info, verbose="error")
        raw.set_meas_date(start.replace(tzinfo=UTC))
        path.unlink()
        raw.export(path.with_suffix(extension), verbose="error")
    (night,) = nights_of(tmp_path)
    samples = night.samples.read(NAMES, 0, night.samples.n_samples)
    assert samples == pytest.approx(signals[:, cuts[0] : cuts[-1]], abs=0.02)
    assert not night.marks.unusable
    assert not noted(night, "overlap")


@pytest.mark.parametrize(
    ("zone", "days", "setting", "sizes"),
    [(-8, 0, None, [4, 4]), (9.5, 0, None, [4, 4]), (13, -400, None, [4, 4]), (0, 0, -8, [4, 4]),
     (0, 0, None, [3, 4, 1])],
)  # fmt: skip
def test_monitoring_in_utc_is_split_at_local_noon(tmp_path, zone, days, setting, sizes):
    """The headers are `zone` hours ahead of UTC, where 0 stands for a patient at UTC-8."""
    local = after(datetime(2020, 1, 10, 12), *range(0, 48 * 3600, 6 * 3600))
    utc = [start - timedelta(hours=zone or -8) for start in local]
    headers = [start + timedelta(days=days, hours=zone) for start in utc]
    write_blank_runs(tmp_path, headers, [f"{start.isoformat()}Z" for start in utc])
    nights = nights_of(tmp_path, utc_offset=setting)
    assert [len(night.night.runs) for night in nights] == sizes
    assert {noted(night, "at 12:00 UTC") for night in nights} == {len(sizes) == 3}


@pytest.mark.parametrize(
    "layout",
    [
        "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %H:%M", "%m/%d/%y %I:%M:%S %p", "%d/%m/%y %H:%M:%S",
        "%d.%m.%Y %H:%M:%S,000", "%Y/%m/%d %H:%M:%S", "%y-%m-%d %H:%M:%S", "%d-%b-%Y %H:%M:%S",
        "%B %d, %Y, %I:%M %p", "%d.%m.%y %H.%M.%S", "'%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S UTC",
        "count of days",
    ],
)  # fmt: skip
def test_dates_as_spreadsheets_save_them(tmp_path, layout):
    starts = after(datetime(2020, 1, 31, 23, 56), 0, 120, 420)
    texts = [start.strftime(layout).replace(" 0", " ") for start in starts]
    if layout == "count of days":
        texts = ["43861.99722", "43861.99861", "43862.00208"]
    write_blank_runs(tmp_path, [ANONYMOUS] * 3, texts)
    (night,) = nights_of(tmp_path, notes := [])
    assert (onsets_in(night), notes) == (near(0, 120, 420), [])
    assert noted(night, "lacks the seconds") == ("%M" in layout and "%S" not in layout)


def test_an_unclear_order_of_day_and_month_counts_only_where_it_is_settled(tmp_path):
    texts = ["10/03/2020 23:58:00", "11/03/2020 00:01:00"]
    paths = write_blank_runs(tmp_path, [ANONYMOUS] * 2, texts)
    with pytest.raises(DataError, match="same start time"):
        nights_of(tmp_path, notes := [])
    assert "the order of day, month and year is unclear" in notes[0]
    # Another row settles it.
    write_scans(tmp_path, dict(zip(paths, texts, strict=True)) | {tmp_path: "25/03/2020 09:00:00"})
    assert onsets_in(*nights_of(tmp_path)) == near(0, 180)
    # So do headers, though their clock has drifted.
    write_blank_runs(tmp_path, after(ANONYMOUS, 0, 170), texts)
    assert onsets_in(*nights_of(tmp_path)) == near(0, 180)
    # Within one day it does not matter.
    write_blank_runs(tmp_path, [ANONYMOUS] * 2, ["10/03/2020 23:50:00", "10/03/2020 23:53:00"])
    assert onsets_in(*nights_of(tmp_path)) == near(0, 180)


def test_times_without_seconds_invent_no_gap(tmp_path):
    write_blank_runs(tmp_path, [ANONYMOUS] * 2, ["1/31/2020 23:00", "1/31/2020 23:02"], seconds=100)
    with pytest.raises(DataError, match="lacks the seconds"):
        nights_of(tmp_path)


@given(st.lists(st.text("0123456789/.:-+ TZpm", max_size=26) | st.datetimes().map(str), max_size=3))
def test_any_acq_time_gives_a_time_or_a_note(tmp_path_factory, texts):
    table = tmp_path_factory.getbasetemp() / "scans.tsv"
    times = {table.with_name(f"{n}.edf"): t for n, t in enumerate(texts) if t.strip()}
    rows = "".join(f"{path.name}\t{text}\n" for path, text in times.items())
    table.write_text(f"filename\tacq_time\n{rows}")
    read = read_scan_times([table], list(times), {}, notes := [])
    assert (len(read.starts) == len(times)) != bool(notes)


CHANGES = {
    "Europe, back": (datetime(2021, 10, 31, 3), -1),
    "Europe, forward": (datetime(2021, 3, 28, 2), 1),
    "USA, back": (datetime(2019, 11, 3, 2), -1),
    "USA, forward": (datetime(2020, 3, 8, 2), 1),
    "Britain, forward": (datetime(2022, 3, 27, 1), 1),
    "Sydney, back": (datetime(2021, 4, 4, 3), -1),
}


def around(change, hours, onsets):
    """What a wall clock shows at these seconds from its change."""
    return [change + timedelta(seconds=t, hours=hours if t >= 0 else 0) for t in onsets]


@pytest.mark.parametrize("place", CHANGES)
@pytest.mark.parametrize(
    ("seconds", "first", "suffix"), [(120, -240, ""), (3600, -7200, None), (900, -1000, "Z")]
)
def test_runs_follow_each_other_as_the_clocks_change(tmp_path, place, seconds, first, suffix):
    onsets = seconds * np.arange(4.0)
    starts = around(*CHANGES[place], first + onsets)
    scans = None if suffix is None else [start.isoformat() + suffix for start in starts]
    write_blank_runs(tmp_path, starts, scans, seconds)
    (night,) = nights_of(tmp_path)
    assert onsets_in(night) == near(*onsets)
    assert noted(night, "most likely a clock change")


@pytest.mark.parametrize(("days", "pause"), [(3, 0), (3, 300), (0, 2400)])
def test_a_doubtful_step_back_is_refused_and_offsets_settle_it(tmp_path, days, pause):
    change = datetime(2021, 10, 31, 3) + timedelta(days=days)
    starts = around(change, -1, [-240, -120, pause])
    write_blank_runs(tmp_path, starts)
    with pytest.raises(DataError, match=r"clock change .* offset from UTC"):
        nights_of(tmp_path)
    zones = [timezone(timedelta(hours=hours)) for hours in (2, 2, 1)]
    stated = [t.replace(tzinfo=zone) for t, zone in zip(starts, zones, strict=True)]
    for times in (stated, [start.astimezone(UTC) for start in stated]):
        write_blank_runs(tmp_path, starts, [start.isoformat() for start in times])
        (night,) = nights_of(tmp_path)
        assert onsets_in(night) == near(0, 120, 240 + pause)
        assert not noted(night, "clock change")


@pytest.mark.parametrize(
    ("start", "numbers", "is_warned_of"),
    [
        (datetime(2021, 3, 24, 1, 58), (1, 2), True),
        (datetime(2021, 3, 28, 1, 58), (1, 3), True),
        (datetime(2021, 3, 28, 14, 58), (1, 2), False),
    ],
)
def test_an_hour_that_may_be_a_true_gap_is_kept(tmp_path, start, numbers, is_warned_of):
    write_blank_runs(tmp_path, after(start, 0, 3720), numbers=numbers)
    (night,) = nights_of(tmp_path)
    assert night.samples.gap_seconds == 3600
    assert noted(night, "clock change") == is_warned_of


def test_a_nights_table_must_give_seconds_where_the_clocks_change(tmp_path):
    starts = around(*CHANGES["Europe, forward"], [-120, 0])
    table = write_blank_runs(tmp_path, starts)[0].with_name(f"{NAME}_hypnogram.csv")
    table.write_text("time,duration,stage\n01:58:00,120,N2\n03:00:00,120,REM\n")
    with pytest.raises(DataError, match="a clock change lies within the night"):
        nights_of(tmp_path)
    table.write_text("onset,duration,stage\n0,120,N2\n120,120,REM\n")
    assert stages_of(*nights_of(tmp_path)) == {"N2": [[0, 120]], "REM": [[120, 240]]}


def test_fractions_do_not_make_anonymised_starts_differ(tmp_path):
    starts = after(ANONYMOUS, 0.75, 0.25)
    for path, start in zip(write_blank_runs(tmp_path, starts), starts, strict=True):
        write_edf_plus(path, start, 10, [(1, 2, "seizure")])
    with pytest.raises(DataError, match="same start time"):
        nights_of(tmp_path)
    runs = find_recordings(tmp_path, Settings())
    assert [(run.timing.onset, run.timing.seizures) for run in runs] == [(None, ())] * 2


def test_runs_that_are_only_numbered_out_of_order_are_still_sorted(tmp_path):
    write_blank_runs(tmp_path, after(datetime(2020, 3, 10, 23), 120, 0, 240))
    assert onsets_in(*nights_of(tmp_path)) == near(120, 0, 240)
