"""The examples run from any folder, and the studies print the tables that the manual shows."""

import importlib.util
import os
import re

import polars as pl
import pytest
from samples import ROOT, factors, run_python

EXAMPLES = ROOT / "examples"
SOURCES = {path.stem: path.read_text("utf-8") for path in sorted(EXAMPLES.glob("studies/*.py"))}
STUDIES = [name for name, source in SOURCES.items() if '__name__ == "__main__"' in source]
PICTURES = {"asymptotics": ["asymptotics.png"], "calibration": ["size.png"]}
# Their pages show a picture or a summary in their place.
ONLY_PRINTED = {("calibration.md", "size"), ("performance.md", "memory")}
# A quick run leaves out some of their rows.
SHORTENED = {
    ("model.md", "whole-tables"),
    ("predictions.md", "real-tables"),
    ("predictions.md", "other-tables"),
}


def run_example(script, *arguments, folder):
    # On small data, the peers' OpenMP and BLAS threads spend more time waiting than working.
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    done = run_python(EXAMPLES / script, *arguments, cwd=folder, env=environment)
    assert not re.search(r"\.\.\.|…", done.stdout), "a table is cut short"
    return done


def header_and_rows(table):
    """The cells of a Markdown table, which must be well formed."""
    lines = table.splitlines()
    assert all(line.startswith("| ") and line.endswith(" |") for line in lines), table
    header, rule, *rows = (line[2:-2].split(" | ") for line in lines)
    assert rule == ["---"] * len(header), table
    assert rows, table
    assert all(len(row) == len(header) for row in rows), table
    return header, rows


def table_on_page(page, name):
    """None if the page has no place for it."""
    text = (ROOT / "docs" / page).read_text("utf-8")
    place = re.search(f"<!-- {name} -->\n(.*?)<!-- /{name} -->", text, re.DOTALL)
    return place[1] if place else None


def check_table(table, page, name):
    header, rows = header_and_rows(table)
    assert not re.search(r"\b(nan|NaN|inf|None|null)\b", table), table
    published = table_on_page(page, name)
    if (page, name) in ONLY_PRINTED:
        assert published is None
        assert all(all(row) for row in rows), table
        return

    assert published, f"docs/{page} has no place for the table {name!r}"
    page_header, page_rows = header_and_rows(published)
    assert header == page_header
    if (page, name) in SHORTENED:
        labels = [row[0] for row in rows]
        page_rows = [row for row in page_rows if row[0] in labels]
    assert [row[0] for row in rows] == [row[0] for row in page_rows]
    # Some studies print a missing figure as an empty cell.
    for row, page_row in zip(rows, page_rows, strict=True):
        for cell, page_cell in zip(row, page_row, strict=True):
            assert cell or not page_cell, f"{name}: {row} lacks a figure"


def check_tables(done):
    """The harness announces a script's page and tables, and then prints each under its name."""
    page, announced = re.search(r"^Tables of docs/(\S+): (.+)$", done.stderr, re.MULTILINE).groups()
    blocks = done.stdout.strip().split("\n\n")
    names, tables = blocks[::2], blocks[1::2]
    assert names == announced.split(", ")
    for name, table in zip(names, tables, strict=True):
        check_table(table, page, name)


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_a_study_prints_the_tables_of_its_page(study, tmp_path):
    check_tables(run_example(f"studies/{study}.py", "--quick", folder=tmp_path))
    assert sorted(path.name for path in tmp_path.glob("*.png")) == PICTURES.get(study, [])


@pytest.mark.slow
def test_the_benchmark_prints_its_smallest_table(tmp_path):
    check_tables(run_example("benchmark.py", "--quick", "predictions", folder=tmp_path))


@pytest.mark.parametrize("module", [name for name in SOURCES if name not in STUDIES])
def test_any_other_file_among_the_studies_is_imported_by_one(module):
    statement = re.compile(rf"^(from|import) {module}\b", re.MULTILINE)
    assert any(statement.search(SOURCES[study]) for study in STUDIES)


@pytest.fixture(scope="module")
def real_tables():
    spec = importlib.util.spec_from_file_location(
        "real_tables", EXAMPLES / "studies/real_tables.py"
    )
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_a_mostly_null_column_costs_a_real_table_no_rows(real_tables):
    table = pl.DataFrame({"a": [1, 2, 3, None], "rare": [None, None, None, 1]})
    assert real_tables.complete_rows(table, "toy").to_dict(as_series=False) == {"a": [1, 2, 3]}
    assert real_tables.real_table("ames").height == 2_930


def test_a_real_table_that_loses_most_of_its_rows_is_refused(real_tables):
    table = pl.DataFrame({"a": [None, None, 3, 4], "b": [1, 2, None, 4]})
    with pytest.raises(ValueError, match="only 1 of 4 rows of toy"):
        real_tables.complete_rows(table, "toy")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "said", "pictures"),
    [
        ("quickstart.py", "of 45 edges are significant", 1),
        ("finance.py --resamples 9", "on which USD loses 2%", 2),
        ("precipitation.py", "gaps at JFK", 2),
        ("benchmark.py --quick size", "| 100,000 x 10 | ", 0),
    ],
)
def test_an_example(command, said, pictures, tmp_path):
    assert said in run_example(*command.split(), folder=tmp_path).stdout
    assert len(list(tmp_path.glob("*.png"))) == pictures


@pytest.mark.slow
def test_precipitation_orders_any_stations_by_geography(tmp_path):
    factors().select(pl.all() + 2).write_csv(tmp_path / "rain.csv")
    stations = {
        "id": ["v00", "v01", "v02", "v03"],
        "lat": [3, 1, 4, 2],
        "lon": [0.3, 0.1, 0.4, 0.2],
    }
    pl.DataFrame(stations).write_csv(tmp_path / "stations.csv")
    done = run_python(
        EXAMPLES / "precipitation.py", "rain.csv", "--stations", "stations.csv", cwd=tmp_path
    )
    assert "D-vine order: v01 - v03 - v00 - v02" in done.stdout
