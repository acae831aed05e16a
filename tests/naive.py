"""The paper, transcribed slowly and literally. It shares no code with polvine."""

from itertools import combinations

import numpy as np


def ranks(x):
    return np.array([np.sum(x <= value) for value in x])


def conditional(target, condition, h):
    reach = np.floor(h * (len(target) + 1))
    shares = []
    for t in range(len(target)):
        window = np.abs(condition - condition[t]) <= reach
        shares.append(np.sum(window & (target <= target[t])) / np.sum(window))
    return np.array(shares)


def correlation(a, b):
    return None if np.ptp(a) == 0 or np.ptp(b) == 0 else np.corrcoef(a, b)[0, 1]


def copula(first, second, u, v):
    return np.mean((first <= u) & (second <= v))


def statistic(a, b):
    first, second = a / (len(a) + 1), b / (len(b) + 1)
    return sum(
        (copula(first, second, u, v) - u * v) ** 2 for u, v in zip(first, second, strict=True)
    )


def column(data, edges, variable, given, h):
    """The ranks of F(variable | given), by recursion down the vine `edges`."""
    if not given:
        return ranks(data[variable])
    for var1, var2, below in edges:
        if variable in (var1, var2) and {var1, var2, *below} == {variable, *given}:
            other = var2 if variable == var1 else var1
            inputs = (column(data, edges, name, below, h) for name in (variable, other))
            return ranks(conditional(*inputs, h))
    raise AssertionError(f"the vine has no F({variable} | {given})")


def possible_pairs(below):
    """The edges that the proximity condition allows on the tree `below`, with their two nodes."""
    for (i, first), (j, second) in combinations(enumerate(below), 2):
        a, b = {*first[:2], *first[2]}, {*second[:2], *second[2]}
        if len(a ^ b) == 2:
            yield i, j, (*sorted(a ^ b), sorted(a & b))


def best_tree_weight(weighted_links, nodes):
    """Kruskal's algorithm, for links (weight, node, node)."""
    component, total = list(range(nodes)), 0.0
    for weight, i, j in sorted(weighted_links, reverse=True):
        if component[i] != component[j]:
            total += weight
            component = [component[i] if c == component[j] else c for c in component]
    return total


def derivatives(first, second, u, v, h):
    near_u, near_v = np.abs(first - u) <= h, np.abs(second - v) <= h
    return np.mean(second[near_u] <= v), np.mean(first[near_v] <= u)


def multiplier_process(first, second, u, v, d_u, d_v, multipliers):
    def alpha(u, v):
        inside = (first <= u) & (second <= v)
        return np.sum((multipliers - multipliers.mean()) * inside) / np.sqrt(len(first))

    return alpha(u, v) - d_u * alpha(u, 1) - d_v * alpha(1, v)


def copula_variance(c, u, v, d_u, d_v):
    """The variance of 1(U <= u, V <= v) - d_u 1(U <= u) - d_v 1(V <= v), quadrant by quadrant."""
    chances = np.array([c, u - c, v - c, 1 - u - v + c])
    values = np.array([1 - d_u - d_v, -d_u, -d_v, 0])
    return chances @ values**2 - (chances @ values) ** 2


def weighted_rho(x, y, weights, tie_share):
    """Spearman's rho of the distribution that gives the rows these weights."""
    columns = [
        np.array([weights @ ((z < value) + tie_share * (z == value)) for value in z])
        for z in (x, y)
    ]
    covariance = np.cov(columns, aweights=weights)
    return covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])


def rho_influence(x, y, tie_share):
    """The derivative of rho towards each row, by central differences."""
    n, step = len(x), 1e-6
    moved = [[(1 - e) / n + e * row for e in (step, -step)] for row in np.eye(n)]
    rhos = np.array([[weighted_rho(x, y, w, tie_share) for w in pair] for pair in moved])
    return (rhos[:, 0] - rhos[:, 1]) / (2 * step)


def centred_statistic(a, b):
    """By double centring, on mid-ranks."""
    n, matrices = len(a), []
    for column in (a, b):
        middle = np.array([np.sum(column < v) + (np.sum(column == v) + 1) / 2 for v in column])
        matrix = -np.maximum.outer(middle, middle) / (n + 1)
        matrices.append(matrix - matrix.mean(0) - matrix.mean(1)[:, None] + matrix.mean())
    return np.sum(matrices[0] * matrices[1]) / n


def waves(x):
    """Each row's four cosine features, averaged over the ranks that its ties could have."""
    n, j = len(x), np.arange(1, 5)
    spans = [np.arange(np.sum(x < value), np.sum(x <= value)) for value in x]
    cosines = [np.cos(np.pi * np.outer((span + 0.5) / n, j)).mean(axis=0) for span in spans]
    return np.sqrt(2) * np.array(cosines) / (np.pi * j)
