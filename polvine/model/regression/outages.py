"""Columns that go missing together, as a site's gauges do when its power fails.

Drawn in turn, each from all the others, such columns lean on each other's draws and hardly hear
what the rest of the row says. So they get equations that read none of the missing ones.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Flags, Floats, Ints
from polvine.model.regression.equations import Equation
from polvine.model.regression.formulas import Training

# An outage costs two fits a column, so it must serve so many rows.
_FEWEST_ROWS = 10
# Of the exact patterns of gaps, so many are taken, if they have this share of the rows with gaps.
_MOST_PATTERNS, _LEAST_SHARE = 3, 0.05
# Columns form a section if their gaps are so closely correlated: with few stray gaps, or many.
_CORRELATIONS, _MOST_ROWS_COMPARED = (0.8, 0.3), 20_000
# Draws in turn forget their start if each round keeps less of it than this.
_QUICKLY_FORGOTTEN = 0.25


class Outage(NamedTuple):
    """Two equations for each of the `columns`."""

    columns: Ints
    #: Given the table's other columns. These give a mean or a median.
    alone: tuple[Equation, ...]
    #: Given the earlier of the `columns` too. These give a joint draw.
    in_turn: tuple[Equation, ...]

    def resampled(self, generators: Iterator[np.random.Generator]) -> "Outage":
        return self._replace(in_turn=tuple(own.resampled(next(generators)) for own in self.in_turn))


def common_outages(is_gap: Flags, columns: Sequence[int]) -> list[Ints]:
    """The sets of these `columns` that many rows lack, the largest first."""
    gaps = is_gap[list(columns)]
    if not (gaps.sum(axis=0) > 1).any():
        return []
    sets = {tuple(own.tolist()) for own in (*_commonest_patterns(gaps), *_sections(gaps))}
    return [
        np.array(columns, np.int64)[list(own)]
        for own in sorted(sets, key=lambda own: (-len(own), own))
        if len(own) > 1 and gaps[list(own)].all(axis=0).sum() >= _FEWEST_ROWS
    ]


def lean_on_each_other(precision: Floats, columns: Ints) -> bool:
    """Whether, under this Gaussian law, draws of the `columns` in turn stay near their start."""
    own = precision[np.ix_(columns, columns)]
    roots = np.sqrt(own.diagonal())
    return bool(1 - np.linalg.eigvalsh(own / np.outer(roots, roots))[0] > _QUICKLY_FORGOTTEN)


def _commonest_patterns(gaps: Flags) -> list[Ints]:
    """These catch sets that lie within each other, as when people drop out of a study."""
    counts = gaps.sum(axis=0)
    packed = np.packbits(gaps[:, counts > 1].T.copy(), axis=1)
    # As strings of bytes, the patterns sort many times as fast.
    patterns, rows = np.unique(packed.view(f"V{packed.shape[1]}"), return_counts=True)
    is_common = rows >= max(_FEWEST_ROWS, _LEAST_SHARE * np.count_nonzero(counts))
    bits = [np.unpackbits(np.frombuffer(own, np.uint8)) for own in patterns[is_common]]
    values = np.array([int(own.sum()) for own in bits]) * rows[is_common]
    return [np.flatnonzero(bits[k]) for k in np.argsort(-values, kind="stable")[:_MOST_PATTERNS]]


def _sections(gaps: Flags) -> list[Ints]:
    """Groups of columns whose gaps fall together, whatever else their rows lack."""
    from scipy.cluster.hierarchy import fcluster, linkage

    some = gaps[:, :: gaps.shape[1] // _MOST_ROWS_COMPARED + 1].astype(float)
    some -= some.mean(axis=1, keepdims=True)
    some /= np.linalg.norm(some, axis=1, keepdims=True).clip(1e-9)
    distances = (1 - some @ some.T)[np.triu_indices(len(some), 1)]
    tree = linkage(distances.round(9).clip(0), "complete")
    cuts = [fcluster(tree, 1 - least, "distance") for least in _CORRELATIONS]
    return [np.flatnonzero(labels == own) for labels in cuts for own in np.unique(labels)]


def split_gaps(outages: Sequence[Outage], is_gap: Flags) -> tuple[list[Flags], Flags]:
    """The rows that each outage covers, and the gaps that none does."""
    covered, is_left = list[Flags](), is_gap.copy()
    for outage in outages:
        covered.append(np.asarray(is_left[outage.columns].all(axis=0)))
        is_left[outage.columns] &= ~covered[-1]
    return covered, is_left


def without(training: Training, columns: Ints) -> Training:
    """No regression reads a column that is constant."""
    table, loadings = training.table.copy(), training.loadings.copy()
    table[:, columns], loadings[:, columns] = 0.0, 0.0
    return training._replace(table=table, loadings=loadings[loadings.any(axis=1)])
