"""The declaration of the K-complex analysis."""

from bidsapp.analyses.kc import channel, group, group_section, methods, patient_section, recording
from bidsapp.analyses.kc.summary import add_kc_findings
from bidsapp.analyses.protocol import Analysis
from bidsapp.derivatives import group_kc_tables, kc_tables
from bidsapp.derivatives.schema import tables_in
from bidsapp.signal.background import LEAST_NREM
from bidsapp.vocabulary import DETECTOR_BANDWIDTH

KC = Analysis(
    name="kc",
    title="K-complexes",
    label="K-complex",
    stages_setting="kc_stages",
    tables=tables_in(kc_tables),
    group_tables=tables_in(group_kc_tables),
    needs_muscle=False,
    bands=lambda settings: [(settings.kc.band[0], DETECTOR_BANDWIDTH)],
    least_seconds=lambda _: LEAST_NREM,
    feasibility=recording.feasibility,
    channel_step=channel.search_channel,
    recording_step=recording.add_tables,
    group_step=group.add_tables,
    patient_section=patient_section.add_kcomplexes,
    group_summary=add_kc_findings,
    group_section=group_section.add_kcomplexes,
    methods=methods.methods_text,
)
