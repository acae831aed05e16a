"""The manual's code runs, and prints what the manual says."""

import doctest
import importlib
import pkgutil
import re
import shutil

import numpy as np
import polars as pl
import pytest
from edge_verbs import COLUMNS
from samples import ROOT

import polvine.verbs

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text("utf-8")], ids=lambda p: p.name
)
def test_code_blocks(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "manual"}
    for code, output in BLOCK.findall(page.read_text("utf-8")):
        exec(code, namespace)
        assert capsys.readouterr().out == output


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere_and_tables_are_filled(page):
    text = page.read_text("utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-").lower() for h in headings]
    assert not re.search(r"-->\n<!-- /", text)


def test_the_glossary_has_every_result_column():
    glossary = (ROOT / "docs" / "reference.md").read_text("utf-8").split("## Result columns")[1]
    assert all(f"`{name}`" in glossary for names in COLUMNS.values() for name in names.split())


def test_docstring_examples():
    results = []
    for module in pkgutil.iter_modules(polvine.verbs.__path__, "polvine.verbs."):
        imported = importlib.import_module(module.name)
        results.append(doctest.testmod(imported, extraglobs={"np": np, "pl": pl}))
    assert sum(result.attempted for result in results) > 20
    assert not any(result.failed for result in results)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::polvine.PolvineWarning")
def test_the_pc_recipe_keeps_the_edges_of_a_column_that_its_parents_fix():
    blocks = BLOCK.findall((ROOT / "docs" / "guide.md").read_text("utf-8"))
    (recipe,) = [code for code, _ in blocks if "register_ci_test" in code]
    namespace = {"np": np, "pl": pl}
    exec(recipe.split("\nz, a, b, c")[0], namespace)
    rng = np.random.default_rng(0)
    a, b = rng.integers(0, 3, (2, 500))
    values = np.column_stack([a, b, a + b, a + b + rng.normal(size=500)])
    graph = namespace["pc"](values, 0.01, "polvine", show_progress=False).G.graph
    assert graph[2, [0, 1, 3]].all()
