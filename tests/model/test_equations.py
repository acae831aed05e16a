"""The regressions' kernels and fits, against literal versions and against scikit-learn."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq
from scipy.special import expit
from sklearn.linear_model import BayesianRidge, LogisticRegression

from polvine.direct.kernels.terms import add_weighted, fill_boxes
from polvine.model.regression import ridge
from polvine.model.regression.equations import Mixture
from polvine.model.regression.mixtures import mixture_quantiles
from polvine.model.regression.terms import BasisBuilder, Design
from polvine.model.storage.format_1 import SHARES

RNG = np.random.default_rng


def test_boxes_are_products_of_indicators():
    inputs, boxes = RNG(0).integers(-3, 4, (4, 200)).astype(float), RNG(1).integers(-1, 4, (30, 4))
    limits, found = np.sort(RNG(2).integers(-4, 4, (30, 3, 2))).astype(float), np.empty((30, 200))
    fill_boxes(inputs, boxes, limits, found)
    for (factor, *sides), box_limits, term in zip(boxes, limits, found, strict=True):
        for row, value in zip(inputs.T, term, strict=True):
            tests = (
                k < 0 or low < row[k] <= high
                for k, (low, high) in zip(sides, box_limits, strict=True)
            )
            assert value == all(tests) * (1 if factor < 0 else row[factor])


def test_a_weighted_sum_is_the_same_in_any_batch():
    weights, terms, sums = (
        RNG(0).normal(size=(2, 90)),
        RNG(1).normal(size=(90, 77)),
        np.zeros((2, 77)),
    )
    add_weighted(weights, terms, sums)
    np.testing.assert_allclose(sums, weights @ terms)
    for row in range(77):
        alone = np.zeros((2, 1))
        add_weighted(weights, terms[:, row : row + 1].copy(), alone)
        assert (alone[:, 0] == sums[:, row]).all()


def test_a_mixtures_quantiles_invert_its_distribution_function():
    curves = np.sort(RNG(0).normal(size=(5, 3, SHARES.size))) + RNG(1).normal(size=(5, 3, 1))
    masses, atoms = RNG(2).dirichlet(np.ones(5), 5), np.array([-0.5, 9.0])
    levels, found = np.linspace(0.01, 0.99, 25), np.empty((5, 25))
    mixture_quantiles(
        curves, masses[:, :3].copy(), SHARES, atoms, masses[:, 3:].copy(), levels, found
    )
    for row_curves, mass, quantiles in zip(curves, masses, found, strict=True):

        def excess(x, level, row_curves=row_curves, mass=mass):
            of_curves = [np.interp(x, curve, SHARES) for curve in row_curves]
            return mass @ [*of_curves, *(atoms <= x)] - level

        expected = [brentq(excess, -20, 20, level) for level in levels]
        np.testing.assert_allclose(quantiles, expected, atol=1e-4)
    assert np.isin(atoms, found).all()


def test_a_mixtures_mean():
    curve = stats.gamma(2).ppf(SHARES.clip(1e-5, 1 - 1e-5))[None, None]
    mixture = Mixture(np.array([-1.0]), np.array([[0.25]]), curve, np.array([[0.75]]))
    assert mixture.means() == pytest.approx([0.75 * 2 - 0.25], rel=0.005)


def straight_lines(n, d=30):
    inputs, builder = RNG(0).normal(size=(d, n)), BasisBuilder()
    builder.add_lines(range(d))
    basis = builder.basis()
    return inputs, 1 + 0.1 * RNG(1).normal(size=d) @ inputs, basis, Design(basis.terms, inputs)


@pytest.mark.parametrize("n", [200, Design.MOST_KEPT + 1])
def test_one_groups_penalty_is_that_of_bayesian_ridge(n):
    inputs, signal, basis, design = straight_lines(n)
    y, variances = signal + RNG(2).normal(size=n), ridge.first_variances(basis)
    fit = ridge.least_squares(design, ridge.gram_of(design), y, basis, variances, 40)
    peer = BayesianRidge(tol=1e-9).fit(inputs.T, y)
    np.testing.assert_allclose(fit.slopes, [peer.intercept_, *peer.coef_], atol=1e-3)
    assert fit.penalties[1] == pytest.approx(peer.lambda_ / peer.alpha_, rel=0.02)


def test_leverages_give_the_residuals_of_leaving_a_row_out():
    _, signal, basis, design = straight_lines(60)
    y, terms = signal + RNG(2).normal(size=60), design.whole
    fit = ridge.least_squares(design, ridge.gram_of(design), y, basis, ridge.first_variances(basis))
    found = (y - fit.slopes @ terms) / (1 - fit.leverages(terms))
    for row in range(60):
        rest = np.delete(terms, row, axis=1)
        slopes = np.linalg.solve(rest @ rest.T + np.diag(fit.penalties), rest @ np.delete(y, row))
        assert found[row] == pytest.approx(y[row] - slopes @ terms[:, row])


def test_a_logit_is_scikit_learns_at_its_penalty():
    inputs, signal, basis, design = straight_lines(2_000)
    events = 1.0 * (RNG(2).random(2_000) < expit(3 * signal - 4))
    fit = ridge.logit(
        design, events, basis, ridge.first_variances(basis), np.zeros(basis.groups.size)
    )
    peer = LogisticRegression(C=1 / fit.penalties[1], tol=1e-9).fit(inputs.T, events)
    np.testing.assert_allclose(fit.slopes, [*peer.intercept_, *peer.coef_[0]], atol=0.005)
