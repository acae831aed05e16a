"""The arguments that verbs share: their types, defaults, checks and descriptions, each once."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any, NamedTuple, TypedDict, get_args

from polvine.arguments import check_choice, fraction, whole_number
from polvine.errors import PolvineError
from polvine.intake.columns import Columns
from polvine.intake.frames import Table
from polvine.intake.gaps import Missing
from polvine.walk.walk import Conditioning, EstimatorName


class Placing(TypedDict, total=False):
    by: Columns | None
    seed: int
    threads: int | None
    executor: Executor | None
    progress: bool | None


class Running(Placing, total=False):
    missing: Missing


class Estimating(Running, total=False):
    estimator: EstimatorName
    bandwidth: float | None


class Structured(TypedDict, total=False):
    structure: Table | None


class Dependent(TypedDict, total=False):
    time: Columns | None
    cluster: Columns | None


class Conditioned(TypedDict, total=False):
    conditioning: Conditioning | None


class OnEdges(Estimating, Structured, total=False):
    given: Columns | None


class Inferring(OnEdges, Dependent):
    """Of the verbs that give an interval or a p-value for each edge."""


class Correlating(Inferring, Conditioned):
    """Of those among them that can also condition directly."""


class Options(NamedTuple):
    """Every shared argument, with its default, in the order of the signatures."""

    structure: Table | None = None
    given: Columns | None = None
    conditioning: Conditioning | None = None
    time: Columns | None = None
    cluster: Columns | None = None
    by: Columns | None = None
    estimator: EstimatorName = "corrected"
    bandwidth: float | None = None
    missing: Missing = "drop"
    seed: int = 0
    threads: int | None = None
    executor: Executor | None = None
    progress: bool | None = None


DESCRIPTIONS = {
    "structure": """edge table, optional
        Any regular vine, whole or truncated. Default: select one.""",
    "given": """names, selectors or expressions, optional
        With exactly two columns: report only that pair, given these.""",
    "conditioning": """{"vine", "direct"}, optional
        Tree by tree, or on all of an edge's conditioning columns at once. Default: "direct" where
        `given` holds several columns or a category, except in `pseudo_obs`; else "vine".""",
    "time": """name or expression, optional
        Orders the rows, which may then depend on their neighbours. Times may repeat.""",
    "cluster": """name or expression, optional
        Rows that agree on it may depend on each other.""",
    "by": """names, selectors or expressions, optional
        One result a group, key columns first, groups sorted.""",
    "estimator": """{"corrected", "classic"}
        "classic" is the paper's own; it fails on strong dependence and on ties.""",
    "bandwidth": """float, optional
        Half the width of a vine's windows, as a share of the rows. Default: 0.5 n^(-1/3).""",
    "missing": """{"drop", "raise", "pairwise"}
        Rows with a null or NaN are dropped with a warning, or refused; or each edge uses the rows
        that are complete on its own columns.""",
    "seed": """int
        Drives all randomness: tie-breaking, multipliers and simulation.""",
    "threads": """int, optional
        Default: the CPUs that the process may use.""",
    "executor": """concurrent.futures.Executor, optional
        Runs the groups, or else the batches of resamples.""",
    "progress": """bool, optional
        Default: a bar on long work in a terminal or notebook.""",
}


def checked(given: Mapping[str, Any]) -> Options:
    options = Options(**given)
    check_choice("estimator", options.estimator, get_args(EstimatorName))
    check_choice("conditioning", options.conditioning, (None, *get_args(Conditioning)))
    check_choice("missing", options.missing, get_args(Missing))
    check_choice("progress", options.progress, (None, True, False))
    if options.executor is not None and not isinstance(options.executor, Executor):
        raise PolvineError(
            "executor must be a concurrent.futures.Executor, not "
            f"{type(options.executor).__name__}. For Dask, pass client.get_executor()."
        )
    if options.given is not None and options.structure is not None:
        raise PolvineError("Pass given= for one pair or structure= for a vine, not both.")
    if options.time is not None and options.cluster is not None:
        raise PolvineError(
            "Pass time= or cluster=, not both. With time=, rows that share a time are a cluster."
        )
    if options.estimator == "classic":
        for name in ("time", "cluster"):
            if getattr(options, name) is not None:
                raise PolvineError(
                    f"estimator='classic' assumes independent rows, and cannot take {name}=."
                )
        if options.conditioning == "direct":
            raise PolvineError("estimator='classic' cannot take conditioning='direct'.")
    bandwidth, threads = options.bandwidth, options.threads
    return options._replace(
        bandwidth=None if bandwidth is None else fraction("bandwidth", bandwidth, 0.05),
        seed=whole_number("seed", options.seed, 0),
        threads=None if threads is None else whole_number("threads", threads, 1),
    )
