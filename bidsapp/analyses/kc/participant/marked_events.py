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
_MAX_QUOTED_CHARACTERS = 40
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
    """Read the marked K-complexes, if they are to replace the detector.

    Args:
        rows: The rows of the recording's events that mark a K-complex.
        channels: The recording's bipolar channels.
        duration: The length of the recording (s).
        settings: The settings of the run.
        notes: A warning is added to this list if some marks name no channel.

    Returns:
        The start and stop (s) of the marks, with the shape (n_marks, 2), by channel name.

    Raises:
        DataError: If a mark cannot be placed, or if the settings require marks and there are none.
    """
    name_by_contacts = {channel.contacts: channel.name for channel in channels}
    ignore_marks = "kc" not in settings.analyses or settings.kc.source == "detected"
    marks = defaultdict(list)
    n_unplaced = 0
    for mark in rows:
        if ignore_marks:
            del mark.source.used[mark.row.index]
            continue
        is_on_channels = all(target in name_by_contacts for target in mark.targets)
        # An unknown channel in a signal file's annotations is no error. Those marks are often on
        # the scalp, and the user cannot edit that file as easily as a table.
        if not mark.targets or (mark.source.is_annotation and not is_on_channels):
            n_unplaced += 1
            continue
        if not is_on_channels:
            raise _unknown_channel_error(mark, example=channels[0].name)
        if not 0 <= mark.start < duration:
            raise mark.row.error(
                f"the K-complex at {mark.start:g} s lies outside the recording's {duration:g} s.",
                f"Give onsets in seconds from its start. {_USE_DETECTOR}",
            )
        for target in mark.targets:
            marks[name_by_contacts[target]].append((mark.start, mark.start + mark.length))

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


def _unknown_channel_error(mark: MarkedRow, example: str) -> Exception:
    name = mark.row.text("channel", "channels")[:_MAX_QUOTED_CHARACTERS]
    return mark.row.error(
        f"a K-complex is marked on {repr(name) if name else 'a name'}, which is no bipolar "
        "channel of this recording.",
        f"Name one such as {example}; --dry-run lists them. {_USE_DETECTOR}",
    )
