"""Random numbers that depend on what is analysed, never on the order of work."""

import hashlib

import numpy as np


def generator(seed: int, *names: str) -> np.random.Generator:
    """Make a random generator from the user's seed and names such as a recording and a channel.

    The same seed and names always give the same numbers, in any process.
    """
    digest = hashlib.sha256("\0".join(names).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest)])
