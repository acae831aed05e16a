"""Spearman's rho of an edge, with its standard error and interval."""

import math
from functools import partial

import numpy as np
from scipy.special import ndtri, stdtrit

from polvine.arrays import Floats
from polvine.inference.intervals import Method, Spread, bootstrap_spread, centred_multipliers
from polvine.inference.resampling import purpose_of, resample
from polvine.kernels.correlation import rho_influence, untied_rho
from polvine.scratch import Scratch
from polvine.walk.margins import Pair
from polvine.workers import Workers


def influence_of(pair: Pair, is_classic: bool) -> tuple[float, float, Floats]:
    """rho, its plug-in standard error, and each row's influence value. NaN where undefined."""
    n, unit = pair.n, 1
    first, second = pair.first.ranks, pair.second.ranks
    if pair.first.mid_ranks is not None or pair.second.mid_ranks is not None:
        unit = 2
        first = 2 * first if pair.first.mid_ranks is None else pair.first.mid_ranks
        second = 2 * second if pair.second.mid_ranks is None else pair.second.mid_ranks
    scratch = np.empty((2 * unit + 1) * n + 2)
    rho, squares = rho_influence(first, second, unit, 1.0 if is_classic else 0.5, scratch)
    return rho, math.sqrt(squares / pair.freedom) / n, scratch[:n]


def plugin_rho(pair: Pair, is_classic: bool, scratch: Scratch) -> tuple[float, float]:
    """rho and its plug-in standard error."""
    n, (_, first, second) = pair.n, pair
    if is_classic or first.mid_ranks is not None or second.mid_ranks is not None:
        return influence_of(pair, is_classic)[:2]
    rho, squares = untied_rho(first.ranks, second.ranks, scratch.words(2 * n).view(np.float64))
    return rho, math.sqrt(squares / pair.freedom) / n


def bootstrap_rho(
    pair: Pair,
    is_classic: bool,
    method: Method,
    confidence: float,
    n_boot: int,
    seed: int,
    workers: Workers,
) -> tuple[float, ...]:
    """rho and the three parts of its `Spread`, by the multiplier bootstrap."""
    rho, _, influence = influence_of(pair, is_classic)
    if math.isnan(rho):
        return (math.nan,) * 4
    draw = partial(multiplier_errors, influence / math.sqrt(pair.freedom))
    errors = resample(draw, n_boot, pair.n, seed, purpose_of("rho", pair.edge), workers, edges=1)
    return rho, *map(float, bootstrap_spread(errors, method, confidence))


def multiplier_errors(influence: Floats, generator: np.random.Generator, count: int) -> Floats:
    """Resampled errors of rho, which are linear in the multipliers."""
    # Not a matrix product: BLAS would start threads of its own, and sum in an order of its own.
    weighted = centred_multipliers(generator, count, influence.size) * influence
    return np.asarray(weighted.mean(axis=1))


def rho_columns(
    rho: Floats, spread: Spread, n: int, confidence: float, is_classic: bool
) -> dict[str, Floats]:
    """The columns se, rho, ci_low and ci_high."""
    if is_classic:
        low, high = np.maximum(rho - spread.below, -1.0), np.minimum(rho + spread.above, 1.0)
        return {"se": spread.se, "rho": rho, "ci_low": low, "ci_high": high}
    # On Fisher's scale the error is close to normal even near 1. The standard error is itself
    # estimated, so the normal quantile gives way to Student's.
    level = 0.5 + confidence / 2
    widening = stdtrit(n - 2, level) / ndtri(level)
    # A perfect correlation has no spread to measure: take half a swap of neighbours less.
    is_perfect = np.abs(rho) > 1 - 1e-15
    inside = np.where(is_perfect, rho * (1 - max(6 / (n**3 - n), 1e-15)), rho)
    fallback = ndtri(level) / math.sqrt(max(n - 3, 1))
    below, above = (
        widening * np.where(is_perfect, fallback, reach / (1 - inside**2)) for reach in spread[1:]
    )
    low, high = np.tanh(np.arctanh(inside) - below), np.tanh(np.arctanh(inside) + above)
    return {
        "se": spread.se,
        "rho": rho,
        "ci_low": np.minimum(low, rho),
        "ci_high": np.maximum(high, rho),
    }
