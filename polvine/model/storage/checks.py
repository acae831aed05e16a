"""Checks that the parts of a model fit together, since kernels trust every size and index."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from polvine.model.fitted import Fitted
from polvine.model.joint.law import Joint
from polvine.model.joint.vine import Vine
from polvine.model.margins.axis import Axis
from polvine.model.regression.curves import Curves
from polvine.model.regression.equations import Equation
from polvine.model.regression.formulas import Formula
from polvine.model.regression.inputs import Inputs
from polvine.model.regression.outages import Outage
from polvine.model.regression.scales import Scale
from polvine.model.series import lagged
from polvine.model.storage.format_1 import GRID_SIDE, MOST_LAGS, MOST_SIDES, MOST_VERSIONS, SHARES
from polvine.model.storage.packing import require
from polvine.model.stored import Stored
from polvine.vine.structure.edges import variables_of
from polvine.vine.structure.rules import as_vine

# No fit gives a number this large, and the square of one is still a Float32.
_LARGEST = 1e18


def check_stored(stored: Stored) -> None:
    names, keys = set(stored.names), set(stored.key_names)
    require(len(names | keys) == len(stored.names) + len(stored.key_names), "the names")
    require(names >= {*stored.targets, *stored.optional} and stored.seed >= 0, "the targets")
    heights = [key.len() for key in stored.keys] or [1]
    require(len(stored.keys) == len(keys) and set(heights) == {len(stored.groups)}, "the groups")
    require(names and names == {k for group in stored.groups for k in group.axes}, "the columns")
    for group in stored.groups:
        _check_fitted(group, stored.targets)
        for name, column in zip(stored.names, stored.empty_columns, strict=True):
            is_alike = (
                name not in group.axes or group.axes[name].margin.values.dtype == column.dtype
            )
            require(is_alike, f"the dtype of {name!r}")


def _check_fitted(fitted: Fitted, targets: Sequence[str]) -> None:
    names, system = [axis.margin.name for axis in fitted.columns], fitted.system
    require(names == sorted(set(names)) and 0 <= fitted.lags <= MOST_LAGS, "the columns")
    require(len(fitted.variables) == len(names) * (fitted.lags + 1), "the lags")
    require(0 <= fitted.fingerprint < 2**32, "the fingerprint")
    for axis in fitted.columns:
        _check_axis(axis)
    require(fitted.joint, "the vine")
    if fitted.joint:
        _check_joint(fitted.joint, fitted)
    require(system or not targets, "the equations")
    if system:
        _check_scales(system.scales, fitted.columns)
        require(2 <= system.versions <= MOST_VERSIONS, "the versions")
        _shaped(system.means, len(names))
        _check_positive(system.precision, len(names))
        require(len(system.equations) == len(names), "the equations")
        for name, scale, equation in zip(names, system.scales, system.equations, strict=True):
            require(equation or name not in targets, f"the equation of {name!r}")
            if equation:
                _check_equation(equation, scale, system.scales)
        for outage in system.outages:
            _check_outage(outage, system.scales)


def _check_outage(outage: Outage, scales: Sequence[Scale]) -> None:
    columns = outage.columns
    _shaped(columns, len(outage.alone))
    _within(columns, 0, len(scales))
    require(1 < columns.size == len(outage.in_turn) and (np.diff(columns) > 0).all(), "an outage")
    for equations in (outage.alone, outage.in_turn):
        for column, equation in zip(columns, equations, strict=True):
            _check_equation(equation, scales[column], scales)


def _check_axis(axis: Axis) -> None:
    margin, what = axis.margin, f"the margin of {axis.margin.name!r}"
    count, codec = margin.values.len(), margin.codec
    require(count and codec.encode(True).missing is None, what)
    require(codec.bounds.size == count + 1, what)
    require(codec.sorted.equals(margin.values.cast(codec.sorted.dtype)), what)
    _shaped(margin.starts, count)
    _shaped(margin.stops, count)
    is_rising = (margin.sizes > 0).all() and (margin.starts[1:] >= margin.stops[:-1]).all()
    require(margin.starts[0] == 0 and is_rising and 1 < margin.rows < 2**32, what)
    require(np.array_equal(np.sort(axis.order), np.arange(count * codec.is_category)), what)
    for tail in margin.tails:
        require(margin.values.dtype.is_numeric() and abs(tail.sign) == 1, what)
        require(
            0 <= tail.knee < tail.share < 1 and tail.scale > 0 and abs(tail.shape) < 1_000, what
        )


def _check_joint(joint: Joint, fitted: Fitted) -> None:
    vine, later, lags = joint.vine, joint.later, range(fitted.lags + 1)
    today = [name for name in vine.names if name in fitted.axes]
    require(list(vine.names) == sorted({lagged(k, lag) for k in today for lag in lags}), "the vine")
    require(all(fitted.axes[name].kind != "category" for name in today), "the vine")
    _check_vine(vine)
    _check_positive(joint.correlation, len(vine.names))
    require(later.first >= 0 and set(later.drawn) <= fitted.axes.keys() - today, "the logits")
    known = {lagged(name, lag) for name in (*today, *later.drawn) for lag in lags}
    require(sorted(later.names) == (sorted(known) if later.equations else []), "the logits")
    _check_scales(later.scales, [fitted.variables[name] for name in later.names])
    for k, equation in enumerate(later.equations, later.first):
        require(equation.rest is None, "the logits")
        _check_equation(equation, later.scales[k], later.scales[: k + 1])
    for name in fitted.axes.keys() - {*today, *later.drawn}:
        require(fitted.axes[name].margin.values.len() == 1, f"the constant {name!r}")


def _check_vine(vine: Vine) -> None:
    require(len(vine.edges) == len(vine.densities), "the vine")
    if vine.edges or len(vine.names) > 1:
        trees = as_vine(vine.edges)
        require(variables_of(trees) == list(vine.names), "the vine")
        numbers = [number for number, _ in groupby(edge.tree for edge in vine.edges)]
        require(numbers == sorted(set(numbers)), "the order of the edges")
    for density in vine.densities:
        require(abs(density.rho) < 1, "an edge's correlation")
        _shaped(density.tables, 2 * bool(density.tables.size), GRID_SIDE, GRID_SIDE)
        require((np.diff(density.tables) > 0).all(), "an edge's density")


def _check_scales(scales: Sequence[Scale], axes: Sequence[Axis]) -> None:
    require(len(scales) == len(axes), "the scales")
    for scale, axis in zip(scales, axes, strict=True):
        count = scale.knots.size
        require(count and scale.kind == axis.kind and scale.spread > 0, "a scale")
        require(abs(scale.centre) < _LARGEST and 1 / _LARGEST < scale.spread < _LARGEST, "a scale")
        _shaped(scale.knots, count)
        _shaped(scale.scores, count)
        _shaped(scale.shares, count * (scale.is_discrete or scale.kind != "number"))
        require((np.diff(scale.knots) > 0).all() and (scale.shares > 0).all(), "a scale")
        if scale.kind != "number":
            _within(scale.knots, 0, axis.margin.values.len())
            require((scale.knots % 1 == 0).all() and abs(scale.centre) < 2**31, "a scale")


def _check_equation(equation: Equation, own: Scale, scales: Sequence[Scale]) -> None:
    outcomes = equation.atoms.size + (equation.rest is not None)
    _shaped(equation.atoms, equation.atoms.size)
    _shaped(equation.unobserved, len(equation.unobserved), 2)
    _within(equation.unobserved[:, 0], 0, len(scales))
    for column, knot in equation.unobserved:
        require(0 <= knot < scales[column].knots.size, "a level")
    require(len(equation.splits) == outcomes - 1, "an equation")
    if own.kind != "number":
        require(equation.rest is None and np.array_equal(equation.atoms, own.knots), "the levels")
    for split in equation.splits:
        for side in (split.first, split.second):
            _shaped(side, side.size)
            _within(side, 0, outcomes)
        _check_formula(split.log_odds, _checked_inputs(split.inputs, scales))
    if equation.rest:
        _check_curves(equation.rest, _checked_inputs(equation.rest.inputs, scales))


def _check_curves(curves: Curves, inputs: int) -> None:
    for formula in filter(None, (curves.mean, curves.log_spread)):
        _check_formula(formula, inputs)
    require(curves.values.size and curves.centres.size, "a regression")
    _shaped(curves.values, curves.values.size)
    _shaped(curves.working, curves.values.size)
    _shaped(curves.limits, 2)
    _within(curves.limits, -100, 100)
    _shaped(curves.centres, curves.centres.size)
    _shaped(curves.residuals, curves.centres.size, SHARES.size)


def _checked_inputs(inputs: Inputs, scales: Sequence[Scale]) -> int:
    for columns in (inputs.columns, inputs.straight, inputs.pooled):
        _shaped(columns, columns.size)
        _within(columns, 0, len(scales))
    _shaped(inputs.loadings, len(inputs.loadings), len(scales))
    _shaped(inputs.index_weights, inputs.size)
    require(len(inputs.effects) == inputs.pooled.size, "the effects of levels")
    for column, effects in zip(inputs.pooled, inputs.effects, strict=True):
        require(scales[column].kind != "number", "the effects of levels")
        _shaped(effects, int(scales[column].knots[-1]) + 1)
    return inputs.size


def _check_formula(formula: Formula, inputs: int) -> None:
    terms = formula.terms
    _shaped(terms.boxes, len(terms.boxes), 1 + MOST_SIDES)
    require(terms.limits.shape == (len(terms.boxes), MOST_SIDES, 2), "a box")
    _within(terms.boxes, -1, inputs)
    _shaped(terms.pairs, len(terms.pairs), 2)
    for rows, numbers in ((terms.hinged, terms.knots), (terms.measured, terms.stretches)):
        _shaped(rows, rows.size)
        _shaped(numbers, rows.size)
    for rows in (terms.hinged, terms.pairs, terms.measured):
        _within(rows, 0, inputs)
    _shaped(terms.centres, terms.measured.size, terms.centres.shape[-1])
    _shaped(formula.slopes, terms.ends[-1])
    _shaped(formula.moves, max(len(formula.moves), 1), terms.ends[-1])


def _check_positive(matrix: np.ndarray, size: int) -> None:
    _shaped(matrix, size, size)
    # Cholesky's method reads only one triangle.
    require(np.allclose(matrix, matrix.T, rtol=1e-5, atol=1e-7), "a matrix of correlations")
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        require(False, "a matrix of correlations")


def _shaped(array: np.ndarray, *shape: int) -> None:
    require(array.shape == shape, "an array's shape")
    require(
        not array.size or -_LARGEST < array.min() <= array.max() < _LARGEST, "an array's values"
    )


def _within(array: np.ndarray, low: float, high: float) -> None:
    require(not array.size or low <= array.min() <= array.max() < high, "an index")
