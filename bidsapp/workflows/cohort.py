"""The saved results that a group run or a report draws on."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.anatomy.lobes import is_orbitofrontal, lobe_group, lobe_of
from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.errors import DataError, MissingInputError, UsageError
from bidsapp.selection import select
from bidsapp.settings import Settings
from bidsapp.vocabulary import EPILEPTIC_ZONES, ZONES, ordered_stages
from bidsapp.workflows.filtering import unlike_filters

# The settings in which results must agree to be pooled.
_METHOD = ("stage_margin", "artefacts", "spikes", "pac", "kc")
# Given to the group level, these narrow the models down; else every stage with results counts.
_STAGE_LISTS = ("pac_stages", "kc_stages")
# The paper has ten regions; many more leave most with a single patient.
_MOST_REGIONS = 12


def saved_recordings(output: OutputFolder, settings: Settings) -> list[SavedRecording]:
    """The complete results that pass the participant, session and task filters."""
    recordings = output.recordings()
    if not recordings:
        raise MissingInputError(
            "There are no participant results here.",
            "Run the participant level first, with this output folder.",
            output.root,
        )
    return select(recordings, lambda each: each.record.entities, settings, "result", output.root)


def patients(labels: Iterable[str]) -> str:
    """A list of patients, for a message."""
    return ", ".join(f"sub-{label}" for label in sorted(labels))


def absent_patients(
    dataset: Path, recordings: list[SavedRecording], settings: Settings
) -> list[str]:
    """Notes on patients of the dataset who have no results, as after a failure."""
    if not dataset.is_dir():
        return [f"There is no folder {dataset}, so patients without results cannot be named."]
    folders = (*dataset.glob("sub-*/ieeg"), *dataset.glob("sub-*/ses-*/ieeg"))
    absent = {folder.relative_to(dataset).parts[0].removeprefix("sub-") for folder in folders}
    absent -= {each.participant for each in recordings}
    if not absent or settings.participant_label:
        return []
    return [f"In the dataset, but not in this cohort for lack of results: {patients(absent)}."]


def settings_in_force(
    recordings: list[SavedRecording], output: OutputFolder, settings: Settings, notes: list[str]
) -> Settings:
    """The group run's settings, with the methods by which the participant results were made."""
    _refuse_mixed_methods(recordings, output)
    made = [each.record.settings_used() for each in recordings]
    taken = {name: getattr(made[0], name) for name in _METHOD}
    for name in _STAGE_LISTS:
        taken[name] = tuple(ordered_stages(s for each in made for s in getattr(each, name)))
    given = settings.model_fields_set
    if idle := [
        name for name in _METHOD if name in given and getattr(settings, name) != taken[name]
    ]:
        notes.append(f"These settings act at the participant level alone: {', '.join(idle)}.")
    return settings.model_copy(
        update={n: v for n, v in taken.items() if n in _METHOD or n not in given}
    )


def _pooled(recordings: list[SavedRecording], spec: TableSpec) -> pd.DataFrame:
    """One table of all recordings, with the patient's label."""
    return pd.concat(
        [each.table(spec).assign(participant=each.participant) for each in recordings],
        ignore_index=True,
    )


def cohort_channels(
    recordings: list[SavedRecording], settings: Settings, notes: list[str]
) -> pd.DataFrame:
    """One row per patient and analysed channel, however many recordings it appears in."""
    rows = _pooled(recordings, tables.CHANNELS)
    rows["lobe_group"] = _lobe_groups(rows)
    if region_column := settings.region_column:
        column = tables.region_column(region_column).name
        if column not in rows:
            offered = ", ".join(tables.region_sources(list(rows.columns))) or "none"
            raise UsageError(
                f"The participant results carry no region column `{region_column}`.",
                f"Choose one of theirs ({offered}), or run the participant level again with "
                "this --region-column.",
            )
        rows["region"] = rows[column]
    elif len(sources := {each.record.region_column for each in recordings} - {None}) > 1:
        notes.append(
            f"Regions come from different columns ({', '.join(sorted(map(str, sources)))}); "
            "choose one with --region-column."
        )
    rows = rows[rows["status"] == "good"].assign(channel=rows["name"])
    notes += unlike_filters(rows, settings)
    rows["zone"] = pd.Categorical(rows["zone"], ZONES, ordered=True)
    by_channel = rows.groupby(["participant", "channel"], sort=False)
    if changing := (by_channel["zone"].nunique() > 1).sum():
        notes.append(
            f"{changing} channels differ in zone between recordings; the graver one counts."
        )
    channels = by_channel.first()
    channels["zone"] = by_channel["zone"].max().astype("str")
    deciding = rows.sort_values("zone", ascending=False, kind="stable")
    channels["zone_source"] = deciding.groupby(["participant", "channel"])["zone_source"].first()
    for flag in ("kc_confirmed", "kc_selected", "hemisphere_conflict"):
        channels[flag] = by_channel[flag].any().astype(bool)
    for level in ("kc_threshold", "kc_background"):
        logs = np.log(rows[level]).groupby([rows["participant"], rows["channel"]])
        channels[level] = np.exp(logs.mean())
    if (barred := channels["kc_selected"] & channels["zone"].isin(EPILEPTIC_ZONES)).any():
        notes.append(
            f"{barred.sum()} channels are left out of the K-complex models for their zone in "
            "another recording. They still count in the spread of events where they were selected."
        )
    channels["kc_selected"] &= ~barred
    _roll_up(channels, settings, notes)
    return channels.reset_index()


def _lobe_groups(rows: pd.DataFrame) -> pd.Series:
    # The atlas counts only where it is the main source, as a nearest label is often a neighbour's.
    stated = [
        tables.region_column(s).name for s in tables.region_sources(list(rows)) if s != "atlas"
    ]
    groups = [
        lobe_group([name for name in names if pd.notna(name)], lobe if pd.notna(lobe) else None)
        for lobe, *names in rows[["lobe", "region", *stated]].itertuples(index=False)
    ]
    return pd.Series(groups, rows.index, "str")


def _roll_up(channels: pd.DataFrame, settings: Settings, notes: list[str]) -> None:
    """Give each channel its lobe, which is also its region where regions are too many to model."""
    names = channels["region"].dropna().unique()
    named = channels["region"].map({name: lobe_of(name) for name in names}).astype("str")
    channels["lobe"] = named.fillna(channels["lobe"])
    level = settings.group.regions
    if level == "lobes" or (
        level == "auto" and not settings.region_column and len(names) > _MOST_REGIONS
    ):
        coarse = {
            name: "Orbitofrontal" if is_orbitofrontal(name) else lobe_of(name) for name in names
        }
        unknown = sum(lobe is None for lobe in coarse.values())
        if level == "lobes" or unknown <= len(names) / 2:
            channels["region"] = channels["region"].map(coarse).astype("str")
            notes.append(
                f"The {len(names)} regions were rolled up to lobes, with orbitofrontal cortex "
                f"apart (see group.regions); {unknown} of them name no lobe."
            )


def _refuse_mixed_methods(recordings: list[SavedRecording], output: OutputFolder) -> None:
    """Results made with different settings do not measure the same thing."""
    users: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for each in recordings:
        for name, value in _method_settings(each.record.settings_used()):
            users[name][str(value)].add(each.participant)
    for name, by_value in users.items():
        if len(by_value) > 1:
            told = "; ".join(f"{value} for {patients(who)}" for value, who in by_value.items())
            raise DataError(
                f"The results differ in the setting {name}: {told}.",
                "Run the participant level again with one value, or choose patients with "
                "--participant-label.",
                output.root,
            )


def _method_settings(settings: Settings) -> Iterator[tuple[str, Any]]:
    for name, value in settings.model_dump(mode="json", include=set(_METHOD)).items():
        if isinstance(value, dict):
            yield from ((f"{name}.{key}", inner) for key, inner in value.items())
        else:
            yield name, value
