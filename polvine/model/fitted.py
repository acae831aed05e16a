"""What is kept of one group of rows, and how it is fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from polvine.arrays import Floats, Ints, Ranks, Words
from polvine.errors import PolvineError
from polvine.model.joint.law import Joint, Later, fitted_joint, fitted_later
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

# In a series, a column with so few values is a state. A vine would let it change too often.
_MOST_STATES = 10


class Needs(NamedTuple):
    """The parts of a model that a call uses. No part depends on which others are fitted."""

    #: The columns to predict or fill. With None, there are no regressions but those for gaps.
    targets: tuple[str, ...] | None = None
    has_joint: bool = True
    #: The columns that a selected vine must allow conditioning on.
    first: tuple[str, ...] = ()
    #: Whether columns of two values stay in the vine. They do under structure= in any case.
    is_vine_alone: bool = False
    extrapolate: bool = False
    lags: int = 0
    #: Whether to check the draws against the data.
    checks_draws: bool = False


@dataclass(frozen=True, eq=False)
class Fitted:
    """The model of one group."""

    #: A checksum of the data's ranks, which goes into every random stream.
    fingerprint: int
    #: One for each column, sorted by name. The `system` has them in this order.
    columns: tuple[Axis, ...]
    system: System | None
    joint: Joint | None
    lags: int
    #: The warnings that every simulation gives.
    cautions: tuple[str, ...] = ()

    @cached_property
    def axes(self) -> dict[str, Axis]:
        return {axis.margin.name: axis for axis in self.columns}

    @cached_property
    def variables(self) -> dict[str, Axis]:
        """The `axes`, also under the names of their earlier values."""
        lags = range(self.lags + 1)
        return {lagged(name, lag): axis for lag in lags for name, axis in self.axes.items()}

    def positions(self, new: Mapping[str, pl.Series], rows: int) -> Floats:
        """The table that the equations read. A column that `new` lacks is all gaps."""
        values = np.full((len(self.columns), rows), np.nan)
        for k, (name, axis) in enumerate(self.axes.items()):
            if name in new:
                values[k] = axis.positions(new[name])
        return values

    def row_keys(self, values: Floats, are_distinct: bool) -> Words:
        """A hash of each row of `positions`. Equal rows can be numbered, to get distinct ones."""
        keys = np.zeros(values.shape[1], np.uint64)
        for axis, own in zip(self.columns, values, strict=True):
            places = (
                own if axis.order.size else np.interp(own, axis.kept, np.arange(axis.kept.size))
            )
            places = np.where(np.isnan(own), -1.0, places)
            keys = scrambled(keys + np.rint((places + 2) * 2**16).astype(np.uint64))
        if are_distinct:
            order = np.argsort(keys, kind="stable")
            repeats = np.arange(keys.size) - np.searchsorted(keys[order], keys[order])
            keys[order] = scrambled(keys[order] + repeats.astype(np.uint64))
        return keys

    def stream(self, seed: int, *purpose: int | str) -> np.random.Generator:
        return stream(seed << 32 | self.fingerprint, "model", *purpose)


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
    """`sources` and `times` are in the input's order. Columns with gaps in `new` get equations."""
    names, seed, order = batch.names, seed << 32 | batch.fingerprint(0), np.argsort(batch.places)
    ranks, n = dict(zip(names, batch.ranks, strict=True)), order.size
    # A margin takes a small part of the time of a conditional pass.
    axes = workers.map(lambda name: _axis(name, sources[name], ranks[name], order), names, n // 10)
    fitted = Fitted(batch.fingerprint(0), tuple(axes), None, None, needs.lags)
    is_free = needs.has_joint and not (trees or needs.is_vine_alone)
    later = _later_columns(fitted) if is_free else []
    has_system = needs.targets is not None or batch.has_gaps.any()
    values = fitted.positions(sources, n)[:, order] if has_system or later or needs.lags else None
    filled = values
    if values is not None and has_system:
        gappy = [
            k
            for k, axis in fitted.axes.items()
            if k in new and np.isnan(axis.positions(new[k])).any()
        ]
        targets = [k for k, name in enumerate(names) if name in (*(needs.targets or ()), *gappy)]
        system, filled = fitted_system(values, [a.kind for a in axes], targets, seed, workers)
        for k in np.flatnonzero(batch.has_gaps[0]).tolist():
            name, is_gap = names[k], np.isnan(values[k])
            drawn = axes[k].values(filled[k, is_gap])
            filled[k, is_gap] = axes[k].positions(drawn)
            axes[k] = replace(axes[k], margin=margin_of(name, pl.concat([sources[name], drawn])))
            ranks[name] = max_ranks(filled[k])[0]
        fitted = replace(fitted, system=system)
    fitted = replace(fitted, columns=tuple(map(_with_tails, axes) if needs.extrapolate else axes))
    if not needs.has_joint:
        return fitted

    ordered = [
        k for k in names if k not in later and (trees or fitted.axes[k].margin.values.len() > 1)
    ]
    ranks, first = {name: ranks[name] for name in ordered}, [k for k in needs.first if k in ordered]
    read = {} if filled is None else {k: filled[names.index(k)] for k in (*ordered, *later)}
    if times is not None and values is not None:
        today = {name: values[names.index(name)] for name in read}
        read = _with_earlier_rows(fitted, today, times[order], seed, workers)
        variables = [lagged(name, lag) for lag in range(needs.lags + 1) for name in ordered]
        ranks, first = (
            {name: max_ranks(read[name])[0] for name in variables},
            variables[len(ordered) :],
        )
    logits = fitted_later(read, fitted.variables, len(later), seed, workers) if later else Later()
    return replace(fitted, joint=fitted_joint(ranks, trees, first, logits, seed, workers))


def _with_earlier_rows(
    fitted: Fitted, today: Mapping[str, Floats], times: Floats | Ints, seed: int, workers: Workers
) -> dict[str, Floats]:
    """Each row beside those before it. Gaps are drawn here, given the neighbouring rows too."""
    runs = list(enumerate(runs_of(times, fitted.lags)))[::-1]
    table = {lagged(name, lag): own[rows] for lag, rows in runs for name, own in today.items()}
    values, axes = np.array(list(table.values())), [fitted.variables[name] for name in table]
    if not np.isnan(values).any():
        return table
    if np.isnan(values).all(axis=1).any():
        raise PolvineError("A column has too few values in rows that follow each other.")
    filled = fitted_system(values, [axis.kind for axis in axes], (), seed, workers)[1]
    return {
        k: axis.positions(axis.values(own))
        for k, axis, own in zip(table, axes, filled, strict=True)
    }


def _axis(name: str, column: pl.Series, ranks: Ranks, order: Ints) -> Axis:
    margin, positions = margin_of(name, column), np.zeros(0, np.int64)
    if margin.codec.is_category:  # Its ranks order the levels by what their rows hold.
        levels = margin.codec.locate(column).below[order]
        highest = np.zeros(margin.values.len(), np.int64)
        highest[levels[ranks > 0]] = ranks[ranks > 0]
        positions = highest.argsort().argsort()
    return Axis(margin, positions)


def _later_columns(fitted: Fitted) -> list[str]:
    """A vine would blur these, or cannot take them. Those with the fewest levels come first."""
    counts, most = {}, _MOST_STATES if fitted.lags else 2
    for name, axis in fitted.axes.items():
        if (count := axis.margin.values.len()) > 1 and (count <= most or axis.kind == "category"):
            counts[name] = count
    return sorted(counts, key=counts.__getitem__)


def _with_tails(axis: Axis) -> Axis:
    margin = axis.margin
    if not margin.values.dtype.is_numeric():
        return axis
    return replace(axis, margin=replace(margin, tails=fitted_tails(margin.ordered)))
