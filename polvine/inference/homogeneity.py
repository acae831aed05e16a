"""Whether rho is the same in every group: Welch's (1951) test, on Fisher's scale.

Where clusters span the groups, `pairing.py` says how that changes the law of the statistic.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from polvine.arrays import Floats
from polvine.inference.null import SMALLEST_P

#: A standard error below this is that of a perfect correlation: 0, but for rounding.
NO_ERROR = 1e-12


class Estimates(NamedTuple):
    """The groups' rho on Fisher's scale. Each field has shape (groups, edges)."""

    z: Floats
    #: 1 / the variance of z, and 0 where there is no rho.
    weights: Floats
    #: The degrees of freedom of that variance.
    degrees: Floats


class NullLaw(NamedTuple):
    """The law of each edge's weighted sum of squares, where all groups have one rho."""

    mean: Floats
    #: The degrees of freedom of the sum, and those of the estimate of its mean.
    degrees: Floats
    mean_degrees: Floats


def on_fishers_scale(rho: Floats, se: Floats, degrees: Floats, n: Floats) -> Estimates:
    """The arguments have shape (groups, edges), with NaN where there is no rho."""
    has_rho = ~np.isnan(rho + se)
    n = np.maximum(n, 4)
    # A perfect correlation is taken as half a swap of neighbours less. One swap lowers rho by 12 /
    # (n^3 - n).
    half_a_swap = 6 / (n**3 - n)
    inside = np.clip(rho, -1 + half_a_swap, 1 - half_a_swap)
    z = np.where(has_rho, np.arctanh(inside), 0.0)

    # The plug-in variance is 0 at rho = 1, and in a small group it falls short by about 1 / n.
    plugin_variance = np.where(se > NO_ERROR, (se / (1 - inside**2)) ** 2, 1 / n)
    variance = plugin_variance * n / (n - 1)
    weights = np.where(has_rho, 1 / variance, 0.0)
    # Products of ranks have long tails, so their variance is as noisy as that of half as many rows.
    degrees = np.where(has_rho, np.minimum(degrees, n / 2), np.inf)
    return Estimates(z, weights, degrees)


def independent_law(estimates: Estimates) -> NullLaw:
    """For independent groups: a chi-square, whose mean is known."""
    contrasts = np.count_nonzero(estimates.weights, axis=0) - 1.0
    return NullLaw(contrasts, contrasts.copy(), mean_degrees=np.full(contrasts.size, np.inf))


def homogeneity(estimates: Estimates, law: NullLaw) -> tuple[Floats, Floats]:
    """The statistic and the p-value of each edge; NaN where under two groups have a rho."""
    z, weights, degrees = estimates
    groups = np.count_nonzero(weights, axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = weights / weights.sum(axis=0)
        mean_z = (shares * z).sum(axis=0)
        squares = (weights * (z - mean_z) ** 2).sum(axis=0)
        statistic = squares * ((groups - 1) / law.mean)
        # Welch's allowance for the weights having been estimated.
        weight_noise = ((1 - shares) ** 2 / degrees).sum(axis=0) / (groups**2 - 1)
        f_ratio = statistic / (groups - 1) / (1 + 2 * (groups - 2) * weight_noise)
        scale_degrees = np.minimum(1 / (3 * weight_noise), law.mean_degrees)
        p_value = np.maximum(fdtrc(law.degrees, scale_degrees, f_ratio), SMALLEST_P)
    return np.where(groups > 1, statistic, np.nan), np.where(groups > 1, p_value, np.nan)
