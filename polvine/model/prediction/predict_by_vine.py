"""Predicts a vine's last variable from all the others: its mean and its quantiles.

This inverts the target's conditional distribution, as in Kraus and Czado (2017), "D-vine copula
based quantile regression". A predictor that is tied or missing has no single score. Such scores
are drawn in several *versions*, whose distributions are mixed.

Curves and their knots are defined in quantile_curves.py, and shares in model/margins/margin.py.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from scipy.special import ndtri

from polvine import dtypes
from polvine.arrays import Floats, Ints, Singles
from polvine.errors import PolvineError
from polvine.frames.codec import Located
from polvine.model.joint.latent import ShareRanges
from polvine.model.joint.law import share_ranges
from polvine.model.joint.transport import TABLE
from polvine.model.joint.vine import Transport
from polvine.model.prediction.quantile_curves import KNOT_SCORES, summarise_curves
from polvine.model.sources import GroupCall
from polvine.runtime.randomness import even_shares

# So many draws of the scores of tied or missing predictors are mixed.
_VERSIONS = 32
_ROWS_PER_BLOCK = 1_024
# To the workers, who decide whether threads will pay, one row here counts as so many plain rows.
_WORK_PER_ROW = 100
# Parameters count up to this share of the rows, which keeps the widening finite.
_MOST_PARAMETERS_PER_ROW = 0.5


def vine_predictions(
    call: GroupCall, target: str, predictors: Mapping[str, Located], probabilities: Sequence[float]
) -> dict[str, pl.Series]:
    """The result's columns: each new row's mean and quantiles. Equal rows must be neighbours."""
    fitted = call.fitted
    joint = fitted.joint
    assert joint is not None
    if target not in joint.vine.names or len(joint.vine.names) < 2:
        raise PolvineError(
            f"conditioning='vine' needs {target!r} and a predictor in its vine, and neither may "
            "be constant."
        )
    margin = fitted.axes[target].margin
    vine = joint.transport([name for name in joint.vine.names if name != target], call.workers)
    # Equal rows are predicted once, so they share their draws and their prediction.
    ranges, distinct_of_row = _distinct_rows(share_ranges(fitted.axes, predictors, vine.names[:-1]))
    sorted_values = margin.order_statistics
    knot_scores = _widening(vine, sorted_values.size) * KNOT_SCORES

    rows = len(ranges.low)
    means = np.empty(rows)
    quantile_scores = np.empty((rows, len(probabilities)))

    def predict_block(start: int) -> None:
        """Fill in `means` and `quantile_scores` for the block of rows that begins at `start`."""
        block = slice(start, start + _ROWS_PER_BLOCK)
        generator = fitted.stream(call.seed, "new", start)
        curves = _quantile_curves(call, vine, ranges.take(block), knot_scores, generator)
        summarise_curves(
            curves,
            sorted_values,
            np.array(probabilities, float),
            means[block],
            quantile_scores[block],
        )

    call.workers.map(
        predict_block, range(0, rows, _ROWS_PER_BLOCK), _WORK_PER_ROW * _ROWS_PER_BLOCK
    )

    has_mean = dtypes.is_numeric_or_boolean(margin.values.dtype)
    if not (has_mean and margin.is_finite):
        means[:] = np.nan
    result = {"mean": pl.Series(means[distinct_of_row], nan_to_null=True)}
    for probability, scores in zip(probabilities, quantile_scores[distinct_of_row].T, strict=True):
        result[f"q{probability}"] = margin.quantiles(scores)
    return result


def _distinct_rows(ranges: ShareRanges) -> tuple[ShareRanges, Ints]:
    """The first of each run of equal rows, and for every row the number of its run."""
    # One number stands for both ends of a range.
    steps = np.diff(ranges.low + 2 * ranges.high, axis=0)
    starts_a_run = np.ones(len(ranges.low), bool)
    starts_a_run[1:] = steps.any(axis=1)
    return ranges.take(starts_a_run), starts_a_run.cumsum() - 1


def _widening(vine: Transport, rows: int) -> float:
    """The factor on the spread of the vine's last variable, which was fitted to so many `rows`.

    As in a regression with p parameters and n rows, new rows scatter more than the fitted ones:
    their variance by (n + p) / (n - p).
    """
    edges_of_target = vine.steps[vine.bounds[-2] :]
    edges_with_a_shape = (edges_of_target[:, TABLE] >= 0).sum()
    # A mean and a spread, each edge's correlation, and 2 more for an edge with a shape.
    parameters = 2 + len(edges_of_target) + 2 * edges_with_a_shape
    parameters_per_row = min(parameters / rows, _MOST_PARAMETERS_PER_ROW)
    return np.sqrt((1 + parameters_per_row) / (1 - parameters_per_row))


def _quantile_curves(
    call: GroupCall,
    vine: Transport,
    ranges: ShareRanges,
    knot_scores: Floats,
    generator: np.random.Generator,
) -> Singles:
    """The target's conditional quantiles as normal scores, with the shape (rows, versions, knots).

    `ranges` has the shares that the rows' predictors stand for.
    """
    joint = call.fitted.joint
    assert joint is not None
    predictors = vine.names[:-1]
    rows = len(ranges.low)
    chain, correlation = joint.settled_chain(ranges, predictors, generator)
    if correlation is None:
        # There are no gaps, and a narrow block of ties is as good as its middle.
        curves = np.empty((1, knot_scores.size, rows), np.float32)
        curves[0] = _curves_given(ndtri((ranges.low + ranges.high) / 2), vine, knot_scores)
    else:
        curves = np.empty((_VERSIONS, knot_scores.size, rows), np.float32)
        shares = even_shares(call.fitted.stream(call.seed, "versions"), _VERSIONS, len(predictors))
        for version in range(_VERSIONS):
            chain.sweep(correlation, draws=np.tile(shares[:, version], (rows, 1)))
            curves[version] = _curves_given(chain.scores, vine, knot_scores)
    return np.ascontiguousarray(curves.transpose(2, 0, 1))


def _curves_given(predictor_scores: Floats, vine: Transport, knot_scores: Floats) -> Singles:
    """The target's scores, (knots, rows), given the predictors' scores, (rows, predictors)."""
    rows, known = predictor_scores.shape
    # The vine takes all of `scores[known:]` as noise for its last variable, and turns it
    # into that variable's score.
    scores = np.empty((known + knot_scores.size, rows), np.float32)
    scores[:known] = predictor_scores.T
    scores[known:] = knot_scores[:, None]
    vine.apply(scores, known)
    return scores[known:]
