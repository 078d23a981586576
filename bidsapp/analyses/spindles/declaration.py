"""The declaration of the spindle analysis."""

from bidsapp.analyses.protocol import Analysis
from bidsapp.analyses.spindles import channel, group, methods, recording, sections, summary
from bidsapp.derivatives import group_spindle_tables, spindle_tables
from bidsapp.derivatives.schema import tables_in
from bidsapp.signal.background import LEAST_NREM
from bidsapp.stats.spindles import LEAST

SPINDLES = Analysis(
    name="spindles",
    title="Spindles and slow oscillations",
    label="spindle",
    stages_setting="spindle_stages",
    tables=tables_in(spindle_tables),
    group_tables=tables_in(group_spindle_tables),
    needs_muscle=False,
    bands=lambda settings: [settings.spindles.slow_band, (0.5, channel.highest(settings))],
    least_seconds=lambda _: LEAST_NREM,
    feasibility=recording.feasibility,
    channel_step=channel.search_channel,
    recording_step=recording.add_tables,
    group_step=group.add_tables,
    patient_section=sections.add_patient_section,
    group_summary=summary.add_findings,
    group_section=sections.add_group_section,
    methods=methods.methods_text,
    measures=lambda _: list(LEAST),
)
