"""K-complexes that the dataset marks."""

from collections import defaultdict

import numpy as np

from bidsapp.dataset.channels.channel import Channel
from bidsapp.dataset.events.mark_types import MarkedRow
from bidsapp.dataset.recording import Recording
from bidsapp.errors import DataError
from bidsapp.settings import Settings
from bidsapp.vocabulary import Intervals

MARK_KIND = "kcomplex"
_USE_DETECTOR = 'To ignore the marks, set source = "detected" under [kc] in the --config file.'


def marked_kcomplexes(recording: Recording) -> dict[str, Intervals]:
    """Return the dataset's marked K-complexes by channel. With any, the detector is not used."""
    return recording.event_marks.get(MARK_KIND, {})


def read_kc_marks(
    rows: list[MarkedRow],
    channels: list[Channel],
    duration: float,
    settings: Settings,
    notes: list[str],
) -> dict[str, Intervals]:
    """Read each channel's marked K-complexes, if they are to replace the detector."""
    name_of = {channel.contacts: channel.name for channel in channels}
    marks, n_unplaced = defaultdict(list), 0
    for each in rows:
        # A signal file cannot be mended as a table can, and its marks are often on the scalp.
        is_foreign = each.source.is_annotation and not name_of.keys() >= set(each.targets)
        if "kc" not in settings.analyses or settings.kc.source == "detected":
            del each.source.used[each.row.index]
        elif is_foreign or not each.targets:
            n_unplaced += 1
        else:
            _check(each, name_of.keys() >= set(each.targets), channels[0].name, duration)
            for target in each.targets:
                marks[name_of[target]].append((each.start, each.start + each.length))
    if n_unplaced:
        notes.append(f"{n_unplaced} marked K-complexes name no channel, and were not used.")
    if "kc" in settings.analyses and settings.kc.source == "marked" and not marks:
        raise DataError(
            'kc.source is "marked", but no K-complex is marked on a channel.',
            "Add rows with the trial_type K-complex and a `channel` to events.tsv. "
            f"{_USE_DETECTOR}",
            rows[0].source.table.path if rows else None,
        )
    return {name: np.array(spans) for name, spans in marks.items()}


def _check(mark: MarkedRow, is_on_channel: bool, example: str, duration: float) -> None:
    if not is_on_channel:
        named = mark.row.text("channel", "channels")[:40]
        raise mark.row.error(
            f"a K-complex is marked on {repr(named) if named else 'a name'}, which is no bipolar "
            "channel of this recording.",
            f"Name one such as {example}; --dry-run lists them. {_USE_DETECTOR}",
        )
    if not 0 <= mark.start < duration:
        raise mark.row.error(
            f"the K-complex at {mark.start:g} s lies outside the recording's {duration:g} s.",
            f"Give onsets in seconds from its start. {_USE_DETECTOR}",
        )
