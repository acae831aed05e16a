"""polvine/dtypes.py alone says what kind of column a dtype is."""

import ast

import polars as pl
import pytest
from samples import ROOT

from polvine.runtime.jit import KERNELS
from polvine.runtime.source_digest import _imports_of

DTYPE_NAMES = {
    name for name, member in vars(pl).items() if isinstance(member, pl.datatypes.DataTypeClass)
}
TESTS_OF_KIND = {"base_type", *(name for name in dir(pl.DataType) if name.startswith("is_"))}


def name_of(node):
    """The last part of a name such as `column.dtype`."""
    return getattr(node, "attr", getattr(node, "id", ""))


def names_a_polars_dtype(node):
    return any(
        isinstance(part, ast.Attribute) and name_of(part.value) == "pl" and part.attr in DTYPE_NAMES
        for part in ast.walk(node)
    )


def is_a_dtype(node):
    if isinstance(node, ast.Tuple | ast.List | ast.Set):
        return any(map(is_a_dtype, node.elts))
    if isinstance(node, ast.Subscript):
        return name_of(node.value) in ("schema", "dtypes")
    if isinstance(node, ast.Call):
        return is_a_dtype(node.func)
    return name_of(node) in ("dtype", "dtypes", *DTYPE_NAMES)


def compares_dtypes(node):
    if isinstance(node, ast.Compare):
        return any(map(is_a_dtype, [node.left, *node.comparators]))
    if isinstance(node, ast.Match):
        return any(names_a_polars_dtype(case.pattern) for case in node.cases)
    if isinstance(node, ast.Call) and name_of(node.func) in ("isinstance", "issubclass"):
        return names_a_polars_dtype(node.args[1])
    if isinstance(node, ast.Attribute) and node.attr in TESTS_OF_KIND:
        return name_of(node.value) != "dtypes"
    return False


def comparisons_in(source):
    return [node.lineno for node in ast.walk(ast.parse(source)) if compares_dtypes(node)]


def test_no_other_module_compares_dtypes():
    found = [
        f"{path.relative_to(ROOT)}:{line}"
        for path in sorted((ROOT / "polvine").rglob("*.py"))
        if path != ROOT / "polvine" / "dtypes.py"
        for line in comparisons_in(path.read_text("utf-8"))
    ]
    assert found == []


@pytest.mark.parametrize(
    "source",
    [
        "column.dtype == pl.Categorical",
        "pl.Enum(['a']) != kind",
        "kind in (pl.String, pl.Categorical)",
        "column.dtype in LABELS",
        "new.dtype == old.dtype",
        "table.schema['a'] == other",
        "isinstance(kind, pl.Datetime | pl.Duration)",
        "margin.values.dtype.is_numeric()",
        "kind.base_type()",
        "match kind:\n    case pl.Enum():\n        pass",
    ],
)
def test_the_scan_finds_each_way_to_compare(source):
    assert comparisons_in(source)


def test_no_kernel_is_compiled_anew_when_the_kinds_change():
    reached = sorted({kernel.py_func.__module__ for kernel in KERNELS})
    for module in reached:
        reached += sorted(_imports_of(module).difference(reached))
    assert "polvine.dtypes" not in reached
