"""Calls from forked workers, late threads and joblib's workers, and calls that are interrupted."""

import multiprocessing
import sys

import pytest
from samples import run_python

from polvine.runtime import forks
from polvine.runtime.interrupts import interrupts_unwrapped
from polvine.runtime.workers import Workers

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


@pytest.mark.parametrize(
    ("setting", "most"), [("1", 1), ("1,4", 1), ("", None), ("0", None), ("many", None)]
)
def test_the_default_threads_obey_openmps_setting(setting, most, monkeypatch):
    unlimited = Workers().threads
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    assert Workers().threads == (most or unlimited)
    assert Workers(threads=3).threads == 3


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
