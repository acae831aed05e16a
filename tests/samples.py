"""Data and small helpers for the tests."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import pyvinecopulib as pv

ROOT = Path(__file__).resolve().parents[1]
KEYS = ["tree", "var1", "var2", "given"]

ignore_warnings = pytest.mark.filterwarnings("ignore::polvine.PolvineWarning")


def frame(values, names=None):
    values = np.asarray(values)
    return pl.DataFrame(values, names or [f"v{k:02}" for k in range(values.shape[1])], orient="row")


def factors(n=300, d=4, seed=0, digits=None):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(n, 2)) @ rng.normal(size=(2, d)) + rng.normal(size=(n, d))
    return frame(values if digits is None else values.round(digits))


def noise(n=300, d=4, seed=0):
    return frame(np.random.default_rng(seed).random((n, d)))


class bicop:
    """A copula of pyvinecopulib, made anew for each use.

    One that pytest kept as a parameter would live until exit, and be reported there as a leak.
    """

    def __init__(self, family, *parameters, rotation=0):
        self._recipe = family, rotation, np.array(parameters, float)[:, None]

    def made(self):
        family, *rest = self._recipe
        return pv.Bicop(getattr(pv.families, family), *rest)

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.made(), name)


def dvine_sample(copulas, n, seed):
    """Columns v00, v01, ... of a D-vine with one copula a tree."""
    d = len(copulas) + 1
    pairs = [[copula.made()] * (d - 1 - tree) for tree, copula in enumerate(copulas)]
    vine = pv.Vinecop.from_structure(pv.DVineStructure(range(1, d + 1)), pair_copulas=pairs)
    return frame(vine.sample(n, seeds=[seed]))


def edge_set(table):
    return {(frozenset((a, b)), frozenset(given)) for _, a, b, given in table.select(KEYS).rows()}


def peer_edge_set(structure, names):
    """The edges that pyvinecopulib reads in one of its structures."""
    edges = set()
    for tree in range(structure.trunc_lvl):
        for column in range(structure.dim - 1 - tree):
            *given, partner = (
                names[structure.struct_array(t, column) - 1] for t in range(tree + 1)
            )
            edges.add((frozenset((names[structure.order[column] - 1], partner)), frozenset(given)))
    return edges


def assert_rate(hits, rate):
    """The share of hits is `rate`, within 3.5 standard errors."""
    assert abs(np.mean(hits) - rate) < 3.5 * np.sqrt(rate * (1 - rate) / np.size(hits))


def run_python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr
    return done


def holed(data, share=0.15, seed=0):
    is_gap = np.random.default_rng(seed).random(data.shape) < share
    return frame(np.where(is_gap, np.nan, data.to_numpy()), data.columns)


def grouped(keys=(7, None, 3), n=450, **options):
    return factors(n, 3, **options).with_columns(g=pl.Series(list(keys) * (n // len(keys))))
