"""After warm_up(), nothing compiles. conftest.py holds every other test to its signatures."""

import os
import re

import pytest
from samples import ROOT, run_python

import polvine
from polvine.runtime import compiling

EVERY_VERB = """
import numpy as np, polars as pl, polvine, warnings
warnings.simplefilter("ignore")
values = np.random.default_rng(0).normal(size=(300, 3)).cumsum(axis=1)
data = pl.DataFrame(values, list("abc"), orient="row")
odd = data.with_columns(pl.col("a").round().cast(pl.Int8), pl.col("b").cast(pl.Float32).shift(9))
for table in (data, odd):
    table.vine.select(criterion="tau", missing="pairwise"), table.vine.network()
    table.vine.kendall(), table.vine.gof_test(n_boot=9), table.vine.simplifying_test()
    table.with_row_index().vine.indep_test(time="index"), table.vine.pair_copula()
    table.vine.impute(), table.vine.simulate(9), table.vine.predict("c", conditioning="vine")
"""


def test_every_kernel_is_found():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "polvine").rglob("*.py"))
    found = sum(map(len, compiling.kernels_by_module().values()))
    assert found == len(re.findall("^@kernel", sources, re.MULTILINE)) > 50


def test_afterwards_no_verb_compiles():
    warmed = run_python("-c", "import polvine; polvine.warm_up()")
    assert "100%" in warmed.stderr
    assert "compiling" not in run_python("-c", EVERY_VERB).stderr


def test_other_processes_fill_the_cache_that_this_one_reads(tmp_path):
    script = """
from polvine.runtime.compiling import compile_elsewhere, compile_here, kernels_by_module
modules = ["polvine.checks.lags", "polvine.vine.kernels.accuracy"]
compile_elsewhere(modules, 2, print)
for name in modules:
    compile_here(kernels_by_module()[name])
"""
    done = run_python("-c", script, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert len(done.stdout.split()) == len(list(tmp_path.rglob("*.nbi"))) == 2
    assert "compiling" not in done.stderr


def test_a_process_that_cannot_start_is_no_error(monkeypatch, tmp_path):
    monkeypatch.setattr("sys.executable", str(tmp_path / "no python"))
    compiling.compile_elsewhere(["polvine.checks.lags"], 2, pytest.fail)


def test_progress_is_a_flag():
    with pytest.raises(polvine.PolvineError, match="progress"):
        polvine.warm_up(progress="no")
