"""The arguments that verbs share: their types, defaults and checks."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias, TypedDict, get_args

import polars as pl

from polvine.errors import PolvineError
from polvine.frames.arguments import check_choice, fraction, whole_number


class ForeignTable(Protocol):
    """A pandas DataFrame, or a pyarrow Table or RecordBatch."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def columns(self) -> Any: ...


Table: TypeAlias = pl.DataFrame | pl.LazyFrame | ForeignTable
Column: TypeAlias = str | pl.Expr
Columns: TypeAlias = Column | Iterable["Columns"]
Missing = Literal["drop", "raise", "pairwise"]
EstimatorName = Literal["corrected", "classic"]
Conditioning = Literal["vine", "direct"]
#: The arguments that say how the rows were sampled.
DesignArgument = Literal["time", "cluster", "weights"]
#: In the order in which their columns are kept.
DESIGN_ARGUMENTS: tuple[DesignArgument, ...] = ("time", "cluster", "weights")


class RunOptions(TypedDict, total=False):
    """The arguments that every verb takes. Each class below adds some to these."""

    by: Columns | None
    seed: int
    threads: int | None
    executor: Executor | None
    progress: bool | None


class FillOptions(RunOptions, total=False):
    """The arguments of a verb that takes a vine, and fills gaps itself."""

    structure: Table | None


class ModelOptions(FillOptions, total=False):
    """The arguments of a verb that uses the model."""

    missing: Missing


class EdgeOptions(ModelOptions, total=False):
    """The arguments of a verb that reports the edges of a vine, or one pair."""

    given: Columns | None
    estimator: EstimatorName
    bandwidth: float | None


class RankOptions(EdgeOptions, total=False):
    """The arguments of a verb on edges that can also condition directly."""

    conditioning: Conditioning | None


class DependenceOptions(RunOptions, total=False):
    """The arguments of a verb that allows for dependent rows."""

    missing: Missing
    time: Columns | None
    cluster: Columns | None


class NetworkOptions(DependenceOptions, total=False):
    """The arguments of a verb that also takes sampling weights, and needs no vine."""

    weights: Column | None


class SelectOptions(DependenceOptions, total=False):
    """The arguments of a verb that selects a vine, and takes none."""

    estimator: EstimatorName
    bandwidth: float | None


class InferenceOptions(EdgeOptions, DependenceOptions):
    """The arguments of a verb that gives each edge an interval or a p-value."""


class CorrelationOptions(InferenceOptions, RankOptions):
    """The arguments of a verb that gives intervals or p-values, and can condition directly."""


class WeightedOptions(CorrelationOptions, NetworkOptions):
    """Those of `CorrelationOptions`, and sampling weights."""


class Options(NamedTuple):
    """Every shared argument, with its default, in the order of the signatures."""

    structure: Table | None = None
    given: Columns | None = None
    conditioning: Conditioning | None = None
    time: Columns | None = None
    cluster: Columns | None = None
    weights: Column | None = None
    by: Columns | None = None
    estimator: EstimatorName = "corrected"
    bandwidth: float | None = None
    missing: Missing = "drop"
    seed: int = 0
    threads: int | None = None
    executor: Executor | None = None
    progress: bool | None = None


def checked_options(arguments: Mapping[str, Any]) -> Options:
    """The shared arguments of one call, or an error that names a bad one."""
    options = Options(**arguments)
    check_choice("estimator", options.estimator, get_args(EstimatorName))
    check_conditioning(options.conditioning)
    check_choice("missing", options.missing, get_args(Missing))
    check_choice("progress", options.progress, (None, True, False))
    _check_executor(options.executor)
    if options.given is not None and options.structure is not None:
        raise PolvineError("Pass given= for one pair or structure= for a vine, not both.")
    if options.weights is not None:
        _check_weights(options)
    if options.estimator == "classic":
        _check_suits_classic(options)
        options = options._replace(conditioning="vine")

    bandwidth = options.bandwidth
    if bandwidth is not None:
        bandwidth = fraction("bandwidth", bandwidth, example=0.05)
    seed = whole_number("seed", options.seed, least=0)
    threads = options.threads
    if threads is not None:
        threads = whole_number("threads", threads, least=1)
    return options._replace(bandwidth=bandwidth, seed=seed, threads=threads)


def check_conditioning(conditioning: object) -> None:
    check_choice("conditioning", conditioning, (None, *get_args(Conditioning)))


def _check_executor(executor: object) -> None:
    if executor is not None and not isinstance(executor, Executor):
        raise PolvineError(
            "executor must be a concurrent.futures.Executor, not "
            f"{type(executor).__name__}. For Dask, pass client.get_executor()."
        )


def _check_weights(options: Options) -> None:
    if not isinstance(options.weights, str | pl.Expr | list | tuple):
        kind = type(options.weights).__name__
        raise PolvineError(f"weights= takes a column's name, not {kind}. Add them to the table.")
    if options.conditioning == "vine":
        raise PolvineError(
            "weights= needs direct conditioning, and cannot take conditioning='vine'."
        )


def _check_suits_classic(options: Options) -> None:
    """Refuse what the paper's estimator cannot take: a sampling design, or direct conditioning."""
    for name in DESIGN_ARGUMENTS:
        if getattr(options, name) is not None:
            raise PolvineError(
                f"estimator='classic' assumes a plain sample, and cannot take {name}=."
            )
    if options.conditioning == "direct":
        raise PolvineError("estimator='classic' cannot take conditioning='direct'.")
