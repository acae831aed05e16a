"""Gives each purpose its own random stream, so that no result depends on the order of work."""

import hashlib

import numpy as np


def stream(seed: int, *purpose: int | str) -> np.random.Generator:
    """A generator that depends on `seed` and `purpose` alone."""
    digest = hashlib.blake2b(ascii((seed, *purpose)).encode(), digest_size=16).digest()
    return np.random.default_rng(int.from_bytes(digest))
