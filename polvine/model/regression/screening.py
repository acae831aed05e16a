"""Finds the columns of a wide table that matter for one target."""

import math
from collections.abc import Sequence

import numpy as np

from polvine.arrays import Floats, Singles
from polvine.model.regression.scales import Scale

_MOST_CHOSEN, _MOST_PAIRS, _LEVELS_SCREENED = 16, 3, 12
_MOST_FACTORS, _ROWS_A_FACTOR = 12, 10
# Products of all pairs, and least squares on all columns, cost the square of the columns.
_MOST_FOR_ALL_PAIRS = 600
# All other columns get a straight line if that leaves under this share of the variance that is
# left without them. It takes some rows a column to tell.
_MUCH_LESS, _ROWS_A_LINE = 0.8, 1.05


def principal_loadings(scores: Floats) -> Floats:
    """The leading components of a table's scores."""
    some = scores[:, :: scores.shape[1] // 20_000 + 1]
    some = some - some.mean(axis=1, keepdims=True)
    sizes, vectors = np.linalg.eigh(some @ some.T / some.shape[1])
    count = min(_MOST_FACTORS, scores.shape[1] // _ROWS_A_FACTOR, int((sizes > 1e-6).sum()))
    return np.ascontiguousarray((vectors[:, ::-1][:, :count] / np.sqrt(sizes[::-1][:count])).T)


def screened(
    scales: Sequence[Scale], table: Floats, columns: list[int], response: Floats, factors: Floats
) -> tuple[list[int], list[int]]:
    """The columns that deserve every kind of term, and those that deserve a straight line."""
    ordered = [k for k in columns if scales[k].kind != "category"]
    scores = table[0, ordered].astype(np.float32)
    parts, owners = [scores, scores * scores], [*ordered, *ordered]
    for k in sorted(set(columns).difference(ordered)):
        common = np.argsort(-scales[k].shares, kind="stable")[:_LEVELS_SCREENED]
        parts.append((table[1, k] == common[:, None]).astype(np.float32))
        owners += [k] * common.size
    response = (response - response.mean()) / (response.std() or 1.0)
    picks, left = _forward(np.concatenate(parts), response, factors)
    chosen, n = {owners[k] for k in picks}, response.size
    if not 1 < len(ordered) <= _MOST_FOR_ALL_PAIRS:
        return sorted(chosen), []
    chosen.update(ordered[k] for k in _interacting(scores, left))
    has_rows = n > _ROWS_A_LINE * len(ordered) + _MOST_CHOSEN
    variance = left @ left / max(n - len(picks) - len(factors) - 1, 1)
    is_dense = has_rows and _variance_left(table[1, ordered], response) < _MUCH_LESS * variance
    return sorted(chosen), [k for k in ordered if is_dense and k not in chosen]


def _forward(features: Singles, response: Floats, factors: Floats) -> tuple[list[int], Singles]:
    """Forward selection, at a price that noise cannot pay. Also gives the residuals."""
    n, picks = response.size, list[int]()
    features -= features.mean(axis=1, keepdims=True)
    known = np.linalg.qr(np.vstack([np.ones(n), factors]).T)[0].T.astype(np.float32)
    left = response.astype(np.float32)
    left -= known @ left @ known
    whole = np.einsum("fr,fr->f", features, features)
    lengths, sums = whole - np.sum((features @ known.T) ** 2, axis=1), features @ left
    while len(picks) < _MOST_CHOSEN and len(known) < n / 3:
        gains = np.where(lengths > 1e-4 * whole, sums**2 / lengths.clip(1e-20), 0.0)
        best = int(gains.argmax())
        if gains[best] * (n - len(known)) <= 2 * math.log(len(features)) * (left @ left):
            break
        picks.append(best)
        new = features[best] - known @ features[best] @ known
        new /= np.linalg.norm(new)
        shared, part = features @ new, new @ left
        lengths, sums, left = lengths - shared**2, sums - shared * part, left - part * new
        known = np.vstack([known, new])
    return picks, left


def _interacting(scores: Singles, left: Singles) -> list[int]:
    """The members of the few pairs whose product the residuals follow most plainly."""
    pulls, d = scores * left, len(scores)
    squares = np.triu((pulls @ scores.T) ** 2 / ((pulls**2) @ (scores**2).T).clip(1e-20), 1).ravel()
    best = np.argpartition(-squares, _MOST_PAIRS)[:_MOST_PAIRS]
    return np.ravel(np.divmod(best[squares[best] > 4 * math.log(d)], d)).tolist()


def _variance_left(values: Floats, response: Floats) -> float:
    (d, n), centred = values.shape, values - values.mean(axis=1, keepdims=True)
    slopes = np.linalg.solve(centred @ centred.T + 1e-9 * n * np.eye(d), centred @ response)
    return float(np.sum((response - slopes @ centred) ** 2) / (n - d - 1))
