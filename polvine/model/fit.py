"""Carries out fit()."""

from collections.abc import Collection, Mapping
from operator import attrgetter
from typing import Any

import polars as pl

from polvine.errors import PolvineError, quoted
from polvine.frames.columns import flattened, resolve
from polvine.frames.limits import MemoryCost
from polvine.frames.model_columns import ModelColumns
from polvine.frames.options import Columns, Table
from polvine.frames.request import read_request
from polvine.model.fitted import Needs
from polvine.model.margins.margin import MOST_VALUES
from polvine.model.series import check_lagged_names
from polvine.model.sources import FromData
from polvine.model.stored import Stored

# About what an edge's density, and one column's equation, take.
_BYTES_AN_EDGE, _BYTES_AN_EQUATION = 10_000, 50_000


def stored_model(
    data: Table,
    columns: Columns,
    targets: Columns | None,
    needs: Needs,
    options: Mapping[str, Any],
    unsaid: Collection[str] = (),
) -> Stored:
    """Warnings of the `unsaid` kinds are not given."""
    is_free, fewest = options.get("structure") is None, 1 if needs.lags else 2
    reading = ModelColumns(True, takes_categories=is_free, fewest=fewest)
    request = read_request(data, columns, options, model=reading)
    if derived := [c.name for c in request.chosen + request.keys if c.expression is not None]:
        raise PolvineError(
            f"A model is stored without code, and {quoted(derived)} is an expression. Add it with "
            "with_columns() first, to the data and to new rows."
        )
    source, names = FromData(request), tuple(request.series)
    if needs.lags:
        check_lagged_names(names, needs.lags)
    wanted = names if targets is None else _chosen_targets(source, targets)
    d, groups, rows = len(names), request.bounds.size - 1, request.rows.input_rows.size
    size = groups * (d * d / 2 * _BYTES_AN_EDGE + len(wanted) * _BYTES_AN_EQUATION)
    size += 40 * d * min(rows, groups * MOST_VALUES)
    cost = MemoryCost(size, f"the models of {groups:,} groups", "Use fewer groups or columns.")
    needs = needs._replace(targets=wanted or None)
    parts = source.run(needs, attrgetter("fitted"), cost, None, "are not in the model")
    source.notes = [note for note in source.notes if note.check.name not in unsaid]
    source.warn()
    keys = pl.DataFrame() if source.keys is None else source.keys[[group for group, _ in parts]]
    models = tuple(fitted for _, fitted in parts)
    names = tuple(name for name in names if any(name in own.axes for own in models))
    optional = tuple(name for name in names if name in source.optional)
    roles = names, tuple(name for name in names if name in wanted), optional, tuple(keys.columns)
    return Stored(*roles, tuple(keys), models, source.options.missing, source.options.seed)


def _chosen_targets(source: FromData, targets: Columns) -> tuple[str, ...]:
    names, items = list(source.columns), list(flattened(targets))
    if strangers := [
        k for k in items if isinstance(k, str) and k not in names and k[:1] not in "^*"
    ]:
        raise PolvineError(
            f"targets= names {quoted(strangers)}, which is not among the model's columns: "
            f"{quoted(names)}. Name the columns to have dates among them."
        )
    chosen = resolve(pl.DataFrame(source.columns), names, items)
    if any(column.expression is not None for column in chosen):
        raise PolvineError("targets= takes names and selectors, not expressions.")
    return tuple(column.name for column in chosen)
