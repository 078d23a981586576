"""The cohort's table of channels, pooled over each patient's recordings."""

import pandas as pd

from bidsapp.analyses.declared import all_analyses
from bidsapp.anatomy.lobes import is_orbitofrontal, lobe_group, lobe_of
from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.errors import UsageError
from bidsapp.settings import Settings
from bidsapp.vocabulary import ZONES, Info
from bidsapp.workflows.cohort.pooling import differing_filters

# With more regions than this, most would have a single patient.
_MOST_REGIONS = 12


def _pooled(recordings: list[SavedRecording], spec: TableSpec) -> pd.DataFrame:
    """Stack one table of all recordings, with each patient's label."""
    return pd.concat(
        [saved.table(spec).assign(participant=saved.participant) for saved in recordings],
        ignore_index=True,
    )


def cohort_channels(
    recordings: list[SavedRecording], settings: Settings, notes: list[str]
) -> pd.DataFrame:
    """Tabulate each patient's analysed channels once, over all their recordings."""
    rows = _pooled(recordings, all_analyses().channel_table)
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
    elif len(sources := {saved.record.region_column for saved in recordings} - {None}) > 1:
        notes.append(
            f"Regions come from different columns ({', '.join(sorted(map(str, sources)))}); "
            "choose one with --region-column."
        )
    rows = rows[rows["status"] == "good"].assign(channel=rows["name"])
    notes += differing_filters(rows, settings)
    rows["zone"] = pd.Categorical(rows["zone"], ZONES, ordered=True)
    by_channel = rows.groupby(["participant", "channel"], sort=False)
    if changing := (by_channel["zone"].nunique() > 1).sum():
        notes.append(
            f"{changing} channels differ in zone between recordings; SOZ outranks EIZ, and EIZ NoZ."
        )
    channels = by_channel.first()
    channels["zone"] = by_channel["zone"].max().astype("str")
    # The source is that of the recording whose zone won.
    deciding = rows.sort_values("zone", ascending=False, kind="stable")
    channels["zone_source"] = deciding.groupby(["participant", "channel"])["zone_source"].first()
    channels["hemisphere_conflict"] = by_channel["hemisphere_conflict"].any().astype(bool)
    for added in all_analyses().cohort_columns:
        added.pool_channels(rows, channels, notes)
    _assign_lobes(channels, settings, notes)
    return channels.reset_index()


def _lobe_groups(rows: pd.DataFrame) -> pd.Series:
    # The atlas counts only where it is the main source, as a nearest label is often a neighbour's.
    stated = [
        tables.region_column(source).name
        for source in tables.region_sources(list(rows))
        if source != "atlas"
    ]
    groups = [
        lobe_group([name for name in names if pd.notna(name)], lobe if pd.notna(lobe) else None)
        for lobe, *names in rows[["lobe", "region", *stated]].itertuples(index=False)
    ]
    return pd.Series(groups, rows.index, "str")


def _assign_lobes(channels: pd.DataFrame, settings: Settings, notes: list[str]) -> None:
    """Give each channel its lobe, which is also its region where regions are too many to model."""
    names = channels["region"].dropna().unique()
    named = channels["region"].map({name: lobe_of(name) for name in names}).astype("str")
    channels["lobe"] = named.fillna(channels["lobe"])
    is_forced = settings.group.regions == "lobes"
    is_automatic = settings.group.regions == "auto" and not settings.region_column
    if not (is_forced or (is_automatic and len(names) > _MOST_REGIONS)):
        return
    lobes = {name: "Orbitofrontal" if is_orbitofrontal(name) else lobe_of(name) for name in names}
    n_unknown = sum(lobe is None for lobe in lobes.values())
    if is_forced or n_unknown <= len(names) / 2:
        channels["region"] = channels["region"].map(lobes).astype("str")
        note = (
            f"The {len(names)} regions were merged into lobes, with orbitofrontal cortex apart "
            "(see group.regions)."
        )
        if n_unknown:
            note += f" {n_unknown} of them name no lobe."
        notes.append(Info(note))
