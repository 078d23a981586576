"""What a run would find in a recording, from its header and sidecars alone."""

import re
import textwrap
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

from bidsapp.analyses.declared import all_analyses, requested
from bidsapp.dataset.channels.channel import Channel
from bidsapp.dataset.channels.leads import BRAIN_TYPES
from bidsapp.dataset.events.unused import Unused
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.recording import Recording, open_recording
from bidsapp.errors import NoStagesError
from bidsapp.preprocessing.cycles import cycles_of, why_no_cycles
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Info, ordered_stages
from bidsapp.workflows.notes import once_per_night
from bidsapp.workflows.recording import feasibility

_WIDTH = 100
_MOST_LABELS = 200
# Text is wrapped at spaces, so this stands in for those within a channel's name.
_JOINER = "\0"


class Description(NamedTuple):
    """The dry run's text for a recording, and a run's error if the recording lacks stages."""

    text: str
    missing_stages: NoStagesError | None


def describe_recording(
    files: RecordingFiles, settings: Settings, _advance: Callable[[float], None]
) -> Description:
    """Describe a recording, and say which results it allows."""
    recording = open_recording(files, settings, all_analyses().mark_readers)
    notes = once_per_night([*recording.notes, *feasibility.warnings(recording, settings)])
    lines = [
        *_run_lines(recording),
        *_stage_lines(recording),
        *_cycle_lines(recording),
        _mark_line(recording),
        *_channel_lines(recording),
        *_analysis_lines(recording),
        *(f"{'note' if isinstance(note, Info) else 'warning'}: {note}" for note in notes),
        *_unused_lines(recording.unused),
    ]
    wrapper = textwrap.TextWrapper(
        width=_WIDTH,
        initial_indent="  ",
        subsequent_indent="      ",
        break_long_words=False,
        break_on_hyphens=False,
    )
    samples = recording.samples
    title = f"{files.name}: {samples.duration / 60:.1f} min at {samples.sfreq:g} Hz"
    text = "\n".join([title, *map(wrapper.fill, lines)]).replace(_JOINER, " ")
    return Description(text, recording.scoring.missing)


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
    if not recording.night:
        return []
    runs = recording.night.runs
    listed = [f"run-{run.label} at {run.onset:.1f} s for {run.duration:.1f} s" for run in runs]
    gaps = [
        f"{gap:.1f} s after run-{before.label}"
        for before, after in pairwise(runs)
        if (gap := after.onset - before.onset - before.duration) > 1e-6
    ]
    return [f"{len(runs)} runs: {_unbroken(listed)}", f"gaps: {_unbroken(gaps) or 'none'}"]


def _cycle_lines(recording: Recording) -> list[str]:
    if recording.awaits_stages or not recording.stages:
        return []
    n_cycles = len(cycles_of(recording))
    return [f"sleep cycles: {n_cycles or f'none, as {why_no_cycles(recording)}'}"]


def _mark_line(recording: Recording) -> str:
    marks = recording.marks
    counts = [
        f"{len(marks.seizures)} seizures",
        f"{len(marks.unusable)} artefacts or stimulations",
        f"{len(marks.spikes)} spikes",
    ]
    for reader in all_analyses().mark_readers:
        n_marks = sum(map(len, recording.event_marks[reader.kind].values()))
        counts.append(f"{n_marks} {reader.plural}")
    return f"marks: {', '.join(counts)}"


def _channel_lines(recording: Recording) -> list[str]:
    kept, counts = recording.kept_channels, recording.channel_counts
    types = " and ".join(f"{counts[kind]} {kind}" for kind in BRAIN_TYPES if counts[kind])
    listed = (f"{counts[what]} {what}" for what in ("bad", "SOZ", "irritative", "located"))
    zones = Counter(
        "NoZ or EIZ by spike rate" if channel.zone_awaits_spike_rate else channel.zone or "n/a"
        for channel in kept
    )
    n_located = sum(channel.position is not None for channel in kept)
    n_regions = len({next(iter(channel.regions.values()), "") for channel in kept} - {""})
    regions = f"{n_regions}, from {next(iter(kept[0].regions))}" if n_regions else "none"
    return [
        f"listed: {types} signals; {', '.join(listed)}",
        f"{len(kept)} channels: {_names(kept)}",
        *_left_out_lines(recording.channels),
        f"zones: {', '.join(f'{count} {zone}' for zone, count in zones.most_common())}",
        f"coordinates: {n_located} channels, space {recording.space or 'n/a'}",
        f"regions: {regions}",
    ]


def _analysis_lines(recording: Recording) -> list[str]:
    if recording.awaits_stages:
        # The answers are for the best case, as the model has not yet seen the signal.
        recording = recording.with_stages({"N2": intervals.union([0, recording.samples.duration])})
    return [
        f"{result}: {answer}"
        for analysis in requested(recording.settings)
        for result, answer in analysis.participant.dry_run(recording).items()
    ]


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
        listed = ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in scored.items())
        lines.append(f"seconds as scored, beyond the signal too: {listed}")
    return lines


def _unused_lines(unused: Unused) -> list[str]:
    lines = []
    for source, counts in unused.labels.items():
        listed = [
            f"{_printable(label)} ({count})" for label, count in counts.most_common(_MOST_LABELS)
        ]
        if len(counts) > len(listed):
            listed.append(f"and {len(counts) - len(listed)} more")
        lines.append(f"not used, labels in {source}: {', '.join(listed)}")
    for source, columns in unused.columns.items():
        lines.append(f"not used, columns of {source}: {', '.join(map(_printable, columns))}")
    if unused.files:
        lines.append(f"not used, files: {', '.join(unused.files)}")
    return lines or ["not used: nothing"]


def _printable(text: str) -> str:
    """Strip terminal control characters from a label, and keep it from being wrapped."""
    return "".join(filter(str.isprintable, text[:60])).replace(" ", _JOINER)


def _left_out_lines(channels: list[Channel]) -> list[str]:
    by_reason = defaultdict(list)
    for channel in channels:
        if channel.left_out:
            by_reason[channel.left_out.rpartition(": ")[2]].append(channel)
    return [f"left out {_names(group)}: {reason}" for reason, group in by_reason.items()]


def _names(channels: list[Channel]) -> str:
    return _unbroken(channel.name for channel in channels)


def _unbroken(items: Iterable[str]) -> str:
    """Join items with commas, so that a line is wrapped only between two of them."""
    return ", ".join(item.replace(" ", _JOINER) for item in items)
