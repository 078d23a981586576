"""MEF3, through pymef."""

import threading
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bidsapp.dataset import limits
from bidsapp.dataset.formats.header import Header, Input, import_extra, microvolts_in, runs_from
from bidsapp.dataset.text import require_file
from bidsapp.errors import DataError
from bidsapp.vocabulary import Integers


def mef_header(path: Path) -> Header:
    """A session folder. Its channels may start at different times, and have gaps."""
    library = import_extra("pymef.mef_session", "mef", path)
    for part in path.rglob("*"):
        require_file(part)
    limits.check("channels", len(list(path.glob("*.timd"))), path)
    try:
        session = library.MefSession(str(path), "")
    except RuntimeError as error:
        cause = "The recording is encrypted or damaged."
        raise DataError(cause, "Export it again, without a password.", path) from error
    channels = session.read_ts_channel_basic_info()
    inputs = [
        Input(
            channel["name"],
            float(channel["fsamp"][0]),
            int(channel["nsamp"][0]),
            microvolts_in(channel["unit"][0].decode("latin-1")),
            # The format's mark for "not given" is zero.
            float(channel["ufact"][0]) or 1.0,
        )
        for channel in channels
    ]
    origin, lock = min(int(channel["start_time"][0]) for channel in channels), threading.Lock()

    def read(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        with lock:
            names = [inputs[index].label for index in indices]
            return np.array(session.read_ts_channels_sample(names, [start, stop]))

    def runs(index: int) -> Integers:
        _, sizes, _, times = session.get_channel_toc(inputs[index].label)
        sfreq = inputs[index].sfreq
        found = runs_from(np.cumsum(sizes) - sizes, (times - origin) / 1e6, sfreq, path)
        return found + np.array([0, round((times[0] - origin) / 1e6 * sfreq)])

    return Header(path, inputs, read, runs)
