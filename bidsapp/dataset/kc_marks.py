"""K-complexes marked in events.tsv."""

import re
from collections import defaultdict

import numpy as np

from bidsapp.dataset.channels import Channel
from bidsapp.dataset.hypnogram import onset_of, seconds_of
from bidsapp.dataset.marks import rows_labelled, targets_of
from bidsapp.dataset.overrides import Overrides
from bidsapp.dataset.tables import Table
from bidsapp.errors import DataError
from bidsapp.settings import Settings
from bidsapp.vocabulary import Intervals

_KC = re.compile(r"\b(kcs?|k ?complex(es)?)\b")
_USE_DETECTOR = 'To ignore the marks, set source = "detected" under [kc] in the --config file.'


def read_kc_marks(
    tables: list[Table],
    channels: list[Channel],
    overrides: Overrides,
    duration: float,
    settings: Settings,
    notes: list[str],
) -> dict[str, Intervals]:
    """The (start, stop) of each channel's marks, if they are to replace the detector."""
    if "kc" not in settings.analyses or settings.kc.source == "detected":
        return {}
    name_of = {channel.contacts: channel.name for channel in channels}
    marks, n_unplaced = defaultdict(list), 0
    for row in rows_labelled(tables, _KC):
        targets = targets_of(row, overrides)
        n_unplaced += not targets
        for target in targets:
            start, length = onset_of(row), max(seconds_of(row, "duration") or 0, 0)
            if target not in name_of:
                raise row.error(
                    f"a K-complex is marked on {row.text('channel', 'channels')[:40]!r}, which is "
                    "no bipolar channel of this recording.",
                    f"Name one such as {channels[0].name}; --dry-run lists them. {_USE_DETECTOR}",
                )
            if not 0 <= start < duration:
                raise row.error(
                    f"the K-complex at {start:g} s lies outside the recording's {duration:g} s.",
                    f"Give onsets in seconds from its start. {_USE_DETECTOR}",
                )
            marks[name_of[target]].append((start, start + length))
    if n_unplaced:
        notes.append(f"{n_unplaced} marked K-complexes name no channel, and were not used.")
    if settings.kc.source == "marked" and not marks:
        raise DataError(
            'kc.source is "marked", but no K-complex is marked on a channel.',
            f"Add rows with the trial_type K-complex and a `channel`. {_USE_DETECTOR}",
            tables[0].path if tables else None,
        )
    return {name: np.array(rows) for name, rows in marks.items()}
