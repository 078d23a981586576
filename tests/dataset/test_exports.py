"""Stages and marks in the layouts of scoring programs: placed rightly, or refused with a reason."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import mne
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidsapp.dataset.nights.finding import find_recordings
from bidsapp.dataset.recording import open_recording
from bidsapp.errors import AppError, DataError
from bidsapp.settings import Settings
from tests.support import formats
from tests.support.datasets import SFREQ, noise_on, noted, reopen, stages_of
from tests.support.scorings import EPOCHS, NIGHT, STAGE_MAP, START, blank_recording, rows

DOMINO = "Signal ID: SchlafProfil\\profil\nStart Time: {}\nUnit: \nEvents list: N3,N2,N1,REM,Wake\n"
DOMINO += "Rate: 30 s\n\n"
REMLOGIC = "RemLogic Event Export\nPatient:\tN 3\nRecording Date:\t03/04/2021\n\nEvents Included:\n"
REMLOGIC += "APNEA\n" * 30 + "W\nN1\nSLEEP-S2\n\nScoring Time:\t01/05/2021 - 12:00:00\n\n"


@pytest.fixture
def read(tmp_path):
    """Open a recording beside a file with this text."""

    def open_with(text, ending="_hypnogram.txt", start=START, seconds=300, **options):
        stem = blank_recording(tmp_path, start=start, seconds=seconds)
        if text is not None:
            Path(f"{stem}{ending}").write_text(text, encoding="utf-8")
        (files,) = find_recordings(tmp_path, Settings())
        return open_recording(files, Settings(**options))

    return open_with


def spans(marks):
    return [(round(mark.start, 3), round(mark.stop, 3)) for mark in marks]


NAMED = {
    "YASA": "epoch,Stage,Confidence\n" + rows("{index},{stage},0.9{index}"),
    "YASA with probabilities": ",Stage,W,N1\n" + rows("{index},{stage},0.1,0.2"),
    "YASA with a start": "Time,Stage\n" + rows("{clock}+00:00,{stage}"),
    "YASA's annotations": "epoch,onset,duration,value,description\n"
    + rows("{index},{onset},30,{code},{stage}"),
    "no numbers": "Stage;Confidence\n" + rows("{stage};0,95"),
    "Wonambi": "Wonambi v7.11\nclock start time,start,end,stage\n"
    + rows("{clock:%H:%M:%S},{onset},{end},{stage}"),
    "start and stop": "start\tstop\tlabel\n" + rows("{onset}\t{end}\t{stage}", bouts=True),
    "decimal commas": "Beginn;Ende;Schlafstadium\n" + rows("{onset},0;{end},0;{stage}", True),
    "spaces": "start stop stage\n" + rows("{onset} {end} Sleep stage {stage}", True),
    "aligned": "Start time   Sleep stage\n" + rows("{clock:%H:%M:%S}     {stage}"),
    "milliseconds": "Start (ms),Duration (s),Stage\n" + rows("{ms},{length},{stage}", True),
    "minutes": "time_min\tstage\n" + rows("{minutes}\t{stage}"),
    "first and last epoch": "start_epoch,end_epoch,stage\n" + rows("{number},{last},{stage}", True),
    "Domino": DOMINO.format("03.04.2021 23:58:00") + rows("{clock:%H:%M:%S},000; {stage}"),
    "Domino with dates": DOMINO.format("4/3/2021 11:58:00 PM")
    + rows("{clock:%d.%m.%Y %H:%M:%S},000; {stage}"),
    "RemLogic": REMLOGIC
    + "Time [hh:mm:ss]\tEvent\tDuration[s]\n"
    + rows("{clock:%Y-%m-%dT%H:%M:%S.%f}\tSLEEP-{stage}\t30"),
    "RemLogic in French": REMLOGIC
    + "Heure [hh:mm:ss]\tEvénement\tDurée[s]\n"
    + rows("{clock:%H.%M.%S}\t{stage}\t30,00"),
    "RemLogic with other events": REMLOGIC
    + "Sleep Stage\tPosition\tTime [hh:mm:ss]\tEvent\tDuration[s]\tLocation\n"
    + rows("{stage}\tUnknown Position\t{clock:%I:%M:%S %p}\tSLEEP-{stage}\t30\tROC-LOC")
    + "N1\tLeft\t11:59:25 PM\tMCAP-A1\t20\tC4-A1\n",
    "a column of dates": "Epoch,Date,Time,Stage\n"
    + rows("{number},{clock:%m/%d/%y},{clock:%H:%M:%S},{stage}"),
    "Polyman": "Date, Time, Recording onset, Duration, Annotation, Linked channel\n"
    + rows("{clock:%d.%m.%y}, {clock:%H.%M.%S}, {onset}, {length}, Sleep stage {stage}, ", True),
    "months by name": "Timestamp\tStage\n" + rows("{clock:%d-%b-%Y %H:%M:%S}\t{stage}"),
    "clock times under onset": "onset\tduration\tstage\n" + rows("{clock:%H:%M:%S}\t30\t{stage}"),
    "from and to": "From;To;Stage\n" + rows("{clock:%X};{end_clock:%X};{stage}", True),
    "a duration with colons": "Time,Length,Stage\n" + rows("{clock:%X},00:00:30,{stage}"),
    "elapsed time": "Time,Stage\n" + rows("{elapsed:%H:%M:%S},{stage}"),
    "pandas' timedelta": "onset,stage\n" + rows("0 days {elapsed:%H:%M:%S},{stage}"),
    "minutes and seconds": "Time,Stage\n" + rows("{elapsed:%M:%S},{stage}"),
    "12 hours without PM": "Time,Stage\n" + rows("{clock:%I:%M:%S},{stage}"),
    "changes only": "Time,Stage\n" + rows("{clock:%X},{stage}", bouts=True),
    "durations only": "stage,duration\n" + rows("{stage},{length}", bouts=True),
    "Visbrain": "*Duration_sec\t300\nStage\tDuration\n" + rows("{stage}\t{end}", bouts=True),
    "U-Sleep": "EPOCH=30.0s\nSTART=2021-04-03 23:58:00+00:00\n" + rows("{stage}"),
    "another language": "Kello;Univaihe\n" + rows("{clock:%X};{stage}"),
    "onset and duration": rows("{onset},{length},{stage}", bouts=True),
    "onset and end": rows("{onset}.0 {end}.0 {stage}", bouts=True),
    "the stage first": rows("{stage}\t{onset}\t{end}"),
    "onsets alone": rows("{onset}\t{stage}"),
    "number, time and stage": rows("{number} {clock:%I:%M:%S %p} {stage}"),
    "date, time and stage": rows("{clock:%d.%m.%Y};{clock:%X};{stage};0,9"),
    "two clock times": rows("{clock:%X},{end_clock:%X},{stage}", bouts=True),
    "a range": rows("{clock:%X},000-{end_clock:%X},000; {length};{stage}", bouts=True),
    "quoted": rows('"Stage {stage}"'),
    "two words": rows("Stage {stage}"),
    "a padded title": "[Hypnogram];\n" + rows("{number};{stage}"),
    "a score beside the label": "start,end,label,score\n" + rows("{onset},{end},{stage},0.9{code}"),
    "an unknown name": "onset\tduration\tstate\n" + rows("{onset}\t30\t{stage}"),
    "a title that says stage": "Sleep stages\n" + rows("{stage}"),
    "pandas' own header": "0\n" + rows("{stage}"),
    "pandas' own header and index": ",0\n" + rows("{index},{stage}"),
    "R's own header": '"","x"\n' + rows('"{number}","{stage}"'),
    "a confidence": rows("{stage},0.8{index}"),
    "a date above a list": "Hypnogram\n12.03.2020\n\n" + rows("{stage}"),
    "a time above a list": "03.04.2021 23:58:00\n" + rows("{stage}"),
    "a remark with a time above a list": "23:58:00 lights off\n" + rows("{stage}"),
    "a date above times": "03.04.2021\n" + rows("{clock:%X},{stage}"),
    "YASA without its index": "N1,N2,N3,R,W,Stage\n" + rows("0.1,0.2,0.3,0.2,0.2,{stage}"),
    "RemLogic with milliseconds": "Sleep Stage\tTime [hh:mm:ss.xxx]\tEvent\tDuration[s]\n"
    + rows("{stage}\t{clock:%X}.000\tSLEEP-{stage}\t30"),
    "a list of values": "value\n" + rows("{stage}"),
    "numbered values": "epoch,value\n" + rows("{number},{stage}"),
    "pandas' index of times": ",Stage\n" + rows("{clock},{stage}"),
    "pandas' index of seconds": ",Stage\n" + rows("{onset},{stage}"),
}
CODED = {
    "Sleeptrip": rows("{code}\t{flag}"),
    "Sleeptrip with commas": rows("{code},{flag}"),
    "MATLAB's text": rows("   {code:.7e}   {flag:.7e}"),
    "Sleeptrip's table": "epoch,stage,excluded\n" + rows("{number},{code},{flag}"),
    "number, code and flag": rows("{number} {code} {flag}"),
    "the number last": rows("{code}\t{number}"),
    "onset, duration and code": rows("{onset}\t30\t{code}"),
    "time and code": rows("{clock:%X};{code}"),
    "samples": "start_sample,end_sample,score\n" + rows("{sample},{last_sample},{code}"),
}


@pytest.mark.parametrize("layout", NAMED)
def test_layouts_with_named_stages(read, layout):
    assert stages_of(read(NAMED[layout])) == NIGHT


@pytest.mark.parametrize("layout", CODED)
def test_layouts_with_codes(read, layout):
    with pytest.raises(DataError, match="--stage-map"):
        read(CODED[layout])
    recording = read(None, stage_map=STAGE_MAP)
    assert stages_of(recording) == NIGHT
    is_flagged = "Sleeptrip" in layout or "flag" in layout or "MATLAB" in layout
    assert spans(recording.marks.unusable) == ([(120, 150)] if is_flagged else [])


def test_a_night_that_begins_with_wake_and_n1_is_not_taken_for_numbered_wake(read):
    recording = read("0\t0\n1\t0\n2\t0\n2\t0\n", seconds=120, stage_map=STAGE_MAP)
    assert stages_of(recording) == {"W": [[0, 30]], "N1": [[30, 60]], "N2": [[60, 120]]}


@pytest.mark.parametrize("first", ["U", "Unscored", "n/a", "Sleep stage ?", "Movement", ".", "Zzz"])
def test_epochs_without_a_stage_at_the_start_are_no_title(read, first):
    recording = read(rows("{stage}").replace("W", first).replace("REM", first))
    assert stages_of(recording) == {stage: NIGHT[stage] for stage in ("N1", "N2", "N3")}


def test_an_empty_line_that_may_be_an_epoch_is_refused(read):
    assert stages_of(read(rows("{stage}\n"))) == NIGHT
    with pytest.raises(DataError, match="1 lines without a stage"):
        read(rows("{stage}").replace("N1", ""))


def test_the_scores_of_a_task_are_no_stages(read):
    read("onset\tduration\tscore\n0\t30\t2\n30\t30\t3\n", "_events.tsv")
    assert stages_of(read(rows("{stage}"))) == NIGHT


@pytest.mark.parametrize(
    "bouts",
    [
        [(0, 60, "W"), (60, 287, "N2")],
        [(0, 4, "W"), (4, 8, "N1"), (8, 12, "N2"), (100, 125, "N3")],
        [(10, 95, "N2"), (200, 233, "N3")],
        [(0, 287, "N2")],
    ],
)
@pytest.mark.parametrize("first_remark", ["AB", "awake"])
def test_a_remark_beside_each_stage_drops_none(read, bouts, first_remark):
    lines = "".join(f"{start},{end},{stage},AB\n" for start, end, stage in bouts)
    recording = read("start,end,stage,name\n" + lines.replace("AB", first_remark, 1))
    assert stages_of(recording) == {stage: [[start, end]] for start, end, stage in bouts}


@pytest.mark.parametrize(
    ("text", "artefacts"),
    [
        ("Stage,Time,Event,Duration\nN2,23:59:40,AROUSAL,10\nN2,00:00:20,ARTIFACT,7\n", 1),
        ("Start,End,Stage,Event\n90,120,N2,Artefact\n120,150,N2,Artefact\n", 2),
        ("Time,Stage,Event\n23:59:41,N2,Arousal\n00:00:24,N2,Arousal\n", 0),
        ("23:59:40,246-23:59:52,246; 12;Artefact; N2\n00:01:10,2-00:01:22,2; 12;Arousal; N3\n", 1),
        ("Start,End,Stage,Channel\n100.2,101.1,2,A1\n117.2,118.0,2,A1\n", 0),
    ],
)
def test_a_list_of_events_is_no_scoring(read, text, artefacts):
    alone = read(text, "_annotations.txt", stage_map=STAGE_MAP)
    assert not alone.stages
    assert len(alone.marks.unusable) == artefacts
    assert stages_of(read(rows("{stage}"), stage_map=STAGE_MAP)) == NIGHT


@pytest.mark.parametrize(
    ("ending", "text"),
    [("_scoring.xml", "<annotations><dataset/></annotations>"), ("_annotations.txt", "Slept well")],
)
def test_a_foreign_file_is_a_warning_where_the_stages_come_from_elsewhere(read, ending, text):
    assert noted(read(text, ending, assume_stage="N2"), "could not be read")
    recording = read(rows("{stage}"))
    assert stages_of(recording) == NIGHT
    assert noted(recording, "could not be read")


def test_no_stage_is_assumed_in_place_of_a_scoring_that_is_unclear(read):
    with pytest.raises(DataError, match="--stage-map"):
        read(rows("{code}"), assume_stage="N2")


@pytest.mark.parametrize("column", ["Location", "channel"])
@pytest.mark.parametrize(
    ("sensor", "count"), [("SpO2", 0), ("Resp.Flow-Cannula", 0), ("A1", 1), ("ROC-LOC", 1), ("", 1)]
)
def test_the_artefacts_of_other_sensors_leave_the_eeg_alone(read, column, sensor, count):
    text = f"Start,Duration,Event,{column}\n100,150,SIGNAL-ARTIFACT,{sensor}\n"
    assert len(read(text, "_annotations.csv", assume_stage="N2").marks.unusable) == count


def test_what_a_detector_rejected_is_an_artefact(read):
    text = "onset,duration,label\n10,0,BAD_threshold_detection\n40,20,artefact rejection start\n"
    recording = read(text + "90,0,artifact reduction ON\n", "_annotations.csv", assume_stage="N2")
    assert spans(recording.marks.unusable) == [(10, 12), (40, 60)]


LUNA = "# N2 | a stage\nclass\tinstance\tchannel\tstart\tstop\tmeta\n"
LUNA += "start_hms\t23.58.00\t.\t.\t.\t.\n"


@pytest.mark.parametrize(
    ("ending", "text"),
    [
        ("_annotations.annot", LUNA + rows("{stage}\t.\t.\t{onset}.000\t{end}.000\t.")),
        ("_ieeg.annot", LUNA + rows("{stage}\t.\t.\t{clock:%X}\t{end_clock:%X}\t.")),
        (".annot", rows("{stage}\t.\t.\t{clock:%d-%m-%y-%X}\t+{length}\t.", bouts=True)),
        (".annot", rows("{stage} {stage} . 0+{elapsed:%X} ... .", bouts=True)),
        (".annot", rows("{stage}\t.\te:{number}\te:{last}", bouts=True)),
        (".annot", rows("SleepStage\t{stage}\t.\te:30:{number}\t.\t.")),
        (".annot", rows("{stage}\t{onset}\t{end}")),
        ("_hypnogram.eannot", rows("{stage}")),
        ("_ieeg.eannot", rows("{stage}").replace("W", "wake").replace("N", "NREM")),
    ],
)
def test_lunas_files(read, ending, text):
    assert stages_of(read(text, ending)) == NIGHT


def nsrr(clock="23.58.00", more=""):
    event = "<ScoredEvent><EventType>Stages|Stages</EventType><EventConcept>{stage} sleep|{code}"
    event += "</EventConcept><Start>{onset}.0</Start><Duration>{length}.0</Duration></ScoredEvent>"
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<PSGAnnotation><EpochLength>30</EpochLength>'
        "<ScoredEvents><ScoredEvent><EventType/><EventConcept>Recording Start Time</EventConcept>"
        f"<Start>0</Start><Duration>300</Duration><ClockTime>00.00.00 {clock}</ClockTime>"
        f"</ScoredEvent>{rows(event, bouts=True)}{more}</ScoredEvents></PSGAnnotation>"
    )


PROFUSION = (
    "<CMPStudyConfig><EpochLength>30</EpochLength><ScoredEvents><ScoredEvent><Name>Seizure</Name>"
    "<Start>10.5</Start><Duration>20</Duration><Input>A1</Input></ScoredEvent><ScoredEvent><Name>"
    "SpO2 artifact</Name><Start>50</Start><Duration>99</Duration><Input>SpO2</Input></ScoredEvent>"
    f"</ScoredEvents><SleepStages>{rows('<SleepStage>{code}</SleepStage>')}</SleepStages>"
    "</CMPStudyConfig>"
)


@pytest.mark.parametrize("ending", ["_scoring.xml", "_ieeg.edf.XML", "-nsrr.xml", "_ieeg.xml"])
@pytest.mark.parametrize("text", [nsrr(), PROFUSION], ids=["NSRR", "Profusion"])
def test_xml_scorings(read, ending, text):
    recording = read(text, ending)
    assert stages_of(recording) == NIGHT
    assert spans(recording.marks.seizures) == ([(10.5, 30.5)] if text == PROFUSION else [])
    assert not recording.marks.unusable


def test_a_programs_file_belongs_to_the_run_that_it_names_last(tmp_path):
    for run in (1, 2):
        stem = blank_recording(tmp_path, f"sub-01_task-sleep_run-{run}", START + timedelta(run))
    Path(f"{stem}.eannot").write_text(rows("{stage}"))
    found = [open_recording(files, Settings()) for files in find_recordings(tmp_path, Settings())]
    assert list(map(stages_of, found)) == [{}, NIGHT]


def test_a_table_outranks_a_programs_file_unless_that_is_asked_for(read):
    read(PROFUSION, "_profusion.xml")
    assert list(read("N3\n" * 10).stages) == ["N3"]
    assert stages_of(read(None, hypnogram="profusion")) == NIGHT


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('<!DOCTYPE a [<!ENTITY b "bb"><!ENTITY c "&b;&b;">]><a>&c;</a>', "may define entities"),
        ('<!DOCTYPE a SYSTEM "a.dtd"><CMPStudyConfig/>', "may define entities"),
        ("<a>" * 1000, "the limit is 100 levels"),
        (PROFUSION[:-30], "not valid XML"),
        ("<annotations/>", "not a scoring of NSRR or Profusion"),
        (PROFUSION.replace(">30<", ">0<"), "EpochLength"),
        (PROFUSION + " " * 20_000_000, "the limit is 20 MB"),
    ],
    ids=range(7),
)
def test_xml_that_is_refused(read, text, words):
    with pytest.raises(DataError, match=words):
        read(text, "_scoring.xml")


@pytest.mark.parametrize("extension", ["txt", "csv"])
@pytest.mark.parametrize("lead", [None, 0, 45, 3 * 3600 + 7])
def test_what_mne_saves(read, tmp_path, extension, lead):
    origin = None if lead is None else (START - timedelta(seconds=lead)).replace(tzinfo=UTC)
    annotations = mne.Annotations(
        [(lead or 0) + onset for onset in (*range(0, 300, 30), 100.25, 200)],
        [*[30] * 10, 40, 5],
        [*(f"Sleep stage {stage}" for stage in EPOCHS), "seizure", "BAD_pop"],
        origin,
        [*[()] * 11, ("A1", "A2")],
    )
    annotations.save(f"{blank_recording(tmp_path)}_annotations.{extension}")
    recording = read(None)
    assert stages_of(recording) == NIGHT
    assert spans(recording.marks.seizures) == [(100.25, 140.25)]
    assert [len(mark.targets) for mark in recording.marks.unusable] == [2]


@pytest.mark.parametrize(
    "text",
    [
        "# MNE-Annotations\n# onset, duration, description\n130.0,40.0,seizure\n",
        "onset,duration,description\n2021-04-04 00:00:10,40.0,seizure\n",
        "Clock time,End,Event\n00:00:10,00:00:50,Seizure\n",
        "Time\tText\n23:59:00\tlights off\n00:00:10\tsz onset\n00:00:50\tsz offset\n",
        "Start Time: 03.04.2021 23:58:00\n\n00:00:10,000-00:00:50,000; 40;Anfall\n",
        "130\t40\tseizure\n",
    ],
)
def test_a_seizure_in_a_further_file(read, text):
    read(rows("{stage}"))
    assert spans(read(text, "_annotations.txt").marks.seizures) == [(130, 170)]


@pytest.mark.parametrize(
    "text",
    [
        "Start,End,Event\n00:00:10,00:00:50,Seizure\n",
        "30,40,sz\n",
        "onset,label\n30,sz,left\n",
        "onset,duration,description\n2021-03-04 00:00:10,40,seizure\n",
        "Time\tTitle\nd1 23:59:10\tSeizure\n",
        "<events><event><name>seizure</name><start>100</start></event></events>",
    ],
)
def test_a_seizure_at_an_unclear_time_is_not_passed_over(read, text):
    read(rows("{stage}"), "_events.tsv")
    with pytest.raises(DataError, match="It marks a seizure, whose time is not clear"):
        read(text, "_annotations.xml" if text.startswith("<") else "_annotations.txt")
    assert noted(read(None, mark_map={"s*z*": "ignore"}), "could not be read")


@pytest.mark.parametrize("late", [-90, -7, 90])
@pytest.mark.parametrize("layout", ["Domino", "RemLogic", "Wonambi", "U-Sleep", "NSRR"])
def test_a_scoring_keeps_to_its_clock_where_the_signal_starts_at_another_time(read, layout, late):
    text, ending = (nsrr(), "_scoring.xml") if layout == "NSRR" else (NAMED[layout], "_scoring.txt")
    recording = read(text, ending, START + timedelta(seconds=late), seconds=500)
    assert stages_of(recording)["N3"] == [[180 - late, 240 - late]]


def whole_night(start, hours, pattern="%H:%M:%S"):
    """Wake, but for N3 in the last hour."""
    times = (start + timedelta(seconds=30 * place) for place in range(120 * hours))
    stages = ["W"] * 120 * (hours - 1) + ["N3"] * 120
    return "".join(f"{t:{pattern}}\t{stage}\n" for t, stage in zip(times, stages, strict=True))


@pytest.mark.parametrize(
    ("hours", "pattern"), [(8, "%X"), (8, "%I:%M:%S"), (8, "%I:%M:%S %p"), (24, "%X"), (60, "%X")]
)
def test_long_recordings(read, hours, pattern):
    recording = read(whole_night(START, hours, pattern), seconds=3600 * hours)
    assert stages_of(recording)["N3"] == [[3600 * (hours - 1), 3600 * hours]]


def test_a_date_tells_the_nights_of_a_long_recording_apart(read):
    text = whole_night(START + timedelta(hours=23), 8)
    with pytest.raises(DataError, match="more than one day"):
        read(text, seconds=60 * 3600)
    recording = read(f"Start Time: 04.04.2021 22:58:00\n{text}", seconds=60 * 3600)
    assert stages_of(recording)["N3"] == [[30 * 3600, 31 * 3600]]


def test_an_anonymised_date_leaves_the_time_of_day(read):
    recording = read(NAMED["RemLogic"], start=START.replace(year=1985, month=1, day=1))
    assert stages_of(recording) == NIGHT
    assert noted(recording, "only the time of day was used")


def test_local_times_beside_a_header_in_utc_need_the_offset(tmp_path):
    stem = blank_recording(tmp_path)
    Path(f"{stem}_ieeg.edf").unlink()
    formats.write_mef(Path(f"{stem}_ieeg.mefd"), noise_on(["A1", "A2"], 300), SFREQ)
    local = datetime(1970, 1, 1, 2) + timedelta(microseconds=formats.MEF_ORIGIN)

    def stages(pattern, **options):
        Path(f"{stem}_hypnogram.txt").write_text(rows(pattern, start=local))
        return stages_of(reopen(tmp_path, dataset=options))

    with pytest.raises(DataError, match="None of its times"):
        stages("{clock:%X},{stage}")
    assert stages("{clock:%X},{stage}", utc_offset=2) == NIGHT
    assert stages("{clock:%FT%X}+02:00,{stage}") == NIGHT


def clock_change(hours):
    before = whole_night(datetime(2021, 3, 28, 0, 0), 2)
    return before + whole_night(datetime(2021, 3, 28, 2 + hours, 0), 2)


NIGHT_LONG = {"seconds": 8 * 3600}


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (NAMED["Domino"], {"start": START - timedelta(hours=3)}, "None of its times lies"),
        (NAMED["Domino"], {"start": START + timedelta(days=1)}, "date above its rows"),
        (NAMED["RemLogic"], {"start": START + timedelta(days=2)}, "None of its times lies"),
        (NAMED["U-Sleep"], {"start": START + timedelta(days=1)}, "another recording"),
        (whole_night(START, 8), {"start": datetime(1985, 1, 1)} | NIGHT_LONG, "anonymised"),
        (whole_night(START + timedelta(hours=1), 8), NIGHT_LONG, "time zones may differ"),
        (whole_night(START + timedelta(hours=1), 6, "%FT%XZ"), NIGHT_LONG, "are in UTC"),
        (whole_night(datetime(2021, 4, 4, 1), 2), NIGHT_LONG, "both as clock times and as time"),
        (clock_change(-1), {"start": datetime(2021, 3, 28)} | NIGHT_LONG, "clocks change"),
        (clock_change(1), {"start": datetime(2021, 3, 28)} | NIGHT_LONG, "clocks change"),
        ("Time,Stage\n" + rows("{clock:%H:%M},{stage}"), {}, "hours and minutes"),
        ("Time,Stage\n" + rows("{clock:%d/%m/%Y %H:%M},{stage}"), {}, "a time with seconds"),
        ("Time,Duration,Stage\n" + rows("{clock:%X},1,{stage}"), {}, "may be in epochs"),
        ("Start,Stage\n" + rows("{sample},{stage}"), {}, "times are in samples"),
        ("Time,Stage\n" + rows("{number},{stage}"), {}, "times are in epochs"),
        ("sample,stage\n" + rows("{ms},{stage}"), {}, "another rate"),
        ("Epoch,Stage\n" + rows("{onset},{stage}"), {}, "does not number the epochs"),
        ("End,Stage\n" + rows("{end},{stage}"), {}, "none gives onsets"),
        ("Aika,Stage\n" + rows("{end},{stage}"), {}, "may hold times"),
        (rows("{end},{stage}"), {}, "onsets or end times"),
        ("10,50,N2\n100,150,N3\n", {}, "durations or end times"),
        (rows("{code}\t{code}").replace("1\t1", "1\t2"), {}, "may each hold the stages"),
        (rows("{flag}\t{code}"), {}, "may each hold the stages"),
        ("Notes on the night\nslept well\n", {}, "No line names the column onset"),
    ],
    ids=range(24),
)
def test_what_is_ambiguous_or_of_another_time_is_refused(read, text, options, words):
    with pytest.raises(DataError, match=words):
        read(text, stage_map=STAGE_MAP, **options)


def test_the_remedies_settle_it(read, tmp_path):
    assert stages_of(read(rows("{flag}\t{code}"), stage_map=STAGE_MAP, stage_column="2")) == NIGHT
    text = whole_night(datetime(2021, 4, 4, 1), 2)
    for name, onset in (("clock_time", 7320), ("elapsed_time", 7200)):
        assert stages_of(read(f"{name}\tstage\n{text}", **NIGHT_LONG))["N3"][0][0] == onset
    (tmp_path / "task-sleep_hypnogram.json").write_text(json.dumps({"Start": {"Units": "samples"}}))
    assert stages_of(read("Start,Stage\n" + rows("{sample},{stage}"))) == NIGHT


@pytest.fixture(scope="module")
def attempt(tmp_path_factory):
    """Read a text as a scoring. Gives the stages, or None where one of our errors refuses it."""
    stem = blank_recording(root := tmp_path_factory.mktemp("fuzzed"))
    listed = {}
    for extension in ("txt", "annot", "eannot", "xml"):
        (path := Path(f"{stem}_scoring.{extension}")).touch()
        listed[extension] = find_recordings(root, Settings())[0]
        path.unlink()

    def read_text(text, extension):
        Path(f"{stem}_scoring.{extension}").write_text(text, encoding="utf-8")
        try:
            return stages_of(open_recording(listed[extension], Settings(stage_map=STAGE_MAP)))
        except AppError:
            return None

    return read_text


def is_within_the_recording(stages):
    bouts = [bout for time in (stages or {}).values() for bout in time]
    return all(0 <= start < stop <= 300 for start, stop in bouts)


CELLS = st.sampled_from([
    "onset", "duration", "start", "stop", "stage", "epoch", "Time", "date", "event", "class",
    "channel", "sample", "end_epoch", "#", "", ".", "-", "...", "n/a", "0", "1", "2", "30", "60",
    "-1", "1e308", "1e-320", "0,5", "1,234", "nan", "+30", "e:1", "e:0:0", "0:30", "23:58:30",
    "99:00:00", "11:58:00 PM", "2021-04-03 23:58:00Z", "31.02.2021", "1.1.0001 00:00:00", "W",
    "N2", "?", "seizure", "KC", '"', "²", "٣", "Rate: 0 s", "Start Time: 31.12.9999 23:59:59",
    "23:58:00-23:59:00",
])  # fmt: skip
SAMPLES = [("txt", text) for text in (*NAMED.values(), *CODED.values())]
SAMPLES += [("xml", nsrr()), ("xml", PROFUSION), ("annot", LUNA + rows("W\t.\t.\t{onset}\t...\t."))]


@settings(max_examples=200)
@given(
    st.lists(st.lists(CELLS, min_size=1, max_size=6), max_size=5),
    st.sampled_from("\t;, "),
    st.sampled_from(["txt", "txt", "annot", "eannot"]),
)
def test_any_cells_are_read_or_refused(attempt, lines, delimiter, extension):
    text = "\n".join(map(delimiter.join, lines))
    assert is_within_the_recording(attempt(text, extension))


@settings(max_examples=200)
@given(
    st.sampled_from(SAMPLES),
    st.lists(
        st.tuples(st.integers(0, 2000), st.integers(0, 12), CELLS | st.text(max_size=2)), max_size=3
    ),
)
def test_any_damage_to_a_scoring_is_read_or_refused(attempt, sample, edits):
    extension, text = sample
    for place, length, scrap in edits:
        start = place % (len(text) + 1)
        text = text[:start] + scrap + text[start + length :]
    assert is_within_the_recording(attempt(text, extension))


@given(
    st.permutations(["onset", "length", "stage", "further"]),
    st.sampled_from(["{onset}", "{onset}.000", "{clock:%X}", "{clock:%F %X}", "{clock:%r}"]),
    st.sampled_from([("End", "end"), ("Duration [s]", "length")]),
    st.sampled_from("\t;,|"),
    st.booleans(),
)
def test_the_order_of_named_columns_changes_nothing(attempt, order, onset, length, mark, bouts):
    ending = onset.replace("onset", "end").replace("clock", "end_clock")
    columns = {
        "onset": ("Start", onset),
        "length": (length[0], ending if length[1] == "end" else "{length}"),
        "stage": ("Sleep Stage", "{stage}"),
        "further": ("SpO2", "9{code}"),
    }
    header, pattern = (mark.join(columns[key][part] for key in order) for part in (0, 1))
    assert attempt(f"{header}\n{rows(pattern, bouts)}", "txt") == NIGHT


def test_lunas_epoch_numbers_place_a_list_that_starts_late(read):
    text = "ID\tE\tSTAGE\n" + "".join(f"x\t{number}\tN2\n" for number in range(4, 11))
    assert stages_of(read(text, dataset={"epoch_length": 30})) == {"N2": [[90, 300]]}
