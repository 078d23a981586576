"""Opening one signal file: its channels and events, from its header and sidecars."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.dataset.channels.channel import Channel, describe_channels
from bidsapp.dataset.channels.electrodes import Electrodes, read_electrodes
from bidsapp.dataset.channels.grids import read_layouts, shaft_of
from bidsapp.dataset.channels.leads import Lead, count_channels, list_leads, named_header
from bidsapp.dataset.channels.montage import build_montage
from bidsapp.dataset.channels.names import contact_of, split_pairs
from bidsapp.dataset.channels.overrides import Overrides, read_overrides
from bidsapp.dataset.events.scoring import RawScoring, read_scoring
from bidsapp.dataset.formats.header import Header
from bidsapp.dataset.formats.signal_file import READERS, Samples, read_header
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.sidecars.filters import cutoffs_in_sidecar
from bidsapp.dataset.sidecars.json_files import number_in, read_json
from bidsapp.dataset.sidecars.tables import Table, read_table
from bidsapp.errors import DataError, NoStagesError
from bidsapp.settings import Settings

# An EpochLength below this is ignored, as no real epoch is so short (s).
_SHORTEST_EPOCH = 0.1
# The sidecar may differ from the signal file by this much without a warning.
_RATE_TOLERANCE = 0.001  # share of the sampling rate
_DURATION_TOLERANCE = 2.0  # s
# Values of the column `group` that name a kind of electrode, and not one electrode.
_ELECTRODE_KINDS = {"grid", "strip", "depth", "seeg", "ecog"}
_BIPOLAR = re.compile(r"bipolar|(next|adjacent|neighbou?ring) (contact|electrode|channel)")


@dataclass(frozen=True)
class Opened:
    """The signals and channels of one file, or of a night's files once they are joined.

    Attributes:
        channels: The channels of the bipolar montage, including those that are left out.
        channel_counts: The listed signals by type, and how many are bad, SOZ or located.
        sidecar: The content of ieeg.json, with its keys in lower case.
        space: The coordinate space of the channels' positions.
        contact_tables: channels.tsv and every electrodes.tsv.
        scored: The stages and the tables of events.
        joins: The times (s) at which pieces of signal were put end to end.
        lacks_joins: Whether the sidecar says that the signal is in pieces, but no join is known.
    """

    header: Header
    samples: Samples
    channels: list[Channel]
    channel_counts: Counter[str]
    sidecar: dict[str, Any]
    space: str
    overrides: Overrides
    contact_tables: list[Table]
    scored: RawScoring
    joins: list[float]
    lacks_joins: bool


def open_file(files: RecordingFiles, settings: Settings, notes: list[str]) -> Opened:
    """Read one signal file's header, channels and events, but none of its samples.

    Warnings for the user are added to `notes`.
    """
    # 1. Read the header and the sidecars.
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

    # 2. Match the file's signals with channels.tsv, and find those that are intracranial.
    header = named_header(header, table, notes)
    layouts = read_layouts(sidecar, electrodes, _electrode_names(header, table, electrodes))

    def is_implanted(name: str) -> bool:
        candidates = (name, *split_pairs([name]).get(name, ()))
        is_located = any(contact_of(candidate) in electrodes.positions for candidate in candidates)
        return is_located or shaft_of(name) in layouts.named or overrides.includes(name)

    leads = list_leads(header, table, overrides, is_implanted, notes)

    # 3. Form the bipolar channels, and give them their positions, regions, zones and filters.
    montage = build_montage(leads, sidecar, electrodes, layouts, settings.dataset, notes)
    if any(derivation.is_subtraction for derivation in montage):
        _refuse_if_already_bipolar(sidecar, files, settings)
    cutoffs = cutoffs_in_sidecar(sidecar, notes)
    channels = describe_channels(montage, table, electrodes, cutoffs, overrides, settings, notes)
    notes += _warn_of_unmatched_names(channels, electrodes, overrides)

    # 4. Prepare to read the samples, and find where the signal is not continuous.
    samples = _open_samples(header, leads, channels)
    _compare_with_sidecar(samples, sidecar, notes)
    joins = _find_joins(header, sidecar, samples)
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
    """Make the error for a recording whose every channel was left out, from their reasons."""
    commonest = Counter(reason.rpartition(": ")[2] for reason in reasons).most_common(3)
    summary = "; ".join(f"{count} because {reason}" for reason, count in commonest)
    return DataError(
        f"No channel can be analysed. Left out: {summary or 'the file has none'}.",
        "Check the names, types, units and status in the signal file and channels.tsv.",
        signal,
    )


def _refuse_if_already_bipolar(
    sidecar: dict[str, Any], files: RecordingFiles, settings: Settings
) -> None:
    """Refuse to subtract signals that may be bipolar already, according to the sidecar."""
    reference = str(sidecar.get("ieegreference")).lower()
    if _BIPOLAR.search(reference) and settings.dataset.montage == "auto":
        raise DataError(
            "iEEGReference mentions a bipolar montage, but the names are those of single contacts.",
            'Set montage = "bipolar" or "referential" under [dataset] in the --config file.',
            files.ieeg_json[-1],
        )


def _electrode_names(header: Header, table: Table | None, electrodes: Electrodes) -> set[str]:
    """List the shafts and groups by which a grid layout may name an electrode."""
    names = [signal.label for signal in header.inputs]
    contact_tables = list(electrodes.tables)
    if table:
        names += [row.name for row in table.rows]
        contact_tables.append(table)
    groups = {group.lower() for source in contact_tables for group in source.peek("group")}
    return set(map(shaft_of, names)) | (groups - _ELECTRODE_KINDS)


def _find_joins(header: Header, sidecar: dict[str, Any], samples: Samples) -> list[float]:
    """Find the times (s) at which pieces of signal were put end to end."""
    joins = set(header.joins)
    epoch_length = number_in(sidecar, "EpochLength", "s") or 0
    if str(sidecar.get("recordingtype")).lower() == "epoched" and epoch_length >= _SHORTEST_EPOCH:
        last_sample = samples.duration - 1 / samples.sfreq
        joins |= set(np.arange(epoch_length, last_sample, epoch_length).tolist())
    return sorted(joins)


def _warn_of_unmatched_names(
    channels: list[Channel], electrodes: Electrodes, overrides: Overrides
) -> list[str]:
    """Warn of names in electrodes.tsv or the overrides that match no channel."""
    notes = []
    unlocated = [
        channel.name for channel in channels if channel.position is None and not channel.left_out
    ]
    if unlocated and electrodes.positions:
        notes.append(
            f"{len(unlocated)} channels have no position, such as {', '.join(unlocated[:5])}. "
            "Where electrodes.tsv spells a contact differently, --overrides can rename it."
        )
    known = {
        contact for channel in channels for contact in (contact_of(channel.name), *channel.contacts)
    }
    if unused := overrides.unused(known):
        notes.append(f"These names of --overrides match no channel: {', '.join(unused)}.")
    return notes


def _open_samples(header: Header, leads: list[Lead], channels: list[Channel]) -> Samples:
    """Prepare to read the signals of the channels that are kept."""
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
    """Warn if the sidecar states another sampling rate or duration than the signal file has."""
    for key, actual, unit, tolerance in (
        ("SamplingFrequency", samples.sfreq, "Hz", _RATE_TOLERANCE * samples.sfreq),
        ("RecordingDuration", samples.duration, "s", _DURATION_TOLERANCE),
    ):
        stated = number_in(sidecar, key, unit.lower())
        if stated and abs(stated - actual) > tolerance:
            notes.append(
                f"The sidecar's {key} is {stated:g} {unit}, but the signal file's is "
                f"{actual:g} {unit}, which was used."
            )
