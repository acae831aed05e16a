"""The measures that several verbs, and selection itself, take of an edge."""

from functools import partial

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.inference.independence import evidence_of, plain_evidence
from polvine.inference.null import tabulated_p_by_size
from polvine.inference.rho import plain_rhos, plugin_rho
from polvine.ranked.pair import Pair
from polvine.scratch import Scratch
from polvine.walk.reader import Measure


def rho_measure(is_classic: bool) -> Measure:
    """rho, its standard error, and the degrees of freedom of that."""
    return Measure(3, partial(plugin_rho, is_classic=is_classic), plain_rhos)


def evidence_measure(is_classic: bool) -> Measure:
    """The statistic, the value that meets the null, and any p-value from the edge's own null."""
    return Measure(3, lambda pair: evidence_of(pair, is_classic)[:3], plain_evidence, True)


def joined(first: Measure, second: Measure) -> Measure:
    def of_pair(pair: Pair) -> list[float]:
        return [*first.of_pair(pair), *second.of_pair(pair)]

    def of_plain(ranks: Ranks, spans: Ints, freedom: Floats, scratch: Scratch) -> Floats:
        assert first.of_plain and second.of_plain
        arguments = ranks, spans, freedom, scratch
        return np.concatenate([first.of_plain(*arguments), second.of_plain(*arguments)], axis=1)

    minds_coarse = first.minds_coarse or second.minds_coarse
    return Measure(first.width + second.width, of_pair, of_plain, minds_coarse)


def p_values(evidence: Floats, n: Ints, is_classic: bool) -> Floats:
    """From the numbers of `evidence_measure`, with one look at the table for each n."""
    comparable, p = evidence[:, 1], evidence[:, 2].copy()
    own = np.isnan(p) & ~np.isnan(comparable)
    p[own] = tabulated_p_by_size(comparable[own], n[own], "classic" if is_classic else "centred")
    return p
