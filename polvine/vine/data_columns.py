"""Hands the adaptive test the data columns of one group, such as an edge's conditioning ones."""

from polvine.arrays import Ints
from polvine.vine.batch import Batch
from polvine.vine.ranks import restricted
from polvine.vine.shapes import Shapes, level_shapes, shapes_of


class DataColumns:
    """The shapes of one group's columns, by name. Those on all rows are kept for other edges."""

    def __init__(self, batch: Batch, group: int) -> None:
        self._batch = batch
        self._group = group
        self._on_all_rows: dict[str, Shapes] = {}

    def lacks_order(self, name: str) -> bool:
        return self._batch.lacks_order(self._group, self._batch.names.index(name))

    def shapes(self, name: str, rows: Ints | None) -> Shapes:
        """Those of one column, on some `rows` or on all. A category's are contrasts of levels."""
        if rows is None and name in self._on_all_rows:
            return self._on_all_rows[name]
        ranks = self._batch.column(self._group, self._batch.names.index(name))
        weights = self._batch.weights_of(self._group, rows)
        shapes_from = level_shapes if self.lacks_order(name) else shapes_of
        shapes = shapes_from(ranks if rows is None else restricted(ranks, rows), weights)
        if rows is None:
            self._on_all_rows[name] = shapes
        return shapes
