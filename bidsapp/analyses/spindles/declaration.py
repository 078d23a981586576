"""The declaration of the spindle analysis."""

from bidsapp.analyses.protocol import Analysis, GroupLevel, ParticipantLevel
from bidsapp.analyses.spindles.group import models
from bidsapp.analyses.spindles.group import step as group_step
from bidsapp.analyses.spindles.group import tables as group_tables
from bidsapp.analyses.spindles.group.measures import COHORT_MEASURES
from bidsapp.analyses.spindles.participant import channel, recording, tables
from bidsapp.analyses.spindles.report import methods_text, sections, summary
from bidsapp.derivatives.event_kinds import EventKind
from bidsapp.derivatives.schema import tables_in
from bidsapp.report.pages.contributions import Reporting
from bidsapp.signal.background import MIN_NREM_SECONDS

_SPINDLE = EventKind(
    name="spindle",
    singular="spindle",
    plural="spindles",
    table=tables.SPINDLE_EVENTS,
    colour="#ee7733",
    example_seconds=6.0,
    example_lowpass=40.0,
    review_seconds=5.0,
    review_rate=100,
)
SPINDLES = Analysis(
    name="spindles",
    title="Spindles and slow oscillations",
    label="spindle",
    stages_setting="spindle_stages",
    participant=ParticipantLevel(
        tables=tables_in(tables),
        bands=lambda settings: [
            settings.spindles.slow_band,
            (0.5, channel.highest_frequency(settings)),
        ],
        least_seconds=lambda _settings: MIN_NREM_SECONDS,
        dry_run=recording.feasibility,
        channel_step=channel.search_channel,
        recording_step=recording.add_tables,
        event_kinds=(_SPINDLE,),
    ),
    group=GroupLevel(
        tables=tables_in(group_tables),
        measures=lambda _settings: list(models.LEAST_EFFECTS),
        cohort_measures=COHORT_MEASURES,
        step=group_step.add_tables,
    ),
    report=Reporting(
        patient_section=sections.add_patient_section,
        group_summary=summary.add_findings,
        group_section=sections.add_group_section,
        methods_text=methods_text.methods_text,
    ),
)
