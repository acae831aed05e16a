"""Calls from forked workers, late threads and joblib's workers, and calls that are interrupted."""

import multiprocessing
import os
import sys

import pytest
from samples import run_python

from polvine.runtime import forks, machine
from polvine.runtime.interrupts import interrupts_unwrapped

HAS_TWO_CPUS = machine.usable_cpus() > 1
TABLE = """
import warnings, numpy as np, polars as pl, polvine
warnings.simplefilter("ignore")
values = np.random.default_rng(0).normal(size=(30_000, 3)).cumsum(axis=1)
table = pl.DataFrame(values, list("abc"), orient="row")
"""


@pytest.mark.slow
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_an_executor_that_forks_gives_the_same_results():
    script = """
import faulthandler, multiprocessing, os
from concurrent.futures import ProcessPoolExecutor
row = pl.int_range(pl.len())
table = table.head(400).with_columns(g=row % 2, text=(pl.col("a") > 0).cast(pl.String))
gappy = table.with_columns(pl.when(row > 9).then("b"))
calls = [
    lambda **options: table.vine.indep_test(**options),
    lambda **options: table.vine.log_density(**options),
    lambda **options: table.vine.predict("c", **options),
    lambda **options: gappy.vine.impute(**options),
    lambda **options: table.vine.fit(targets=[], **options).simulate(9),
]
expected = [call(by="g") for call in calls]
# A hang must fail the test, and leave no worker that holds its pipes open.
faulthandler.dump_traceback_later(300, exit=True)
with ProcessPoolExecutor(1, multiprocessing.get_context("fork"), os.closerange, (1, 3)) as pool:
    print([call(by="g", executor=pool).equals(result) for call, result in zip(calls, expected)])
"""
    assert run_python("-c", TABLE + script).stdout.strip() == str([True] * 5)


@pytest.mark.slow
def test_an_error_comes_back_through_a_forked_worker():
    with pytest.raises(TypeError, match="abs"):
        forks.unpacked(forks.relay(forks.packed(abs)))


@pytest.mark.slow
def test_a_call_from_a_thread_that_outlives_the_main_one():
    script = """
import threading
calls = [
    lambda: table.vine.indep_test(threads=2),
    lambda: table.vine.indep_test("a", "c", given="b", conditioning="direct", threads=2),
    lambda: table.vine.spearman("a", "b", method="percentile", n_boot=50, threads=2),
    lambda: table.head(300).vine.predict("c", threads=2),
]
expected = [call() for call in calls]
def later():
    threading.main_thread().join()
    print([call().equals(result) for call, result in zip(calls, expected)])
threading.Thread(target=later).start()
"""
    assert run_python("-c", TABLE + script).stdout.strip() == str([True] * 4)


@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "LOKY_MAX_CPU_COUNT"])
@pytest.mark.parametrize(
    ("setting", "limits"), [("1", [1]), ("2,4", [2]), ("", []), ("0", []), ("many", [])]
)
def test_a_setting_for_the_threads_is_read(name, setting, limits, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv(name, setting)
    assert list(machine._thread_settings()) == limits


@pytest.mark.slow
@pytest.mark.parametrize(
    ("at_start", "later", "options", "starts_threads"),
    [("1", "1", "", False), ("1", "1", "threads=2", True), ("2", "1", "", HAS_TWO_CPUS)],
    ids=["a joblib worker", "asked for", "after a Dask cluster has started"],
)
def test_the_default_threads_obey_openmps_setting(at_start, later, options, starts_threads):
    script = f"""
import os, threading
os.environ["OMP_NUM_THREADS"], names, start = "{later}", [], threading.Thread.start
threading.Thread.start = lambda thread: (names.append(thread.name), start(thread))
table.vine.indep_test({options})
print(any(name.startswith("polvine") for name in names))
"""
    done = run_python("-c", TABLE + script, env=os.environ | {"OMP_NUM_THREADS": at_start})
    assert done.stdout.strip() == str(starts_threads)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a timer's signal")
def test_ctrl_c_inside_a_kernel_is_a_keyboard_interrupt():
    # The signal comes just as a kernel starts, so Python first sees it as two arrays return.
    script = """
import signal
from polvine.vine.empirical_copula import copula_and_tau
signal.signal(signal.SIGALRM, signal.default_int_handler)
model = table.head(300).vine.fit(targets="c")
many = np.arange(1, 2 * 10**6, dtype=np.int32)[None]
copula_and_tau(many[:, :9], many[:, :9])
def interrupted(*arguments, **options):
    signal.setitimer(signal.ITIMER_REAL, 0.002)
    copula_and_tau(many, many)
polvine.runtime.workers.Workers.map = interrupted
for call in (table.vine.network, table.vine.fit, lambda: model.simulate(9)):
    try:
        call()
    except BaseException as error:
        print(type(error).__name__)
"""
    assert run_python("-c", TABLE + script).stdout.split() == ["KeyboardInterrupt"] * 3


def test_a_system_error_without_a_cause_stays_as_it_is():
    with pytest.raises(SystemError, match="broken"), interrupts_unwrapped():
        raise SystemError("broken")
