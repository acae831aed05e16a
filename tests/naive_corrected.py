"""The corrected estimator as docs/method.md words it. It shares no code with polvine."""

import math
from fractions import Fraction
from itertools import groupby

import numpy as np
from scipy.stats import norm, rankdata


class Cells:
    """The nested cells of a run. A cell is (level, index)."""

    def __init__(self, rows):
        self.size = rows
        self.depth = next(d for d in range(40) if 2**d >= min(rows / 2, 6 * math.sqrt(rows)))

    def rows(self, cell):
        def bound(share):
            exact = self.size * (3 * share**2 - 2 * share**3)
            half = Fraction(1, 2)
            return math.floor(exact + half) if share > half else math.ceil(exact - half)

        level, index = cell
        return np.arange(*(bound(Fraction(i, 2**level)) for i in (index, index + 1)))

    def halves(self, cell, least):
        level, index = cell
        both = [(level + 1, 2 * index), (level + 1, 2 * index + 1)]
        return both if level < self.depth and all(len(self.rows(h)) >= least for h in both) else []

    def cheapest(self, cost, cell=(0, 0)):
        """The least cost of any partition of the cell, and the cells of that partition."""
        whole_cost = cost(self.rows(cell))
        parts = [self.cheapest(cost, half) for half in self.halves(cell, 5)]
        if parts:
            (left_cost, left_cells), (right_cost, right_cells) = parts
            if left_cost + right_cost < whole_cost:
                return left_cost + right_cost, left_cells + right_cells
        return whole_cost, [cell]


def line(t, y, weights):
    slope = np.polyfit(t, y, 1, w=np.sqrt(weights))[0] if np.ptp(t) > 0 else 0.0
    rest = y - slope * t
    return slope, weights @ (rest - np.average(rest, weights=weights)) ** 2


def standardize(t, y, is_flat):
    m = len(t)
    if is_flat or m < 5 or np.ptp(t) == 0:
        return (y - y.mean()) / (np.abs(y - y.mean()).mean() + 1e-6), 1
    cells, w = Cells(m), np.ones(m)

    def variance(rows):
        return line(t[rows], y[rows], np.ones(len(rows)))[1] / (len(rows) - 2) + 1e-12

    _, pieces = cells.cheapest(lambda rows: len(rows) * math.log(variance(rows)) + 10)
    for rows in map(cells.rows, pieces):
        w[rows] = 1 / variance(rows)
    _, stretches = cells.cheapest(lambda rows: line(t[rows], y[rows], w[rows])[1] + 8)

    def rise(cell, stretch):
        rows, whole = cells.rows(cell), cells.rows(stretch)
        slope, _ = line(t[whole], y[whole], w[whole])
        return abs(slope) * np.ptp(t[rows]) * math.sqrt(w[rows].mean())

    most = 0.8 * math.sqrt(m) / (sum(rise(s, s) for s in stretches) + 1e-9)

    def refined(cell, stretch):
        halves = cells.halves(cell, 2)
        if halves and (cell == stretch or rise(cell, stretch) > most):
            return [part for half in halves for part in refined(half, stretch)]
        return [cell]

    final = [cells.rows(cell) for stretch in stretches for cell in refined(stretch, stretch)]
    knots = [t[rows[0]] for rows in final] + [t[-1]]
    design, ties = np.zeros((m, len(knots))), np.zeros((len(final), len(knots)))
    for k, rows in enumerate(final):
        width = knots[k + 1] - knots[k]
        share = (t[rows] - knots[k]) / width if width > 0 else 0.0
        design[rows, k], design[rows, k + 1] = 1 - share, share
        ties[k, k : k + 2] = math.sqrt(1e-9 * w[rows].sum()) * np.array([1, -1])
    system = np.vstack([design * np.sqrt(w)[:, None], ties])
    heights = np.linalg.lstsq(system, np.append(y * np.sqrt(w), np.zeros(len(final))))[0]
    residuals = y - design @ heights
    middles = [cells.rows(piece).mean() for piece in pieces]
    spreads = [np.abs(residuals[cells.rows(piece)]).mean() + 1e-6 for piece in pieces]
    return residuals / np.interp(np.arange(m), middles, spreads), len(knots)


def block_labels(x, k):
    """Each row's block (if it has k rows) or stretch between such blocks, and which of the two."""
    big = [value for value in np.unique(x) if np.sum(x == value) >= k]
    return [(sum(b <= value for b in big), value in big) for value in x] if big else None


def runs(conditioning, k):
    """A sortable run label for each row, and whether the run is flat. The newest column is last."""
    n = len(conditioning[0])
    labels = [block_labels(x, k) for x in conditioning]
    discrete = [label for label in labels if label]
    cells = list(zip(*discrete, strict=True)) if discrete else [()] * n
    least = max(k // 4, 8) if len(discrete) > 1 else 0
    result = []
    for row, cell in enumerate(cells):
        if cells.count(cell) >= least:
            result.append(((1, cell), all(labels) and all(is_block for _, is_block in cell)))
        else:
            result.append(((0, labels[-1][row] if labels[-1] else ()), False))
    return result


def conditional_ranks(target, on, conditioning, h):
    """The ranks of F(target | on), and the parameters fitted.

    `target` and `on` are permutations; `conditioning` holds the data columns behind `on`.
    """
    n = len(target)
    k = max(math.floor(h * (n + 1)), 4)
    middle = rankdata(conditioning[0]) if len(conditioning) == 1 else on
    t = (norm.ppf(np.floor(middle) / (n + 1)) + norm.ppf(np.ceil(middle) / (n + 1))) / 2
    y = norm.ppf(target / (n + 1))
    labels = runs(conditioning, k)
    layout = sorted(range(n), key=lambda row: (labels[row], on[row]))
    split = [(flat, list(rows)) for (_, flat), rows in groupby(layout, labels.__getitem__)]

    residuals, fitted = np.zeros(n), 0
    for is_flat, rows in split:
        residuals[rows], parameters = standardize(t[rows], y[rows], is_flat)
        fitted += parameters
    order = np.zeros(n)
    order[layout] = rankdata(residuals[layout].astype(np.float32), "ordinal")

    pooled, local, sizes = (order - 0.5) / n, np.zeros(n), np.zeros(n)
    for is_flat, rows in split:
        for place, row in enumerate(rows):
            reach = n if is_flat else min(k, max(4, min(place, len(rows) - 1 - place)))
            window = order[rows[max(place - reach, 0) : place + reach + 1]]
            local[row], sizes[row] = (np.sum(window < order[row]) + 0.5) / len(window), len(window)
    weight = max(0, 1 - 0.55 * np.sum(1 / sizes - 1 / n) / 6 / np.sum((local - pooled) ** 2))
    levels = np.floor((pooled + weight * (local - pooled)) * (2 * k + 1))
    return rankdata(levels * (n + 1) + order).astype(int), fitted
