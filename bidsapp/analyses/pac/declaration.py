"""The declaration of the PAC analysis."""

from bidsapp.analyses.pac.group import step as group_step
from bidsapp.analyses.pac.group import tables as group_tables
from bidsapp.analyses.pac.group.measures import COHORT_MEASURES
from bidsapp.analyses.pac.participant import channel, recording, tables
from bidsapp.analyses.pac.report import (
    group_section,
    methods_text,
    overview,
    patient_section,
    summary,
)
from bidsapp.analyses.protocol import Analysis, Correction, GroupLevel, ParticipantLevel
from bidsapp.derivatives.schema import tables_in
from bidsapp.preprocessing.muscle import MuscleSearch
from bidsapp.report.pages.contributions import Reporting

PAC = Analysis(
    name="pac",
    title="Phase-amplitude coupling",
    label="PAC",
    stages_setting="pac_stages",
    correction=Correction(
        release="0.6.0", fault="missed spikes and muscle could pass for coupling"
    ),
    participant=ParticipantLevel(
        tables=tables_in(tables),
        bands=lambda settings: settings.pac.bands,
        least_seconds=lambda settings: settings.pac.min_length,
        dry_run=recording.feasibility,
        muscle_search=lambda settings: MuscleSearch(
            stages=settings.pac_stages, threshold=settings.pac.burst_threshold
        ),
        channel_step=channel.measure_pac,
        recording_step=recording.add_tables,
    ),
    group=GroupLevel(
        tables=tables_in(group_tables),
        measures=group_step.measures,
        cohort_measures=COHORT_MEASURES,
        step=group_step.add_tables,
    ),
    report=Reporting(
        time_use=overview.TIME_USE,
        patient_overview=overview.patient_overview,
        patient_section=patient_section.add_pac,
        group_summary=summary.add_pac_findings,
        group_overview=overview.group_overview,
        group_section=group_section.add_pac,
        methods_text=methods_text.methods_text,
        references=methods_text.REFERENCES,
    ),
)
