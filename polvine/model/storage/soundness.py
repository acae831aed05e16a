"""Checks that the parts of a model fit together, since kernels trust every size and index.

Each `require` names the part that is wrong, for the message. `format_1.py` says what each field is.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from polvine import dtypes
from polvine.model.fitted import Fitted
from polvine.model.joint.law import Joint
from polvine.model.joint.logits import Logits
from polvine.model.joint.vine import Vine
from polvine.model.margins.axis import Axis
from polvine.model.regression.curves import Curves
from polvine.model.regression.equations import Equation
from polvine.model.regression.formulas import Formula
from polvine.model.regression.inputs import Inputs
from polvine.model.regression.outages import Outage
from polvine.model.regression.scales import Scale
from polvine.model.regression.system import System
from polvine.model.series import lagged
from polvine.model.storage.format_1 import GRID_SIDE, MOST_LAGS, MOST_SIDES, MOST_VERSIONS, SHARES
from polvine.model.storage.packing import Malformed, require
from polvine.model.stored import Stored
from polvine.vine.structure.edges import variables_of
from polvine.vine.structure.rules import as_vine

# No fit gives a number this large, and the square of one is still a Float32.
_LARGEST = 1e18
# A tail's shape and the log of a spread are exponents, so they have much tighter limits.
_LARGEST_SHAPE = 1_000
_LARGEST_LOG_SPREAD = 100


def check_stored(stored: Stored) -> None:
    """Raise `Malformed` unless the model is one that a fit could have given."""
    names, key_names = set(stored.names), set(stored.key_names)
    are_distinct = len(names | key_names) == len(stored.names) + len(stored.key_names)
    require(are_distinct, "the names")
    require(names >= {*stored.targets, *stored.optional} and stored.seed >= 0, "the targets")

    require(len(stored.keys) == len(key_names), "the groups")
    group_counts = {key.len() for key in stored.keys} if stored.keys else {1}
    require(group_counts == {len(stored.groups)}, "the groups")
    modelled = {name for group in stored.groups for name in group.axes}
    require(len(names) > 0 and names == modelled, "the columns")

    for group in stored.groups:
        _check_fitted(group, stored.targets)
        for name, column in zip(stored.names, stored.empty_columns, strict=True):
            if name in group.axes:
                dtype = group.axes[name].margin.values.dtype
                require(dtypes.are_same(dtype, column.dtype), f"the dtype of {name!r}")


def _check_fitted(fitted: Fitted, targets: Sequence[str]) -> None:
    names = [axis.margin.name for axis in fitted.columns]
    require(names == sorted(set(names)) and 0 <= fitted.lags <= MOST_LAGS, "the columns")
    # No column may have the name of another's earlier value.
    require(len(fitted.variables) == len(names) * (fitted.lags + 1), "the lags")
    require(0 <= fitted.fingerprint < 2**32, "the fingerprint")
    for axis in fitted.columns:
        _check_axis(axis)
    if fitted.joint is None:
        raise Malformed("the vine")
    _check_joint(fitted.joint, fitted)
    if fitted.system is None:
        require(not targets, "the equations")
    else:
        _check_system(fitted.system, fitted.columns, targets)


# Margins.


def _check_axis(axis: Axis) -> None:
    margin = axis.margin
    codec = margin.codec
    count = margin.values.len()
    part = f"the margin of {margin.name!r}"

    # The values have no gaps, are distinct, and are sorted.
    require(count > 0 and codec.encode(True).missing is None, part)
    require(codec.bounds.size == count + 1, part)
    require(codec.sorted.equals(margin.values.cast(codec.sorted.dtype)), part)

    # Their blocks of rows follow each other.
    _check_array(margin.starts, count)
    _check_array(margin.stops, count)
    is_rising = (margin.sizes > 0).all() and (margin.starts[1:] >= margin.stops[:-1]).all()
    require(margin.starts[0] == 0 and is_rising and 1 < margin.rows < 2**32, part)

    # Only a category has an order, which gives each of its levels a position.
    positions = np.arange(count if codec.is_category else 0)
    require(np.array_equal(np.sort(axis.order), positions), part)

    for tail in margin.tails:
        require(dtypes.is_numeric(margin.values.dtype) and abs(tail.sign) == 1, part)
        require(0 <= tail.knee < tail.share < 1, part)
        require(tail.scale > 0 and abs(tail.shape) < _LARGEST_SHAPE, part)


# The joint law.


def _check_joint(joint: Joint, fitted: Fitted) -> None:
    """Each column is in the vine, or is drawn by logits, or is constant."""
    vine = joint.vine
    in_vine = [name for name in vine.names if name in fitted.axes]
    require(list(vine.names) == _with_earlier_values(in_vine, fitted.lags), "the vine")
    require(all(fitted.axes[name].kind != "category" for name in in_vine), "the vine")
    _check_vine(vine)
    _check_positive_definite(joint.correlation, len(vine.names))
    _check_logits(joint.logits, fitted, in_vine)
    for name in fitted.axes.keys() - {*in_vine, *joint.logits.drawn}:
        require(fitted.axes[name].margin.values.len() == 1, f"the constant {name!r}")


def _check_vine(vine: Vine) -> None:
    require(len(vine.edges) == len(vine.densities), "the vine")
    if vine.edges or len(vine.names) > 1:
        trees = as_vine(vine.edges)
        require(variables_of(trees) == list(vine.names), "the vine")
        tree_numbers = [number for number, _ in groupby(edge.tree for edge in vine.edges)]
        require(tree_numbers == sorted(set(tree_numbers)), "the order of the edges")
    for density in vine.densities:
        require(abs(density.rho) < 1, "an edge's correlation")
        table_count = 2 if density.tables.size else 0
        _check_array(density.tables, table_count, GRID_SIDE, GRID_SIDE)
        require((np.diff(density.tables) > 0).all(), "an edge's density")


def _check_logits(logits: Logits, fitted: Fitted, in_vine: Sequence[str]) -> None:
    require(logits.first_drawn >= 0, "the logits")
    require(set(logits.drawn) <= fitted.axes.keys() - in_vine, "the logits")
    expected_names = []
    if logits.equations:
        expected_names = _with_earlier_values([*in_vine, *logits.drawn], fitted.lags)
    require(sorted(logits.names) == expected_names, "the logits")
    _check_scales(logits.scales, [fitted.variables[name] for name in logits.names])
    for column, equation in enumerate(logits.equations, logits.first_drawn):
        require(equation.rest is None, "the logits")
        _check_equation(equation, logits.scales[column], logits.scales[: column + 1])


def _with_earlier_values(names: Sequence[str], lags: int) -> list[str]:
    """The names of these columns at every lag from 0 up, sorted."""
    return sorted({lagged(name, lag) for name in names for lag in range(lags + 1)})


# The regressions.


def _check_system(system: System, axes: Sequence[Axis], targets: Sequence[str]) -> None:
    _check_scales(system.scales, axes)
    require(2 <= system.versions <= MOST_VERSIONS, "the versions")
    _check_array(system.means, len(axes))
    _check_positive_definite(system.precision, len(axes))
    require(len(system.equations) == len(axes), "the equations")
    for axis, scale, equation in zip(axes, system.scales, system.equations, strict=True):
        if equation is None:
            name = axis.margin.name
            require(name not in targets, f"the equation of {name!r}")
        else:
            _check_equation(equation, scale, system.scales)
    for outage in system.outages:
        _check_outage(outage, system.scales)


def _check_outage(outage: Outage, scales: Sequence[Scale]) -> None:
    columns = outage.columns
    _check_array(columns, len(outage.alone))
    _check_range(columns, 0, len(scales))
    require(1 < columns.size == len(outage.in_turn), "an outage")
    require((np.diff(columns) > 0).all(), "an outage")
    for equations in (outage.alone, outage.in_turn):
        for column, equation in zip(columns, equations, strict=True):
            _check_equation(equation, scales[column], scales)


def _check_scales(scales: Sequence[Scale], axes: Sequence[Axis]) -> None:
    require(len(scales) == len(axes), "the scales")
    for scale, axis in zip(scales, axes, strict=True):
        count = scale.knots.size
        has_levels = scale.kind != "number"
        require(count > 0 and scale.kind == axis.kind, "a scale")
        require(abs(scale.centre) < _LARGEST and 1 / _LARGEST < scale.spread < _LARGEST, "a scale")
        _check_array(scale.knots, count)
        _check_array(scale.scores, count)
        _check_array(scale.shares, count if scale.is_discrete or has_levels else 0)
        require((np.diff(scale.knots) > 0).all() and (scale.shares > 0).all(), "a scale")
        if has_levels:
            _check_range(scale.knots, 0, axis.margin.values.len())
            require((scale.knots % 1 == 0).all() and abs(scale.centre) < 2**31, "a scale")


def _check_equation(equation: Equation, target: Scale, scales: Sequence[Scale]) -> None:
    """`target` is the scale of its column, and `scales` are those of the table that it reads."""
    _check_vector(equation.atoms)
    _check_array(equation.unobserved, len(equation.unobserved), 2)
    _check_range(equation.unobserved[:, 0], 0, len(scales))
    for column, knot in equation.unobserved:
        require(0 <= knot < scales[column].knots.size, "a level")

    outcomes = equation.atoms.size
    if equation.rest is not None:
        outcomes += 1
    require(len(equation.splits) == outcomes - 1, "an equation")
    if target.kind != "number":
        require(equation.rest is None, "the levels")
        require(np.array_equal(equation.atoms, target.knots), "the levels")

    for split in equation.splits:
        for side in (split.first, split.second):
            _check_indices(side, outcomes)
        _check_inputs(split.inputs, scales)
        _check_formula(split.log_odds, split.inputs.size)
    if equation.rest is not None:
        _check_curves(equation.rest, scales)


def _check_curves(curves: Curves, scales: Sequence[Scale]) -> None:
    _check_inputs(curves.inputs, scales)
    _check_formula(curves.mean, curves.inputs.size)
    if curves.log_spread is not None:
        _check_formula(curves.log_spread, curves.inputs.size)
    require(curves.values.size > 0 and curves.centres.size > 0, "a regression")
    _check_vector(curves.values)
    _check_array(curves.working, curves.values.size)
    _check_array(curves.limits, 2)
    _check_range(curves.limits, -_LARGEST_LOG_SPREAD, _LARGEST_LOG_SPREAD)
    _check_vector(curves.centres)
    _check_array(curves.residuals, curves.centres.size, SHARES.size)


def _check_inputs(inputs: Inputs, scales: Sequence[Scale]) -> None:
    for columns in (inputs.columns, inputs.straight, inputs.pooled):
        _check_indices(columns, len(scales))
    _check_array(inputs.loadings, len(inputs.loadings), len(scales))
    _check_array(inputs.index_weights, inputs.size)
    require(len(inputs.effects) == inputs.pooled.size, "the effects of levels")
    for column, effects in zip(inputs.pooled, inputs.effects, strict=True):
        require(scales[column].kind != "number", "the effects of levels")
        last_position = int(scales[column].knots[-1])
        _check_array(effects, last_position + 1)


def _check_formula(formula: Formula, input_count: int) -> None:
    terms = formula.terms
    _check_array(terms.boxes, len(terms.boxes), 1 + MOST_SIDES)
    # A box's limits may be infinite.
    require(terms.limits.shape == (len(terms.boxes), MOST_SIDES, 2), "a box")
    _check_range(terms.boxes, -1, input_count)
    _check_array(terms.pairs, len(terms.pairs), 2)
    _check_vector(terms.hinged)
    _check_array(terms.knots, terms.hinged.size)
    _check_vector(terms.measured)
    _check_array(terms.stretches, terms.measured.size)
    for input_numbers in (terms.hinged, terms.pairs, terms.measured):
        _check_range(input_numbers, 0, input_count)
    _check_array(terms.centres, terms.measured.size, terms.centres.shape[-1])

    term_count = terms.ends[-1]
    _check_array(formula.slopes, term_count)
    _check_array(formula.moves, max(len(formula.moves), 1), term_count)


# Arrays.


def _check_positive_definite(matrix: np.ndarray, size: int) -> None:
    _check_array(matrix, size, size)
    # Cholesky's method reads only one triangle.
    require(np.allclose(matrix, matrix.T, rtol=1e-5, atol=1e-7), "a matrix of correlations")
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise Malformed("a matrix of correlations") from None


def _check_array(array: np.ndarray, *shape: int) -> None:
    """It has this shape, and no value that is huge or infinite."""
    require(array.shape == shape, "an array's shape")
    if array.size:
        require(-_LARGEST < array.min() <= array.max() < _LARGEST, "an array's values")


def _check_vector(array: np.ndarray) -> None:
    """Like `_check_array`, for one axis of any length."""
    _check_array(array, array.size)


def _check_indices(array: np.ndarray, count: int) -> None:
    """It is a vector of indices into so many things."""
    _check_vector(array)
    _check_range(array, 0, count)


def _check_range(array: np.ndarray, low: float, high: float) -> None:
    """Its values are at least `low`, and below `high`."""
    if array.size:
        require(low <= array.min() <= array.max() < high, "an index")
