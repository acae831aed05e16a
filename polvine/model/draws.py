"""Simulates new rows from a fitted vine, a block at a time."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from scipy.special import ndtr

from polvine.intake.codec import Located
from polvine.model.sample import Sample
from polvine.model.vine import Transport

# A block of scores takes 1 MiB, and stays in cache.
_VALUES_A_BLOCK = 2**18


def drawn_rows(
    sample: Sample,
    vine: Transport,
    n: int,
    fixed: Mapping[str, Located],
    shown: Mapping[str, pl.Series],
    columns: Sequence[str],
    is_uniform: bool,
) -> pl.DataFrame:
    """`n` rows of the `columns`. Each of the `fixed`, which come first in `vine`, has one value.

    The result has the `shown` values for them, as the user gave those.
    """
    known = vine.names[: len(fixed)]
    ranges = sample.located(fixed, known) if known else None
    size = max(_VALUES_A_BLOCK // len(vine.names), 1_024)
    if ranges is not None and ranges.is_wide:
        sample.correlation  # noqa: B018  (once, before the threads start)

    def block(start: int) -> pl.DataFrame:
        generator, count = sample.stream("draws", start), min(size, n - start)
        scores = generator.standard_normal((len(vine.names), count), np.float32)
        if ranges is not None:
            chain, _ = sample.settled_chain(ranges.take(np.zeros(count, int)), known, generator)
            scores[: len(known)] = chain.scores.T
        vine.apply(scores, len(known))
        if ranges is not None:
            scores[: len(known)] = chain.scores.T
        by_name = dict(zip(vine.names, scores, strict=True))
        if is_uniform:
            return pl.DataFrame({name: ndtr(by_name[name], dtype=float) for name in columns})
        values = {k: sample.margins[k].quantiles(by_name[k]) for k in columns if k not in shown}
        values |= {name: value.new_from_index(0, count) for name, value in shown.items()}
        return pl.DataFrame({name: values[name] for name in columns})

    # The blocks stay chunks of the result, since joining them would take its memory twice.
    return pl.concat(sample.workers.map(block, range(0, max(n, 1), size), 10 * size), rechunk=False)
