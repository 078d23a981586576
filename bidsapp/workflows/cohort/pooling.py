"""Whether participant results still stand for the dataset, before they are pooled."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from bidsapp.analyses.declared import ANALYSES, analysed_range
from bidsapp.derivatives import inputs
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.record import Record, SavedRecording
from bidsapp.errors import DataError
from bidsapp.settings import Settings
from bidsapp.vocabulary import ordered_stages, patients

# The settings in which results must agree to be pooled.
_ANALYSES = tuple(analysis.name for analysis in ANALYSES)
_METHOD = ("stage_margin", "artefacts", "spikes", *_ANALYSES)


def check(dataset: Path, output: OutputFolder, recordings: list[SavedRecording]) -> list[str]:
    """Refuse results whose input has changed, and return notes on those that are in doubt."""
    _refuse_mixed_versions(output, recordings)
    stale, copied, gone = {}, [], []
    for each in recordings:
        changed, touched = inputs.compare(dataset, each.record.inputs)
        name, source = each.prefix.name, dataset / each.record.source
        if changed:
            stale[name] = changed[0]
        elif touched:
            copied.append(name)
        elif source.parent.is_dir() and not (source.exists() or source.is_symlink()):
            gone.append(name)
    if stale:
        path = next(iter(stale.values()))
        what = "A run was added or removed" if "*" in path.name else "This file has changed"
        raise DataError(
            f"{what} since it was analysed. Out of date: {', '.join(stale)}.",
            "Run the participant level again, or choose others with --participant-label.",
            path,
        )
    doubts = {
        "Left out, as their results are half-written": output.unfinished(),
        "Pooled, though their signal files have been copied or changed since": copied,
        "Pooled, though their signal files are no longer in the dataset": gone,
    }
    notes = [f"{doubt}: {', '.join(names)}." for doubt, names in doubts.items() if names]
    if len(versions := sorted({each.record.version for each in recordings})) > 1:
        notes.append(f"Results of different versions are pooled: {', '.join(versions)}.")
    if recordings[0].record.predates_screening:
        notes.append(
            "These results come from before version 0.3.0, when missed spikes and muscle could "
            "pass for coupling. Run the participant level again before you report them."
        )
    elif any(r.record.holds("kc") and r.record.predates_source_checks for r in recordings):
        notes.append(
            "These K-complexes come from before version 0.7.0, when faint copies and two channels "
            "of one source could pass for spread. Run the participant level again before you "
            "report them."
        )
    return notes


def _refuse_mixed_versions(output: OutputFolder, recordings: list[SavedRecording]) -> None:
    with_kcs = [recording for recording in recordings if recording.record.holds("kc")]
    corrections = [
        (
            "0.3.0, when missed spikes and artefacts could pass for coupling",
            recordings,
            [recording for recording in recordings if recording.record.predates_screening],
        ),
        (
            "0.4.0, when K-complex thresholds followed the share of N3",
            recordings,
            [recording for recording in recordings if not recording.record.kc_chance],
        ),
        (
            "0.7.0, when copies of one source could pass for K-complex spread",
            with_kcs,
            [recording for recording in with_kcs if recording.record.predates_source_checks],
        ),
    ]
    for version, concerned, older in corrections:
        if 0 < len(older) < len(concerned):
            labels = sorted({recording.participant for recording in older})
            raise DataError(
                f"The results of {patients(labels)} come from before version {version}. They are "
                "not pooled with newer ones.",
                f"Run the participant level again with --participant-label {' '.join(labels)}.",
                output.root,
            )


def settings_in_force(
    recordings: list[SavedRecording], output: OutputFolder, settings: Settings, notes: list[str]
) -> Settings:
    """Return the group run's settings, with the methods of the participant results."""
    _refuse_mixed_methods(recordings, output)
    made = [each.record.settings_used() for each in recordings]
    taken = {}
    for name in _METHOD:
        # The newest results know every step of a method.
        users = [each.record for each in recordings if _depends_on(each.record, name)]
        newest = min(users or [recordings[0].record], key=lambda r: r.predates_source_checks)
        taken[name] = getattr(newest.settings_used(), name)
    if taken["pac"].wide_bands:
        lacking = {
            r.participant for r in recordings if "wide_bands" not in r.record.settings["pac"]
        }
        if lacking:
            notes.append(
                f"The wide PAC bands leave out {patients(lacking)}, whose results come from before "
                "version 0.7.0. Run the participant level again to add them."
            )
    # Given to the group level, these narrow the models down; else every stage with results counts.
    for name in (each.stages_setting for each in ANALYSES):
        taken[name] = tuple(ordered_stages(s for each in made for s in getattr(each, name)))
    given = settings.model_fields_set
    if idle := [
        name for name in _METHOD if name in given and getattr(settings, name) != taken[name]
    ]:
        notes.append(f"These settings act at the participant level alone: {', '.join(idle)}.")
    return settings.model_copy(
        update={n: v for n, v in taken.items() if n in _METHOD or n not in given}
    )


def _refuse_mixed_methods(recordings: list[SavedRecording], output: OutputFolder) -> None:
    """Refuse to pool results that were made with different settings."""
    users: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for each in recordings:
        for name, value in _method_settings(each.record):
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


def _depends_on(record: Record, setting: str) -> bool:
    """Tell whether results depend on a setting: those of an analysis only if it was run."""
    return setting not in _ANALYSES or record.holds(setting)


def _method_settings(record: Record) -> Iterator[tuple[str, Any]]:
    used = {name for name in _METHOD if _depends_on(record, name)}
    values = record.settings_used().model_dump(mode="json", include=used)
    if "pac" in values and "wide_bands" not in record.settings["pac"]:
        # Wide bands add rows and change none, so results from before them can be pooled.
        del values["pac"]["wide_bands"]
    for name, value in values.items():
        if isinstance(value, dict):
            yield from ((f"{name}.{key}", inner) for key, inner in value.items())
        else:
            yield name, value


def differing_filters(channels: pd.DataFrame, settings: Settings) -> list[str]:
    """Warn where the pooled channels' filters cut differently into the analysed bands."""
    notes, (lowest, highest) = [], analysed_range(settings)
    for kind, cutoffs, within in (
        ("high", channels["low_cutoff"], channels["low_cutoff"] > lowest),
        ("low", channels["high_cutoff"], channels["high_cutoff"] < highest),
    ):
        names = cutoffs.map("{:.3g} Hz".format).where(within, "none stated within the bands")
        if len(groups := channels["participant"].groupby(names).unique()) > 1:
            told = "; ".join(f"{name}: sub-{', sub-'.join(who)}" for name, who in groups.items())
            notes.append(
                f"The pooled recordings differ in their {kind}-pass filter ({told}). That alone "
                "changes their results; --participant-label can choose those that are alike."
            )
    return notes
