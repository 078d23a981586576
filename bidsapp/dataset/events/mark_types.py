"""The marks of a recording, and the rows of events that they come from."""

from dataclasses import dataclass, field
from typing import NamedTuple

from bidsapp.dataset.channels.names import Contact
from bidsapp.dataset.events.event_table import Events
from bidsapp.dataset.events.wording import Meaning
from bidsapp.dataset.sidecars.tables import Row

# This much is left out on each side of a place where two pieces of signal were joined (s).
_JOIN_MARGIN = 0.1

# Where a mark lies. Each target is one contact, or the two contacts of a bipolar channel.
Targets = tuple[frozenset[Contact], ...]


@dataclass(frozen=True)
class Mark:
    """An interval of time that the dataset marks, on some contacts or on all.

    Attributes:
        start: Its start, in seconds from the recording's start.
        stop: Its end, in seconds from the recording's start.
        targets: The contacts or pairs that it lies on. Without targets, it lies on every channel.
        is_generalised: Whether it is a generalised seizure.
    """

    start: float
    stop: float
    targets: Targets = ()
    is_generalised: bool = False

    @classmethod
    def at_join(cls, time: float) -> "Mark":
        """Mark the time around a place where two pieces of signal meet."""
        return cls(time - _JOIN_MARGIN, time + _JOIN_MARGIN)

    def touches(self, contacts: frozenset[Contact]) -> bool:
        """Tell whether the mark affects a channel that is made of these contacts."""
        return not self.targets or any(target & contacts for target in self.targets)

    def lies_on(self, contacts: frozenset[Contact]) -> bool:
        """Tell whether the mark names the channel of these contacts, or one contact of it."""
        return any(target <= contacts for target in self.targets)


@dataclass
class Marks:
    """All marks of a recording.

    Attributes:
        seizures: The seizures in this recording.
        unusable: Artefacts, stimulation, and the joins between pieces of signal.
        spikes: Interictal spikes.
        other_seizures: The seizures in the patient's other recordings, in this recording's time.
    """

    seizures: list[Mark] = field(default_factory=list)
    unusable: list[Mark] = field(default_factory=list)
    spikes: list[Mark] = field(default_factory=list)
    other_seizures: list[Mark] = field(default_factory=list)


class MarkedRow(NamedTuple):
    """A row of events whose label names a kind of mark.

    Attributes:
        start: Its onset, in seconds from the recording's start.
        length: Its duration (s), which is zero if the row gives none.
        meaning: What its label means.
        targets: The contacts or pairs that it names.
        row: The row itself.
        source: The table or annotations that hold the row.
    """

    start: float
    length: float
    meaning: Meaning
    targets: Targets
    row: Row
    source: Events
