"""Fills a table's gaps from the model, whichever columns each row lacks.

One vine can be conditioned on few sets of its columns. So each column gets a small vine of its own,
in which it comes last, and a row's gaps are drawn in turn, each given all the rest.
"""

import math

import numpy as np

from polvine.arrays import Flags, Floats, Singles
from polvine.model.sample import Sample
from polvine.model.vine import Transport, Vine, fitted_transport
from polvine.ranked.scores import normal_scores
from polvine.runtime.workers import Workers
from polvine.structure.edges import Trees

# A column's vine costs the square of its predictors. A few more may join for a U shape, if its
# squared z-value is so plain that hundreds of columns of noise would not reach it.
_MOST_PREDICTORS, _MOST_CURVED, _PLAIN_CURVE = 10, 2, 25
# A median is that of an odd number of draws: of so many fresh starts, and turns from each.
_STARTS, _TURNS = 21, 3
# A single draw has no others to average with, so it goes further from its Gaussian start.
_TURNS_FOR_A_DRAW = 8
#: The most edges in one column's own vine.
EDGES_A_COLUMN = math.comb(_MOST_PREDICTORS + _MOST_CURVED + 1, 2)
_ROWS_A_BLOCK = 2_048


def filled_scores(sample: Sample, trees: Trees | None, wanted: list[str], draws: bool) -> Singles:
    """The sample's scores, one column a row, with the gaps of the `wanted` columns filled."""
    scores = np.array(list(sample.scores.values()))
    is_gap = np.isnan(scores)
    if trees is not None:
        _fill_by_one_vine(sample, Vine(sample.scores, trees, sample.workers), scores, draws)
        return scores
    targets = np.flatnonzero(is_gap.any(axis=1) & ~is_gap.all(axis=1)).tolist()
    vines = dict(zip(targets, _vines(sample, targets, scores), strict=True))
    rows = np.flatnonzero(is_gap[[sample.names.index(name) for name in wanted]].any(axis=0))

    def fill(start: int) -> None:
        own = rows[start : start + _ROWS_A_BLOCK]
        generator = sample.stream("gaps", start)
        chain, correlation = sample.settled_chain(sample.ranges.take(own), sample.names, generator)
        turns = _Turns(
            vines, sample.names, is_gap[:, own], 1 if draws else _STARTS * _TURNS, generator
        )
        for _ in range(1 if draws else _STARTS):
            chain.sweep(correlation)
            state = np.ascontiguousarray(chain.scores.T, np.float32)
            for turn in range(_TURNS_FOR_A_DRAW if draws else _TURNS):
                turns.take(state, is_kept=not draws or turn == _TURNS_FOR_A_DRAW - 1)
        for target, (cells, kept) in turns.results().items():
            scores[target, own[cells]] = kept

    sample.workers.map(fill, range(0, rows.size, _ROWS_A_BLOCK), 100 * _ROWS_A_BLOCK)
    return scores


class _Turns:
    """Draws each gap of some rows in turn, and keeps `count` of those draws."""

    def __init__(
        self,
        vines: dict[int, Transport],
        names: list[str],
        is_gap: Flags,
        count: int,
        generator: np.random.Generator,
    ) -> None:
        position = {name: index for index, name in enumerate(names)}
        self._generator, self._count, self._kept, self._parts = generator, count, 0, {}
        for target, vine in vines.items():
            if (cells := is_gap[target].nonzero()[0]).size:
                # Evenly spread noise makes the median exact where the rest of the row stands still.
                noise = generator.permuted(np.tile(normal_scores(count), (cells.size, 1)), axis=1)
                index = np.ix_([position[name] for name in vine.names], cells)
                self._parts[target] = vine, cells, index, noise.T.astype(np.float32)

    def take(self, state: Singles, is_kept: bool) -> None:
        for target, (vine, cells, index, draws) in self._parts.items():
            values = np.ascontiguousarray(state[index])
            values[-1] = (
                draws[self._kept] if self._count > 1 else self._generator.normal(size=cells.size)
            )
            vine.apply(values, len(values) - 1)
            state[target, cells] = draws[self._kept] = values[-1]
        self._kept += is_kept

    def results(self) -> dict[int, tuple[np.ndarray, Singles]]:
        return {
            k: (cells, np.median(draws, axis=0)) for k, (_, cells, _, draws) in self._parts.items()
        }


def _vines(sample: Sample, targets: list[int], scores: Singles) -> list[Transport]:
    correlation, names = sample.correlation, sample.names
    centred = np.nan_to_num(scores)
    squares = np.nan_to_num(scores**2 - 1)

    def vine_for(target: int) -> Transport:
        chosen = _predictors(correlation, centred, squares, target)
        columns = {names[k]: scores[k] for k in (*chosen, target)}
        with Workers(1) as own:
            return fitted_transport(columns, None, [names[k] for k in chosen], own)

    return sample.workers.map(vine_for, targets, 100_000)


def _predictors(correlation: Floats, centred: Singles, squares: Singles, target: int) -> list[int]:
    """All other columns if they are few; else the best by partial correlation, and by curves."""
    d, n = centred.shape
    if d <= _MOST_PREDICTORS + 1:
        return [k for k in range(d) if k != target]
    left, chosen = correlation.copy(), list[int]()
    while len(chosen) < _MOST_PREDICTORS:
        gains = left[target] ** 2 / (np.maximum(left.diagonal(), 1e-9) * left[target, target])
        gains[[target, *chosen]] = -1.0
        if chosen and n * gains.max() < 2 * math.log(d):
            break
        chosen.append(int(gains.argmax()))
        left -= np.outer(left[chosen[-1]], left[chosen[-1]]) / left[chosen[-1], chosen[-1]]
    # A U shape, either way round, that the straight line does not explain.
    curves = (
        np.einsum("kr,r->k", squares, centred[target]) ** 2
        + np.einsum("kr,r->k", centred, squares[target]) ** 2
    )
    curves = curves / (2 * n * n) - correlation[target] ** 2
    curves[[target, *chosen]] = -1.0
    curved = np.argsort(-curves)[:_MOST_CURVED]
    return chosen + [int(k) for k in curved if n * curves[k] > _PLAIN_CURVE]


def _fill_by_one_vine(sample: Sample, vine: Vine, scores: Singles, draws: bool) -> None:
    """Each pattern of gaps must be one that the user's vine can be conditioned around."""
    patterns, index = np.unique(np.isnan(scores), axis=1, return_inverse=True)
    count = 1 if draws else _STARTS * _TURNS
    for number, is_gap in enumerate(patterns.T):
        if not is_gap.any():
            continue
        known = [name for name, gap in zip(sample.names, is_gap, strict=True) if not gap]
        ordered, generator = vine.transport(known), sample.stream("gaps", number)
        order = np.array([sample.names.index(name) for name in ordered.names])
        rows = np.flatnonzero(index.ravel() == number)
        for own in np.split(rows, range(_ROWS_A_BLOCK, rows.size, _ROWS_A_BLOCK)):
            values = np.repeat(scores[np.ix_(order, own)], count, axis=1)
            shape = (len(order) - len(known), own.size, count)
            noise = (
                generator.normal(size=shape)
                if draws
                else generator.permuted(np.broadcast_to(normal_scores(count), shape), axis=2)
            )
            values[len(known) :] = noise.reshape(shape[0], -1)
            ordered.apply(values, len(known))
            scores[np.ix_(order[len(known) :], own)] = np.median(
                values[len(known) :].reshape(shape), axis=2
            )
