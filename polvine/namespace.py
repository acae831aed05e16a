"""`df.vine`: the public functions as methods of polars frames."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import polars as pl

from polvine.verbs.compare import compare
from polvine.verbs.densities import log_density, rosenblatt
from polvine.verbs.gof_test import gof_test
from polvine.verbs.impute import impute
from polvine.verbs.indep_test import indep_test
from polvine.verbs.kendall import kendall
from polvine.verbs.network import network
from polvine.verbs.pair_copula import pair_copula
from polvine.verbs.plot import (
    plot,
    plot_intervals,
    plot_matrix,
    plot_network,
    plot_series,
    plot_tails,
)
from polvine.verbs.plot_pairs import plot_pairs
from polvine.verbs.predict import predict
from polvine.verbs.pseudo_obs import pseudo_obs
from polvine.verbs.select import select
from polvine.verbs.simplifying_test import simplifying_test
from polvine.verbs.simulate import simulate
from polvine.verbs.spearman import spearman
from polvine.verbs.structures import to_matrix, to_pyvinecopulib
from polvine.verbs.summary import summary
from polvine.verbs.tail_dependence import tail_dependence

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _method(
    function: Callable[Concatenate[Any, Arguments], Result],
) -> Callable[Concatenate["VineNamespace", Arguments], Result]:
    @wraps(function)
    def method(
        self: "VineNamespace", /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        return function(self._frame, *args, **kwargs)

    return method


@pl.api.register_dataframe_namespace("vine")
@pl.api.register_lazyframe_namespace("vine")
class VineNamespace:
    """Each method is the `polvine` function of the same name, with the frame as first argument."""

    def __init__(self, frame: pl.DataFrame | pl.LazyFrame) -> None:
        self._frame = frame

    select = _method(select)
    spearman = _method(spearman)
    indep_test = _method(indep_test)
    kendall = _method(kendall)
    network = _method(network)
    compare = _method(compare)
    tail_dependence = _method(tail_dependence)
    pair_copula = _method(pair_copula)
    pseudo_obs = _method(pseudo_obs)
    gof_test = _method(gof_test)
    simplifying_test = _method(simplifying_test)
    simulate = _method(simulate)
    predict = _method(predict)
    impute = _method(impute)
    log_density = _method(log_density)
    rosenblatt = _method(rosenblatt)
    plot_pairs = _method(plot_pairs)
    plot = _method(plot)
    plot_intervals = _method(plot_intervals)
    plot_matrix = _method(plot_matrix)
    plot_network = _method(plot_network)
    plot_series = _method(plot_series)
    plot_tails = _method(plot_tails)
    summary = _method(summary)
    to_matrix = _method(to_matrix)
    to_pyvinecopulib = _method(to_pyvinecopulib)
