"""A whole analysis in one module, which finds each channel's large peaks.

It is the smallest example to start a new analysis from.
"""

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from bidsapp.analyses.protocol import Analysis, CohortMeasures, GroupLevel, ParticipantLevel
from bidsapp.derivatives.event_kinds import EventKind
from bidsapp.derivatives.recording_tables import CHANNEL, PEAK_TIME, STAGE, STRETCH
from bidsapp.derivatives.schema import TableSpec, count, number, text
from bidsapp.preprocessing.channel_steps import ChannelResult
from bidsapp.preprocessing.screening import stage_at
from bidsapp.report.pages.contributions import Reporting
from bidsapp.stats.questions.measures import CohortMeasure

LEAST_HEIGHT = 300.0  # µV
PEAKS = TableSpec(
    "desc-peak_events",
    "One row per large peak.",
    (*STRETCH, CHANNEL, PEAK_TIME, STAGE, number("amplitude", "Height of the peak.", "uV")),
)
PEAK_COUNTS = TableSpec(
    "peak_counts",
    "One row per recording.",
    (text("participant", "The patient's label."), count("n_peaks", "Number of large peaks.")),
)


def find_large_peaks(channel):
    samples, _ = find_peaks(channel.signal, height=LEAST_HEIGHT, distance=channel.sfreq)
    times = samples / channel.sfreq
    peaks = {
        "onset": times,
        "duration": np.zeros(len(times)),
        "channel": channel.screened.channel.name,
        "peak_time": times,
        "stage": stage_at(channel.recording, times),
        "amplitude": channel.signal[samples],
    }
    return ChannelResult(pd.DataFrame(peaks))


def join_channels(_recording, results, outputs):
    outputs.tables[PEAKS] = PEAKS.stack([result.value for result in results])


def count_by_recording(recordings, _settings, outputs):
    outputs.tables[PEAK_COUNTS] = PEAK_COUNTS.frame(
        {"participant": recording.participant, "n_peaks": len(recording.table(PEAKS))}
        for recording in recordings
    )


def read_heights(recordings, _request):
    return pd.concat(
        recording.table(PEAKS)
        .groupby(["channel", "stage"], as_index=False)
        .agg(value=("amplitude", "mean"))
        .assign(
            recording=recording.prefix.name,
            measure="peak_height",
            seconds=recording.record.duration,
        )
        for recording in recordings
    )


def add_patient_section(results):
    results.page.text(f"This recording has {len(results.table(PEAKS))} large peaks.")


def add_group_summary(page, group):
    page.text(f"The cohort has {group.table(PEAK_COUNTS)['n_peaks'].sum()} large peaks.")


def add_group_section(page, group, _placement):
    page.table(group.table(PEAK_COUNTS), "Large peaks by recording.")


TOY = Analysis(
    name="peaks",
    title="Large peaks",
    label="peak",
    participant=ParticipantLevel(
        tables=[PEAKS],
        bands=lambda _settings: [(1.0, 30.0)],
        least_seconds=lambda _settings: 10.0,
        dry_run=lambda recording: {"large peaks": f"yes, in {', '.join(recording.stages)}"},
        channel_step=find_large_peaks,
        recording_step=join_channels,
        event_kinds=(
            EventKind(
                name="peak",
                singular="large peak",
                plural="large peaks",
                table=PEAKS,
                colour="#117733",
                example_seconds=4.0,
                example_lowpass=40.0,
                review_seconds=3.0,
                review_rate=100,
            ),
        ),
    ),
    group=GroupLevel(
        tables=[PEAK_COUNTS],
        step=count_by_recording,
        cohort_measures=CohortMeasures(
            declare=lambda _settings: [CohortMeasure("peak_height", "peak height", "uV")],
            read=read_heights,
        ),
    ),
    report=Reporting(
        patient_section=add_patient_section,
        group_summary=add_group_summary,
        group_section=add_group_section,
        methods_text=lambda _context: f"Peaks above {LEAST_HEIGHT:g} µV were counted.",
    ),
)
