"""A recording as the analyses see it, assembled from its header and sidecars."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.dataset.census import take_census
from bidsapp.dataset.channels import Channel, describe_channels
from bidsapp.dataset.electrodes import Electrodes, read_electrodes
from bidsapp.dataset.formats.header import Header
from bidsapp.dataset.kc_marks import read_kc_marks
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.leads import Lead, list_leads, named_header
from bidsapp.dataset.marks import Mark, Marks, read_marks
from bidsapp.dataset.montage import build_montage
from bidsapp.dataset.names import contact_of
from bidsapp.dataset.overrides import Overrides, read_overrides
from bidsapp.dataset.scoring import Scoring, find_scoring
from bidsapp.dataset.sidecars import number_in, read_json
from bidsapp.dataset.signal_file import Samples, read_header
from bidsapp.dataset.tables import read_table
from bidsapp.errors import DataError
from bidsapp.settings import Settings
from bidsapp.vocabulary import Intervals

# Left out on each side of a place where two pieces were put end to end (s).
_JOIN = 0.1


@dataclass(frozen=True)
class Recording:
    """Everything about a recording but its samples, which `samples` reads on demand."""

    files: RecordingFiles
    samples: Samples
    channels: list[Channel]
    census: Counter[str]
    scoring: Scoring
    marks: Marks
    kc_marks: dict[str, Intervals]  # by channel; with any, the detector is not used
    space: str
    stated_mains: float | None
    notes: list[str]

    @property
    def stages(self) -> dict[str, Intervals]:
        """The time in each stage."""
        return self.scoring.stages

    def bandwidth(self, channel: Channel) -> float:
        """The highest frequency that a channel holds."""
        return min(self.samples.sfreq / 2, channel.high_cutoff or np.inf)


def open_recording(files: RecordingFiles, settings: Settings) -> Recording:
    """Read the header and the sidecars. A recording without stages opens too."""
    header = read_header(files.signal)
    notes = list(header.notes)
    sidecar = read_json(files.ieeg_json)
    table = None
    if files.channels:
        table = read_table(files.channels, ["name", "type"], notes, "contacts")
    overrides = read_overrides(settings.overrides, files.participant, notes)
    electrodes = read_electrodes(files.electrodes, settings.dataset.space, overrides, notes)

    header = named_header(header, table, notes)
    leads = list_leads(header, table, overrides, notes)
    montage = build_montage(leads, sidecar, electrodes, settings.dataset, notes)
    _refuse_unclear_reference(sidecar, any(len(d.leads) == 2 for d in montage), files, settings)
    channels = describe_channels(montage, table, electrodes, overrides, settings, notes)
    notes += _unjoined(channels, electrodes, overrides)
    samples = _open_samples(header, leads, channels)
    _compare_with_sidecar(samples, sidecar, notes)

    scoring = find_scoring(files, header, samples.duration, settings, notes)
    known = {contact for channel in channels for contact in channel.contacts}
    marks = read_marks(scoring.tables, known, overrides, settings.dataset, notes)
    marks.unusable += [Mark(time - _JOIN, time + _JOIN) for time in header.joins]
    if header.joins:
        notes.append(f"The signal is joined from pieces in {len(header.joins)} places, left out.")
    if samples.gap_seconds:
        notes.append(f"The signal has {samples.gap_seconds:g} s of gaps, which are unusable time.")
    mains = number_in(sidecar, "PowerLineFrequency", "hz")
    return Recording(
        files=files,
        samples=samples,
        channels=channels,
        census=take_census(leads, electrodes),
        scoring=scoring,
        marks=marks,
        kc_marks=read_kc_marks(
            scoring.tables, channels, overrides, samples.duration, settings, notes
        ),
        space=electrodes.space,
        stated_mains=mains if mains in (50, 60) else None,
        notes=notes,
    )


def no_channel_error(reasons: list[str], signal: Path) -> DataError:
    """The error for a recording whose every channel was left out."""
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
    if subtracts and "bipolar" in reference and settings.dataset.montage == "auto":
        raise DataError(
            "iEEGReference mentions a bipolar montage, but the names are those of single contacts.",
            'Set montage = "bipolar" or "referential" under [dataset] in the --config file.',
            files.ieeg_json[-1],
        )


def _unjoined(channels: list[Channel], electrodes: Electrodes, overrides: Overrides) -> list[str]:
    """Notes on names that match nothing."""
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
