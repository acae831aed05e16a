"""Finds the columns of a wide table that matter for one target."""

import math
from collections.abc import Sequence

import numpy as np

from polvine.arrays import Floats, Singles
from polvine.direct.selection import Candidates, forward_selection, interaction_strengths
from polvine.model.regression.scales import Scale

# So many features are chosen one by one.
_MOST_CHOSEN = 16
# The columns of so many pairs may join them.
_MOST_PAIRS = 3
# So many of a category's commonest levels are features.
_LEVELS_SCREENED = 12
# The choosing stops once fewer rows are left for each term.
_ROWS_PER_TERM = 3
# A feature of which the fit leaves a smaller share is in it already.
_NOTHING_NEW = 1e-4
# A table has at most so many factors, and one for every so many rows.
_MOST_FACTORS = 12
_ROWS_PER_FACTOR = 10
# The factors are found in a sample of at most so many rows.
_MOST_ROWS_FOR_FACTORS = 20_000
# Products of all pairs, and least squares on all columns, cost the square of the columns.
_MOST_FOR_ALL_PAIRS = 600
# All other columns get a straight line if that leaves under this share of the variance that is
# left without them.
_MUCH_LESS = 0.8
# It takes so many rows a column to tell.
_ROWS_PER_LINE = 1.05


def most_factors(rows: int) -> int:
    """How many factors a wide table of so many `rows` may have."""
    return min(_MOST_FACTORS, rows // _ROWS_PER_FACTOR)


def principal_loadings(scores: Floats, by_rows: bool) -> Floats:
    """The weights of a table's leading components, one a row, each scaled to variance 1.

    `by_rows`, they come from the products of pairs of rows, and are the same but for their signs.
    """
    n = scores.shape[1]
    sample = scores[:, :: n // _MOST_ROWS_FOR_FACTORS + 1]
    centred = sample - sample.mean(axis=1, keepdims=True)
    products = centred.T @ centred if by_rows else centred @ centred.T
    products /= centred.shape[1]
    variances, vectors = np.linalg.eigh(products)
    count = min(most_factors(n), int((variances > 1e-6).sum()))
    leading_vectors = vectors[:, ::-1][:, :count]
    leading_variances = variances[::-1][:count]
    if by_rows:
        leading_vectors = centred @ leading_vectors / np.sqrt(centred.shape[1] * leading_variances)
    return np.ascontiguousarray((leading_vectors / np.sqrt(leading_variances)).T)


def screened(
    scales: Sequence[Scale], table: Floats, columns: list[int], response: Floats, factors: Floats
) -> tuple[list[int], list[int]]:
    """Of these `columns`, those that deserve every kind of term, and those that deserve a line.

    `table` is on both scales. The `factors`, one a row, are in the fit from the start.
    """
    ordered = [column for column in columns if scales[column].kind != "category"]
    categories = [column for column in columns if scales[column].kind == "category"]
    scores = table[0, ordered].astype(np.float32)
    features = [scores, scores * scores]
    column_of_feature = [*ordered, *ordered]
    for column in categories:
        commonest = np.argsort(-scales[column].shares, kind="stable")[:_LEVELS_SCREENED]
        features.append((table[1, column] == commonest[:, None]).astype(np.float32))
        column_of_feature += [column] * commonest.size

    response = (response - response.mean()) / (response.std() or 1.0)
    fit = FeatureFit(np.concatenate(features), response, factors)
    taken = forward_selection(fit, _MOST_CHOSEN)
    chosen = {column_of_feature[feature] for feature in taken}
    if not 1 < len(ordered) <= _MOST_FOR_ALL_PAIRS:
        return sorted(chosen), []
    chosen.update(ordered[position] for position in _interacting(scores, fit.residuals))

    n = response.size
    variance = fit.residuals @ fit.residuals / max(n - len(taken) - len(factors) - 1, 1)
    has_rows_enough = n > _ROWS_PER_LINE * len(ordered) + _MOST_CHOSEN
    if has_rows_enough and _variance_left(table[1, ordered], response) < _MUCH_LESS * variance:
        return sorted(chosen), [column for column in ordered if column not in chosen]
    return sorted(chosen), []


class FeatureFit:
    """Least squares on a constant, the `factors` and some `features`, for `forward_selection`.

    The features, one a row, are centred in place. They are too many for a matrix of all their
    products, so each one that is taken costs a pass over them.
    """

    def __init__(self, features: Singles, response: Floats, factors: Floats) -> None:
        features -= features.mean(axis=1, keepdims=True)
        self._features = features
        fixed_terms = np.vstack([np.ones(response.size), factors])
        # Orthonormal rows that span the fit's terms.
        self._span = np.linalg.qr(fixed_terms.T)[0].T.astype(np.float32)
        self.residuals = response.astype(np.float32)
        self.residuals -= self._span @ self.residuals @ self._span
        whole_squares = np.einsum("fr,fr->f", features, features)
        self._negligible = _NOTHING_NEW * whole_squares
        self._squares = whole_squares - np.sum((features @ self._span.T) ** 2, axis=1)
        self._products = features @ self.residuals

    def candidates(self) -> Candidates | None:
        terms, n = self._span.shape
        if terms >= n / _ROWS_PER_TERM:
            return None
        # Noise cannot pay this: the best of k features would gain a little under 2 log k variances.
        variance = float(self.residuals @ self.residuals) / (n - terms)
        price = 2 * math.log(len(self._features)) * variance
        return Candidates(self._squares, self._negligible, self._products[:, None], price)

    def take(self, candidate: int) -> None:
        feature = self._features[candidate]
        direction = feature - self._span @ feature @ self._span
        direction /= np.linalg.norm(direction)
        overlaps = self._features @ direction
        slope = direction @ self.residuals
        self._squares -= overlaps**2
        self._products -= overlaps * slope
        self.residuals -= slope * direction
        self._span = np.vstack([self._span, direction])


def _interacting(scores: Singles, residuals: Singles) -> list[int]:
    """The members of the few pairs whose product the residuals follow most plainly."""
    columns = len(scores)
    strengths = np.triu(interaction_strengths(scores, residuals, tiny=1e-20), 1).ravel()
    best = np.argpartition(-strengths, _MOST_PAIRS)[:_MOST_PAIRS]
    price = 4 * math.log(columns)  # 2 log k, for about the square of the columns as k.
    firsts, seconds = np.divmod(best[strengths[best] > price], columns)
    return [*firsts.tolist(), *seconds.tolist()]


def _variance_left(values: Floats, response: Floats) -> float:
    """What least squares on all rows of `values` leaves of a centred `response`."""
    columns, n = values.shape
    centred = values - values.mean(axis=1, keepdims=True)
    slopes = np.linalg.solve(centred @ centred.T + 1e-9 * n * np.eye(columns), centred @ response)
    return float(np.sum((response - slopes @ centred) ** 2) / (n - columns - 1))
