"""Whether rho is the same in every group: Welch's (1951) test, on Fisher's scale."""

import numpy as np
from scipy.special import fdtrc

from polvine.arrays import Floats
from polvine.inference.null import SMALLEST_P


def homogeneity(rho: Floats, se: Floats, degrees: Floats, n: Floats) -> tuple[Floats, Floats]:
    """The statistic and the p-value of each edge; NaN where under two groups have a rho.

    The arguments have shape (groups, edges), with NaN where there is no rho.
    """
    has_rho = ~np.isnan(rho + se)
    groups = has_rho.sum(axis=0)
    n = np.maximum(n, 4)
    # A perfect correlation is taken as half a swap of neighbours less. One swap lowers rho by 12 /
    # (n^3 - n).
    half_a_swap = 6 / (n**3 - n)
    inside = np.clip(rho, -1 + half_a_swap, 1 - half_a_swap)
    z = np.where(has_rho, np.arctanh(inside), 0.0)

    # The plug-in variance is 0 at rho = 1, and in a small group it falls short by about 1 / n.
    plugin_variance = np.where(se > 1e-12, (se / (1 - inside**2)) ** 2, 1 / n)
    variance = plugin_variance * n / (n - 1)
    weights = np.where(has_rho, 1 / variance, 0.0)
    # Products of ranks have long tails, so their variance is as noisy as that of half as many rows.
    degrees = np.where(has_rho, np.minimum(degrees, n / 2), np.inf)

    with np.errstate(invalid="ignore", divide="ignore"):
        shares = weights / weights.sum(axis=0)
        mean_z = (shares * z).sum(axis=0)
        statistic = (weights * (z - mean_z) ** 2).sum(axis=0)
        # Welch's allowance for the weights having been estimated.
        weight_noise = ((1 - shares) ** 2 / degrees).sum(axis=0) / (groups**2 - 1)
        f_ratio = statistic / (groups - 1) / (1 + 2 * (groups - 2) * weight_noise)
        p_value = np.maximum(fdtrc(groups - 1, 1 / (3 * weight_noise), f_ratio), SMALLEST_P)
    return np.where(groups > 1, statistic, np.nan), np.where(groups > 1, p_value, np.nan)
