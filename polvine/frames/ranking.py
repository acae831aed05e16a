"""Ranks the columns of some groups, after dropping their incomplete rows.

A *gap* is a null or NaN. A *unit* is one time of time=, or one cluster of cluster=.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from polvine.arrays import Flags, Ints, Ranks, bounds_of
from polvine.checks.gaps import pairwise_advice
from polvine.errors import quoted
from polvine.frames.codec import Values
from polvine.frames.gaps import gaps_of
from polvine.frames.row_order import moved_to_places, places_of_rows, rank_levels_by_content
from polvine.runtime.workers import Workers
from polvine.vine.batch import Batch
from polvine.vine.pair import FEWEST_UNITS, LEAST_OVERLAP
from polvine.vine.ranks import max_ranks_by_group, reorder_groups

MIN_ROWS = 3
# For sharing out the work, so many moves of a row count as ranking one.
_MOVES_PER_RANKING = 20


class Rows(NamedTuple):
    """The rows of some groups, before ranking. Group g has `bounds[g]` to `bounds[g + 1]`."""

    columns: dict[str, Values]
    #: Each row's time or cluster, or its time and its cluster, or two clusters.
    units: tuple[Values, ...]
    #: Each row's position in the input.
    input_rows: Ints
    #: Each group's number in the call.
    groups: Ints
    bounds: Ints
    #: The columns that every edge uses.
    given: frozenset[str] = frozenset()
    #: The categories that may be one of a pair.
    paired: frozenset[str] = frozenset()
    #: A weight of 0 is marked as missing.
    weights: Values | None = None
    #: The columns whose gaps the model fills, so that they drop no row. None for a verb on edges.
    optional: frozenset[str] | None = None

    @property
    def are_for_model(self) -> bool:
        return self.optional is not None

    @property
    def design(self) -> list[Values]:
        """The units, and then the weights. A row must have them all."""
        if self.weights is None:
            return list(self.units)
        return [*self.units, self.weights]

    @property
    def required(self) -> dict[str, Values]:
        """The columns in which a gap drops its row, unless missing="pairwise"."""
        optional = self.optional or ()
        return {name: values for name, values in self.columns.items() if name not in optional}

    def take(self, rows: Ints, groups: Ints, bounds: Ints) -> "Rows":
        """Some of the `rows`, which make up these `groups` with these `bounds`."""
        return Rows(
            columns={name: values.take(rows) for name, values in self.columns.items()},
            units=tuple(values.take(rows) for values in self.units),
            input_rows=self.input_rows.take(rows),
            groups=groups,
            bounds=bounds,
            given=self.given,
            paired=self.paired,
            weights=None if self.weights is None else self.weights.take(rows),
            optional=self.optional,
        )

    def where(self, is_kept: Flags) -> "Rows":
        """Keep the rows that `is_kept` flags. Every group stays, even if it is left empty."""
        rows = np.flatnonzero(is_kept)
        return self.take(rows, self.groups, np.searchsorted(rows, self.bounds))

    def without(self, is_failed: Flags) -> "Rows":
        """Drop the groups that `is_failed` flags, with their rows."""
        is_kept = ~is_failed
        sizes = np.diff(self.bounds)
        rows = np.flatnonzero(np.repeat(is_kept, sizes))
        return self.take(rows, self.groups[is_kept], bounds_of(sizes[is_kept]))

    def group(self, index: int) -> "Rows":
        """One group, by its position among these."""
        rows = np.arange(self.bounds[index], self.bounds[index + 1])
        return self.take(rows, self.groups[index : index + 1], np.array([0, rows.size]))


class _Ranked(NamedTuple):
    """Ranks in the order of the input. The variables come first, and then the `Rows.design`."""

    #: Of the variables, sorted.
    names: list[str]
    #: Shape (columns, data rows). A gap is 0.
    ranks: Ranks
    is_category: Flags
    #: The number of rows in each group.
    sizes: Ints
    #: These three have the shape (groups, columns). The first two count the distinct values, and
    #: the data rows that are no gaps.
    distinct: Ints
    present: Ints
    has_gaps: Flags


def ranked_batch(
    all_rows: Rows, is_pairwise: bool, workers: Workers, failures: dict[int, str]
) -> tuple[Batch, Rows] | None:
    """Drop incomplete rows and rank the rest. Returns the rows that are left too.

    A group that cannot be analysed is left out, and `failures` gets the reason under its number in
    the call. If no group is left, the result is None.
    """

    def start_again_without(reasons: dict[int, str]) -> tuple[Batch, Rows] | None:
        is_failed = np.zeros(all_rows.groups.size, bool)
        for group, reason in reasons.items():
            is_failed[group] = True
            failures[int(all_rows.groups[group])] = reason
        if is_failed.all():
            return None
        return ranked_batch(all_rows.without(is_failed), is_pairwise, workers, failures)

    rows = _complete_rows(all_rows, is_pairwise)
    sizes = rows.bounds[1:] - rows.bounds[:-1]
    if reasons := _groups_with_few_rows(all_rows, sizes):
        return start_again_without(reasons)

    ranked = _rank_columns(rows, sizes, workers)
    if not rows.are_for_model:  # The model takes constants, and any number of times.
        if reasons := _groups_with_constants(all_rows, ranked):
            return start_again_without(reasons)
        if reasons := _groups_with_few_units(rows, ranked):
            return start_again_without(reasons)

    places = _sort_rows(rows, ranked, workers)
    return _as_batch(rows, ranked, places), rows


def _complete_rows(rows: Rows, is_pairwise: bool) -> Rows:
    needed = rows.design
    if not is_pairwise:
        needed += rows.required.values()
    gaps = [values.missing for values in needed if values.missing is not None]
    if not gaps:
        return rows
    return rows.where(~np.logical_or.reduce(gaps))


def _rank_columns(rows: Rows, sizes: Ints, workers: Workers) -> _Ranked:
    """Rank each variable, and then each column of the design, within each group."""
    names = sorted(rows.columns)
    columns = [rows.columns[name] for name in names] + rows.design
    ranks = np.empty((len(columns), rows.bounds[-1]), np.int32)
    distinct, present = np.empty((2, sizes.size, len(columns)), np.int64)

    def rank_column(index: int) -> None:
        counts = _fill_ranks(columns[index], rows.bounds, ranks[index], workers)
        distinct[:, index], present[:, index] = counts

    workers.map(rank_column, range(len(columns)), ranks.shape[1])
    return _Ranked(
        names=names,
        ranks=ranks,
        is_category=np.array([column.is_category for column in columns]),
        sizes=sizes,
        distinct=distinct,
        present=present,
        has_gaps=present < sizes[:, None],
    )


def _fill_ranks(values: Values, bounds: Ints, ranks: Ranks, workers: Workers) -> tuple[Ints, Ints]:
    """Fill in `ranks`; count each group's distinct values, and its rows that are no gaps."""
    if values.missing is None or not values.missing.any():
        distinct = max_ranks_by_group(values.array, bounds, ranks, workers.scratch)
        return distinct, bounds[1:] - bounds[:-1]
    present_rows = np.flatnonzero(~values.missing)
    present_values = values.array.take(present_rows)
    present_bounds = np.searchsorted(present_rows, bounds)
    present_ranks = np.empty(present_rows.size, np.int32)
    distinct = max_ranks_by_group(present_values, present_bounds, present_ranks, workers.scratch)
    ranks[:] = 0
    ranks[present_rows] = present_ranks
    return distinct, np.diff(present_bounds)


def _sort_rows(rows: Rows, ranked: _Ranked, workers: Workers) -> Ranks:
    """Sort the ranks in place, into an order that depends on no input order and on no label.

    Returns the place in its group to which each row has moved.
    """
    ranks = ranked.ranks
    ranks_by_label = {
        variable: ranks[variable].copy()
        for variable, name in enumerate(ranked.names)
        if name in rows.paired
    }
    if ranked.is_category.any():
        for start, stop in pairwise(rows.bounds):
            rank_levels_by_content(ranks[:, start:stop], ranked.is_category, len(ranked.names))
    is_untied = (ranked.distinct == ranked.sizes[:, None]) & ~ranked.is_category
    places = places_of_rows(ranks, rows.bounds, is_untied)

    # In a pair, two levels go back to their labels' order, which gives rho its sign.
    for variable, by_label in ranks_by_label.items():
        has_two_levels = ranked.distinct[:, variable] == 2
        np.copyto(ranks[variable], by_label, where=np.repeat(has_two_levels, ranked.sizes))

    largest_group = int(ranked.sizes.max())

    def move_to_places(column: Ranks) -> None:
        spare = workers.scratch.words(largest_group).view(np.int32)
        reorder_groups(column, places, rows.bounds, spare)

    workers.map(move_to_places, ranks, ranks.shape[1] // _MOVES_PER_RANKING)
    return places


def _as_batch(rows: Rows, ranked: _Ranked, places: Ranks) -> Batch:
    """Build the Batch from ranks that `_sort_rows` has already moved to their `places`."""
    variables = slice(len(ranked.names))
    units = None
    is_serial = False
    if rows.units:
        units = ranked.ranks[_unit_columns(rows)]
        is_serial = not rows.units[0].is_category
    weights = None
    if rows.weights is not None:
        weights = moved_to_places(rows.weights.array, places, rows.bounds)
    return Batch(
        names=ranked.names,
        ranks=ranked.ranks[variables],
        bounds=rows.bounds,
        is_tied=(ranked.distinct < ranked.present)[:, variables],
        has_gaps=ranked.has_gaps[:, variables],
        input_rows=rows.input_rows,
        places=places,
        categories=frozenset(name for name in ranked.names if rows.columns[name].is_category),
        units=units,
        is_serial=is_serial,
        weights=weights,
        amounts=[rows.columns[name].amounts for name in ranked.names],
    )


def _unit_columns(rows: Rows) -> slice:
    """Where the times and clusters stand among the ranked columns."""
    variables = len(rows.columns)
    return slice(variables, variables + len(rows.units))


# The three ways in which a group can fail. Each gives the reasons, by the positions of the groups.


def _groups_with_few_rows(all_rows: Rows, complete_sizes: Ints) -> dict[int, str]:
    if complete_sizes.min() >= MIN_ROWS:
        return {}
    return {
        group: _few_rows_reason(all_rows.group(group), int(complete_sizes[group]))
        for group in np.flatnonzero(complete_sizes < MIN_ROWS).tolist()
    }


def _few_rows_reason(group: Rows, complete: int) -> str:
    total = group.input_rows.size
    gaps = gaps_of(group.columns)
    reason = f"At least {MIN_ROWS} complete rows are needed; found {complete}"
    if complete < total:
        culprits = quoted(gaps) if gaps else "time=, cluster= or weights=, and without weights of 0"
        reason += f", of {total} with the nulls or NaN in {culprits}"
    advice = pairwise_advice(gaps, len(group.columns), group.given)
    return f"{reason}. {advice}".strip()


def _groups_with_constants(all_rows: Rows, ranked: _Ranked) -> dict[int, str]:
    """The reason for each group in which a variable, other than a category, is constant."""
    # Where gaps are allowed, a group may lack a column altogether, and still has its other edges.
    is_lacking = ranked.has_gaps & (ranked.present < LEAST_OVERLAP)
    is_constant = (ranked.distinct == 1) & ~ranked.is_category & ~is_lacking
    is_constant = is_constant[:, : len(ranked.names)]
    if not is_constant.any():
        return {}
    has_dropped_rows = ranked.sizes < np.diff(all_rows.bounds)
    reasons = {}
    for group in np.flatnonzero(is_constant.any(axis=1)).tolist():
        names = quoted(ranked.names[variable] for variable in np.flatnonzero(is_constant[group]))
        where = " in the complete rows" if has_dropped_rows[group] else ""
        reason = f"Column {names} is constant{where}, so it depends on nothing. Leave it out."
        reasons[group] = reason
    return reasons


def _groups_with_few_units(rows: Rows, ranked: _Ranked) -> dict[int, str]:
    if not rows.units:
        return {}
    counts = ranked.distinct[:, _unit_columns(rows)]
    failed = np.flatnonzero((counts < FEWEST_UNITS).any(axis=1))
    return {group: _few_units_reason(rows.units, counts[group]) for group in failed.tolist()}


def _few_units_reason(units: tuple[Values, ...], counts: Ints) -> str:
    """Say that a group has too few times or clusters, and what to do about it.

    `counts` has the number of distinct values in each of the `units`, in that group.
    """
    is_time = not units[counts.argmin()].is_category
    argument = "time" if is_time else "cluster"
    kind = "distinct times" if is_time else "clusters"
    remedy = "analyse each by itself, with by="
    if len(units) > 1:
        remedy = f"move that column from {argument}= to given="
    elif is_time:
        remedy += "; or for a short panel, pass its units as cluster= and its times in given="
    return (
        f"{argument}= needs at least {FEWEST_UNITS} {kind} to measure the variation between them; "
        f"found {counts.min()}. With so few, {remedy}."
    )
