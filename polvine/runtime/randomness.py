"""Gives each purpose its own random stream, so that no result depends on the order of work."""

import hashlib

import numpy as np

from polvine.arrays import Floats, Words


def even_shares(generator: np.random.Generator, count: int, *shape: int) -> Floats:
    """Sets of `count` evenly spread shares, along the last axis, each in a random order.

    The second half of a set mirrors the first, so their errors cancel where a relation is straight.
    """
    lower = generator.permuted(np.tile(np.arange(0.5, count // 2) / count, (*shape, 1)), axis=-1)
    mixed = np.where(generator.random(lower.shape) < 0.5, lower, 1 - lower)
    return np.concatenate([mixed, 1 - mixed, np.full((*shape, count % 2), 0.5)], axis=-1)


def stream(seed: int, *purpose: int | str) -> np.random.Generator:
    """A generator that depends on `seed` and `purpose` alone."""
    digest = hashlib.blake2b(ascii((seed, *purpose)).encode(), digest_size=16).digest()
    return np.random.default_rng(int.from_bytes(digest))


class RowRandom:
    """Uniform shares that follow from each row's own key, whichever other rows it comes with.

    It stands in for a generator whose draws have one row for each key.
    """

    def __init__(self, keys: Words, generator: np.random.Generator) -> None:
        self._keys, self._generator = keys, generator

    def random(self, shape: int | tuple[int, ...]) -> Floats:
        """Shares strictly between 0 and 1. The first axis of `shape` is that of the keys."""
        draws_per_row = np.prod(np.ravel(shape)[1:])
        salts = self._generator.integers(2**64, size=draws_per_row, dtype=np.uint64)
        words = scrambled(self._keys[:, None] + salts)
        return ((words >> np.uint64(12)).reshape(shape) + 0.5) / 2.0**52


def scrambled(words: Words) -> Words:
    """The mixing function of SplitMix64."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))
