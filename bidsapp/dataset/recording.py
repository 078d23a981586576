"""A recording as the analyses see it, assembled from its header and sidecars."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.dataset.channels import Channel, describe_channels
from bidsapp.dataset.electrodes import read_electrodes
from bidsapp.dataset.hypnogram import read_hypnogram
from bidsapp.dataset.kc_marks import read_kc_marks
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.leads import Lead, list_leads
from bidsapp.dataset.marks import Marks, read_marks
from bidsapp.dataset.montage import build_montage
from bidsapp.dataset.sidecars import Table, as_number, read_json, read_table
from bidsapp.dataset.signal_file import Header, Samples, read_header
from bidsapp.errors import DataError, NoStagesError
from bidsapp.settings import Settings
from bidsapp.vocabulary import Intervals


@dataclass(frozen=True)
class Recording:
    """Everything about a recording but its samples, which `samples` reads on demand."""

    files: RecordingFiles
    samples: Samples
    channels: list[Channel]
    stages: dict[str, Intervals]
    marks: Marks
    kc_marks: dict[str, Intervals]  # by channel; with any, the detector is not used
    space: str
    stated_mains: float | None
    notes: list[str]

    def bandwidth(self, channel: Channel) -> float:
        """The highest frequency that a channel holds."""
        return min(self.samples.sfreq / 2, channel.high_cutoff or np.inf)


def open_recording(files: RecordingFiles, settings: Settings) -> Recording:
    """Read the header and the sidecars."""
    header = read_header(files.signal)
    notes = list(header.notes)
    sidecar = read_json(files.ieeg_json)
    table = read_table(files.channels, ["name", "type"], notes) if files.channels else None
    events = read_table(files.events, ["onset"], notes) if files.events else None
    electrodes = read_electrodes(files.electrodes, notes)

    leads = list_leads(header, table, notes)
    reference = str(sidecar.get("iEEGReference", ""))
    montage = build_montage(leads, reference, electrodes.positions, settings.dataset, notes)
    _refuse_unclear_reference(reference, any(len(d.leads) == 2 for d in montage), files, settings)
    channels = describe_channels(montage, table, electrodes, settings.region_column, notes)
    samples = _open_samples(header, leads, channels)
    _compare_with_sidecar(samples, sidecar, notes)

    known = {contact for channel in channels for contact in channel.contacts}
    mains = as_number(sidecar.get("PowerLineFrequency"))
    return Recording(
        files=files,
        samples=samples,
        channels=channels,
        stages=_stages(files, events, samples.duration, settings, notes),
        marks=read_marks(events, known, settings.dataset, notes) if events else Marks(),
        kc_marks=read_kc_marks(events, channels, samples.duration, settings, notes),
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
    reference: str, subtracts: bool, files: RecordingFiles, settings: Settings
) -> None:
    if subtracts and "bipolar" in reference.lower() and settings.dataset.montage == "auto":
        raise DataError(
            "iEEGReference mentions a bipolar montage, but the names are those of single contacts.",
            'Set montage = "bipolar" or "referential" under [dataset] in the --config file.',
            files.ieeg_json[-1],
        )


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
        stated = as_number(sidecar.get(key))
        if stated and abs(stated - actual) > tolerance:
            notes.append(
                f"The sidecar's {key} is {stated:g} {unit}, but the signal file's is "
                f"{actual:g} {unit}, which was used."
            )


def _stages(
    files: RecordingFiles,
    events: Table | None,
    duration: float,
    settings: Settings,
    notes: list[str],
) -> dict[str, Intervals]:
    if events:
        stages = read_hypnogram(events, read_json(files.events_json), duration, settings, notes)
        if stages:
            return stages
        if stages is not None:
            raise DataError(
                f"No scored stage lies within the recording's {duration:g} s.",
                "Give onsets in seconds from its start, and one stage at a time.",
                events.path,
            )
    if settings.assume_stage:
        notes.append(f"There is no scoring; all of it was taken as {settings.assume_stage}.")
        return {settings.assume_stage: np.array([[0.0, duration]])}
    raise NoStagesError(
        "No sleep stages were found." if events else "There is no events.tsv with sleep stages.",
        "Add them to events.tsv, point to them with --stage-column and --stage-map, "
        "or give the whole recording one with --assume-stage.",
        files.events or files.signal,
    )
