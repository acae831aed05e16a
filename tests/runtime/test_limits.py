"""Requests that cannot fit, and what the process may use."""

import os
import sys

import psutil
import pytest
from samples import factors, noise, run_python

import polvine
from polvine import PolvineError
from polvine.frames import limits
from polvine.runtime import machine

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="limits of Linux")


def test_a_request_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "memory_left", lambda: 2**31)
    wide = noise(50, 1_500)
    with pytest.raises(PolvineError, match=r"may use 2.0 GiB more.*truncate="):
        wide.vine.select()
    assert wide.vine.select(truncate=2).height == 1_499 + 1_498
    with pytest.raises(PolvineError, match="87,000,000 result rows"):
        noise(200_000, 30).vine.pseudo_obs()
    monkeypatch.setattr(limits, "MAX_ROWS", 299)
    with pytest.raises(PolvineError, match="300 rows, and ranks are limited to 299"):
        factors().vine.select()


@pytest.mark.parametrize(
    ("call", "culprit"),
    [
        (lambda d: d.vine.spearman(method="percentile", n_boot=10**12), "n_boot"),
        (lambda d: d.vine.gof_test(n_boot=10**12), "n_boot"),
        (lambda d: d.vine.indep_test(n_sim=10**12), "n_sim"),
        (lambda d: d.vine.simulate(10**12), "n="),
        (lambda d: polvine.dvine(map(str, range(20_000))), "20,000 names"),
        (lambda d: polvine.cvine(map(str, range(20_000))), "20,000 names"),
        (lambda d: noise(30, 1_000).vine.select(truncate=1).vine.plot(), "1,000 nodes"),
    ],
)
def test_a_stated_limit_names_its_cause(call, culprit):
    with pytest.raises(PolvineError, match=culprit):
        call(factors())


def test_any_number_of_trees_may_be_asked_for():
    assert len(factors(d=3).vine.plot_pairs(trees=10**12).axes) == 3


@pytest.mark.slow
@on_linux
def test_under_a_cap_on_the_address_space():
    script = """
import resource, warnings, numpy as np, polars as pl, polvine, psutil
warnings.simplefilter("ignore")
large = pl.DataFrame(np.random.default_rng(0).normal(size=(10**6, 10)).cumsum(axis=1))
small, coarse = large[:500, :3], large[:200_000, :4].select((pl.all() * 6000).round())
small.select(pl.all().round()).vine.select()
cap = psutil.Process().memory_info().vms + 2**31
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for call in (
    lambda: small.vine.pair_copula(at=500, method="percentile"),
    large.vine.pseudo_obs,
    lambda: small.vine.simulate(10**9),
    lambda: coarse.vine.select(bandwidth=1e-12).height,
):
    try:
        print(call())
    except polvine.PolvineError as error:
        print(error)
"""
    lines = run_python("-c", script).stdout.splitlines()
    for line, expected in zip(
        lines, ["n_boot=1,000", "45,000,000", "n=1,000,000,000", "6"], strict=True
    ):
        assert expected in line


def test_the_memory_left_is_the_machines():
    assert 0 < machine.memory_left() < psutil.virtual_memory().total


@pytest.mark.parametrize(
    ("line", "file"),
    [("0::", "jobs/memory.max"), ("4:memory:", "memory/jobs/memory.limit_in_bytes")],
)
def test_a_limit_on_an_outer_cgroup_counts(line, file, tmp_path, monkeypatch):
    (tmp_path / "cgroup").write_text(f"3:cpu:/elsewhere\n{line}/jobs/17/step\n")
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(f"{psutil.Process().memory_info().rss + 2**28}\n")
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    assert machine.memory_left() == pytest.approx(2**28, rel=0.05)


@on_linux
@pytest.mark.parametrize(
    ("line", "files", "expected"),
    [
        ("0::", {"jobs/cpu.max": "800000 100000"}, 3),
        ("0::", {"jobs/cpu.max": "150000 100000"}, 2),
        ("0::", {"cpu.max": "50000 100000", "jobs/cpu.max": "max 100000"}, 1),
        ("3:cpu,cpuacct:", {"cpu/cpu.cfs_quota_us": "2000", "cpu/cpu.cfs_period_us": "1000"}, 2),
        ("3:cpu,cpuacct:", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "1000"}, 3),
    ],
)
def test_the_thread_count_follows_affinity_and_quota(line, files, expected, tmp_path, monkeypatch):
    (tmp_path / "cgroup").write_text(f"{line}/jobs/17\n")
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_cpu_quota", machine._cpu_quota.__wrapped__)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2})
    assert machine.usable_cpus() == expected
