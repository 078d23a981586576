"""Seizures as intervals of time, from the marks of their onsets and ends."""

from dataclasses import replace

from bidsapp.dataset.events.event_table import Events
from bidsapp.dataset.events.mark_types import Mark, MarkedRow
from bidsapp.dataset.events.wording import says_generalised
from bidsapp.dataset.sidecars.tables import Row
from bidsapp.settings import DatasetSettings

# A bare "end" or "offset" ends a seizure only if that began at most this long before (s).
_LONGEST_SEIZURE = 1800.0
# A remark that lies this near to a seizure describes it (s).
_REMARK_REACH = 60.0


def read_seizures(
    rows: list[MarkedRow], sources: list[Events], settings: DatasetSettings, notes: list[str]
) -> list[Mark]:
    """Find the seizures. A seizure is generalised if any cell of a row near it says so.

    Args:
        rows: The rows that mark a seizure, its onset or its end, in the order of time.
        sources: The recording's tables and annotations.
        settings: They give the length of a seizure that lacks an onset or an end.
        notes: Gains the warnings.
    """
    seizures = _merge_onsets_and_ends(rows, settings, notes)
    if not seizures:
        return []
    generalised_times = [row.start for row in rows if row.meaning.is_generalised]
    for source in sources:
        generalised_times += _times_of_generalised_remarks(source)

    def is_generalised(seizure: Mark) -> bool:
        return any(
            seizure.start - _REMARK_REACH <= time <= seizure.stop + _REMARK_REACH
            for time in generalised_times
        )

    return [replace(seizure, is_generalised=is_generalised(seizure)) for seizure in seizures]


def _times_of_generalised_remarks(source: Events) -> list[float]:
    """List the onsets (s) of the rows in which any cell speaks of a generalised seizure."""
    onsets = []
    for cells in source.table.cells.values():
        remarks = set(filter(says_generalised, set(cells)))
        for index, text in enumerate(cells):
            if text in remarks:
                onsets.append(source.onset(Row(source.table, index)))
    return [onset for onset in onsets if onset is not None]


def _merge_onsets_and_ends(
    rows: list[MarkedRow], settings: DatasetSettings, notes: list[str]
) -> list[Mark]:
    """Merge the marks into seizures. One seizure can have several onsets and several ends."""
    default_length = settings.seizure_length
    seizures: list[Mark] = []
    open_onsets: list[float] = []  # of the seizure that has not ended yet
    n_incomplete = 0
    for row in rows:
        time = row.start
        is_end = row.meaning.edge == "end"

        # 1. If this row comes too late to belong to the open seizure, that seizure lacks its end.
        if open_onsets:
            delay = time - open_onsets[-1]
            if is_end:
                is_too_late = row.meaning.is_vague and delay > _LONGEST_SEIZURE
            else:
                is_too_late = delay > default_length
            if is_too_late:
                seizures.append(Mark(open_onsets[0], open_onsets[-1] + default_length))
                open_onsets = []
                n_incomplete += 1

        # 2. Use the row.
        if not is_end:
            # Exporters give an instant a token duration, so a very short row is only an onset.
            if row.length > settings.mark_length:
                seizures.append(Mark(time, time + row.length))
            elif not (seizures and seizures[-1].start <= time < seizures[-1].stop):
                open_onsets.append(time)
        elif open_onsets:
            seizures.append(Mark(open_onsets[0], time))
            open_onsets = []
        elif seizures and time - seizures[-1].stop <= default_length:
            # A further end of the last seizure, as a clinical end after the end in the EEG.
            seizures[-1] = Mark(seizures[-1].start, max(time, seizures[-1].stop))
        elif row.meaning.is_vague:
            # A bare "end" with no seizure before it is the end of something else.
            del row.source.used[row.row.index]
        else:
            seizures.append(Mark(time - default_length, time))
            n_incomplete += 1

    if open_onsets:
        seizures.append(Mark(open_onsets[0], open_onsets[-1] + default_length))
        n_incomplete += 1
    if n_incomplete:
        notes.append(
            f"{n_incomplete} seizure marks lack an onset or an end; {default_length:g} s were left "
            "out for each."
        )
    return seizures
