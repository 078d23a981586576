"""A recording as the analyses see it, assembled from its header and sidecars."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.dataset.channels.channel import Channel, describe_channels
from bidsapp.dataset.channels.channel_counts import count_channels
from bidsapp.dataset.channels.electrodes import Electrodes, read_electrodes
from bidsapp.dataset.channels.grids import read_layouts, shaft_of
from bidsapp.dataset.channels.leads import Lead, list_leads, named_header
from bidsapp.dataset.channels.montage import build_montage
from bidsapp.dataset.channels.names import contact_of, split_pairs
from bidsapp.dataset.channels.overrides import Overrides, read_overrides
from bidsapp.dataset.events.kc_marks import read_kc_marks
from bidsapp.dataset.events.marks import Mark, MarkedRow, Marks, marked_rows, read_marks
from bidsapp.dataset.events.scoring import Scoring, find_scoring
from bidsapp.dataset.events.unused import Unused, find_unused
from bidsapp.dataset.formats.header import Header
from bidsapp.dataset.formats.signal_file import READERS, Samples, read_header
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.sidecars.filters import cutoffs_in_sidecar
from bidsapp.dataset.sidecars.json_files import number_in, read_json
from bidsapp.dataset.sidecars.tables import Table, read_table, says_yes
from bidsapp.errors import DataError, NoStagesError
from bidsapp.settings import Settings
from bidsapp.vocabulary import Intervals

_SHORTEST_EPOCH = 0.1  # s
_BIPOLAR = re.compile(r"bipolar|(next|adjacent|neighbou?ring) (contact|electrode|channel)")


@dataclass(frozen=True)
class Recording:
    """Everything about a recording but its samples, which `samples` reads on demand."""

    files: RecordingFiles
    settings: Settings
    samples: Samples
    channels: list[Channel]
    channel_counts: Counter[str]
    scoring: Scoring
    marks: Marks
    kc_marks: dict[str, Intervals]  # by channel; with any, the detector is not used
    space: str
    stated_mains: float | None
    unused: Unused
    notes: list[str]

    @property
    def stages(self) -> dict[str, Intervals]:
        """The time in each stage."""
        return self.scoring.stages

    @property
    def kept_channels(self) -> list[Channel]:
        """The channels that the sidecars give no reason to leave out."""
        return [channel for channel in self.channels if not channel.left_out]

    def bandwidth(self, channel: Channel) -> float:
        """Return the highest frequency that a channel holds."""
        return min(self.samples.sfreq / 2, channel.high_cutoff or np.inf)


def open_recording(files: RecordingFiles, settings: Settings) -> Recording:
    """Read the header and the sidecars. A recording without stages opens too."""
    if files.signal.suffix.lower() not in READERS and not files.may_be_sleep:
        raise NoStagesError("Its format is not read.", "Convert it if it is sleep.", files.signal)
    header = read_header(files.signal)
    notes = [*files.notes, *header.notes]
    sidecar = read_json(files.ieeg_json)
    table = None
    if files.channels:
        table = read_table(files.channels, ["name", "type"], notes, "contacts")
    overrides = read_overrides(settings.overrides, files.participant, notes)
    electrodes = read_electrodes(files.electrodes, settings.dataset.space, overrides, notes)

    header = named_header(header, table, notes)
    layouts = read_layouts(sidecar, electrodes, _electrode_names(header, table, electrodes))

    def is_implanted(name: str) -> bool:
        ends = split_pairs([name]).get(name, (name,))
        is_located = any(contact_of(each) in electrodes.positions for each in (name, *ends))
        return is_located or shaft_of(name) in layouts.named or overrides.includes(name)

    leads = list_leads(header, table, overrides, is_implanted, notes)
    montage = build_montage(leads, sidecar, electrodes, layouts, settings.dataset, notes)
    _refuse_unclear_reference(sidecar, any(len(d.leads) == 2 for d in montage), files, settings)
    cutoffs = cutoffs_in_sidecar(sidecar, notes)
    channels = describe_channels(montage, table, electrodes, cutoffs, overrides, settings, notes)
    notes += _unjoined(channels, electrodes, overrides)
    samples = _open_samples(header, leads, channels)
    _compare_with_sidecar(samples, sidecar, notes)

    scoring = find_scoring(files, header, samples, settings, notes)
    known = {contact for channel in channels for contact in channel.contacts}
    rows = marked_rows(scoring.sources, files.entities.get("task", ""), known, overrides, settings)
    marks = read_marks(rows, known, settings.dataset, notes)
    marks.unusable += map(Mark.at_join, _joins(header, sidecar, samples, bool(rows["join"]), notes))
    _check_marks(rows, sidecar, samples.duration, notes)
    kc_marks = read_kc_marks(rows["kcomplex"], channels, samples.duration, settings, notes)
    mains = number_in(sidecar, "PowerLineFrequency", "hz")
    read = {source.table.path for source in scoring.sources}
    strays = [path for path in files.strays if path not in read]
    contacts = [*filter(None, [table]), *electrodes.tables]
    return Recording(
        files=files,
        settings=settings,
        samples=samples,
        channels=channels,
        channel_counts=count_channels(leads, electrodes),
        scoring=scoring,
        marks=marks,
        kc_marks=kc_marks,
        space=electrodes.space,
        stated_mains=mains if mains in (50, 60) else None,
        unused=find_unused(scoring.sources, contacts, strays, notes),
        notes=notes,
    )


def no_channel_error(reasons: list[str], signal: Path) -> DataError:
    """Make the error for a recording whose every channel was left out."""
    commonest = Counter(reason.rpartition(": ")[2] for reason in reasons).most_common(3)
    told = "; ".join(f"{count} because {reason}" for reason, count in commonest)
    return DataError(
        f"No channel can be analysed. Left out: {told or 'the file has none'}.",
        "Check the names, types, units and status in the signal file and channels.tsv.",
        signal,
    )


def _refuse_unclear_reference(
    sidecar: dict[str, Any], subtracts: bool, files: RecordingFiles, settings: Settings
) -> None:
    reference = str(sidecar.get("ieegreference")).lower()
    if subtracts and _BIPOLAR.search(reference) and settings.dataset.montage == "auto":
        raise DataError(
            "iEEGReference mentions a bipolar montage, but the names are those of single contacts.",
            'Set montage = "bipolar" or "referential" under [dataset] in the --config file.',
            files.ieeg_json[-1],
        )


def _electrode_names(header: Header, table: Table | None, electrodes: Electrodes) -> set[str]:
    """List the shafts and groups by which a layout may name an electrode."""
    labels = [each.label for each in header.inputs] + [
        row.name for row in (table.rows if table else ())
    ]
    tables = [*filter(None, [table]), *electrodes.tables]
    groups = {group.lower() for each in tables for group in each.peek("group")}
    return set(map(shaft_of, labels)) | groups - {"grid", "strip", "depth", "seeg", "ecog"}


def _joins(
    header: Header, sidecar: dict[str, Any], samples: Samples, are_marked: bool, notes: list[str]
) -> list[float]:
    """Find the times at which pieces of signal were put end to end."""
    kind, joins = str(sidecar.get("recordingtype")).lower(), set(header.joins)
    length = number_in(sidecar, "EpochLength", "s") or 0
    if kind == "epoched" and length >= _SHORTEST_EPOCH:
        joins |= set(np.arange(length, samples.duration - 1 / samples.sfreq, length).tolist())
    elif kind in ("epoched", "discontinuous") and not (joins or are_marked or samples.gap_seconds):
        notes.append(
            f"RecordingType is {kind}, but nothing says where the pieces meet, so their steps may "
            "pass for spikes or K-complexes. Give EpochLength, or mark each with `boundary`."
        )
    if joins:
        notes.append(
            f"The signal is joined from pieces in {len(joins)} places, which are left out."
        )
    if samples.gap_seconds:
        notes.append(f"The signal has {samples.gap_seconds:g} s of gaps, which are unusable time.")
    return sorted(joins)


def _check_marks(
    rows: dict[str, list[MarkedRow]], sidecar: dict[str, Any], duration: float, notes: list[str]
) -> None:
    if says_yes(str(sidecar.get("electricalstimulation"))) and not rows["stimulation"]:
        notes.append(
            "The sidecar says ElectricalStimulation, but no mark of it was read, so it was not "
            "left out. --mark-map gives a label that meaning."
        )
    kinds = ("seizure", "stimulation", "artefact", "spike")
    if n_late := sum(each.start > duration + 1 for kind in kinds for each in rows[kind]):
        notes.append(
            f"{n_late} marks lie after the signal's end; check that onsets are in seconds."
        )


def _unjoined(channels: list[Channel], electrodes: Electrodes, overrides: Overrides) -> list[str]:
    """Warn of names in electrodes.tsv or the overrides that match no channel."""
    notes = []
    lost = [each.name for each in channels if each.position is None and not each.left_out]
    if lost and electrodes.positions:
        notes.append(
            f"{len(lost)} channels have no position, such as {', '.join(lost[:5])}. Where "
            "electrodes.tsv spells a contact differently, --overrides can rename it."
        )
    known = {contact for each in channels for contact in (contact_of(each.name), *each.contacts)}
    if unused := overrides.unused(known):
        notes.append(f"These names of --overrides match no channel: {', '.join(unused)}.")
    return notes


def _open_samples(header: Header, leads: list[Lead], channels: list[Channel]) -> Samples:
    needed = {label for channel in channels if not channel.left_out for label in channel.inputs}
    if not needed:
        raise no_channel_error([channel.left_out for channel in channels], header.path)
    units = {
        lead.input.label: lead.microvolts_per_unit
        for lead in leads
        if lead.input and lead.input.label in needed and lead.microvolts_per_unit
    }
    return Samples(header, units)


def _compare_with_sidecar(samples: Samples, sidecar: dict[str, Any], notes: list[str]) -> None:
    for key, actual, unit, tolerance in (
        ("SamplingFrequency", samples.sfreq, "Hz", 0.001 * samples.sfreq),
        ("RecordingDuration", samples.duration, "s", 2.0),
    ):
        stated = number_in(sidecar, key, unit.lower())
        if stated and abs(stated - actual) > tolerance:
            notes.append(
                f"The sidecar's {key} is {stated:g} {unit}, but the signal file's is "
                f"{actual:g} {unit}, which was used."
            )
