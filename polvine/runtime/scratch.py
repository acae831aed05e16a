"""Gives each thread working memory to reuse, since fresh pages cost more than the work in them."""

import threading

import numpy as np

from polvine.arrays import Words


class Scratch(threading.local):
    """Working memory: one buffer for each thread, freed with this object."""

    _buffer: Words = np.empty(0, np.uint64)

    def words(self, size: int) -> Words:
        """`size` words of any content, valid until this thread asks again."""
        if self._buffer.size < size:
            self._buffer = np.empty(size, np.uint64)
        return self._buffer[:size]
