"""Every setting, declared once. The flags, the TOML schema and docs/settings.md derive from here.

Top-level settings are also command-line flags; those in sections live in the TOML file alone.
"""

from bidsapp.settings.dataset import DatasetSettings
from bidsapp.settings.declaring import Section
from bidsapp.settings.group import GroupSettings
from bidsapp.settings.kc import KcSettings
from bidsapp.settings.pac import PacSettings
from bidsapp.settings.preprocessing import ArtefactSettings, SpikeSettings, StagingSettings
from bidsapp.settings.primary import PAPERS_CONTRASTS, Contrast
from bidsapp.settings.reports import MapSettings, ReportSettings
from bidsapp.settings.run import Settings
from bidsapp.settings.spindles import SpindleSettings

__all__ = [
    "PAPERS_CONTRASTS",
    "ArtefactSettings",
    "Contrast",
    "DatasetSettings",
    "GroupSettings",
    "KcSettings",
    "MapSettings",
    "PacSettings",
    "ReportSettings",
    "Section",
    "Settings",
    "SpikeSettings",
    "SpindleSettings",
    "StagingSettings",
]
