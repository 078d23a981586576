"""Seizures as stretches of time, from the marks of their onsets and ends."""

from dataclasses import replace

from bidsapp.dataset.events.event_table import Events
from bidsapp.dataset.events.mark_types import Mark, MarkedRow
from bidsapp.dataset.events.wording import says_generalised
from bidsapp.dataset.sidecars.tables import Row
from bidsapp.settings import DatasetSettings

# A bare "end" or "offset" ends a seizure that began this recently (s).
_LONGEST_SEIZURE = 1800.0
# A remark this near to a seizure is about it (s).
_REMARK_REACH = 60.0


def read_seizures(
    rows: list[MarkedRow], sources: list[Events], settings: DatasetSettings, notes: list[str]
) -> list[Mark]:
    """Find the seizures. One is generalised if any cell of a row around it says so."""
    if not (seizures := _merged(rows, settings, notes)):
        return []
    times = [each.start for each in rows if each.meaning.is_generalised]
    for source in sources:
        for cells in source.table.cells.values():
            texts = set(filter(says_generalised, set(cells)))
            onsets = (source.onset(Row(source.table, n)) for n, t in enumerate(cells) if t in texts)
            times += [onset for onset in onsets if onset is not None]

    def is_generalised(seizure: Mark) -> bool:
        return any(
            seizure.start - _REMARK_REACH <= t <= seizure.stop + _REMARK_REACH for t in times
        )

    return [replace(each, is_generalised=is_generalised(each)) for each in seizures]


def _merged(rows: list[MarkedRow], settings: DatasetSettings, notes: list[str]) -> list[Mark]:
    """Merge the marks of onset and end into seizures; several onsets may begin one."""
    seizures: list[Mark] = []
    waiting: list[float] = []
    assumed, usual = 0, settings.seizure_length
    for each in rows:
        time, is_end = each.start, each.meaning.edge == "end"
        if waiting and time - waiting[-1] > (_LONGEST_SEIZURE if is_end else usual):
            if is_end and not each.meaning.is_vague:
                seizures.append(Mark(waiting[0], time))
                waiting = []
                continue
            seizures.append(Mark(waiting[0], waiting[-1] + usual))
            waiting, assumed = [], assumed + 1
        if not is_end and each.length > settings.mark_length:
            seizures.append(Mark(time, time + each.length))
        elif not is_end:
            # Exporters give instants a token duration, so a very short row is an onset.
            within = bool(seizures) and seizures[-1].start <= time < seizures[-1].stop
            waiting += [] if within else [time]
        elif waiting:
            seizures.append(Mark(waiting[0], time))
            waiting = []
        elif seizures and time - seizures[-1].stop <= usual:
            seizures[-1] = Mark(seizures[-1].start, max(time, seizures[-1].stop))
        elif each.meaning.is_vague:
            del each.source.used[each.row.index]
        else:
            seizures.append(Mark(time - usual, time))
            assumed += 1
    seizures += [Mark(waiting[0], waiting[-1] + usual)] if waiting else []
    if assumed := assumed + bool(waiting):
        notes.append(
            f"{assumed} seizure marks lack an onset or an end; {usual:g} s were left out for each."
        )
    return seizures
