"""Forward selection and screening against literal versions, and the searches on planted terms."""

from itertools import combinations

import numpy as np
import pytest

from polvine.direct.cells import constant_covariate
from polvine.direct.projection import Trial
from polvine.direct.screening import screened as screened_for_a_test
from polvine.direct.search import TrialFit
from polvine.direct.selection import forward_selection, interaction_strengths
from polvine.model.regression import ridge
from polvine.model.regression.inputs import chosen_inputs
from polvine.model.regression.scales import on_both_scales, scale_of
from polvine.model.regression.screening import FeatureFit, screened
from polvine.model.regression.search import MOST_KNOTS, Search
from polvine.model.regression.terms import Design
from polvine.runtime.blas import one_blas_thread

RNG = np.random.default_rng
SEEDS = range(3)


@pytest.fixture(autouse=True)
def small_products_on_one_thread():
    with one_blas_thread():
        yield


def squares_left(terms, targets):
    """The targets' sum of squared residuals, by a fresh fit. Both have one series a row."""
    slopes = np.linalg.lstsq(terms.T, targets.T)[0]
    return np.sum((targets - slopes.T @ terms) ** 2)


def literal_selection(fixed, candidates, targets, prices_after, most):
    """Fits every candidate afresh at each step. `prices_after` takes the terms of the fit."""
    taken = []
    while len(taken) < most:
        terms = np.vstack([fixed, candidates[taken]])
        after = [squares_left(np.vstack([terms, term]), targets) for term in candidates]
        surplus = squares_left(terms, targets) - np.array(after) - prices_after(terms)
        if surplus.max() <= 0:
            break
        taken.append(int(surplus.argmax()))
    return taken


def correlated_terms(rng, count, n):
    return (rng.normal(size=(count, n)) + rng.normal(size=n)).astype(np.float32)


@pytest.mark.parametrize("most", [2, 20])
@pytest.mark.parametrize("seed", SEEDS)
def test_selection_at_several_prices_is_the_literal_one(seed, most):
    rng = RNG(seed)
    terms = correlated_terms(rng, 15, 200)
    targets = 0.5 * rng.normal(size=(2, 5)) @ terms[:5] + rng.normal(size=(2, 200))
    prices = rng.uniform(4, 30, 15)
    exact = terms.astype(float)
    trial = Trial(terms, cell_means=None, overlap=None, gram=exact @ exact.T)
    expected = literal_selection(np.zeros((1, 200)), exact, targets, lambda _: prices, most)
    assert forward_selection(TrialFit(trial, targets, prices), most) == expected
    assert 2 <= len(expected) < 15


@pytest.mark.parametrize("seed", SEEDS)
def test_selection_among_features_is_the_literal_one(seed):
    rng = RNG(seed)
    features = correlated_terms(rng, 25, 200)
    factors = rng.normal(size=(2, 200))
    response = [1, -0.7, 0.5, 0.3] @ features[:4] + factors[0] + rng.normal(size=200)

    def price_after(terms):
        return 2 * np.log(25) * squares_left(terms, response[None]) / (200 - len(terms))

    fixed = np.vstack([np.ones(200), factors])
    expected = literal_selection(fixed, features, response[None], price_after, 16)
    assert forward_selection(FeatureFit(features.copy(), response, factors), 16) == expected
    assert 3 <= len(expected) < 16


def test_a_copy_of_a_taken_term_is_not_taken_even_for_nothing():
    rng = RNG(0)
    terms = correlated_terms(rng, 3, 100)[[0, 1, 2, 0]]
    exact = terms.astype(float)
    trial = Trial(terms, cell_means=None, overlap=None, gram=exact @ exact.T)
    fit = TrialFit(trial, rng.normal(size=(2, 100)), prices=np.zeros(4))
    assert sorted(forward_selection(fit, 10)) == [0, 1, 2]


def test_the_strength_of_an_interaction_is_its_squared_z_value():
    rng = RNG(0)
    features, residuals = rng.normal(size=(5, 80)), rng.normal(size=80)
    strengths = interaction_strengths(features, residuals, tiny=1e-20)
    for first, second in combinations(range(5), 2):
        products = features[first] * features[second] * residuals
        expected = products.sum() ** 2 / np.sum(products**2)
        assert strengths[first, second] == pytest.approx(expected)
        assert strengths[second, first] == pytest.approx(expected)
    assert not interaction_strengths(features, np.zeros(80), tiny=1e-20).any()


@pytest.mark.parametrize("seed", SEEDS)
def test_both_screenings_find_a_column_that_acts_and_a_pair(seed):
    rng = RNG(seed)
    x = rng.normal(size=(30, 600))
    y = x[4] + x[7] * x[21] + rng.normal(size=600)

    screening = screened_for_a_test(x, constant_covariate(600), y[None])
    assert screening.pairs[0].tolist() == [7, 21]
    assert set(np.argsort(-screening.strengths)[:3]) == {4, 7, 21}

    scales = [scale_of(column, "number") for column in x]
    table = on_both_scales(scales, x)
    chosen, straight = screened(scales, table, list(range(30)), y, factors=np.zeros((0, 600)))
    assert {4, 7, 21} <= set(chosen) and len(chosen) <= 6 and not straight


def searched(x, y):
    """The jumps and the pairs that the search adds to an additive fit of y on the rows of x.

    A jump is a list of sides, each as its column and its limit on the scale of x.
    """
    values = np.vstack([x, y])
    scales = [scale_of(column, "number") for column in values]
    table = on_both_scales(scales, values)
    chosen = chosen_inputs(scales, table, len(x), y, loadings=np.zeros((0, len(values))))
    inputs = chosen.at(scales, table)
    search = Search(chosen, scales, inputs)
    search.add_columns(MOST_KNOTS)
    basis = search.builder.basis()
    design = Design(basis.terms, inputs)
    fit = ridge.least_squares(design, ridge.gram_of(design), y, basis, ridge.first_variances(basis))
    residuals = ridge.Residuals(fit, design.whole, np.ones(y.size), y - design.times(fit.slopes))

    def column_and_limit(side):
        column = side.input - chosen.first_value
        return column, scales[column].centre + scales[column].spread * side.low

    jumps = [list(map(column_and_limit, box)) for box in search.add_jumps(residuals, False)]
    search.add_interactions(residuals, False)
    return jumps, search.builder.basis().terms.pairs.tolist()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_search_finds_a_planted_jump(seed):
    rng = RNG(seed)
    x = rng.normal(size=(3, 1_000))
    jumps, _ = searched(x, x[0] + 3 * (x[1] > 0.4) + 0.5 * rng.normal(size=1_000))
    assert jumps[0] == [(1, pytest.approx(0.4, abs=0.02))]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_search_finds_a_planted_interaction(seed):
    """Twelve columns have more pairs than there is room for, so each must earn its place."""
    rng = RNG(seed)
    x = rng.normal(size=(12, 600))
    _, pairs = searched(x, x[0] + x[3] * x[8] + rng.normal(size=600))
    assert pairs[0] == [3, 8]
    assert len(pairs) <= 4  # A few of the other 65 may pay their price by chance.


def test_the_search_adds_nothing_to_most_samples_of_pure_noise():
    """Of 200 such samples, 4% get a jump by chance, and 21% one of the 66 pairs."""
    samples = [RNG(seed).normal(size=(13, 400)) for seed in range(20)]
    added = [searched(sample[:12], sample[12]) for sample in samples]
    assert sum(len(jumps) for jumps, _ in added) <= 3
    assert sum(len(pairs) for _, pairs in added) <= 9
    assert added.count(([], [])) >= 12
