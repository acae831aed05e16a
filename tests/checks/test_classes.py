"""Every warning has a named check in one package, and one of five classes."""

import importlib
import pkgutil
import re
import warnings

import numpy as np
import polars as pl
import pytest
from samples import ROOT, factors, holed

import polvine
from polvine import checks
from polvine.checks.notes import Check

CLASSES = [
    polvine.ColumnsWarning,
    polvine.GapsWarning,
    polvine.DependentRowsWarning,
    polvine.AccuracyWarning,
    polvine.ExtrapolationWarning,
]


def test_every_check_of_data_has_one_of_the_five_classes():
    modules = pkgutil.iter_modules(checks.__path__, "polvine.checks.")
    found = {
        member
        for module in modules
        for member in vars(importlib.import_module(module.name)).values()
        if isinstance(member, Check)
    }
    assert {check.name for check in found if check.category not in CLASSES} == {"no cache"}
    assert {check.category for check in found} >= set(CLASSES)
    assert all(category.__bases__ == (polvine.PolvineWarning,) for category in CLASSES)


def test_no_other_package_words_a_warning():
    sources = (ROOT / "polvine").rglob("*.py")
    building = re.compile(r"\b(Check|warnings\.warn)\(")
    rooms = {path.parent.name for path in sources if building.search(path.read_text("utf-8"))}
    assert rooms == {"checks"}


@pytest.mark.parametrize(
    ("call", "category"),
    [
        (lambda data: data.with_columns(twin=2 * pl.col("v00")).vine.select(), CLASSES[0]),
        (lambda data: holed(data).vine.select(), CLASSES[1]),
        (lambda data: data.select(pl.all().cum_sum()).vine.spearman(), CLASSES[2]),
        (lambda data: data.select(pl.all().round()).vine.select(estimator="classic"), CLASSES[3]),
        (lambda data: data.vine.predict("v00", new=pl.DataFrame({"v01": [np.exp(9)]})), CLASSES[4]),
    ],
)
def test_a_pipeline_can_stop_on_one_class_and_silence_the_others(call, category):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", polvine.PolvineWarning)
        warnings.simplefilter("error", category)
        with pytest.raises(category):
            call(factors(300, 2))
