"""The marks of a recording, and the rows of events that they come from."""

from dataclasses import dataclass, field
from typing import NamedTuple

from bidsapp.dataset.channels.names import Contact
from bidsapp.dataset.events.event_table import Events
from bidsapp.dataset.events.wording import Meaning
from bidsapp.dataset.sidecars.tables import Row

# Left out on each side of a place where two pieces were put end to end (s).
_JOIN = 0.1

Targets = tuple[frozenset[Contact], ...]


@dataclass(frozen=True)
class Mark:
    """A stretch of time on some contacts or pairs."""

    start: float
    stop: float
    # Each target is one contact or the two of a pair. Without targets, every channel is meant.
    targets: Targets = ()
    is_generalised: bool = False  # of a seizure

    @classmethod
    def at_join(cls, time: float) -> "Mark":
        """Mark the time around a place where two pieces of signal meet."""
        return cls(time - _JOIN, time + _JOIN)

    def touches(self, contacts: frozenset[Contact]) -> bool:
        """Tell whether the mark affects a channel made of these contacts."""
        return not self.targets or any(target & contacts for target in self.targets)

    def lies_on(self, contacts: frozenset[Contact]) -> bool:
        """Tell whether the mark is on that very channel, or on one of its contacts alone."""
        return any(target <= contacts for target in self.targets)


@dataclass
class Marks:
    """All marks of a recording."""

    seizures: list[Mark] = field(default_factory=list)
    unusable: list[Mark] = field(default_factory=list)
    spikes: list[Mark] = field(default_factory=list)
    other_seizures: list[Mark] = field(default_factory=list)  # of the patient's other recordings


class MarkedRow(NamedTuple):
    """A row of events that marks a seizure, artefact, stimulation, spike or K-complex."""

    start: float
    length: float
    meaning: Meaning
    targets: Targets
    row: Row
    source: Events
