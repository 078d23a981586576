"""One signal file with its channels, from its header and sidecars."""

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
from bidsapp.dataset.events.scoring import Scored, read_scoring
from bidsapp.dataset.formats.header import Header
from bidsapp.dataset.formats.signal_file import READERS, Samples, read_header
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.sidecars.filters import cutoffs_in_sidecar
from bidsapp.dataset.sidecars.json_files import number_in, read_json
from bidsapp.dataset.sidecars.tables import Table, read_table
from bidsapp.errors import DataError, NoStagesError
from bidsapp.settings import Settings

_SHORTEST_EPOCH = 0.1  # s
_BIPOLAR = re.compile(r"bipolar|(next|adjacent|neighbou?ring) (contact|electrode|channel)")


@dataclass(frozen=True)
class Opened:
    """The signals and channels of one file, or of a night's files once they are joined."""

    header: Header
    samples: Samples
    channels: list[Channel]
    channel_counts: Counter[str]
    sidecar: dict[str, Any]
    space: str
    overrides: Overrides
    contact_tables: list[Table]
    scored: Scored
    joins: list[float]  # where pieces of signal were put end to end
    lacks_joins: bool  # the sidecar speaks of pieces, and the file shows none


def open_file(files: RecordingFiles, settings: Settings, notes: list[str]) -> Opened:
    """Read one signal file's header, channels and events."""
    if files.signal.suffix.lower() not in READERS and not files.may_be_sleep:
        raise NoStagesError("Its format is not read.", "Convert it if it is sleep.", files.signal)
    header = read_header(files.signal)
    notes += [*files.notes, *header.notes]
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
    notes += _unmatched(channels, electrodes, overrides)
    samples = _open_samples(header, leads, channels)
    _compare_with_sidecar(samples, sidecar, notes)

    joins = _joins(header, sidecar, samples)
    is_in_pieces = str(sidecar.get("recordingtype")).lower() in ("epoched", "discontinuous")
    return Opened(
        header=header,
        samples=samples,
        channels=channels,
        channel_counts=count_channels(leads, electrodes),
        sidecar=sidecar,
        space=electrodes.space,
        overrides=overrides,
        contact_tables=[*filter(None, [table]), *electrodes.tables],
        scored=read_scoring(files, header, samples, settings, notes),
        joins=joins,
        lacks_joins=is_in_pieces and not (joins or samples.gap_seconds),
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


def _joins(header: Header, sidecar: dict[str, Any], samples: Samples) -> list[float]:
    """Find the times at which pieces of signal were put end to end."""
    joins, length = set(header.joins), number_in(sidecar, "EpochLength", "s") or 0
    if str(sidecar.get("recordingtype")).lower() == "epoched" and length >= _SHORTEST_EPOCH:
        joins |= set(np.arange(length, samples.duration - 1 / samples.sfreq, length).tolist())
    return sorted(joins)


def _unmatched(channels: list[Channel], electrodes: Electrodes, overrides: Overrides) -> list[str]:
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
