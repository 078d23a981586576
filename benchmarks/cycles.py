"""The cost of --by-cycle and --pac-whole-night on an 8 h night: python -m benchmarks.cycles

It needs two cores and 20 GB in the temporary folder. --pac-whole-night takes so long that it is
measured on fewer contacts.
"""

import tempfile
from pathlib import Path

from benchmarks.nights import write_night
from benchmarks.whole_night import LONG, N_CONTACTS, participant

if __name__ == "__main__":
    for flag, n_contacts in (("--by-cycle", N_CONTACTS), ("--pac-whole-night", 16)):
        with tempfile.TemporaryDirectory() as name:
            write_night((folder := Path(name)) / "bids", n_contacts, LONG)
            default_seconds, memory = participant(folder, 2)
            print(f"{n_contacts} contacts: {default_seconds:.0f} s, {memory / 1e9:.2f} GB")
            seconds, memory = participant(folder, 2, flag, "--overwrite")
            ratio = seconds / default_seconds
            print(f"{flag}: {seconds:.0f} s ({ratio:.2f}x), {memory / 1e9:.2f} GB", flush=True)
