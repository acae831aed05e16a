"""Kernels that lay out a tree, read a spectrum or pack their sums, against other versions."""

from collections import Counter

import numpy as np
import pytest

from polvine.inference.kernels import spectrum
from polvine.vine import centred
from polvine.vine.kernels import trees


@pytest.mark.parametrize("count", [1, 7, 500])
def test_edges_are_sorted_by_group_and_variables(count):
    rng = np.random.default_rng(count)
    group, variable = rng.integers(3, size=2 * count), rng.permutation(2 * count)
    links = rng.permutation(2 * count).reshape(count, 2)
    expected = sorted([group[a], variable[a], variable[b], a, b] for a, b in links)
    assert trees.sorted_edges(links, group, variable, 2 * count).T.tolist() == expected


@pytest.mark.parametrize("count", [1, 7, 500])
def test_offers_need_a_partner(count):
    rng = np.random.default_rng(count)
    first, second = rng.permutation(2 * count).reshape(2, count)
    node, variable = rng.integers(count + 1, size=2 * count), rng.permutation(2 * count)
    offers = [*zip(first, second, strict=True), *zip(second, first, strict=True)]
    keyed = sorted((node[on], variable[target], k) for k, (target, on) in enumerate(offers))
    members = Counter(clique for clique, _, _ in keyed)
    expected = [k for clique, _, k in keyed if members[clique] > 1]
    assert trees.joinable_passes(first, second, node, variable).tolist() == expected


def test_cliques_are_runs_of_columns():
    clique, group = np.repeat([0, 2, 3], [4, 2, 3]), np.repeat([0, 1], [6, 3])
    first_column, size, n, first_weight = trees.clique_layout(clique, group, np.array([10, 20]))
    assert first_column.tolist() == [0, 4, 6]
    assert size.tolist() == [4, 2, 3]
    assert n.tolist() == [10, 10, 20]
    assert first_weight.tolist() == [0, 16, 20]


@pytest.mark.parametrize(("fall", "width"), [(200, 24), (24, 12), (12, 6), (6, 6)])
def test_a_band_stops_one_step_before_its_power_falls(fall, width):
    waves = np.where(np.arange(100) <= fall, 3.0, 1.0)[:, None]
    choices = np.array([6, 12, 24]), np.array([9, 18, 36]), np.full(3, 4.0)
    values, widths = spectrum.low_frequencies(waves, False, 100, choices)
    assert widths.tolist() == [width]
    np.testing.assert_allclose(values, waves[1 : width + 1] * np.sqrt(100 / width))


def test_bartletts_factor_is_summed_over_octaves():
    waves = np.random.default_rng(0).normal(size=(40, 4)) / 20
    choices = np.array([6]), np.array([6]), np.zeros(0)
    factors, _ = spectrum.spectral_summary(waves, 300, choices)
    for j, k in np.ndindex(2, 2):
        a, b = waves[1:, 2 * j], waves[1:, 2 * k + 1]
        total = (1 - a @ a) * (1 - b @ b) / 260
        octaves = [3, 7, 15, 31]
        for x, y in zip(np.split(a, octaves), np.split(b, octaves), strict=True):
            m = x.size
            total += ((m + 1) * (x @ x) * (y @ y) - 2 * (x @ y) ** 2) / ((m - 1) * (m + 2))
        assert factors[j, k] == pytest.approx(299 * total)


@pytest.mark.slow
@pytest.mark.parametrize("n", [2**21 - 1, 2**21])
def test_the_statistic_on_either_side_of_its_packed_sums(n):
    noise = np.random.default_rng(0).normal(size=n)
    rising = np.arange(1, n + 1, dtype=np.int32)
    order = rising[np.argsort(rising / n + noise)]
    expected = centred.centred_with_ties(2 * rising, 2 * order[None])
    assert centred.centred_statistics(order[None]) == pytest.approx(expected, rel=1e-8)
