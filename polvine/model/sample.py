"""Prepares one group's data for the model."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from polvine.arrays import Floats, Singles
from polvine.intake.codec import Codec, Located
from polvine.kernels.ranks import max_ranks
from polvine.model.latent import SWEEPS, Chain, ShareRanges
from polvine.model.margin import Margin
from polvine.ranked.batch import Batch
from polvine.ranked.scores import normal_scores
from polvine.runtime.randomness import stream
from polvine.runtime.workers import Workers


class Sample:
    """What the model is fitted to: one group's margins, and a normal score for each of its values.

    Rows are in the order of the `batch`.
    """

    def __init__(self, batch: Batch, codecs: Sequence[Codec], seed: int, workers: Workers) -> None:
        self.batch, self.names, self.workers = batch, batch.names, workers
        self._seed = seed << 32 | batch.fingerprint(0)
        margins = workers.map(Margin, codecs, batch.input_rows.size)
        self.margins = {margin.codec.name: margin for margin in margins}
        #: Each row's position in the input.
        self.input_rows = np.empty_like(batch.input_rows)
        self.input_rows[batch.places - 1] = batch.input_rows

    def stream(self, *purpose: int | str) -> np.random.Generator:
        return stream(self._seed, "model", *purpose)

    @cached_property
    def ranges(self) -> ShareRanges:
        low, high = np.empty((2, *self.batch.ranks.shape[::-1]))
        for k, ranks in enumerate(self.batch.ranks):
            n, sizes = int(np.count_nonzero(ranks)) or 1, np.bincount(ranks)[ranks]
            low[:, k] = np.where(sizes > 1, (ranks - sizes) / n, ranks / (n + 1)) * (ranks > 0)
            high[:, k] = np.where(ranks > 0, ranks / (n + (sizes == 1)), 1.0)
        return ShareRanges(low, high)

    @cached_property
    def _chain(self) -> Chain:
        chain = Chain(self.ranges, self.stream("ties"), self.workers)
        chain.sweep(times=SWEEPS * self.ranges.is_wide)
        return chain

    @cached_property
    def correlation(self) -> Floats:
        """Of the Gaussian copula that draws tied scores."""
        return self._chain.correlation()

    @cached_property
    def scores(self) -> dict[str, Singles]:
        """Each column's normal scores, with no ties; NaN for a gap."""
        whole, scores = normal_scores(self.input_rows.size), {}
        for k, (name, ranks) in enumerate(zip(self.names, self.batch.ranks, strict=True)):
            rows = ranks > 0
            own, n = ranks[rows], int(rows.sum())
            if self.batch.is_tied[0, k]:
                # Far apart by their ranks, so that no rounding moves a score out of its block.
                own = max_ranks(self._chain.scores[rows, k] + 100.0 * own)[0]
            scores[name] = np.full(ranks.size, np.nan, np.float32)
            scores[name][rows] = (whole if n == whole.size else normal_scores(n))[own - 1]
        return scores

    def located(self, new: Mapping[str, Located], names: Sequence[str]) -> ShareRanges:
        """The shares of the data's rows that new rows stand for, in some columns."""
        low, high = zip(*(self.margins[name].shares(new[name]) for name in names), strict=True)
        return ShareRanges(np.column_stack(low), np.column_stack(high))

    def settled_chain(
        self, ranges: ShareRanges, names: Sequence[str], generator: np.random.Generator
    ) -> tuple[Chain, Floats | None]:
        """A chain of new rows' scores, and the correlation that moves it if any can move."""
        chain, correlation = Chain(ranges, generator, self.workers), None
        if ranges.is_wide:
            own = [self.names.index(name) for name in names]
            correlation = self.correlation[np.ix_(own, own)]
            chain.sweep(correlation, SWEEPS // 2 if len(names) > 1 else 0)
        return chain, correlation
