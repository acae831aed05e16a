"""The paper's three intervals, as distances from the estimate."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri

from polvine.arrays import Floats

Method = Literal["plugin", "percentile", "symmetric"]


class Spread(NamedTuple):
    """Standard errors, and how far each interval reaches below and above its estimate."""

    se: Floats
    below: Floats
    above: Floats


def normal_spread(se: Floats, confidence: float) -> Spread:
    reach = se * ndtri(0.5 + confidence / 2)
    return Spread(se, reach, reach)


def bootstrap_spread(errors: Floats, method: Method, confidence: float) -> Spread:
    """From resampled estimation errors, one resample a row."""
    se = errors.std(axis=0, ddof=1)
    if method == "symmetric":
        return normal_spread(se, confidence)
    low, high = np.quantile(errors, [0.5 - confidence / 2, 0.5 + confidence / 2], axis=0)
    return Spread(se, high, -low)


def centred_multipliers(generator: np.random.Generator, count: int, n: int) -> Floats:
    """`count` rows of n standard normal multipliers, each less its mean."""
    multipliers = generator.standard_normal((count, n))
    multipliers -= multipliers.mean(axis=1, keepdims=True)
    return multipliers
