"""The kernels of direct conditioning, against literal versions."""

import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.spatial.distance import cdist

from polvine.direct.cells import covariate_of
from polvine.direct.kernels import cuts, nearest, splines, terms
from polvine.direct.splines import splines_of
from polvine.inference.kernels import residuals
from polvine.runtime.kernels import products
from polvine.vine.ranks import max_ranks


@pytest.mark.parametrize("top", [3, 40, 900])
def test_the_sharpest_cut(top):
    rng = np.random.default_rng(top)
    bins, rows = 2 * rng.integers(top, size=(2, 600), dtype=np.int32), np.arange(0, 600, 2)
    residuals = rng.normal(size=(2, 600)) + (bins[0] > top)
    contrasts, found = cuts.sharpest_cuts(bins, residuals, rows)
    for column, contrast, cut in zip(bins[:, rows], contrasts, found, strict=True):
        levels, tried = np.unique(column), []
        for width in (max(levels.size // window, 1) for window in cuts.WINDOWS):
            for k in range(1, levels.size):
                sides = levels[max(k - width, 0) : k], levels[k : k + width]
                a, b = (residuals[:, rows][:, np.isin(column, side)] for side in sides)
                if min(a.shape[1], b.shape[1]) >= cuts.FEWEST_PER_SIDE:
                    squares = ((a.mean(axis=1) - b.mean(axis=1)) ** 2).sum()
                    tried.append(
                        (squares / (1 / a.shape[1] + 1 / b.shape[1]), *levels[k - 1 : k + 1])
                    )
        best, below, above = max(tried)
        assert contrast == pytest.approx(best) and below < cut < above


def test_hinges_and_distances():
    rng = np.random.default_rng(0)
    t, found = rng.normal(size=(3, 50)), np.empty((5, 50))
    terms.fill_hinges(t, np.array([2, 0]), np.array([0.3, -1.0]), np.array([[0, 1]]), found)
    expected = [abs(t[2] - 0.3), abs(t[0] + 1), t[0] * t[1], abs(t[0] + t[1]), abs(t[0] - t[1])]
    np.testing.assert_array_equal(found, expected)
    points, levels = t.astype(np.float32), rng.integers(3, size=(1, 50), dtype=np.int32)
    terms.fill_distances(
        points, levels, points[:, :5].copy(), levels[:, :5].copy(), terms.ROUNDING, found
    )
    squares = cdist(t.T[:5], t.T, "sqeuclidean") + terms.OTHER_LEVEL * (levels.T[:5] != levels)
    np.testing.assert_allclose(found, np.sqrt(squares + 3 * terms.ROUNDING), rtol=1e-6)


def test_splines_are_scipys():
    rng = np.random.default_rng(0)
    columns = [covariate_of(max_ranks(v)[0], False) for v in rng.normal(size=(2, 200)).round(1)]
    knots = [np.array([-1.0, 0.2, 0.9]), np.array([0.0])]
    curves, design = splines_of(columns, knots, 200), []
    for column, inner in zip(columns, knots, strict=True):
        t = column.scores
        ends = np.r_[[t.min()] * 2, inner, [t.max()] * 2]
        design += list(BSpline.design_matrix(t, ends, 1).toarray().T)
    design, values = np.array(design), rng.normal(size=(3, 200))
    cells, slopes = rng.integers(4, size=200, dtype=np.int32), rng.normal(size=(3, 8))
    sums, fitted = np.zeros((8, 3)), values.copy()
    splines.add_products(curves.hats, curves.shares, values, sums)
    splines.add_fit(curves.hats, curves.shares, slopes, fitted)
    gram, cell_sums = splines.gram_and_sums(*curves, np.ones(200), cells, 4)
    found = curves.written_out(), sums, fitted, gram, cell_sums
    expected = design, design @ values.T, values + slopes @ design, design @ design.T
    for ours, theirs in zip(found, (*expected, design @ np.eye(4)[cells]), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-5)


@pytest.mark.parametrize("size", [2, 50])
def test_within_one_leaf_the_neighbours_are_the_nearest(size):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(3, size)).astype(np.float32)
    counts = rng.choice([1, 1, 1, 2, 5], size).astype(np.int32)
    found = nearest.near_points(points, counts, 3)
    for near, order in zip(found, cdist(points.T, points.T).argsort(axis=1), strict=True):
        needed = [k for place, k in enumerate(order) if counts[order[:place]].sum() <= 3][1:]
        assert near.tolist() == needed + [-1] * (3 - len(needed))


def test_among_many_points_the_neighbours_are_near():
    points = np.random.default_rng(0).lognormal(size=(3, 2_000)).astype(np.float32)
    found = nearest.near_points(points, np.ones(2_000, np.int32), 3)
    places = cdist(points.T, points.T).argsort(axis=1).argsort(axis=1)
    places = np.take_along_axis(places, found, axis=1)
    assert found.min() >= 0 and places.min() == 1 and (places <= 6).mean() > 0.85


def test_sums_over_units_and_over_neighbours():
    rng = np.random.default_rng(0)
    values, codes = rng.normal(size=(7, 60)), rng.integers(9, size=60, dtype=np.int32)
    dummies, sums = np.eye(9)[codes], np.ones((9, 7))
    products.add_by_unit(values, codes, sums)
    np.testing.assert_allclose(sums, 1 + dummies.T @ values.T)
    a, b = values[:2].T.copy(), values[2:5].T.copy()
    expected = np.einsum("ru,rj,rk,r->ujk", dummies, a, b, values[6]).reshape(9, 6)
    np.testing.assert_allclose(products.outer_products_by_unit(a, b, values[6], codes), expected)
    near = np.array([[(k + 1) % 9, -1 if k % 2 else (k + 4) % 9] for k in range(9)], np.int32)
    expected = [values[:, np.isin(codes, [code, *near[code]])].sum(axis=1) for code in codes]
    np.testing.assert_allclose(nearest.sums_around(values, codes, near).T, expected)


def test_the_design_effect():
    rng = np.random.default_rng(0)
    units = rng.integers(7, size=90, dtype=np.int32)
    values = rng.normal(size=90) + units
    centred = values - values.mean()
    expected = centred @ (units[:, None] == units) @ centred / (centred @ centred)
    assert products.design_effect(values, units, np.bincount(units)) == pytest.approx(expected)


def test_the_influence_on_a_correlation_is_its_slope_in_a_rows_weight():
    rng = np.random.default_rng(1)
    n, step = 60, 1e-6
    x = rng.integers(9, size=n)
    y, weights = x + rng.integers(9, size=n), rng.lognormal(size=n)
    weights /= weights.mean()

    def centred_shares(mass):
        below = [(np.sign(v[:, None] - v) + 1) / 2 @ mass / mass.sum() for v in (x, y)]
        return [shares - np.average(shares, weights=mass) for shares in below]

    def correlation(mass):
        a, b = centred_shares(mass)
        return mass @ (a * b) / np.sqrt((mass @ a**2) * (mass @ b**2))

    moves = step * np.diag(weights)
    slopes = [(correlation(weights + m) - correlation(weights - m)) / (2 * step) for m in moves]
    ranks = [(v[:, None] >= v).sum(axis=1, dtype=np.int32) for v in (x, y)]
    scaled = [shares * np.sqrt(weights) for shares in centred_shares(weights)]
    rho, influence = residuals.residual_influence(*scaled, *ranks, np.ones(n), weights)
    assert rho == pytest.approx(correlation(weights))
    np.testing.assert_allclose(influence, n * np.array(slopes), atol=1e-6)
