"""The description of the shared arguments, written once for every verb's docstring."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_PARTS = {
    "{data}": """data : polars, pandas or pyarrow table
        One row an independent observation. A lazy frame is read only for the columns used.
    *columns : names, lists of names, selectors or expressions
        Default: the variables of `structure`, else every numeric column outside `by`.""",
    "{vine}": """structure : edge table, optional
        Any regular vine, whole or truncated. Default: select one.
    given : names, selectors or expressions, optional
        With exactly two columns: report only that pair, given these.""",
    "{intervals}": """method : {"plugin", "percentile", "symmetric"}
        The plug-in variance, or the multiplier bootstrap's percentiles or variance.
    n_boot : int
        Resamples for the two bootstrap methods.""",
    "{options}": """by : names, selectors or expressions, optional
        One result a group, key columns first, groups sorted.
    estimator : {"corrected", "classic"}
        "classic" is the paper's estimator to the letter; it fails on strong dependence and ties.
    bandwidth : float, optional
        Half the window's width, as a share of the rows. Default: 0.5 n^(-1/3).
    missing : {"drop", "raise"}
        What to do with rows that hold a null or NaN. Dropping warns with the count.
    seed : int
        Drives all randomness: tie-breaking, multipliers and simulation.
    threads : int, optional
        Default: the CPUs that the process may use.
    executor : concurrent.futures.Executor, optional
        Runs the groups, or else the batches of resamples.
    progress : bool, optional
        Default: a bar on long work in a terminal or notebook.""",
}


def documented(function: Function) -> Function:
    """Fill the placeholders in a verb's docstring."""
    docstring = function.__doc__ or ""
    # From Python 3.13 on, docstrings arrive without their indentation.
    line_start = "\n    " if "\n    Parameters" in docstring else "\n"
    for placeholder, text in _PARTS.items():
        docstring = docstring.replace(placeholder, text.replace("\n    ", line_start))
    function.__doc__ = docstring
    return function
