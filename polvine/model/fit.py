"""Carries out fit(): it fits each group's model, and keeps them all."""

from collections.abc import Collection, Mapping
from operator import attrgetter
from typing import Any

import polars as pl

from polvine.checks.notes import Check
from polvine.errors import PolvineError, quoted
from polvine.frames.columns import flattened, resolve_columns
from polvine.frames.limits import MemoryCost
from polvine.frames.model_columns import ModelColumns
from polvine.frames.options import Columns, Table
from polvine.frames.request import Request, read_request
from polvine.model.fitted import Fitted, Needs
from polvine.model.margins.margin import MOST_VALUES
from polvine.model.series import check_lagged_names
from polvine.model.sources import FromData
from polvine.model.stored import Stored

# About what an edge's density, one column's equation, and one value of a margin take.
_BYTES_PER_EDGE = 10_000
_BYTES_PER_EQUATION = 50_000
_BYTES_PER_KEPT_VALUE = 40


def fit_to_store(
    data: Table,
    columns: Columns,
    targets: Columns | None,
    needs: Needs,
    options: Mapping[str, Any],
    silenced: Collection[Check] = (),
) -> Stored:
    """The model of the data. `targets` get regressions, and None means every column.

    The `silenced` checks give no warning.
    """
    reading = ModelColumns(
        takes_all_by_default=True,
        takes_categories=options.get("structure") is None,
        # One column makes a series, together with its earlier values.
        fewest=1 if needs.lags else 2,
    )
    request = read_request(data, columns, options, model=reading)
    _check_has_no_expressions(request)
    source = FromData(request)
    names = tuple(request.series)
    if needs.lags:
        check_lagged_names(names, needs.lags)
    target_names = names if targets is None else _chosen_targets(source.columns, targets)

    # To `Needs`, None means no regressions. `failed_groups` ends the warning's first sentence.
    models = source.run(
        needs._replace(targets=target_names or None),
        use=attrgetter("fitted"),
        cost=_memory_of_models(request, len(target_names)),
        new=None,
        failed_groups="are not in the model",
    )
    source.notes = [note for note in source.notes if note.check not in silenced]
    source.warn()
    return _gathered(source, dict(models), set(target_names))


def _check_has_no_expressions(request: Request) -> None:
    used = request.chosen + request.keys
    derived = [column.name for column in used if column.expression is not None]
    if derived:
        raise PolvineError(
            f"A model is stored without code, and {quoted(derived)} is an expression. Add it with "
            "with_columns() first, to the data and to new rows."
        )


def _chosen_targets(columns: Mapping[str, pl.Series], targets: Columns) -> tuple[str, ...]:
    """The names that targets= picks among the model's `columns`."""
    names = list(columns)
    selectors = list(flattened(targets))
    # To polars, text that starts with ^ or * is a pattern.
    plain_names = [text for text in selectors if isinstance(text, str) and text[:1] not in "^*"]
    strangers = [name for name in plain_names if name not in columns]
    if strangers:
        raise PolvineError(
            f"targets= names {quoted(strangers)}, which is not among the model's columns: "
            f"{quoted(names)}. Name the columns to have dates among them."
        )
    chosen = resolve_columns(pl.DataFrame(columns), names, selectors)
    if any(column.expression is not None for column in chosen):
        raise PolvineError("targets= takes names and selectors, not expressions.")
    return tuple(column.name for column in chosen)


def _memory_of_models(request: Request, targets: int) -> MemoryCost:
    """What the finished models take, if each has equations for so many `targets`."""
    columns = len(request.series)
    groups = request.bounds.size - 1
    edges = columns * columns / 2
    if request.vines is not None:
        edges = max(sum(map(len, vine.trees)) for vine in request.vines.vines)
    values_per_column = min(request.rows.input_rows.size, groups * MOST_VALUES)
    size = groups * (edges * _BYTES_PER_EDGE + targets * _BYTES_PER_EQUATION)
    size += _BYTES_PER_KEPT_VALUE * columns * values_per_column
    return MemoryCost(size, f"the models of {groups:,} groups", "Use fewer groups or columns.")


def _gathered(source: FromData, models: Mapping[int, Fitted], targets: Collection[str]) -> Stored:
    """The `models` of the groups that did not fail, which are keyed by their numbers, as one."""
    keys = pl.DataFrame() if source.keys is None else source.keys[list(models)]
    # A column with too few values in every group is in no model.
    names = tuple(
        name for name in source.columns if any(name in fitted.axes for fitted in models.values())
    )
    return Stored(
        names=names,
        targets=tuple(name for name in names if name in targets),
        optional=tuple(name for name in names if name in source.optional),
        key_names=tuple(keys.columns),
        keys=tuple(keys),
        groups=tuple(models.values()),
        missing=source.options.missing,
        seed=source.options.seed,
    )
