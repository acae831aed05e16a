"""Hands out the edges of a tree one at a time, each as a `Pair` of the columns that it joins."""

import numpy as np

from polvine.arrays import Flags, Ints
from polvine.checks.edges import few_units_notes, overlap_note
from polvine.checks.notes import Note
from polvine.inference.covariance import with_spectra
from polvine.inference.measures import Measure
from polvine.vine.batch import Batch
from polvine.vine.columns import Tree
from polvine.vine.data_columns import DataColumns
from polvine.vine.pair import LEAST_OVERLAP, Pair, Units


class Reader:
    """Gives each edge its two columns as the lower trees have made them. Warnings go to `notes`."""

    #: Edges with no more rows than this are mostly Python's work, which holds its lock.
    light_rows = 20_000

    def __init__(self, batch: Batch, notes: list[Note], is_adaptive: bool) -> None:
        self.batch = batch
        self.notes = notes
        #: Whether the pairs are for the adaptive test.
        self.is_adaptive = is_adaptive
        # Only the latest group's are kept, to spare memory.
        self._data_by_group: dict[int, DataColumns] = {}
        self._units_by_group: dict[int, Units] = {}

    def pair(self, tree: Tree, index: int, n: Ints) -> Pair | None:
        """One edge, if it has rows enough. Where gaps cost it rows, `n[index]` is corrected."""
        first, second = int(tree.first[index]), int(tree.second[index])
        rows = tree.columns.shared_rows(first, second)
        if not self._has_rows_enough(tree, index, rows, n):
            return None
        pair = Pair(
            edge=tree.layer.edge(index, self.batch.names),
            first=tree.columns.rank_column(first, rows),
            second=tree.columns.rank_column(second, rows),
            group=int(tree.layer.group[index]),
            rows=rows,
        )
        return self._completed(pair)

    def plain_edges(self, tree: Tree, measure: Measure) -> Flags:
        """Which edges need no `Pair`, since a kernel can measure many of them together."""
        columns, traits = tree.columns, tree.columns.traits
        are_rows_dependent = self.batch.units is not None
        if measure.of_plain is None or are_rows_dependent or columns.ground.estimator.keeps_ties:
            return np.zeros(tree.size, bool)
        if measure.reads_given and tree.layer.tree > 1:
            return np.zeros(tree.size, bool)
        if columns.is_plain:
            return np.ones(tree.size, bool)

        def in_either_column(flags: Flags) -> Flags:
            return flags[tree.first] | flags[tree.second]

        needs_pair = in_either_column(traits.is_tied | traits.has_gaps)
        if measure.minds_coarse:
            # After two passes outside any cells, nothing is left of a variable's heavy ties.
            still_shows = ~in_either_column(columns.depth > 1) | in_either_column(traits.has_cells)
            needs_pair |= in_either_column(traits.is_coarse) & still_shows
        return ~needs_pair

    def _has_rows_enough(self, tree: Tree, index: int, rows: Ints | None, n: Ints) -> bool:
        if rows is None:
            return True
        n[index] = rows.size
        if rows.size < LEAST_OVERLAP:
            self._note_overlap(tree, index, rows.size)
            return False
        return True

    def _note_overlap(self, tree: Tree, index: int, rows: int) -> None:
        edge = tree.layer.edge(index, self.batch.names)
        self.notes.append(overlap_note(edge, rows, int(tree.layer.group[index])))

    def _completed(self, pair: Pair) -> Pair:
        """The pair with all else that a measure needs to know of its rows."""
        if self.is_adaptive:
            data = self._data_by_group.get(pair.group) or DataColumns(self.batch, pair.group)
            self._data_by_group = {pair.group: data}
            pair = pair._replace(data=data)
        return self._with_units(pair)

    def _with_units(self, pair: Pair) -> Pair:
        """The pair with its rows' times or clusters, if the call has any."""
        units = self._units_of(pair)
        if units is None:
            return pair
        if not pair.has_order:
            return pair._replace(units=units)
        if pair.residuals is not None and pair.residuals.centred is not None:
            first, second = pair.residuals.centred
        else:
            first = pair.first.correlated.astype(float)
            second = pair.second.correlated.astype(float)
        return pair._replace(units=with_spectra(first, second, units))

    def _units_of(self, pair: Pair) -> Units | None:
        if pair.rows is None and pair.group in self._units_by_group:
            return self._units_by_group[pair.group]
        units = self.batch.units_of(pair.group, pair.rows)
        if units is None:
            return None
        if pair.rows is None:
            self._units_by_group[pair.group] = units
        else:
            self.notes += few_units_notes(pair.edge, units, pair.group)
        return units
