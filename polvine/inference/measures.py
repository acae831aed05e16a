"""What a verb wants to know of each edge, in a form that can be computed for many at once."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.inference.adaptive.verdict import Verdict, plain_verdicts, verdict_of
from polvine.inference.independence import evidence_of, plain_evidence
from polvine.inference.intervals import Spread, fisher_limits, normal_spread
from polvine.inference.null import tabulated_p_by_size
from polvine.inference.rho import plain_rhos, plugin_rho
from polvine.inference.tau import plugin_tau
from polvine.runtime.scratch import Scratch
from polvine.vine.estimator import Estimator
from polvine.vine.pair import Pair

Test = Literal["cvm", "adaptive"]

#: For each field of a measure, one number per edge. An edge with too few rows has NaN.
Numbers = dict[str, Floats]

#: A rank correlation, its standard error, and the degrees of freedom of that.
CORRELATION = ("estimate", "se", "degrees")
#: The numbers of an edge's `Evidence`.
EVIDENCE = ("statistic", "discounted", "p_value")


class Measure(NamedTuple):
    """A statistic that is taken of each edge: one number for each of its `fields`."""

    fields: tuple[str, ...]
    of_pair: Callable[[Pair], Sequence[float] | Floats]
    #: The same for many untied edges at once, from their ranks, their spans and their freedom.
    #: `edge_spans` in `vine/kernels/trees.py` defines a span.
    of_plain: Callable[[Ranks, Ints, Floats, Scratch], Floats] | None = None
    #: Whether a heavily tied variable needs `of_pair` above tree 1 too.
    minds_coarse: bool = False
    #: Whether it looks at the conditioning columns, so that `of_plain` serves in tree 1 alone.
    reads_given: bool = False

    def followed_by(self, other: "Measure") -> "Measure":
        """Both measures' numbers, from one visit to each edge."""

        def of_pair(pair: Pair) -> list[float]:
            return [*self.of_pair(pair), *other.of_pair(pair)]

        def of_plain(ranks: Ranks, spans: Ints, freedom: Floats, scratch: Scratch) -> Floats:
            assert self.of_plain and other.of_plain
            first = self.of_plain(ranks, spans, freedom, scratch)
            second = other.of_plain(ranks, spans, freedom, scratch)
            return np.concatenate([first, second], axis=1)

        minds_coarse = self.minds_coarse or other.minds_coarse
        reads_given = self.reads_given or other.reads_given
        return Measure(self.fields + other.fields, of_pair, of_plain, minds_coarse, reads_given)


TAU = Measure(CORRELATION, plugin_tau)


def rho_measure(estimator: Estimator) -> Measure:
    return Measure(CORRELATION, lambda pair: plugin_rho(pair, estimator.tie_share), plain_rhos)


def independence_measure(estimator: Estimator, test: Test) -> Measure:
    """The test of independence. `p_values` completes it."""
    if test == "adaptive":
        return Measure(Verdict._fields, verdict_of, plain_verdicts, reads_given=True)

    def of_pair(pair: Pair) -> tuple[float, float, float]:
        evidence = evidence_of(pair, estimator.statistic)
        return evidence.statistic, evidence.discounted, evidence.p_value

    return Measure(EVIDENCE, of_pair, plain_evidence, minds_coarse=True)


def named_numbers(fields: Sequence[str], table: Floats) -> Numbers:
    """Split a `table` of shape (edges, fields) into one array per field."""
    return dict(zip(fields, np.ascontiguousarray(table.T), strict=True))


def p_values(evidence: Numbers, n: Ints, estimator: Estimator) -> Floats:
    """Each edge's p-value. Edges without a null of their own look it up in the tables."""
    if "discounted" not in evidence:
        return evidence["p_value"]
    discounted, p_value = evidence["discounted"], evidence["p_value"].copy()
    is_tabulated = np.isnan(p_value) & ~np.isnan(discounted)
    p_value[is_tabulated] = tabulated_p_by_size(
        discounted[is_tabulated], n[is_tabulated], estimator.statistic
    )
    return p_value


def interval_columns(
    name: str, numbers: Numbers, n: Ints, confidence: float, estimator: Estimator
) -> Numbers:
    """The result columns of a correlation called `name`.

    After a bootstrap, `numbers` also say how far each interval reaches "below" and "above".
    """
    estimate, se = numbers["estimate"], numbers["se"]
    if "below" in numbers:
        spread = Spread(se, numbers["below"], numbers["above"])
    else:
        spread = normal_spread(se, confidence)
    if estimator.corrects_intervals:
        low, high = fisher_limits(estimate, spread, n, numbers["degrees"], confidence)
    else:
        low = np.maximum(estimate - spread.below, -1.0)
        high = np.minimum(estimate + spread.above, 1.0)
    return {"se": se, name: estimate, "ci_low": low, "ci_high": high}
