"""Every setting, declared once. The flags, the TOML schema and docs/settings.md derive from here.

Top-level settings are also command-line flags; those in sections live in the TOML file alone.
"""

import math
from itertools import chain
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

AnalysisName = Literal["pac", "kc", "spindles"]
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


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("the first number must be below the second")
    return pair


Positive = Annotated[float, Field(gt=0)]
Span = Annotated[tuple[float, float], AfterValidator(_ascending)]
Range = Annotated[tuple[Positive, Positive], AfterValidator(_ascending)]


def setting(default: Any, text: str, unit: str = "", **limits: Any) -> Any:
    """Declare a setting of the TOML file."""
    return Field(default, description=text, json_schema_extra={"unit": unit}, **limits)


def option(
    default: Any, text: str, group: str, metavar: str = "", unit: str = "", **limits: Any
) -> Any:
    """Declare a setting that is also a flag, listed under `group` by --help."""
    extra: dict[str, Any] = {"unit": unit, "group": group, "metavar": metavar}
    return Field(default, description=text, json_schema_extra=extra, **limits)


class Section(BaseModel):
    """Immutable settings that refuse unknown names."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class DatasetSettings(Section):
    """Reading the dataset."""

    montage: Literal["auto", "referential", "bipolar"] = setting(
        "auto", "How the channels were recorded; `auto` asks their names and the sidecars."
    )
    space: str | None = setting(
        None, "Space of the coordinates: replaces the stated one, or picks among several tables."
    )
    max_pair_distance: Positive = setting(20.0, "Contacts farther apart form no pair.", "mm")
    max_step_ratio: float = setting(
        2.5, "Nor do contacts farther apart than this many of their shaft's usual steps.", gt=1
    )
    grid_row_length: int = setting(
        8, "Contacts per row of an ECoG grid that has no coordinates.", ge=2
    )
    header_filters: bool = setting(
        True, "Trust the filters in the signal file's header; some hold a viewer's settings."
    )
    file_annotations: bool = setting(True, "Read stages and marks from the signal file too.")
    epoch_length: Positive | None = setting(
        None, "Length of an epoch in a list of stages; unset, the usual one that fits.", "s"
    )
    seizure_length: Positive = setting(300.0, "Length of a seizure with no marked end.", "s")
    mark_length: Positive = setting(
        2.0, "Least time left out after the onset of a marked artefact or stimulation.", "s"
    )
    near_seizure: float = setting(6.0, "Sleep this close to a seizure is warned of.", "h", ge=0)
    near_generalised_seizure: float = setting(
        12.0, "The same for a generalised seizure, unless `near_seizure` is 0.", "h", ge=0
    )
    exclude_near_seizure: bool = setting(False, "Leave that sleep out.")
    night_gap: Positive = setting(6.0, "Runs with a longer gap belong to different nights.", "h")
    run_order: Literal["time", "number"] = setting(
        "time", "`number` joins runs end to end by their labels, whatever their start times."
    )


class ArtefactSettings(Section):
    """Finding unusable time in the signal."""

    flat_length: float = setting(0.1, "A constant run this long is flat.", "s", gt=0, le=2)
    clip_length: float = setting(
        0.02, "A constant run this long is clipped if it cuts off a steep peak.", "s", gt=0, le=2
    )
    gross_ratio: float = setting(
        10.0,
        "A second is a gross artefact when its amplitude or fast activity exceeds the channel's "
        "90th percentile this many times.",
        gt=1,
    )
    margin: float = setting(
        0.5, "Also left out around unusable time and at both ends of a recording.", "s", ge=0
    )
    noise_ratio: float = setting(
        15.0,
        "A contact is noise when its power at 1-8 Hz over that at 30-75 Hz is below this, and "
        "below a tenth of the median contact's; 0 keeps all.",
        ge=0,
    )
    plausible_amplitude: Range = setting(
        (0.5, 5000.0), "A channel's typical peak amplitude must lie in this range.", "µV"
    )


class SpikeSettings(Section):
    """Interictal spikes."""

    band: Range = setting((10.0, 60.0), "Band of the envelope.", "Hz")
    window: float = setting(5.0, "Window of the log-normal background.", "s", ge=1)
    threshold: Positive = setting(
        2.0, "Multiple of the background's mode plus median that makes a peak a candidate."
    )
    burst_ratio: Positive = setting(
        0.5, "100 ms before or after its peak, the envelope must be down to this share."
    )
    prominence: float = setting(
        2.0, "Least height over the signal 30, 60 or 90 ms to either side, in robust SD.", ge=0
    )
    sharpness: float = setting(
        6.85, "Least geometric mean of that height and a matched filter's local contrast.", ge=0
    )
    fast_threshold: float = setting(
        12.0, "A brief 20-80 Hz peak of this many robust SD is a spike too; 0 seeks none.", ge=0
    )
    fast_threshold_among_spikes: Positive = setting(
        7.0, "The same, within 30 s of three spikes that needed no such help."
    )
    merge: Positive = setting(0.12, "Detections this close are one spike.", "s")
    irritative_rate: Positive = setting(
        2.0, "Rate from which a channel is EIZ, where only the SOZ is labelled.", "1/min"
    )


class StagingSettings(Section):
    """Staging by the model, and its check of given hypnograms."""

    min_confidence: float = setting(0.8, "The analyses use epochs this confident.", ge=0, le=1)
    check_hypnogram: bool = setting(True, "Warn where a given hypnogram disagrees with the signal.")


class PacSettings(Section):
    """Phase-amplitude coupling."""

    phase_bands: dict[str, Range] = setting(
        {"delta": (0.3, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0)},
        "Bands that give the phase, by name.",
        "Hz",
        min_length=1,
    )
    amplitude_bands: dict[str, Annotated[tuple[Range, ...], Field(min_length=1)]] = setting(
        {
            "gamma": tuple((float(low), low + 10.0) for low in range(30, 80, 10)),
            "ripple": tuple((float(low), low + 30.0) for low in range(80, 260, 30)),
        },
        "Sub-bands that give the amplitude, by class.",
        "Hz",
        min_length=1,
    )
    widen_bands: bool = setting(
        False, "Widen each amplitude sub-band until it holds the sidebands of the phase band."
    )
    window: Positive = setting(240.0, "Usable time taken per stage.", "s")
    min_length: float = setting(30.0, "Least time analysed, after all that is dropped.", "s", ge=5)
    whole_night: bool = setting(False, "Average over all windows of a stage, not the first alone.")
    cycle_gap: Positive = setting(900.0, "REM bouts this close end the same sleep cycle.", "s")
    exclude_spikes: bool = setting(True, "Drop the time around spikes and sharp transients.")
    spike_window: Span = setting((-0.1, 0.4), "The time dropped around each.", "s")
    transient_threshold: float = setting(
        6.0, "Least height of a sharp transient, in robust SD; 0 drops spikes alone.", ge=0
    )
    transient_threshold_if_dense: float = setting(3.8, "The same where they are dense.", ge=3)
    dense_rate: Positive = setting(
        12.0, "They are from this rate of spikes and of peaks halfway between the two.", "1/min"
    )
    run_gap: float = setting(0.3, "Gaps this short in the dropped time are dropped.", "s", ge=0)
    burst_threshold: float = setting(
        5.0, "Least rise of fast activity in a muscle artefact, in robust SD; 0 keeps all.", ge=0
    )
    n_bins: int = setting(18, "Phase bins.", ge=4, le=360)
    n_surrogates: int = setting(200, "Circular shifts.", ge=19, le=100_000)
    min_shift: Positive = setting(1.0, "Least shift, both ways, for `mi_surrogate` and `z`.", "s")
    delta_band: Range = setting((0.3, 4.0), "Numerator of relative delta power.", "Hz")
    power_band: Range = setting((0.3, 30.0), "Its denominator.", "Hz")

    @property
    def bands(self) -> list[tuple[float, float]]:
        """Every phase band and amplitude sub-band."""
        return [*self.phase_bands.values(), *chain(*self.amplitude_bands.values())]

    @property
    def slowest_phase(self) -> str:
        """The name of the lowest phase band."""
        return min(self.phase_bands, key=self.phase_bands.__getitem__)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not 4 * self.min_shift <= self.min_length <= self.window:
            raise ValueError("min_length must lie between four times min_shift and window")
        if any(len(set(bands)) < len(bands) for bands in self.amplitude_bands.values()):
            raise ValueError("amplitude_bands lists a sub-band twice")
        if not self.power_band[0] <= self.delta_band[0] < self.delta_band[1] <= self.power_band[1]:
            raise ValueError("delta_band must lie within power_band")
        names = [*self.phase_bands, *self.amplitude_bands]
        if not all(name.isascii() and name.isalnum() for name in names):
            raise ValueError("band names go into file names, so use letters and digits only")
        return self


class KcSettings(Section):
    """K-complexes."""

    source: Literal["auto", "detected", "marked"] = setting(
        "auto", "Where KCs come from; `auto` takes the marks of a recording that has any."
    )
    mark_reach: Positive = setting(0.3, "A mark moves to the highest peak this near to it.", "s")
    band: Range = setting((0.1, 5.0), "Band in which waves are detected.", "Hz")
    duration: Range = setting((0.15, 1.0), "Length of the half-wave.", "s")
    threshold: Positive = setting(4.0, "Least peak, in robust SD of the channel's N2.")
    fixed_threshold: Positive | None = setting(
        None, "Least peak on every channel, in place of `threshold`.", "µV"
    )
    isolation_window: Span = setting((-0.85, -0.35), "Time before the peak that is quiet.", "s")
    isolation_ratio: Positive = setting(0.5, "Largest wave there, as a share of the peak.")
    train_gap: float = setting(
        2.0, "Three similar waves in a row, each this close to the last, are no KCs.", "s", ge=0
    )
    spike_window: Span = setting((-0.75, 0.1), "No spike may lie here, from the peak.", "s")
    spike_reach: Literal["own", "nearby", "all"] = setting(
        "nearby", "Whose spikes count; `all` adds every channel that reaches the irritative rate."
    )
    polarity_threshold: Positive = setting(
        1.0, "Least peak of the half-waves on which high gamma is tested, in robust SD."
    )
    gamma_baseline: Span = setting((-2.5, -1.0), "Baseline of high gamma, from the peak.", "s")
    alpha: float = setting(0.01, "Level at which the gamma drop confirms a channel.", gt=0, lt=1)
    min_waves: int = setting(5, "Fewest half-waves on which it is tested.", ge=3)
    select_hippocampus: bool = setting(False, "Select channels in hippocampus and amygdala too.")
    event_window: Positive = setting(0.2, "Peaks this close to the first are one event.", "s")
    n_shuffles: int = setting(1000, "Shuffles of the intervals between KCs.", ge=19, le=100_000)
    shuffle_stretch: float = setting(
        30.0, "Shuffles and shifts stay within stretches of one stage up to this long.", "s", ge=10
    )
    n_shifts: int = setting(
        20,
        "Shifts in time that give the chance levels; long recordings need only 5.",
        ge=5,
        le=1000,
    )
    min_events: int = setting(5, "Fewest events on which co-occurrence or order is tested.", ge=1)
    templates: bool = setting(True, "Look for template matches.")
    template_band: Range = setting((0.2, 5.0), "Band in which templates are matched.", "Hz")
    template_window: Span = setting((-0.35, 0.65), "The template, from the peak.", "s")
    template_slide: float = setting(
        0.1, "It slides this far to either side of an event's middle.", "s", ge=0.04, le=1
    )
    template_percentile: float = setting(
        99.0, "Percentile of the null epochs' scores that a match exceeds.", ge=50, lt=100
    )
    null_epochs: Positive = setting(1.1, "Null epochs per event; there are at least 500.")
    max_lateral_gap: float = setting(
        10.0, "Largest difference in x within a front-to-back pair.", "mm", ge=0
    )


class SpindleSettings(Section):
    """Spindles and slow oscillations."""

    band: Range = setting((10.5, 16.0), "The sigma band.", "Hz")
    threshold: Positive = setting(
        2.6, "Least peak of its RMS, over the median of the channel's N2."
    )
    edge_threshold: Positive = setting(1.8, "A spindle lasts while the RMS is above this multiple.")
    duration: Range = setting((0.6, 3.0), "Its length.", "s")
    band_ratio: float = setting(
        1.9, "Sigma must rise this many times as much as the bands below and above it.", ge=0
    )
    time_ratio: float = setting(2.3, "Least peak over the median of 4 s, on each side.", ge=0)
    sustained_level: Positive = setting(
        1.6, "Highest median within 12 s, over that of N2; more is a waking rhythm."
    )
    slow_band: Range = setting((0.16, 1.25), "Band of slow oscillations, and of their phase.", "Hz")
    slow_duration: Range = setting((0.8, 2.0), "Length of their cycle.", "s")
    slow_threshold: Positive = setting(
        4.0, "Their least height from trough to peak, in robust SD of the channel's N2."
    )
    kc_window: Span = setting((0.0, 1.5), "A spindle that peaks here follows a KC's peak.", "s")
    n_shifts: int = setting(
        199, "Random moves of the spindles that give chance levels.", ge=19, le=100_000
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.edge_threshold > self.threshold:
            raise ValueError("edge_threshold must not exceed threshold")
        if not 7 <= self.band[0] < self.band[1] <= 20 or self.slow_band[1] > 4:
            raise ValueError("band must lie within 7 to 20 Hz, and slow_band below 4 Hz")
        return self


class MapSettings(Section):
    """Brain maps."""

    radius: Positive = setting(10.0, "A channel colours the brain up to this distance.", "mm")


class ReportSettings(Section):
    """Reports."""

    page_size: Positive = setting(
        12.0,
        "Runs that are not joined are drawn singly until a patient's page is this large.",
        "MB",
    )


class GroupSettings(Section):
    """Group models."""

    pac_outcome: Literal["excess", "mi", "z"] = setting(
        "excess", "What is modelled: MI minus its surrogates' mean, raw MI, or z."
    )
    pac_scale: Positive = setting(0.001, "Excess or raw MI is modelled as asinh(value / this).")
    min_participants: int = setting(3, "Fewest patients for whom a model is fitted.", ge=3)
    alpha: float = setting(
        0.05,
        "Level for findings, simple effects, significant channels and consistent pairs.",
        gt=0,
        lt=1,
    )
    least_effect: float = setting(
        0.00005,
        "Least difference in excess MI that can be a finding; missed spikes leave less.",
        ge=0,
    )
    regions: Literal["auto", "named", "lobes"] = setting(
        "auto", "`auto` merges over 12 regions into lobes, unless --region-column is given."
    )

    @property
    def least_outcome(self) -> float:
        """`least_effect` in the units of the PAC models."""
        return math.asinh(self.least_effect / self.pac_scale)

    def outcome_in_words(self) -> str:
        """Name the value that the PAC models explain."""
        measure = {"excess": "excess MI", "mi": "MI", "z": "z"}[self.pac_outcome]
        return "asinh(z)" if measure == "z" else f"asinh({measure} / {self.pac_scale:g})"


class Settings(Section):
    """All settings of a run."""

    participant_label: tuple[str, ...] = option(
        (), "Only these patients, or a file of them.", "selection", "LABEL"
    )
    session_label: tuple[str, ...] = option((), "Only these sessions.", "selection", "LABEL")
    task: tuple[str, ...] = option((), "Only these tasks.", "selection", "LABEL")
    analyses: tuple[AnalysisName, ...] = option(
        ("pac", "kc"),
        "Analyses to run; spindles bring kc along.",
        "selection",
        "{pac,kc,spindles}",
        min_length=1,
    )
    join_runs: bool = option(False, "Analyse the runs of a night as one recording.", "selection")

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
        15.0, "PAC keeps this clear of stage changes.", "stages and regions", "SECONDS", "s", ge=0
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
        None, "CPUs to use; unset, all that the job is allowed.", "running", "N", ge=1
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
    no_reports: bool = option(False, "Draw no report; --reports-only can do so later.", "running")
    reports_only: bool = option(False, "Rebuild reports from saved results.", "running")

    dataset: DatasetSettings = DatasetSettings()
    artefacts: ArtefactSettings = ArtefactSettings()
    spikes: SpikeSettings = SpikeSettings()
    staging: StagingSettings = StagingSettings()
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
        return (*names, "kc") if "spindles" in names and "kc" not in names else names

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.auto_stage and self.assume_stage:
            raise ValueError("give either --auto-stage or --assume-stage")
        if self.no_reports and self.reports_only:
            raise ValueError("give either --no-reports or --reports-only")
        return self

    def keeping_analyses_of(self, earlier: dict[str, Any]) -> Self:
        """Add the analyses of earlier results, which replacing those would else lose."""
        analyses = {*self.analyses, *(() if self.overwrite else earlier.get("analyses", ()))}
        ordered = tuple(name for name in get_args(AnalysisName) if name in analyses)
        return self.model_copy(update={"analyses": ordered})

    def of_participant_results(self) -> dict[str, Any]:
        """Return the settings on which a recording's results depend, as JSON values."""
        unrelated = {"participant_label", "session_label", "task", "group", "dask_scheduler"}
        unrelated |= {"n_cpus", "overwrite", "reports_only", "dry_run", "skip_bids_validator"}
        return self.model_dump(
            mode="json", exclude=unrelated | {"join_runs", "reports", "no_reports", "review"}
        )
