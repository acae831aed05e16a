"""Whether rho is the same in every group: Welch's (1951) test, on Fisher's scale."""

import numpy as np
from scipy.special import fdtrc

from polvine.arrays import Floats
from polvine.inference.null import SMALLEST_P


def homogeneity(rho: Floats, se: Floats, degrees: Floats, n: Floats) -> tuple[Floats, Floats]:
    """The statistic and the p-value of each column. A row is a group, with NaN if it has no rho."""
    is_there = ~np.isnan(rho + se)
    count, n = is_there.sum(axis=0), np.maximum(n, 4)
    inside = np.clip(rho, -1 + 6 / (n**3 - n), 1 - 6 / (n**3 - n))
    z = np.where(is_there, np.arctanh(inside), 0.0)
    # In a small group the plug-in variance falls short by about this much, and it is 0 at rho = 1.
    variance = np.where(se > 1e-12, (se / (1 - inside**2)) ** 2, 1 / n) * n / (n - 1)
    weights = np.where(is_there, 1 / variance, 0.0)
    # Products of ranks have long tails, so their variance is as noisy as that of half as many rows.
    degrees = np.where(is_there, np.minimum(degrees, n / 2), np.inf)
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = weights / weights.sum(axis=0)
        statistic = (weights * (z - (shares * z).sum(axis=0)) ** 2).sum(axis=0)
        noise = ((1 - shares) ** 2 / degrees).sum(axis=0) / (count**2 - 1)
        ratio = statistic / (count - 1) / (1 + 2 * (count - 2) * noise)
        p_value = np.maximum(fdtrc(count - 1, 1 / (3 * noise), ratio), SMALLEST_P)
    return np.where(count > 1, statistic, np.nan), np.where(count > 1, p_value, np.nan)
