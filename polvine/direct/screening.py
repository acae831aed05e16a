"""A small regression that tells which conditioning columns, and which pairs, get finer terms."""

import math
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.direct.cells import Covariate, less_cell_means
from polvine.direct.selection import interaction_strengths

#: The strength from which a column plainly acts: a chi-square on three degrees that noise seldom
#: passes.
TELLING = 11.0
# By chance, the strongest of m products has about 2 log m. One that stands out has so much more.
_BEYOND_CHANCE = 2.0
# These rows are enough to tell which columns act.
_MOST_ROWS = 20_000
# Fewer columns have one pair at most, and all count as acting.
_FEWEST_COLUMNS = 3
# A column's terms are its score t, t^2 and sin(2 t).
_TERMS_PER_COLUMN = 3
# Keeps the equations solvable where those terms repeat each other.
_RIDGE = 1e-3


class Screening(NamedTuple):
    """How the ordered conditioning columns act on the targets."""

    #: Each column's chi-square, with the target that it acts on most.
    strengths: Floats
    #: Every pair of columns, in shape (pairs, 2), from the likeliest to interact to the least.
    pairs: Ints
    #: How many of those show a sign of it: both columns act, or their product plainly does.
    promising: int


def screened(scores: Floats, cells: Covariate, targets: Floats) -> Screening:
    """Find how strongly each column acts on the `targets`, and which pairs may interact.

    `scores` has shape (columns, n), and `targets` (targets, n). The regression is within the
    `cells`.
    """
    columns, n = scores.shape
    pairs = np.array(np.triu_indices(columns, 1)).T
    if columns < _FEWEST_COLUMNS:
        return Screening(np.full(columns, np.inf), pairs, promising=len(pairs))
    sampled = slice(None, None, math.ceil(n / _MOST_ROWS))
    scores = scores[:, sampled]
    strengths, residuals = _main_effects(scores, cells.on_rows(sampled), targets[:, sampled])

    interactions = np.zeros((columns, columns))
    for residual in residuals:
        interactions = np.maximum(interactions, interaction_strengths(scores, residual, tiny=1e-12))
    np.fill_diagonal(interactions, 0.0)
    # A column may act through a pair alone. By chance, the best of its pairs has about 2 log k.
    strengths = np.maximum(strengths, interactions.max(axis=1) - 2 * np.log(columns))

    # Two columns that both act are likely to interact, once the target's ranks have bent their sum.
    both_act = np.minimum(np.minimum.outer(strengths, strengths), TELLING)
    promise = (interactions + both_act)[pairs[:, 0], pairs[:, 1]]
    stands_out = interactions > 2 * np.log(len(pairs)) + _BEYOND_CHANCE
    is_promising = (stands_out | (both_act == TELLING))[pairs[:, 0], pairs[:, 1]]
    best_first = np.lexsort((-promise.round(6), ~is_promising))
    return Screening(strengths.round(6), pairs[best_first], int(is_promising.sum()))


def _main_effects(scores: Floats, cells: Covariate, targets: Floats) -> tuple[Floats, Floats]:
    """Wald's chi-square for each column's terms, in one fit on all; and that fit's residuals."""
    columns, n = scores.shape
    terms = less_cell_means(np.vstack([scores, scores * scores, np.sin(2 * scores)]), cells)
    targets = less_cell_means(targets, cells)
    inverse = np.linalg.inv(terms @ terms.T + _RIDGE * np.eye(len(terms)))
    slopes = targets @ terms.T @ inverse
    residuals = targets - slopes @ terms
    variances = (residuals**2).sum(axis=1) / max(n - len(terms), 1) + 1e-12

    terms_by_column = np.arange(len(terms)).reshape(_TERMS_PER_COLUMN, columns).T
    slopes_by_column = slopes[:, terms_by_column]
    precisions = np.linalg.inv(inverse[terms_by_column[:, :, None], terms_by_column[:, None]])
    explained = np.einsum("tki,kij,tkj->tk", slopes_by_column, precisions, slopes_by_column)
    return (explained / variances[:, None]).max(axis=0), residuals
