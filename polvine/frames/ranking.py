"""Ranks the columns of some groups, after dropping their incomplete rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polvine.arrays import Flags, Floats, Ints, Ranks, bounds_of
from polvine.errors import quoted
from polvine.frames.codec import Values
from polvine.frames.gaps import pairwise_advice
from polvine.runtime.workers import Workers
from polvine.vine.batch import Batch
from polvine.vine.pair import FEWEST_UNITS, LEAST_OVERLAP
from polvine.vine.ranks import max_ranks_by_group, refine_order, reorder_groups

MIN_ROWS = 3


class Rows(NamedTuple):
    """The rows of some groups, before ranking. Group g has `bounds[g]` to `bounds[g + 1]`."""

    columns: dict[str, Values]
    #: Each row's time or cluster, or its time and its cluster, or two clusters.
    units: tuple[Values, ...]
    #: Each row's position in the input, and each group's number in the call.
    input_rows: Ints
    groups: Ints
    bounds: Ints
    #: The columns that every edge uses.
    given: frozenset[str] = frozenset()
    #: The categories that may be one of a pair.
    paired: frozenset[str] = frozenset()
    #: A weight of 0 is marked as missing.
    weights: Values | None = None
    #: For the model: the columns whose gaps it fills, so that they drop no row. It takes constants.
    optional: frozenset[str] | None = None

    @property
    def design(self) -> list[Values]:
        """The units, and then the weights. A row must have them all."""
        return [*self.units, *([self.weights] if self.weights else [])]

    @property
    def required(self) -> dict[str, Values]:
        return {k: own for k, own in self.columns.items() if k not in (self.optional or ())}

    def take(self, rows: Ints, groups: Ints, bounds: Ints) -> "Rows":
        columns = {name: values.take(rows) for name, values in self.columns.items()}
        units = tuple(own.take(rows) for own in self.units)
        taken = columns, units, self.input_rows.take(rows), groups, bounds
        weights = self.weights and self.weights.take(rows)
        return Rows(*taken, self.given, self.paired, weights, self.optional)

    def where(self, is_kept: Flags) -> "Rows":
        rows = np.flatnonzero(is_kept)
        return self.take(rows, self.groups, np.searchsorted(rows, self.bounds))

    def without(self, is_failed: Flags) -> "Rows":
        sizes = np.diff(self.bounds)
        rows = np.flatnonzero(np.repeat(~is_failed, sizes))
        return self.take(rows, self.groups[~is_failed], bounds_of(sizes[~is_failed]))

    def group(self, index: int) -> "Rows":
        rows = np.arange(self.bounds[index], self.bounds[index + 1])
        return self.take(rows, self.groups[index : index + 1], np.array([0, rows.size]))


def ranked_batch(
    given: Rows, is_pairwise: bool, workers: Workers, failures: dict[int, str]
) -> tuple[Batch, Rows] | None:
    """Drop incomplete rows and rank the rest. Returns the rows that are left too.

    A group that cannot be analysed is left out, with its reason in `failures`.
    """
    decisive = [*([] if is_pairwise else given.required.values()), *given.design]
    masks = [own.missing for own in decisive if own.missing is not None]
    rows = given.where(~np.logical_or.reduce(masks)) if masks else given

    def failing(is_failed: Flags, reason: Callable[[int], str]) -> tuple[Batch, Rows] | None:
        failures.update(
            {int(rows.groups[g]): reason(g) for g in np.flatnonzero(is_failed).tolist()}
        )
        if is_failed.all():
            return None
        return ranked_batch(given.without(is_failed), is_pairwise, workers, failures)

    names, sizes = sorted(rows.columns), rows.bounds[1:] - rows.bounds[:-1]
    if sizes.min() < MIN_ROWS:
        return failing(sizes < MIN_ROWS, lambda g: _too_few(given.group(g), int(sizes[g])))
    columns = [rows.columns[name] for name in names] + rows.design
    ranks = np.empty((len(columns), rows.bounds[-1]), np.int32)
    distinct, present = np.empty((2, sizes.size, len(columns)), np.int64)

    def rank(k: int) -> None:
        distinct[:, k], present[:, k] = _rank(columns[k], rows.bounds, ranks[k], workers)

    workers.map(rank, range(len(columns)), ranks.shape[1])
    d, is_label = len(names), np.array([column.is_category for column in columns])
    has_gaps = present < sizes[:, None]
    # Where gaps are allowed, a group may lack a column altogether, and still has its other edges.
    is_constant = ((distinct == 1) & ~is_label & ~(has_gaps & (present < LEAST_OVERLAP)))[:, :d]
    if is_constant.any() and rows.optional is None:
        totals = np.diff(given.bounds)
        return failing(
            is_constant.any(axis=1),
            lambda g: _constant(names, is_constant[g], sizes[g] < totals[g]),
        )
    counts = distinct[:, d : d + len(rows.units)]
    has_few = np.asarray((counts < FEWEST_UNITS).any(axis=1))
    if has_few.any() and rows.optional is None:
        return failing(has_few, lambda g: _few(counts[g], rows.units))

    by_label = {k: ranks[k].copy() for k, name in enumerate(names) if name in rows.paired}
    if is_label.any():
        for start, stop in zip(rows.bounds, rows.bounds[1:], strict=False):
            _relabel(ranks[:, start:stop], is_label, d)
    places = _places(ranks, rows.bounds, (distinct == sizes[:, None]) & ~is_label)
    for (
        k,
        own,
    ) in by_label.items():  # Two levels keep their labels' order, which gives rho its sign.
        np.copyto(ranks[k], own, where=np.repeat(distinct[:, k] == 2, sizes))

    def sort(column: Ranks) -> None:
        spare = workers.scratch.words(int(sizes.max())).view(np.int32)
        reorder_groups(column, places, rows.bounds, spare)

    workers.map(sort, ranks, ranks.shape[1] // 20)
    batch = Batch(
        names,
        ranks[:d],
        rows.bounds,
        (distinct < present)[:, :d],
        has_gaps[:, :d],
        rows.input_rows,
        places,
        frozenset(name for name in names if rows.columns[name].is_category),
        ranks[d : d + len(rows.units)] if rows.units else None,
        bool(rows.units) and not rows.units[0].is_category,
        rows.weights and _in_places(rows.weights.array, places, rows.bounds),
    )
    return batch, rows


def _rank(values: Values, bounds: Ints, ranks: Ranks, workers: Workers) -> tuple[Ints, Ints]:
    """Fill in `ranks`; count each group's distinct values, and those that are present."""
    if values.missing is None or not values.missing.any():
        distinct = max_ranks_by_group(values.array, bounds, ranks, workers.scratch)
        return distinct, bounds[1:] - bounds[:-1]
    rows = np.flatnonzero(~values.missing)
    own, own_bounds = np.empty(rows.size, np.int32), np.searchsorted(rows, bounds)
    distinct = max_ranks_by_group(values.array.take(rows), own_bounds, own, workers.scratch)
    ranks[:] = 0
    ranks[rows] = own
    return distinct, np.diff(own_bounds)


def _places(ranks: Ranks, bounds: Ints, is_untied: Flags) -> Ranks:
    """Each row's place in its group: by the first untied column, or else by all in turn."""
    places: Ranks = ranks[0].copy()
    for group in np.flatnonzero(~is_untied[:, 0]).tolist():
        own = slice(bounds[group], bounds[group + 1])
        if is_untied[group].any():
            places[own] = ranks[is_untied[group].argmax(), own]
            continue
        order = np.arange(1, own.stop - own.start + 1, dtype=np.int32)
        for column in ranks[::-1]:  # Rows that are still tied at the end are duplicates.
            order = refine_order(column[own], order)
        places[own] = order
    return places


def _in_places(weights: Floats | Ints, places: Ranks, bounds: Ints) -> Floats:
    moved = np.empty(weights.size)
    moved[np.repeat(bounds[:-1], np.diff(bounds)) + places - 1] = weights
    return moved


def _relabel(ranks: Ranks, is_label: Flags, variables: int) -> None:
    """Order the levels of categories by what their rows hold, so that no label matters."""
    marks = np.zeros(ranks.shape[1], np.uint64)

    def mark(column: Ranks) -> None:
        marks[:] = (marks + column.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        marks[:] ^= marks >> np.uint64(29)

    for k in np.flatnonzero(~is_label[:variables]):
        mark(ranks[k])
    for k in np.flatnonzero(is_label):
        sizes = np.bincount(ranks[k])
        sums = np.bincount(ranks[k], marks >> np.uint64(41))  # Short enough to add up exactly.
        sizes[0], order = 0, np.lexsort((sums, sizes))
        highest = np.zeros(sizes.size, np.int32)
        highest[order] = np.cumsum(sizes[order])
        highest[0] = 0
        ranks[k] = highest[ranks[k]]
        mark(ranks[k])


def _too_few(group: Rows, n: int) -> str:
    total, columns = group.input_rows.size, group.columns
    gaps = quoted(k for k, own in columns.items() if own.missing is not None and own.missing.any())
    gaps = gaps or "time=, cluster= or weights=, and without weights of 0"
    cause = f", of {total} with the nulls or NaN in {gaps}" * (n < total)
    advice = pairwise_advice(columns, group.given) if total else ""
    return f"At least {MIN_ROWS} complete rows are needed; found {n}{cause}. {advice}".strip()


def _constant(names: list[str], is_constant: Flags, has_dropped: bool) -> str:
    where = " in the complete rows" if has_dropped else ""
    constant = quoted(name for name, flag in zip(names, is_constant, strict=True) if flag)
    return f"Column {constant} is constant{where}, so it depends on nothing. Leave it out."


def _few(counts: Ints, units: tuple[Values, ...]) -> str:
    is_time = not units[counts.argmin()].is_category
    argument, kind = ("time", "distinct times") if is_time else ("cluster", "clusters")
    remedy = "analyse each by itself, with by="
    if len(units) > 1:
        remedy = f"move that column from {argument}= to given="
    elif is_time:
        remedy += "; or for a short panel, pass its units as cluster= and its times in given="
    return (
        f"{argument}= needs at least {FEWEST_UNITS} {kind} to measure the variation between them; "
        f"found {counts.min()}. With so few, {remedy}."
    )
