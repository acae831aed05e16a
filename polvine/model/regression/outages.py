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
# Of the exact patterns of gaps, so many are taken.
_MOST_PATTERNS = 3
# Each must have this share of the rows with gaps.
_LEAST_SHARE = 0.05
# Columns form a section if their gaps are so closely correlated: with few stray gaps, or many.
_CORRELATIONS = (0.8, 0.3)
# Those correlations are taken in a sample of at most so many rows.
_MOST_ROWS_COMPARED = 20_000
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
        """With draws as from a resample of the rows. Each column takes one generator."""
        in_turn = tuple(equation.resampled(next(generators)) for equation in self.in_turn)
        return self._replace(in_turn=in_turn)


def common_outages(is_gap: Flags, columns: Sequence[int]) -> list[Ints]:
    """The sets of these `columns` that many rows lack, the largest first.

    `is_gap` has the shape (the table's columns, its rows). The candidates are the commonest exact
    patterns of gaps, and the clusters of columns whose gaps are correlated.
    """
    gaps = is_gap[list(columns)]
    if not (gaps.sum(axis=0) > 1).any():
        return []
    # A set is given by the places of its members among `columns`.
    sets = _commonest_patterns(gaps) + _clusters_of_gaps(gaps)
    candidates = {tuple(places.tolist()) for places in sets}
    outages = []
    for places in sorted(candidates, key=lambda places: (-len(places), places)):
        if len(places) > 1 and gaps[list(places)].all(axis=0).sum() >= _FEWEST_ROWS:
            outages.append(np.array([columns[place] for place in places], np.int64))
    return outages


def _commonest_patterns(gaps: Flags) -> list[Ints]:
    """The exact sets of several columns that account for most gaps, as rows of `gaps`.

    These catch sets that lie within each other, as when people drop out of a study.
    """
    gaps_by_row = gaps.sum(axis=0)
    packed = np.packbits(gaps[:, gaps_by_row > 1].T.copy(), axis=1)
    # As strings of bytes, the patterns sort many times as fast.
    patterns, rows = np.unique(packed.view(f"V{packed.shape[1]}"), return_counts=True)
    is_common = rows >= max(_FEWEST_ROWS, _LEAST_SHARE * np.count_nonzero(gaps_by_row))
    sets = [
        np.flatnonzero(np.unpackbits(np.frombuffer(pattern, np.uint8)))
        for pattern in patterns[is_common]
    ]
    gaps_covered = np.array([columns.size for columns in sets]) * rows[is_common]
    return [sets[best] for best in np.argsort(-gaps_covered, kind="stable")[:_MOST_PATTERNS]]


def _clusters_of_gaps(gaps: Flags) -> list[Ints]:
    """The sets of columns whose gaps fall together, whatever else is missing there."""
    from scipy.cluster.hierarchy import fcluster, linkage

    sample = gaps[:, :: gaps.shape[1] // _MOST_ROWS_COMPARED + 1].astype(float)
    sample -= sample.mean(axis=1, keepdims=True)
    sample /= np.linalg.norm(sample, axis=1, keepdims=True).clip(1e-9)
    correlations = sample @ sample.T
    distances = (1 - correlations)[np.triu_indices(len(sample), 1)]
    tree = linkage(distances.round(9).clip(0), "complete")
    sections = []
    for least in _CORRELATIONS:
        labels = fcluster(tree, 1 - least, "distance")
        sections += [np.flatnonzero(labels == label) for label in np.unique(labels)]
    return sections


def lean_on_each_other(given_the_rest: Floats) -> bool:
    """Whether draws in turn stay near their start, under a Gaussian law with this precision."""
    roots = np.sqrt(given_the_rest.diagonal())
    smallest = np.linalg.eigvalsh(given_the_rest / np.outer(roots, roots))[0]
    return bool(1 - smallest > _QUICKLY_FORGOTTEN)


def split_gaps(outages: Sequence[Outage], is_gap: Flags) -> tuple[list[Flags], Flags]:
    """The rows that each outage covers, and the gaps that none does. Earlier ones choose first."""
    covered = []
    is_uncovered = is_gap.copy()
    for outage in outages:
        is_covered = np.asarray(is_uncovered[outage.columns].all(axis=0))
        is_uncovered[outage.columns] &= ~is_covered
        covered.append(is_covered)
    return covered, is_uncovered


def without(training: Training, columns: Ints) -> Training:
    """The table with these `columns` made constant, so that no regression reads them."""
    table = training.table.copy()
    table[:, columns] = 0.0
    loadings = training.loadings.copy()
    loadings[:, columns] = 0.0
    return training._replace(table=table, loadings=loadings[loadings.any(axis=1)])
