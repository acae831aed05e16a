"""Straight lines in the columns' own values, or *amounts*.

Ranks lose a plain sum of skewed amounts, and the small difference of two near copies, such as start
and end dates. What is lost stays in both x and y, and passes for dependence. Only these lines, and
the differences of `arrangement.py`, read more than ranks.
"""

import math
from collections.abc import Sequence

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.direct.cells import Covariate, less_cell_means
from polvine.direct.sides import Side
from polvine.vine.ranks import max_ranks

# A column of which the earlier ones leave less than this share of its length is a sum of them.
_ONLY_ROUNDING = 1e-9
# Keeps the equations solvable where a column is constant within the cells.
_RIDGE = 1e-9


def standardised(values: Floats | Ints) -> Floats | None:
    """The `values` with mean 0 and variance 1; None if no two finite ones differ.

    An infinite value counts as the nearest finite one.
    """
    if values.dtype.kind == "i":
        # Nanoseconds since 1970 would lose digits as floats. Unsigned, nothing overflows.
        amounts = (values - values.min()).view(np.uint64).astype(float)
    else:
        finite = values[np.isfinite(values)]
        if not finite.size:
            return None
        lowest, highest = finite.min(), finite.max()
        amounts = values.clip(lowest, highest) / 2 - lowest / 2  # Halves cannot overflow either.
    if not amounts.any():
        return None
    amounts /= amounts.max()
    amounts -= amounts.mean()
    return np.asarray(amounts / amounts.std())


def straight_lines(amounts: Sequence[Floats], n: int) -> Floats:
    """Uncorrelated series of variance 1 that give every sum of the `amounts`: shape (lines, n).

    So the difference of two near copies is a line like any other, and no ridge shrinks it away.
    """
    if len(amounts) < 2:
        return np.array(amounts).reshape(-1, n)
    lines, triangle = np.linalg.qr(np.array(amounts).T)
    is_new = np.abs(triangle.diagonal()) > _ONLY_ROUNDING * math.sqrt(n)
    if not is_new.all():
        return straight_lines([amounts[column] for column in np.flatnonzero(is_new).tolist()], n)
    return np.asarray(np.ascontiguousarray(lines.T) * math.sqrt(n))


def straight_indexes(sides: Sequence[Side], lines: Floats, cells: Covariate) -> list[Ranks]:
    """The ranks of each ordered side's fit, in its amounts, on the `lines` and the cells' means."""
    amounts = np.array([side.sign * side.amounts for side in sides if side.amounts is not None])
    # The index of a single column would be that column.
    combines_columns = len(lines) > 1 or (len(lines) == 1 and cells.levels > 1)
    if not (combines_columns and amounts.size):
        return []
    within = less_cell_means(lines, cells)
    gram = within @ within.T + _RIDGE * amounts.shape[1] * np.eye(len(within))
    slopes = np.linalg.solve(gram, within @ amounts.T).T
    fits = amounts - less_cell_means(amounts, cells) + slopes @ within
    # Rounding keeps rows that the fit cannot tell apart tied.
    return [max_ranks(fit.round(10))[0] for fit in fits]
