"""Resamples in batches of bounded size, the same on any threads or executor."""

from collections.abc import Callable
from functools import partial

import numpy as np

from polvine.arrays import Floats
from polvine.runtime.randomness import stream
from polvine.runtime.workers import Workers
from polvine.vine.structure.edges import Edge

#: Gives so many resamples from a generator, along the first axis.
Draw = Callable[[np.random.Generator, int], Floats]
#: Together with the seed, this names a random stream.
Purpose = tuple[int | str, ...]

# A batch stays in cache.
_VALUES_PER_BATCH = 2**16
#: Equal statistics can differ by this share, having been summed in another order.
ROUNDING = 1e-10


def purpose_of(name: str, edge: Edge) -> Purpose:
    """Names the stream of one edge, whatever else the vine holds."""
    return (name, edge.var1, edge.var2, *sorted(edge.given))


def resample(
    draw: Draw, total: int, n: int, seed: int, purpose: Purpose, workers: Workers, edges: float
) -> Floats:
    """`total` resamples of `n` rows, from the picklable `draw(generator, count)`.

    `edges` is how far the progress bar moves in all.
    """
    batch_size = max(1, _VALUES_PER_BATCH // n)
    starts = range(0, total, batch_size)
    draw_batch = partial(_draw_batch, draw, seed, purpose, batch_size, total)
    batches = []
    for batch in workers.spread(draw_batch, starts):
        batches.append(batch)
        workers.advance(edges / len(starts))
    return np.concatenate(batches)


def monte_carlo_p(observed: Floats, simulated: Floats) -> Floats:
    """(1 + the number of simulated statistics at least as large) / (1 + their number)."""
    smaller = np.searchsorted(np.sort(simulated), observed * (1 - ROUNDING))
    return (1.0 + simulated.size - smaller) / (1 + simulated.size)


def _draw_batch(
    draw: Draw, seed: int, purpose: Purpose, batch_size: int, total: int, start: int
) -> Floats:
    """The resamples from number `start` on. Each batch has a stream to itself."""
    return draw(stream(seed, *purpose, start), min(batch_size, total - start))
