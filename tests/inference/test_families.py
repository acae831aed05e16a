import numpy as np
import pytest
from samples import bicop
from scipy import integrate, stats

from polvine.inference.families import registry
from polvine.inference.families.rotated import ROTATIONS, Rotated

LOWER = np.array([1e-6, 1e-4, 0.003, 0.02, 0.1, 0.11, 0.3, 0.49])
POINTS = np.concatenate([LOWER, [0.5], 1 - LOWER[::-1]])
U, V = (grid.ravel().astype(np.int32) for grid in np.indices((POINTS.size, POINTS.size)))
PAIRS = np.column_stack([POINTS[U], POINTS[V]])

PARAMETERS = {
    "gaussian": [(0.0,), (0.5,), (-0.95,), (0.999,)],
    "student": [(0.0, 2), (0.5, 4), (-0.9, 3), (0.99, 50)],
    "clayton": [(0.1,), (2,), (25,)],
    "gumbel": [(1.05,), (3,), (40,)],
    "frank": [(0.5,), (-7,), (15,)],
    "joe": [(1.1,), (2,), (25,)],
}
CASES = [
    (name, parameters, rotation)
    for name, family in registry().items()
    for parameters in PARAMETERS[name]
    for rotation in (ROTATIONS if family.is_one_sided else [0])
]


def cdf(name, parameters, rotation=0):
    model = Rotated(registry()[name], POINTS)
    return model.cdf(U[None], V[None], rotation, np.array([parameters], float))[0]


@pytest.mark.parametrize(("name", "parameters", "rotation"), CASES)
def test_a_family_agrees_with_pyvinecopulib(name, parameters, rotation):
    family, peer = registry()[name], bicop(name, *parameters, rotation=rotation)
    model, values = Rotated(family, POINTS), np.array(parameters, float)
    np.testing.assert_allclose(cdf(name, parameters, rotation), peer.cdf(PAIRS), atol=5e-9)

    each = rotation, np.tile(values, (U.size, 1))
    density = np.exp(model.log_likelihood(U[:, None], V[:, None], *each))
    np.testing.assert_allclose(density, peer.pdf(PAIRS), rtol=1e-6, atol=1e-200)

    assert abs(family.tau(values[:1])[0]) == pytest.approx(abs(peer.tau), abs=1e-7)
    assert family.from_tau(family.tau(values[:1])) == pytest.approx(values[:1], abs=1e-6)

    n = 100_000
    u, v = (
        stats.rankdata(x) / n
        for x in model.sample(np.random.default_rng(0), (1, n), rotation, values)
    )
    ticks = np.array([(a, b) for a in (0.01, 0.2, 0.6, 0.99) for b in (0.01, 0.4, 0.8, 0.99)])
    found, expected = np.array([np.mean((u <= a) & (v <= b)) for a, b in ticks]), peer.cdf(ticks)
    smallest_cell = np.min(
        [expected, *(ticks.T - expected), 1 - ticks.sum(axis=1) + expected], axis=0
    )
    assert (np.abs(found - expected) < 4 * np.sqrt(np.abs(smallest_cell) / n) + 2 / n).all()


@pytest.mark.parametrize(("rho", "df"), [(0.6, 2.5), (-0.9, 3.3), (0.2, 17.7)])
def test_students_cdf_at_fractional_degrees_of_freedom(rho, df):
    # pyvinecopulib interpolates between whole degrees, so integrate its conditional distribution.
    peer = bicop("student", rho, df)
    for (u, v), value in list(zip(PAIRS, cdf("student", (rho, df)), strict=True))[::7]:
        expected = integrate.quad(
            lambda s, v=v: peer.hfunc1(np.array([[s, v]]))[0],
            0,
            u,
            epsabs=1e-10,
            points=[u * 1e-6, u * 1e-3, u * 0.999],
        )[0]
        assert value == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("name", registry())
def test_a_family_stays_within_frechets_bounds_at_its_limits(name):
    for parameters in np.array(registry()[name].bounds).T:
        values = cdf(name, parameters)
        assert (values <= PAIRS.min(axis=1) + 1e-8).all()
        assert (values >= np.maximum(PAIRS.sum(axis=1) - 1, 0) - 1e-8).all()
