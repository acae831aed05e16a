"""Resamples in batches of bounded size, the same on any threads or executor."""

from collections.abc import Callable
from functools import partial

import numpy as np

from polvine.arrays import Floats
from polvine.runtime.randomness import stream
from polvine.runtime.workers import Workers
from polvine.vine.structure.edges import Edge

Draw = Callable[[np.random.Generator, int], Floats]
Purpose = tuple[int | str, ...]

# A batch stays in cache.
_VALUES_A_BATCH = 2**16


def purpose_of(name: str, edge: Edge) -> Purpose:
    """Names the stream of one edge, whatever else the vine holds."""
    return (name, edge.var1, edge.var2, *sorted(edge.given))


def resample(
    draw: Draw, total: int, n: int, seed: int, purpose: Purpose, workers: Workers, edges: float
) -> Floats:
    """`total` resamples of `n` rows, from the picklable `draw(generator, count)`.

    `edges` is how far the progress bar moves in all.
    """
    size = max(1, _VALUES_A_BATCH // n)
    batches, results = range(0, total, size), []
    for result in workers.spread(partial(_batch, draw, seed, purpose, size, total), batches):
        results.append(result)
        workers.advance(edges / len(batches))
    return np.concatenate(results)


def monte_carlo_p(observed: Floats, simulated: Floats) -> Floats:
    """(1 + the number of simulated statistics at least as large) / (1 + their number)."""
    # Equal statistics can differ in their last bits, having been summed in another order.
    smaller = np.searchsorted(np.sort(simulated), observed * (1 - 1e-10))
    return (1.0 + simulated.size - smaller) / (1 + simulated.size)


def _batch(draw: Draw, seed: int, purpose: Purpose, size: int, total: int, start: int) -> Floats:
    return draw(stream(seed, *purpose, start), min(size, total - start))
