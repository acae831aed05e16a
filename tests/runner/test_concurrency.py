import multiprocessing
import os
import shutil
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import polars as pl
import pytest
from distributed import Client, LocalCluster
from edge_verbs import VERBS
from samples import factors, grouped, run_python

import polvine
from polvine import PolvineError, PolvineWarning
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runtime.workers import Workers


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.slow
@pytest.mark.parametrize("name", VERBS)
def test_dask_gives_the_same_groups(client, name):
    expected, before = VERBS[name](grouped(), by="g"), tasks_done(client)
    assert VERBS[name](grouped(), by="g", executor=client.get_executor()).equals(expected)
    assert tasks_done(client) == before + 3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["spearman", "indep_test", "pair_copula", "gof_test"])
def test_dask_gives_the_same_resamples(client, name):
    data, before = factors(5_000, 2, digits=1), tasks_done(client)
    assert VERBS[name](data).equals(VERBS[name](data, executor=client.get_executor()))
    assert tasks_done(client) > before + 1


@pytest.mark.slow
def test_an_executor_gets_a_few_large_tasks(client):
    data, before = factors(70_000, 2), tasks_done(client)
    data.vine.spearman(method="percentile", n_boot=100, executor=client.get_executor())
    assert 2 <= tasks_done(client) - before <= 16
    data, before = data.with_columns(g=pl.int_range(pl.len()) // 100), tasks_done(client)
    assert data.vine.spearman(by="g", executor=client.get_executor()).equals(
        data.vine.spearman(by="g")
    )
    assert 2 <= tasks_done(client) - before <= 16


@pytest.mark.slow
def test_the_model_on_an_executor(client):
    for call in (partial(polvine.simulate, n=50), partial(polvine.predict, target="v00")):
        assert call(grouped(), by="g", executor=client.get_executor()).equals(
            call(grouped(), by="g")
        )


@pytest.mark.slow
def test_a_fitted_model_on_a_dask_worker(client):
    data = grouped()
    model = data.vine.fit(by="g", targets="v00")
    for use in (
        lambda fitted: fitted.simulate(50),
        lambda fitted: fitted.predict("v00", data.head(9)),
    ):
        assert client.submit(use, model).result().equals(use(model))


def test_results_keep_their_order_beyond_the_limit_on_pending_tasks():
    with Workers(2) as workers:
        assert list(workers.spread(abs, range(0, -1_000, -1))) == list(range(1_000))


@pytest.mark.parametrize("threads", [1, 2])
def test_the_progress_bar_moves_with_each_edge_of_a_network(threads, monkeypatch):
    steps = []
    monkeypatch.setattr(Workers, "advance", lambda self, edges: steps.append(edges))
    factors(300, 4).vine.network(threads=threads)
    assert steps == [1] * 6


def test_the_progress_bar_moves_with_the_simulated_null(monkeypatch):
    steps = []
    monkeypatch.setattr(Workers, "advance", lambda self, edges: steps.append(edges))
    factors(2_000, 3).vine.indep_test(n_sim=1_000)
    assert sum(steps) == pytest.approx(3) and max(steps) < 0.2


@pytest.mark.slow
def test_warnings_and_errors_come_back_from_dask(client):
    data = grouped((1, 2, 3)).with_columns(
        twin=pl.when(g=1).then(0.0).when(g=2).then("v00").otherwise(pl.col("v00").sin())
    )
    with pytest.warns(PolvineWarning) as caught:
        data.vine.select(by="g", executor=client.get_executor())
    assert "(g=1): Column 'twin' is constant" in str(caught[0].message)
    assert "In group g=2: These columns are monotone copies" in str(caught[1].message)

    options = {"by": "g", "executor": client.get_executor()}
    with pytest.raises(ZeroDivisionError):
        EdgeVerb({}, lambda walk: 1 / 0).run(grouped(), (), options)
    with pytest.raises(PolvineError, match="get_executor"):
        data.vine.select(by="g", executor=client)


@pytest.mark.slow
def test_standard_executors():
    expected = VERBS["gof_test"](grouped(), by="g")
    for executor in (
        ThreadPoolExecutor(2),
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
    ):
        with executor:
            assert VERBS["gof_test"](grouped(), by="g", executor=executor).equals(expected)


def test_several_python_threads_at_once():
    frames = [factors(4_000, 5, seed, digits=2) for seed in range(12)]
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(polvine.indep_test, frames))
    assert all(
        table.equals(data.vine.indep_test()) for table, data in zip(together, frames, strict=True)
    )


def test_inside_polars_callbacks():
    data = grouped((1, 2, 3), 12_000)
    expected = data.vine.select(by="g")
    mapped = data.group_by("g").map_groups(lambda part: part.vine.select(by="g"))
    assert mapped.sort("g", maintain_order=True).equals(expected)
    lazy = data.lazy().map_batches(lambda whole: whole.vine.select(by="g"), schema=expected.schema)
    assert lazy.collect().equals(expected)


@pytest.mark.parametrize("progress", [True, False, None])
def test_the_progress_bar_obeys(progress, capsys):
    VERBS["gof_test"](grouped(), by="g", progress=progress)
    assert ("100%" in capsys.readouterr().err) == bool(progress)


@pytest.mark.slow
def test_an_install_with_nowhere_to_cache(tmp_path):
    package = tmp_path / "polvine"
    shutil.copytree(
        Path(polvine.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    # Permissions do not stop root, but a file in a folder's place stops everyone.
    for blocked in (package / "__pycache__", tmp_path / "home"):
        blocked.touch()
    home = dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"), str(tmp_path / "home")
    )
    script = """
import polars as pl, polvine
print(polvine.__file__, pl.DataFrame({"a": [1, 3, 2], "b": [4, 6, 9]}).vine.select()["rho"][0])
"""
    done = run_python("-c", script, cwd=tmp_path, env=os.environ | home)
    assert done.stdout.split() == [str(package / "__init__.py"), "0.5"]
    assert done.stderr.count("polvine: compiling") == 1
    assert not list(tmp_path.rglob("*.kernel"))


@pytest.mark.slow
def test_importing_is_light_and_a_second_run_compiles_nothing():
    script = """
import sys, polars as pl, polvine
print([name for name in ("matplotlib", "scipy.stats", "pandas", "tqdm") if name in sys.modules])
pl.DataFrame({"a": [1, 3, 2], "b": [4, 6, 9]}).vine.select()
"""
    run_python("-c", script)
    done = run_python("-c", script)
    assert done.stdout.strip() == "[]"
    assert "compiling" not in done.stderr


@pytest.mark.parametrize("culprit", ["MainThread", "polvine"])
def test_an_error_on_any_thread_reaches_the_caller_and_stops_the_rest(culprit):
    both_running, started = threading.Barrier(2, timeout=60), []

    def task(item):
        started.append(item)
        if item < 2:
            both_running.wait()
        if threading.current_thread().name.startswith(culprit):
            raise ZeroDivisionError
        time.sleep(0.01)

    with Workers(2) as workers, pytest.raises(ZeroDivisionError):
        workers.map(task, range(2_000), rows=10**6)
    assert len(started) < 2_000
