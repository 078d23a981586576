"""What a run would find in a recording, from its header and sidecars alone."""

import re
import textwrap
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import pairwise

from bidsapp.analyses.declared import requested
from bidsapp.dataset.channels.channel import Channel
from bidsapp.dataset.channels.leads import BRAIN_TYPES
from bidsapp.dataset.events.unused import Unused
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.recording import Recording, open_recording
from bidsapp.errors import NoStagesError
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Info, ordered_stages
from bidsapp.workflows.notes import once_per_night
from bidsapp.workflows.recording import feasibility

_WIDTH = 100
_MOST_LABELS = 200
# Text is wrapped at spaces, so this stands in for those within a channel's name.
_JOINER = "\0"


def describe_recording(
    files: RecordingFiles, settings: Settings, _advance: Callable[[float], None]
) -> tuple[str, NoStagesError | None]:
    """Write the dry run's text for a recording, and return the error if it lacks stages."""
    recording = open_recording(files, settings)
    kept = recording.kept_channels
    counts, marks, samples = recording.channel_counts, recording.marks, recording.samples
    types = " and ".join(f"{counts[kind]} {kind}" for kind in BRAIN_TYPES if counts[kind])
    listed = (f"{counts[what]} {what}" for what in ("bad", "SOZ", "irritative", "located"))
    zones = Counter(
        "NoZ or EIZ by spike rate" if channel.zone_awaits_spike_rate else channel.zone or "n/a"
        for channel in kept
    )
    n_located = sum(channel.position is not None for channel in kept)
    n_regions = len({next(iter(channel.regions.values()), "") for channel in kept} - {""})
    out_of_reach = ", ".join(feasibility.bands_out_of_reach(recording, settings))
    notes = once_per_night([*recording.notes, *feasibility.warnings(recording, settings)])
    whole = {"N2": intervals.union([0, samples.duration])}
    at_best = recording.with_stages(whole) if recording.awaits_stages else recording
    answers = (each.feasibility(at_best) for each in requested(settings))
    lines = [
        *_run_lines(recording),
        *_stage_lines(recording),
        f"marks: {len(marks.seizures)} seizures, {len(marks.unusable)} artefacts or stimulations, "
        f"{len(marks.spikes)} spikes, {sum(map(len, recording.kc_marks.values()))} K-complexes",
        f"listed: {types} signals; {', '.join(listed)}",
        f"{len(kept)} channels: {_names(kept)}",
        *_left_out_lines(recording.channels),
        f"zones: {', '.join(f'{count} {zone}' for zone, count in zones.most_common())}",
        f"coordinates: {n_located} channels, space {recording.space or 'n/a'}",
        f"regions: {n_regions}, from {next(iter(kept[0].regions))}"
        if n_regions
        else "regions: none",
        f"bands out of reach: {out_of_reach or 'none'}",
        *(f"{name}: {answer}" for each in answers for name, answer in each.items()),
        *(f"{'note' if isinstance(note, Info) else 'warning'}: {note}" for note in notes),
        *_unused_lines(recording.unused),
    ]
    wrapper = textwrap.TextWrapper(
        _WIDTH, "  ", " " * 6, break_long_words=False, break_on_hyphens=False
    )
    title = f"{files.name}: {samples.duration / 60:.1f} min at {samples.sfreq:g} Hz"
    text = "\n".join([title, *map(wrapper.fill, lines)]).replace(_JOINER, " ")
    return text, recording.scoring.missing


def without_repeats(text: str, name: str, said: set[str]) -> str:
    """Drop from a run's text the notes that an earlier run of its night had.

    `said` holds the notes of those runs, and gains the new ones.
    """
    kept, n_repeated = [], 0
    for entry in re.split(r"\n(?=  \S)", text):
        general = " ".join(entry.replace(name, "").split())
        if general in said:
            n_repeated += 1
        else:
            kept.append(entry)
        if general.startswith(("warning:", "note:", "not used,")):
            said.add(general)
    if n_repeated:
        kept.append(f"  as for an earlier run: {n_repeated} warnings, notes or unused items")
    return "\n".join(kept)


def _run_lines(recording: Recording) -> list[str]:
    runs = recording.night.runs if recording.night else []
    listed = (f"run-{run.label} at {run.onset:.1f} s for {run.duration:.1f} s" for run in runs)
    gaps = [
        f"{gap:.1f} s after run-{before.label}".replace(" ", _JOINER)
        for before, after in pairwise(runs)
        if (gap := after.onset - before.onset - before.duration) > 1e-6
    ]
    joined = ", ".join(each.replace(" ", _JOINER) for each in listed)
    return [f"{len(runs)} runs: {joined}", f"gaps: {', '.join(gaps) or 'none'}"] * bool(runs)


def _stage_lines(recording: Recording) -> list[str]:
    if recording.awaits_stages:
        return ["stages: to be model-labelled; the answers below hold if N2 is found"]
    within, scored = (
        {stage: intervals.total(stages[stage]) for stage in ordered_stages(stages)}
        for stages in (recording.stages, recording.scoring.as_scored)
    )
    minutes = ", ".join(f"{stage} {seconds / 60:.1f}" for stage, seconds in within.items())
    lines = [f"minutes per stage: {minutes or 'none'}"]
    if any(seconds > within.get(stage, 0) + 1 for stage, seconds in scored.items()):
        told = ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in scored.items())
        lines.append(f"seconds as scored, beyond the signal too: {told}")
    return lines


def _unused_lines(unused: Unused) -> list[str]:
    lines = []
    for source, counts in unused.labels.items():
        listed = [
            f"{_printable(label)} ({count})" for label, count in counts.most_common(_MOST_LABELS)
        ]
        listed += [f"and {len(counts) - len(listed)} more"] * (len(counts) > len(listed))
        lines.append(f"not used, labels in {source}: {', '.join(listed)}")
    for source, columns in unused.columns.items():
        lines.append(f"not used, columns of {source}: {', '.join(map(_printable, columns))}")
    lines += [f"not used, files: {', '.join(unused.files)}"] * bool(unused.files)
    return lines or ["not used: nothing"]


def _printable(text: str) -> str:
    """Strip terminal control characters from a label, and keep it from being wrapped."""
    return "".join(filter(str.isprintable, text[:60])).replace(" ", _JOINER)


def _left_out_lines(channels: list[Channel]) -> list[str]:
    by_reason = defaultdict(list)
    for channel in channels:
        if channel.left_out:
            by_reason[channel.left_out.rpartition(": ")[2]].append(channel)
    return [f"left out {_names(own)}: {reason}" for reason, own in by_reason.items()]


def _names(channels: list[Channel]) -> str:
    return ", ".join(channel.name.replace(" ", _JOINER) for channel in channels)
