"""Kendall's tau."""

import numpy as np
import pytest
from samples import factors
from scipy import stats


@pytest.mark.parametrize("digits", [None, 0])
def test_tau_is_scipys_and_its_error_is_the_jackknifes(digits):
    data = factors(250, 2, digits=digits)
    edge, values = data.vine.kendall().row(0, named=True), data.to_numpy()
    assert edge["tau"] == pytest.approx(stats.kendalltau(*values.T).statistic, abs=1e-10)
    without = [stats.kendalltau(*np.delete(values, k, axis=0).T).statistic for k in range(250)]
    assert edge["se"] == pytest.approx(np.std(without) * np.sqrt(249), rel=0.02)
