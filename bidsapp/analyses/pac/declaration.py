"""The declaration of the PAC analysis."""

from bidsapp.analyses.pac import channel, group, group_section, methods, patient_section, recording
from bidsapp.analyses.pac.summary import add_pac_findings
from bidsapp.analyses.protocol import Analysis
from bidsapp.derivatives import group_pac_tables, pac_tables
from bidsapp.derivatives.schema import tables_in

PAC = Analysis(
    name="pac",
    title="Phase-amplitude coupling",
    label="PAC",
    stages_setting="pac_stages",
    tables=tables_in(pac_tables),
    group_tables=tables_in(group_pac_tables),
    needs_muscle=True,
    bands=lambda settings: settings.pac.bands,
    least_seconds=lambda settings: settings.pac.min_length,
    feasibility=recording.feasibility,
    channel_step=channel.measure_pac,
    recording_step=recording.add_tables,
    group_step=group.add_tables,
    patient_section=patient_section.add_pac,
    group_summary=add_pac_findings,
    group_section=group_section.add_pac,
    methods=methods.methods_text,
    measures=group.measures,
)
