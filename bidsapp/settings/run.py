"""The settings of a run: its flags, and a section for each topic."""

from typing import Any, Literal, Self, get_args

from pydantic import field_validator, model_validator

from bidsapp.settings.cycles import CycleSettings
from bidsapp.settings.dataset import DatasetSettings
from bidsapp.settings.declaring import Section, option
from bidsapp.settings.group import GroupSettings
from bidsapp.settings.kc import KcSettings
from bidsapp.settings.pac import PacSettings
from bidsapp.settings.preprocessing import ArtefactSettings, SpikeSettings, StagingSettings
from bidsapp.settings.primary import PAPERS_CONTRASTS, Contrast
from bidsapp.settings.reports import MapSettings, ReportSettings
from bidsapp.settings.spindles import SpindleSettings

AnalysisName = Literal["pac", "kc", "spindles"]
ANALYSIS_NAMES = get_args(AnalysisName)
Stage = Literal["W", "N1", "N2", "N3", "REM", "NREM", "sleep"]
StageOrUnscored = Literal[Stage, "unscored"]
MarkKind = Literal[
    "seizure",
    "generalised_seizure",
    "seizure_end",
    "artefact",
    "artifact",
    "stimulation",
    "spike",
    "ignore",
]


class Settings(Section):
    """All settings of a run."""

    participant_label: tuple[str, ...] = option(
        (), "Only these patients. A file of labels also works.", "selection", "LABEL"
    )
    session_label: tuple[str, ...] = option((), "Only these sessions.", "selection", "LABEL")
    task: tuple[str, ...] = option((), "Only these tasks.", "selection", "LABEL")
    analyses: tuple[AnalysisName, ...] = option(
        ("pac", "kc"),
        "Analyses to run; spindles also runs kc.",
        "selection",
        "{" + ",".join(ANALYSIS_NAMES) + "}",
        min_length=1,
    )
    join_runs: bool = option(False, "Analyse the runs of a night as one recording.", "selection")
    primary: tuple[str, ...] = option(
        PAPERS_CONTRASTS,
        "The study's planned contrasts, which the group level tests without the correction for "
        "all the others. Each is MEASURE:LEVEL-LEVEL, as in spindle_density:N3-N2; add :N3 or "
        ":SOZ to test it within one stage or zone.",
        "selection",
        "CONTRAST",
        min_length=1,
    )
    covariates: tuple[str, ...] = option(
        (),
        "Columns of participants.tsv or sessions.tsv whose effects the group level estimates.",
        "questions",
        "COLUMN",
    )
    compare: Literal["session", "task", "acquisition", "cycle"] | None = option(
        None,
        "Conditions that the group level compares within patients. cycle needs --by-cycle results.",
        "questions",
        "{session,task,acquisition,cycle}",
    )
    by_cycle: bool = option(
        False, "Also measure PAC and the densities of events in each sleep cycle.", "questions"
    )
    pac_whole_night: bool = option(
        False, "Measure PAC in all of each stage, which takes far longer.", "questions"
    )

    assume_stage: Stage | None = option(
        None, "Stage of recordings that have no scoring.", "stages and regions", "STAGE"
    )
    auto_stage: bool = option(
        False, "Stage recordings that have no scoring from their signals.", "stages and regions"
    )
    stage_column: str | None = option(
        None, "Column of events.tsv that holds the stages.", "stages and regions", "NAME"
    )
    stage_map: dict[str, StageOrUnscored] = option(
        {}, "Meaning of stage codes, as in 2=N2 or 9=unscored.", "stages and regions", "CODE=STAGE"
    )
    mark_map: dict[str, MarkKind] = option(
        {},
        "Meaning of your own labels, as in Aura=seizure or 'Test*=ignore'.",
        "stages and regions",
        "LABEL=KIND",
    )
    hypnogram: str | None = option(
        None, "Label in the name of a separate file of stages.", "stages and regions", "LABEL"
    )
    stage_margin: float = option(
        15.0,
        "Time on each side of a stage change that PAC leaves out.",
        "stages and regions",
        "SECONDS",
        "s",
        ge=0,
    )
    pac_stages: tuple[Stage, ...] = option(
        ("N1", "N2", "N3", "REM", "NREM", "sleep"),
        "Stages in which PAC is measured.",
        "stages and regions",
        "STAGE",
        min_length=1,
    )
    kc_stages: tuple[Stage, ...] = option(
        ("N2", "N3", "NREM", "sleep"),
        "Stages searched for K-complexes.",
        "stages and regions",
        "STAGE",
        min_length=1,
    )
    spindle_stages: tuple[Stage, ...] = option(
        ("N2", "N3", "NREM", "sleep"),
        "Stages searched for spindles and slow oscillations.",
        "stages and regions",
        "STAGE",
        min_length=1,
    )
    region_column: str | None = option(
        None, "Column of electrodes.tsv that names regions.", "stages and regions", "NAME"
    )
    overrides: str | None = option(
        None,
        "Your table of names, zones, regions, polarities and exclusions.",
        "stages and regions",
        "FILE",
    )
    atlas: str | None = option(
        None, "Your NIfTI of labels in MNI152, for regions.", "stages and regions", "FILE"
    )

    n_cpus: int | None = option(
        None, "CPUs to use; by default, all that the job may use.", "running", "N", ge=1
    )
    dask_scheduler: str | None = option(
        None, "Run the recordings on this scheduler's workers.", "running", "ADDRESS"
    )
    seed: int = option(0, "Seed of the surrogates.", "running", "N", ge=0)
    overwrite: bool = option(
        False, "Redo results that are up to date, and keep only those of --analyses.", "running"
    )
    dry_run: bool = option(False, "Show what would be analysed, and write nothing.", "running")
    skip_bids_validator: bool = option(False, "Do not run the validator, if installed.", "running")
    review: str | None = option(None, "Verdicts saved from a review page.", "running", "FILE")
    no_reports: bool = option(
        False, "Draw no report; --reports-only can draw them later.", "running"
    )
    reports_only: bool = option(False, "Rebuild reports from saved results.", "running")

    dataset: DatasetSettings = DatasetSettings()
    artefacts: ArtefactSettings = ArtefactSettings()
    spikes: SpikeSettings = SpikeSettings()
    staging: StagingSettings = StagingSettings()
    cycles: CycleSettings = CycleSettings()
    pac: PacSettings = PacSettings()
    kc: KcSettings = KcSettings()
    spindles: SpindleSettings = SpindleSettings()
    maps: MapSettings = MapSettings()
    reports: ReportSettings = ReportSettings()
    group: GroupSettings = GroupSettings()

    @field_validator("analyses")
    @classmethod
    def _with_polarity(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        # The K-complex analysis tells which sign of a channel is the downstate.
        if "spindles" in names and "kc" not in names:
            return (*names, "kc")
        return names

    @field_validator("primary")
    @classmethod
    def _are_contrasts(cls, texts: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(str(Contrast.parse(text)) for text in texts))

    @field_validator("covariates")
    @classmethod
    def _once_each(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple({name.strip().lower(): name.strip() for name in names}.values())

    def with_flags_in_sections(self) -> Self:
        """Copy the flag that stands for a section's setting into that section."""
        if not self.pac_whole_night:
            return self
        return self.model_copy(update={"pac": self.pac.model_copy(update={"whole_night": True})})

    @property
    def primary_contrasts(self) -> tuple[Contrast, ...]:
        """The contrasts that --primary names."""
        return tuple(map(Contrast.parse, self.primary))

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.auto_stage and self.assume_stage:
            raise ValueError("give either --auto-stage or --assume-stage")
        if self.no_reports and self.reports_only:
            raise ValueError("give either --no-reports or --reports-only")
        return self

    def keeping_analyses_of(self, earlier: dict[str, Any]) -> Self:
        """Add the analyses of earlier results, so that replacing those results loses none."""
        analyses = set(self.analyses)
        if not self.overwrite:
            analyses.update(earlier.get("analyses", ()))
        ordered = tuple(name for name in ANALYSIS_NAMES if name in analyses)
        return self.model_copy(update={"analyses": ordered})

    def of_participant_results(self) -> dict[str, Any]:
        """Return the settings on which a recording's results depend, as JSON values."""
        unrelated = {"participant_label", "session_label", "task", "group", "dask_scheduler"}
        unrelated |= {"n_cpus", "overwrite", "reports_only", "dry_run", "skip_bids_validator"}
        unrelated |= {"join_runs", "reports", "no_reports", "review", "primary"}
        # pac.whole_night holds what its flag asks for.
        unrelated |= {"covariates", "compare", "pac_whole_night"}
        return self.model_dump(mode="json", exclude=unrelated)
