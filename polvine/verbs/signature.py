"""Writing the shared arguments out in a verb's signature and docstring."""

import difflib
import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast, get_args

from polvine.verbs.options import DESCRIPTIONS, Options

Function = TypeVar("Function", bound=Callable[..., Any])

_PAPER = """Hobæk Haff, I. and Segers, J. (2012). Nonparametric estimation of pair-copula
    constructions with the empirical pair-copula."""
_PARTS = {
    "{data}": """data : polars, pandas or pyarrow table
        One row an observation. A lazy frame is read only for the columns used.
    *columns : names, lists of names, selectors or expressions
        Default: the variables of `structure`, else every numeric column outside `by`, `time` and
        `cluster`.""",
    "{confidence}": """confidence : float
        The level of the intervals.""",
    "{intervals}": """method : {"plugin", "percentile", "symmetric"}
        The plug-in variance, or the multiplier bootstrap's percentiles or variance.
    n_boot : int
        Resamples for the two bootstrap methods.""",
    "{paper}": _PAPER,
}


def verb(function: Function) -> Function:
    """For a function that ends in `**options: Unpack[SomeTypedDict]`.

    Type checkers read that. This shows each option to `help()` too, and refuses any other.
    """
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    types = get_args(rest.annotation)[0].__annotations__
    shared = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=types[name]
        )
        for name, default in Options._field_defaults.items()
        if name in types
    ]
    known = [parameter.name for parameter in own + shared]

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        for name in kwargs:
            if name not in known:
                close = difflib.get_close_matches(name, known, n=1)
                hint = f". Did you mean {close[0]!r}?" if close else ""
                if name in Options._fields:
                    hint = f". Other verbs take {name}=, but this one has no use for it."
                if name in ("time", "cluster"):
                    hint = ". It takes rows as independent; leave the argument out."
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument {name!r}{hint}"
                )
        return function(*args, **kwargs)

    call.__signature__ = signature.replace(parameters=own + shared)  # type: ignore[attr-defined]
    call.__annotations__ = {p.name: p.annotation for p in own + shared} | {
        "return": signature.return_annotation
    }
    described = "\n    ".join(f"{own.name} : {DESCRIPTIONS[own.name]}" for own in shared)
    call.__doc__ = _filled(function.__doc__ or "", _PARTS | {"{options}": described})
    return cast(Function, call)


def _filled(docstring: str, parts: dict[str, str]) -> str:
    # From Python 3.13 on, docstrings arrive without their indentation.
    line_start = "\n    " if "\n    Parameters" in docstring else "\n"
    for placeholder, text in parts.items():
        docstring = docstring.replace(placeholder, text.replace("\n    ", line_start))
    return docstring
