"""The declaration of the K-complex analysis."""

from bidsapp.analyses.kc.group import step as group_step
from bidsapp.analyses.kc.group import tables as group_tables
from bidsapp.analyses.kc.group.cohort_columns import COHORT_COLUMNS
from bidsapp.analyses.kc.group.measures import COHORT_MEASURES
from bidsapp.analyses.kc.participant import channel, marked_events, recording, tables
from bidsapp.analyses.kc.participant.channel_columns import CHANNEL_COLUMNS
from bidsapp.analyses.kc.report import (
    group_section,
    methods_text,
    overview,
    patient_section,
    summary,
)
from bidsapp.analyses.protocol import Analysis, Correction, GroupLevel, ParticipantLevel
from bidsapp.dataset.recording import MarkReader
from bidsapp.derivatives.schema import tables_in
from bidsapp.report.pages.contributions import Reporting
from bidsapp.signal.background import MIN_NREM_SECONDS
from bidsapp.vocabulary import DETECTOR_BANDWIDTH

KC = Analysis(
    name="kc",
    title="K-complexes",
    label="K-complex",
    stages_setting="kc_stages",
    correction=Correction(
        release="0.7.0",
        fault="faint copies of a K-complex, and two channels of one source, could pass for spread",
    ),
    participant=ParticipantLevel(
        tables=tables_in(tables),
        channel_columns=CHANNEL_COLUMNS,
        bands=lambda settings: [(settings.kc.band[0], DETECTOR_BANDWIDTH)],
        least_seconds=lambda _settings: MIN_NREM_SECONDS,
        dry_run=recording.feasibility,
        mark_reader=MarkReader(marked_events.MARK_KIND, "K-complexes", marked_events.read_kc_marks),
        channel_step=channel.search_channel,
        recording_step=recording.add_tables,
        event_kinds=(overview.EVENT_KIND,),
    ),
    group=GroupLevel(
        tables=tables_in(group_tables),
        cohort_columns=COHORT_COLUMNS,
        cohort_measures=COHORT_MEASURES,
        step=group_step.add_tables,
    ),
    report=Reporting(
        recording_sentence=overview.recording_sentence,
        time_use=overview.TIME_USE,
        patient_overview=overview.patient_overview,
        patient_section=patient_section.add_kcomplexes,
        cohort_sentence=overview.cohort_sentence,
        group_summary=summary.add_kc_findings,
        group_overview=overview.group_overview,
        group_section=group_section.add_kcomplexes,
        methods_text=methods_text.methods_text,
        references=methods_text.REFERENCES,
    ),
)
