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
halves = odd.with_columns(g=pl.int_range(pl.len()) % 2, c=pl.col("c").shift(-9))
halves.vine.impute(structure=polvine.dvine(list("abc")), by="g")
"""


def test_every_kernel_is_found():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "polvine").rglob("*.py"))
    found = sum(map(len, compiling.kernels_by_module().values()))
    assert found == len(re.findall("^@kernel", sources, re.MULTILINE)) > 50


@pytest.mark.slow
def test_afterwards_no_verb_compiles_and_a_second_call_starts_no_process():
    run_python("-c", "import polvine; polvine.warm_up()")
    assert "compiling" not in run_python("-c", EVERY_VERB).stderr
    again = "import polvine, subprocess; subprocess.Popen = None; polvine.warm_up()"
    assert run_python("-c", again).stderr == ""


@pytest.mark.slow
def test_a_bar_shows_while_it_compiles(tmp_path):
    script = """
import sys, polvine
few = {"lags": polvine.runtime.compiling.kernels_by_module()["polvine.checks.lags"]}
sys.modules["polvine.verbs.warm_up"].kernels_by_module = lambda: few
polvine.warm_up()
"""
    done = run_python("-c", script, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert "100%" in done.stderr


@pytest.mark.slow
def test_without_the_compiler_there_is_nothing_to_do():
    script = "import polvine; polvine.warm_up()"
    assert run_python("-c", script, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}).stderr == ""


@pytest.mark.slow
def test_other_processes_fill_the_cache_that_this_one_reads(tmp_path):
    script = """
from polvine.runtime.compiling import compile_elsewhere, compile_here, kernels_by_module
modules = ["polvine.checks.lags", "polvine.vine.kernels.accuracy"]
compile_elsewhere(modules, 2, print)
for name in modules:
    compile_here(kernels_by_module()[name])
"""
    done = run_python("-c", script, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert len(done.stdout.split()) == len(list(tmp_path.rglob("*.kernel"))) == 2
    assert "compiling" not in done.stderr


def test_a_process_that_cannot_start_is_no_error(monkeypatch, tmp_path):
    monkeypatch.setattr("sys.executable", str(tmp_path / "no python"))
    compiling.compile_elsewhere(["polvine.checks.lags"], 2, pytest.fail)


def test_progress_is_a_flag():
    with pytest.raises(polvine.PolvineError, match="progress"):
        polvine.warm_up(progress="no")
