"""Ranks under sampling weights: the share of the population that lies below each row.

Weights are positive, and have been scaled to a mean of 1.
"""

import math

import numpy as np
from scipy.special import ndtri

from polvine.arrays import Floats, Ranks
from polvine.runtime.kernels.cosines import FEATURES


def effective_rows(weights: Floats) -> float:
    """How many rows of equal weight would give a mean that is as precise (Kish, 1965)."""
    return float(weights.sum() ** 2 / np.sum(weights**2))


def weighted_scores(ranks: Ranks, weights: Floats) -> Floats:
    """The normal score of each row's share, which is `mid_scores` if the weights are equal."""
    blocks = np.bincount(ranks, weights)
    return np.asarray(ndtri((np.cumsum(blocks) - blocks / 2 + 0.5) / (ranks.size + 1))[ranks])


def weighted_shares(ranks: Ranks, weights: Floats) -> Floats:
    """The share of the weight that lies below each row, with half of that which ties with it."""
    widths = np.bincount(ranks, weights) / ranks.size
    return np.asarray((np.cumsum(widths) - widths / 2)[ranks])


def weighted_features(ranks: Ranks, weights: Floats) -> Floats:
    """Each row's share, then its cosine features, averaged over its block of ties.

    The result has shape (1 + FEATURES, n). `runtime/kernels/cosines.py` defines the features.
    """
    widths = np.bincount(ranks, weights) / ranks.size
    middles = np.cumsum(widths) - widths / 2
    frequencies = np.pi * np.arange(1, FEATURES + 1)[:, None]
    # Over a block, the mean of a cosine is its middle value times a sinc of the block's width.
    cosines = np.cos(frequencies * middles) * np.sinc(frequencies * widths / (2 * np.pi))
    return np.vstack([middles, math.sqrt(2) / frequencies * cosines]).take(ranks, axis=1)
