"""Small-sample corrections, each against its formula or an outside implementation.

A simulation that is quick enough for a test would not notice the loss of one.
"""

import numpy as np
import pytest
from samples import factors
from scipy import stats
from statsmodels.stats.oneway import anova_generic

from polvine.inference.covariance import components
from polvine.inference.features import from_features
from polvine.inference.homogeneity import homogeneity, independent_law, on_fishers_scale
from polvine.inference.intervals import error_components
from polvine.inference.quadratic import QuadraticLaw
from polvine.inference.rho import rho_and_influence
from polvine.inference.tau import plugin_tau
from polvine.vine.pair import Pair, RankColumn, Residuals, units_of
from polvine.vine.ranks import max_ranks
from polvine.vine.structure.edges import Edge


def pair_of(x, y, freedom=1.0, **fields):
    columns = (RankColumn("", max_ranks(np.array(v))[0], freedom=freedom) for v in (x, y))
    return Pair(Edge("x", "y"), *columns, **fields)


def conditioned_on_nothing(x, y, correction=1.0, freedom=1.0):
    centred = tuple((stats.rankdata(v) - (len(v) + 1) / 2) / len(v) for v in (x, y))
    return pair_of(x, y, freedom, residuals=Residuals(centred, (), np.full(len(x), correction)))


def test_homogeneity_is_welchs_test():
    rho, se, n = np.array([[0.2, 0.5, 0.3], [0.15, 0.1, 0.2], [30.0, 50.0, 20.0]])
    variances = (se / (1 - rho**2)) ** 2 * n / (n - 1)
    sizes = n / 2 + 1
    expected = anova_generic(np.arctanh(rho), variances * sizes, sizes, use_var="unequal")
    estimates = on_fishers_scale(rho[:, None], se[:, None], n[:, None], n[:, None])
    _, p_value = homogeneity(estimates, independent_law(estimates))
    assert p_value.item() == pytest.approx(expected.pvalue, rel=1e-9)


def test_one_large_cluster_leaves_few_degrees_of_freedom():
    units = units_of(np.arange(400, dtype=np.int32) // 10, is_serial=False)
    sums = np.random.default_rng(0).uniform(-1, 1, (40, 1))
    assert components(sums, units).degrees.item() == 39
    sums[0] = 50
    assert components(sums, units).degrees.item() < 2


def test_an_estimated_scale_turns_chi_square_into_f():
    law = QuadraticLaw(np.ones(1), np.array([3.0]), scale_degrees=8.0)
    assert law.p(12.0) == pytest.approx(stats.f.sf(4.0, 3, 8), rel=0.03)


def test_the_variance_of_a_series_has_bartletts_floor():
    influence, times = (
        np.random.default_rng(0).normal(size=(1, 500)),
        np.arange(500, dtype=np.int32),
    )
    units = units_of(times, is_serial=True)._replace(factors=np.full((2, 2), 9.0))
    se = error_components(influence, pair_of(times * 1.0, times * 1.0, units=units))
    assert se.standard_deviations.item() == pytest.approx(3 * np.linalg.norm(influence) / 500)


def test_a_drifting_correlation_meets_at_most_four_times_bartletts_variance():
    times, (x, noise) = np.arange(4_000), np.random.default_rng(0).normal(size=(2, 4_000))
    pair = pair_of(x, x * (0.2 + 3 * np.cos(times * np.pi / 2_000)) + noise)
    units = units_of(times.astype(np.int32), is_serial=True)._replace(factors=np.ones((2, 2)))
    independent, serial = (
        from_features(edge).p_value for edge in (pair, pair._replace(units=units))
    )
    assert 2.5 < np.log(independent) / np.log(serial) < 5


def test_the_influence_of_residuals_is_that_of_ranks_where_nothing_was_fitted():
    x, y = factors(500, 2, seed=2).to_numpy().T
    rho, expected = rho_and_influence(pair_of(x, x + y), 0.5)
    found = rho_and_influence(conditioned_on_nothing(x, x + y), 0.5)
    assert abs(rho) > 0.4 and found[0] == pytest.approx(rho)
    np.testing.assert_allclose(found[1], expected - expected.mean(), atol=0.02)


def test_the_rows_that_a_fit_has_used_up_widen_rho_and_tau():
    x, y = np.random.default_rng(0).normal(size=(2, 2_000))
    plain, fitted = conditioned_on_nothing(x, y), conditioned_on_nothing(x, y, 2.0, 0.25)
    ratio = rho_and_influence(fitted, 0.5)[1].std() / rho_and_influence(plain, 0.5)[1].std()
    assert ratio == pytest.approx(2, rel=0.01)
    assert plugin_tau(fitted)[1] == pytest.approx(2 * plugin_tau(plain)[1])
