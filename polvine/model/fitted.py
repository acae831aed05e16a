"""What is kept of one group of rows, and how it is fitted.

A *position* is a value as a plain number, which its column's `Axis` gives. A gap is NaN.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.arrays import Flags, Floats, Ints, Ranks, Words
from polvine.checks.notes import Note
from polvine.errors import PolvineError
from polvine.model.joint.law import Joint, fitted_joint
from polvine.model.joint.logits import Logits, fitted_logits
from polvine.model.margins.axis import Axis
from polvine.model.margins.margin import margin_of
from polvine.model.margins.tails import fitted_tails
from polvine.model.regression.fitting import fitted_system
from polvine.model.regression.system import System
from polvine.model.series import lagged, runs_of
from polvine.runtime.randomness import scrambled, stream
from polvine.runtime.workers import Workers
from polvine.vine.batch import Batch
from polvine.vine.ranks import max_ranks
from polvine.vine.structure.edges import Trees

# A vine would blur a column with so few values, so logits draw it.
_MOST_VALUES_FOR_LOGITS = 2
# In a series, a column with so few values is a state. A vine would let it change too often.
_MOST_STATES = 10
# A margin takes a small part of the time of a conditional pass.
_MARGINS_PER_PASS = 10
# A row's key tells so many places apart between two neighbouring values of a margin.
_PLACES_BETWEEN_VALUES = 2**16


class Needs(NamedTuple):
    """The parts of a model that a call uses. No part depends on which others are fitted."""

    #: The columns to predict or fill. With None, there are no regressions but those for gaps.
    targets: tuple[str, ...] | None = None
    #: Whether to fit the joint law, which simulates and scores rows.
    has_joint: bool = True
    #: The columns that a selected vine must allow conditioning on, by drawing them first.
    conditioned_on: tuple[str, ...] = ()
    #: Whether the joint law has no logits, so that columns of two values stay in the vine. Under
    #: structure= they do in any case.
    keeps_all_in_vine: bool = False
    #: Whether the margins get Pareto tails.
    extrapolate: bool = False
    #: How many earlier rows a row of a series depends on. 0 for no series.
    lags: int = 0
    #: Whether to compare draws with the data, which gives the model its `cautions`.
    finds_cautions: bool = False
    #: Whether the regressions will be resampled, as they are for copies=.
    resamples: bool = False

    @property
    def keeps_squares(self) -> bool:
        """Whether the regressions work with matrices of all pairs of columns, however many.

        A stored model holds one, and any joint law has others. A seed's resamples depend on the
        signs that the eigenvectors of one happen to have.
        """
        return self.has_joint or self.resamples


@dataclass(frozen=True, eq=False)
class Fitted:
    """The model of one group."""

    #: A 32-bit checksum of the data's ranks, which goes into every random stream.
    fingerprint: int
    #: One for each column, sorted by name. The `system` has them in this order.
    columns: tuple[Axis, ...]
    #: The regressions, which predict and fill.
    system: System | None
    #: The joint law, which simulates and scores.
    joint: Joint | None
    #: How many earlier rows a row of a series depends on. 0 for no series.
    lags: int
    #: The warnings that every simulation gives.
    cautions: tuple[Note, ...] = ()

    @cached_property
    def axes(self) -> dict[str, Axis]:
        """The `columns`, by name."""
        return {axis.margin.name: axis for axis in self.columns}

    @cached_property
    def variables(self) -> dict[str, Axis]:
        """The `axes`, also under the names of their earlier values."""
        lags = range(self.lags + 1)
        return {lagged(name, lag): axis for lag in lags for name, axis in self.axes.items()}

    def positions(self, new: Mapping[str, pl.Series], rows: int) -> Floats:
        """The (columns, rows) table that the equations read. A column that `new` lacks is gaps."""
        positions = np.full((len(self.columns), rows), np.nan)
        for column, (name, axis) in enumerate(self.axes.items()):
            if name in new:
                positions[column] = axis.positions(new[name])
        return positions

    def row_keys(self, values: Floats, are_distinct: bool) -> Words:
        """A hash of each row in a table of `positions`, to seed that row's random draws.

        Equal rows get equal keys, unless the keys `are_distinct`: then they are numbered.
        """
        keys = np.zeros(values.shape[1], np.uint64)
        for axis, positions in zip(self.columns, values, strict=True):
            keys = scrambled(keys + _whole_places(axis, positions))
        if are_distinct:
            order = np.argsort(keys, kind="stable")
            sorted_keys = keys[order]
            equals_before = np.arange(keys.size) - np.searchsorted(sorted_keys, sorted_keys)
            keys[order] = scrambled(sorted_keys + equals_before.astype(np.uint64))
        return keys

    def stream(self, seed: int, *purpose: int | str) -> np.random.Generator:
        """A random stream that depends on the user's seed, on the data, and on its purpose."""
        return stream(_seed_with_data(seed, self.fingerprint), "model", *purpose)


def fitted_model(
    batch: Batch,
    sources: Mapping[str, pl.Series],
    times: Floats | Ints | None,
    new: Mapping[str, pl.Series],
    trees: Trees | None,
    needs: Needs,
    seed: int,
    workers: Workers,
) -> Fitted:
    """The parts of a model that a call `needs`, for the one group in the `batch`.

    `sources` are the columns as the user gave them. They and the `times` are in the input's order.
    Columns with gaps in `new` get equations, as the targets do. `trees` are those of structure=.
    """
    fingerprint = batch.fingerprint(0)
    seed = _seed_with_data(seed, fingerprint)
    # The batch has the rows in an order of its own, in which the whole fit is made.
    input_rows = np.argsort(batch.places)
    ranks = dict(zip(batch.names, batch.ranks, strict=True))

    # The margins.
    axes = workers.map(
        lambda name: _fitted_axis(name, sources[name], ranks[name], input_rows),
        batch.names,
        input_rows.size // _MARGINS_PER_PASS,
    )
    fitted = Fitted(fingerprint, tuple(axes), system=None, joint=None, lags=needs.lags)
    by_logits = []
    if needs.has_joint and not trees and not needs.keeps_all_in_vine:
        by_logits = _columns_for_logits(fitted)
    has_system = needs.targets is not None or batch.has_gaps.any()
    observed = None  # A vine alone needs only the ranks.
    if has_system or by_logits or needs.lags:
        observed = fitted.positions(sources, input_rows.size)[:, input_rows]

    # The regressions. They also draw the gaps, and all that follows is fitted to that fill.
    system = None
    filled = observed
    if has_system:
        assert observed is not None
        targets = _target_numbers(fitted, needs, new)
        kinds = [axis.kind for axis in axes]
        system, filled = fitted_system(observed, kinds, targets, seed, workers, needs.keeps_squares)
        for column in np.flatnonzero(batch.has_gaps[0]).tolist():
            name = batch.names[column]
            is_gap = np.isnan(observed[column])
            axes[column] = _take_in_fills(axes[column], sources[name], filled[column], is_gap)
            ranks[name] = max_ranks(filled[column])[0]

    if needs.extrapolate:
        axes = [_with_tails(axis) for axis in axes]
    fitted = replace(fitted, columns=tuple(axes), system=system)
    if not needs.has_joint:
        return fitted

    # The joint law.
    data = _JointData(
        ranks=ranks,
        observed=observed,
        filled=filled,
        times=None if times is None else times[input_rows],
    )
    joint = _fitted_law(fitted, data, by_logits, trees, needs.conditioned_on, seed, workers)
    return replace(fitted, joint=joint)


class _JointData(NamedTuple):
    """What the joint law is fitted to. The rows are in the batch's order."""

    #: With the gaps filled.
    ranks: Mapping[str, Ranks]
    #: The (columns, rows) positions with their gaps, and with those filled. None if the ranks do.
    observed: Floats | None
    filled: Floats | None
    #: None unless the rows are a series.
    times: Floats | Ints | None


def _fitted_law(
    fitted: Fitted,
    data: _JointData,
    by_logits: Sequence[str],
    trees: Trees | None,
    to_condition_on: Sequence[str],
    seed: int,
    workers: Workers,
) -> Joint:
    """Logits for the columns `by_logits`, which read all others, and a vine for those others."""
    names = list(fitted.axes)
    in_vine = _columns_for_vine(fitted, by_logits, keeps_constants=bool(trees))
    modelled = [*in_vine, *by_logits]
    if data.times is None or data.observed is None:
        positions = {} if data.filled is None else _by_name(data.filled, names, modelled)
        first = [name for name in to_condition_on if name in in_vine]
        ranks = {name: data.ranks[name] for name in in_vine}
    else:
        # A step of a series is drawn given the steps before it, so those come first.
        present = _by_name(data.observed, names, modelled)
        positions = _with_earlier_rows(fitted, present, data.times, seed, workers)
        first = [lagged(name, lag) for lag in range(1, fitted.lags + 1) for name in in_vine]
        ranks = {name: max_ranks(positions[name])[0] for name in (*in_vine, *first)}
    logits = Logits()
    if by_logits:
        logits = fitted_logits(positions, fitted.variables, len(by_logits), seed, workers)
    return fitted_joint(ranks, trees, first, logits, seed, workers)


def _seed_with_data(seed: int, fingerprint: int) -> int:
    return seed << 32 | fingerprint


def _whole_places(axis: Axis, positions: Floats) -> Words:
    """Where positions lie among the margin's values, as whole numbers that no unit changes."""
    is_category = axis.order.size > 0
    if is_category:
        places = positions
    else:
        places = np.interp(positions, axis.kept_positions, np.arange(axis.kept_positions.size))
    places = np.where(np.isnan(positions), -1.0, places)
    # Adding 2 makes every place positive, also that of a gap.
    return np.rint((places + 2) * _PLACES_BETWEEN_VALUES).astype(np.uint64)


def _fitted_axis(name: str, column: pl.Series, ranks: Ranks, input_rows: Ints) -> Axis:
    """`column` is in the input's order, and `input_rows` has the row of each of the `ranks`."""
    margin = margin_of(name, column)
    if not margin.codec.is_category:
        return Axis(margin, np.zeros(0, np.int64))
    # A category's ranks order its levels by what their rows hold, so that no label matters.
    levels = margin.codec.locate(column).below[input_rows]
    has_value = ranks > 0
    rank_of_level = np.zeros(margin.values.len(), np.int64)
    rank_of_level[levels[has_value]] = ranks[has_value]
    return Axis(margin, rank_of_level.argsort().argsort())


def _target_numbers(fitted: Fitted, needs: Needs, new: Mapping[str, pl.Series]) -> list[int]:
    """The columns that get an equation: the call's targets, and those with gaps in `new`."""
    wanted = set(needs.targets or ())
    for name, axis in fitted.axes.items():
        if name in new and np.isnan(axis.positions(new[name])).any():
            wanted.add(name)
    return [number for number, name in enumerate(fitted.axes) if name in wanted]


def _take_in_fills(axis: Axis, source: pl.Series, filled: Floats, is_gap: Flags) -> Axis:
    """The axis whose margin has the drawn fills too.

    In `filled`, each fill is moved to the position of a value that the column can have.
    """
    fills = axis.values(filled[is_gap])
    filled[is_gap] = axis.positions(fills)
    return replace(axis, margin=margin_of(axis.margin.name, pl.concat([source, fills])))


def _with_tails(axis: Axis) -> Axis:
    margin = axis.margin
    if not dtypes.is_numeric(margin.values.dtype):
        return axis
    return replace(axis, margin=replace(margin, tails=fitted_tails(margin.order_statistics)))


def _columns_for_logits(fitted: Fitted) -> list[str]:
    """A vine would blur these, or cannot take them. Those with the fewest levels come first."""
    most_values = _MOST_STATES if fitted.lags else _MOST_VALUES_FOR_LOGITS
    counts = {}
    for name, axis in fitted.axes.items():
        count = axis.margin.values.len()
        if count > 1 and (count <= most_values or axis.kind == "category"):
            counts[name] = count
    return sorted(counts, key=lambda name: counts[name])


def _columns_for_vine(fitted: Fitted, by_logits: Sequence[str], keeps_constants: bool) -> list[str]:
    return [
        name
        for name, axis in fitted.axes.items()
        if name not in by_logits and (keeps_constants or axis.margin.values.len() > 1)
    ]


def _by_name(table: Floats, names: Sequence[str], wanted: Sequence[str]) -> dict[str, Floats]:
    """The `wanted` columns of a (columns, rows) table, whose columns have these `names`."""
    columns = dict(zip(names, table, strict=True))
    return {name: columns[name] for name in wanted}


def _with_earlier_rows(
    fitted: Fitted, present: Mapping[str, Floats], times: Floats | Ints, seed: int, workers: Workers
) -> dict[str, Floats]:
    """The positions of each run of rows, side by side under lagged names, the oldest first.

    The gaps in the `present` columns are drawn here, given the neighbouring rows too.
    """
    runs = runs_of(times, fitted.lags)
    table = {}
    for lag in range(fitted.lags, -1, -1):
        for name, positions in present.items():
            table[lagged(name, lag)] = positions[runs[lag]]
    stacked = np.array(list(table.values()))
    is_gap = np.isnan(stacked)
    if not is_gap.any():
        return table
    if is_gap.all(axis=1).any():
        raise PolvineError("A column has too few values in rows that follow each other.")
    axes = [fitted.variables[name] for name in table]
    _, filled = fitted_system(stacked, [axis.kind for axis in axes], (), seed, workers)
    # By way of the values, so that each fill is one that its column can have.
    return {
        name: axis.positions(axis.values(positions))
        for name, axis, positions in zip(table, axes, filled, strict=True)
    }
