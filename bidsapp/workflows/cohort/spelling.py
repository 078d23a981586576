"""One name for a channel that a patient's recordings spell differently, as FA01 and FA1."""

from collections import Counter
from dataclasses import dataclass

import pandas as pd

from bidsapp.anatomy.contacts import Contact, contact_of
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.recording_tables import CHANNELS
from bidsapp.derivatives.schema import TableSpec
from bidsapp.vocabulary import Info


@dataclass(frozen=True)
class _RespelledRecording(SavedRecording):
    """Results whose tables are read with other names for some channels."""

    new_names: dict[str, str]

    def table(self, spec: TableSpec) -> pd.DataFrame:
        rows = super().table(spec)
        for column in [column.name for column in spec.columns if column.names_channel]:
            rows[column] = rows[column].map(self.new_names).fillna(rows[column]).astype("str")
        return rows


def with_one_spelling(recordings: list[SavedRecording], notes: list[str]) -> list[SavedRecording]:
    """Give each of a patient's channels the name that it has in the first recording to use it."""
    n_recordings = Counter(recording.participant for recording in recordings)
    first_names: dict[tuple[str, tuple[Contact, ...]], str] = {}
    respelled: list[SavedRecording] = []
    examples = {}
    for recording in recordings:
        new_names = {}
        if n_recordings[recording.participant] > 1:
            channels = recording.table(CHANNELS)
            taken = set(channels["name"])
            for name, contacts in _contacts_by_name(channels).items():
                first = first_names.setdefault((recording.participant, contacts), name)
                if first not in taken:
                    taken.add(first)
                    new_names[name] = first
                    examples[recording.participant, first] = name
        if new_names:
            respelled.append(
                _RespelledRecording(recording.prefix, recording.record, recording.stamp, new_names)
            )
        else:
            respelled.append(recording)
    if examples:
        (participant, first), name = next(iter(examples.items()))
        notes.append(
            Info(
                f"{len(examples)} channels are spelled differently in a patient's recordings, and "
                f"count once: {name} of sub-{participant} is {first}."
            )
        )
    return respelled


def _contacts_by_name(channels: pd.DataFrame) -> dict[str, tuple[Contact, ...]]:
    """Identify each analysed channel by its two contacts, or else by its own name."""
    analysed = channels.loc[channels["status"] == "good", ["name", "anode", "cathode"]].fillna("")
    return {
        name: (contact_of(anode), contact_of(cathode)) if cathode else (contact_of(name),)
        for name, anode, cathode in analysed.itertuples(index=False)
    }
