"""The `@verb` decorator, which writes the shared arguments into a signature and its help."""

import difflib
import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast, get_args

from polvine.frames.options import Options
from polvine.runtime.interrupts import interrupts_unwrapped

Function = TypeVar("Function", bound=Callable[..., Any])

_DESCRIPTIONS = {
    "structure": """edge table, optional
        Any regular vine, whole or truncated. Default: select one.""",
    "given": """names, selectors or expressions, optional
        With exactly two columns: report only that pair, given these.""",
    "conditioning": """{"vine", "direct"}, optional
        Tree by tree, or on all of an edge's conditioning columns at once. Default: "direct" where
        `given` holds several columns, a category, or a column that describes whole clusters or
        times, except in `pseudo_obs`; else "vine".""",
    "time": """name or expression, optional
        Orders the rows, which may then depend on their neighbours. Times may repeat. For a
        panel, name its units in `cluster` too.""",
    "cluster": """name or expression, or a list of two, optional
        Rows that agree on it, or on either of the two, may depend on each other.""",
    "weights": """name or expression, optional
        Sampling weights, such as 1 / the chance of being sampled; not counts of repeated rows.
        Their scale does not matter, and 0 leaves a row out. They imply direct conditioning.""",
    "by": """names, selectors or expressions, optional
        One result per group, key columns first, groups sorted.""",
    "estimator": """{"corrected", "classic"}
        "classic" is the paper's own; it fails on strong dependence and on ties.""",
    "bandwidth": """float, optional
        Half the width of a vine's windows, as a share of the rows. Default: 0.5 n^(-1/3).""",
    "missing": """{"drop", "raise", "pairwise"}
        Rows with a null or NaN are dropped with a warning, or refused. With "pairwise", each edge
        uses the rows that are complete on its own columns; a model draws the gaps.""",
    "seed": """int
        Drives all randomness: tie-breaking, multipliers and simulation.""",
    "threads": """int, optional
        Default: the CPUs that the process may use, and at most OMP_NUM_THREADS.""",
    "executor": """concurrent.futures.Executor, optional
        Runs the groups, or else the batches of resamples.""",
    "progress": """bool, optional
        Default: a bar on long work in a terminal or notebook.""",
}
_PAPER = """Hobæk Haff, I. and Segers, J. (2012). Nonparametric estimation of pair-copula
    constructions with the empirical pair-copula. Preprint; published in 2015, in Computational
    Statistics & Data Analysis 84, 1-13."""
_TABLE = """data : polars, pandas or pyarrow table
        One row per observation. A lazy frame is read only for the columns used."""
_PARTS = {
    "{table}": _TABLE,
    "{data}": f"""{_TABLE}
    *columns : names, lists of names, selectors or expressions
        Default: the variables of `structure`, else every numeric column outside `by`, `time`,
        `cluster` and `weights`.""",
    "{confidence}": """confidence : float
        The level of the intervals.""",
    "{intervals}": """method : {"plugin", "percentile", "symmetric"}
        The plug-in variance, or the multiplier bootstrap's percentiles or variance.
    n_boot : int
        Resamples for the two bootstrap methods.""",
    "{details}": """details : bool
        Append `conditioning`: "vine" or "direct", and null in tree 1.""",
    "{test_details}": """details : bool
        Append `conditioning` ("vine" or "direct"; null in tree 1) and `pattern`, the adaptive
        test's strongest kind of evidence: "monotone", "curved", "spread", "ends", "levels" or
        "varies with" a conditioning column. It means something only beside a small p-value.""",
    "{paper}": _PAPER,
}


def verb(function: Function) -> Function:
    """Show each shared option in a function's signature and help, and refuse any other.

    The function must end in `**options: Unpack[SomeTypedDict]`, which type checkers read.
    """
    signature = inspect.signature(function)
    *explicit, options = signature.parameters.values()
    shared = _shared_parameters(options)
    parameters = explicit + shared
    known = [parameter.name for parameter in parameters]

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        for name in kwargs:
            if name not in known:
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument {name!r}"
                    f"{_hint(name, known)}"
                )
        with interrupts_unwrapped():
            return function(*args, **kwargs)

    call.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    call.__annotations__["return"] = signature.return_annotation
    described = [f"{option.name} : {_DESCRIPTIONS[option.name]}" for option in shared]
    call.__doc__ = _filled(function.__doc__ or "", _PARTS | {"{options}": "\n    ".join(described)})
    return cast(Function, call)


def _shared_parameters(options: inspect.Parameter) -> list[inspect.Parameter]:
    """Make a parameter, with its default, per key of the TypedDict that annotates `**options`."""
    (typed_dict,) = get_args(options.annotation)
    types = typed_dict.__annotations__
    return [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=types[name]
        )
        for name, default in Options._field_defaults.items()
        if name in types
    ]


def _hint(name: str, known: list[str]) -> str:
    """What to add to the error about an argument that a verb does not take."""
    if name == "weights":
        return ". Only indep_test, spearman, network and compare can weight rows."
    if name in ("time", "cluster"):
        return ". It takes rows as independent; leave the argument out."
    if name in Options._fields:
        return f". Other verbs take {name}=, but this one has no use for it."
    close = difflib.get_close_matches(name, known, n=1)
    return f". Did you mean {close[0]!r}?" if close else ""


def _filled(docstring: str, parts: dict[str, str]) -> str:
    # From Python 3.13 on, docstrings arrive without their indentation.
    line_start = "\n    " if "\n    Parameters" in docstring else "\n"
    for placeholder, text in parts.items():
        docstring = docstring.replace(placeholder, text.replace("\n    ", line_start))
    return docstring
