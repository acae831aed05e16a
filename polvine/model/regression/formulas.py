"""Fits one weighted sum of terms: the mean of a number, its spread, or the log odds of an event."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Singles
from polvine.model.regression.inputs import chosen_inputs, with_effects
from polvine.model.regression.ridge import (
    Ridge,
    first_variances,
    gram_of,
    least_squares,
    logit,
    pearson,
)
from polvine.model.regression.scales import Scale
from polvine.model.regression.search import MOST_KNOTS, Residuals, Search
from polvine.model.regression.terms import JUMPS, Basis, Design, Side, Terms

#: So many resamples of the rows stand for the uncertainty of a fit.
RESAMPLES = 64
# The index is fitted to the response, so it needs many rows not to pass noise off as a fit.
_ROWS_AN_INPUT = 10
_FEWEST_FOR_SEARCH, _FEW_KNOTS, _SPREAD_STEPS = 30, 3, 3
# In the fit of the spread, no residual counts for more than so many typical ones.
_FAR = 6.0


class Formula(NamedTuple):
    """A weighted sum of terms, with how its slopes would move if the rows were resampled."""

    terms: Terms
    slopes: Floats
    #: One resample a row.
    moves: Singles

    def at(self, inputs: Floats) -> Floats:
        return self.terms.sum_at(inputs, self.slopes)

    def resampled(self, generator: np.random.Generator) -> "Formula":
        """A random blend of the moves has their covariance, so there is no end of them."""
        blend = generator.normal(size=len(self.moves)) / np.sqrt(len(self.moves))
        return self._replace(slopes=self.slopes + blend @ self.moves)


class Training(NamedTuple):
    """The table that regressions are fitted to, with no gaps, and on both scales."""

    scales: Sequence[Scale]
    table: Floats
    loadings: Floats
    #: A fit that only improves the fill of gaps for the next one has no jumps or interactions.
    is_final: bool


class Fitter:
    """Fits the formulas for one target on some rows. Of very many, a sample chooses the terms."""

    def __init__(
        self,
        training: Training,
        target: int,
        rows: Ints,
        response: Floats,
        generator: np.random.Generator,
        sampled: Ints | slice | None = None,
    ) -> None:
        """The `response` serves to choose the inputs."""
        self._scales, self._generator = training.scales, generator
        self._is_final = training.is_final
        self._is_thorough = training.is_final and rows.size >= _FEWEST_FOR_SEARCH
        self.sampled: Ints | slice = slice(None) if sampled is None else sampled
        if sampled is None and rows.size > Design.MOST_KEPT:
            self.sampled = np.sort(generator.choice(rows.size, Design.MOST_KEPT, replace=False))
        table = training.table
        table = table if rows.size == table.shape[2] else table.take(rows, axis=2)
        some = table[:, :, self.sampled], target, response[self.sampled]
        chosen = chosen_inputs(self._scales, *some, training.loadings)
        self.chosen, self._all_inputs = with_effects(chosen, self._scales, table, response)
        self._inputs = self._all_inputs[:, self.sampled]
        self._search = Search(self.chosen, self._scales, self._inputs)
        self._jumps: list[list[Side]] = []
        self._search.add_columns(_FEW_KNOTS if self.chosen.loadings.size else MOST_KNOTS)
        self._search.add_straight_lines()
        self._basis = self._search.builder.basis()
        self._design = Design(self._basis.terms, self._inputs)
        self._settled = first_variances(self._basis)

    @property
    def has_jumps(self) -> bool:
        return bool(self._jumps)

    def additive_fits(self, responses: Sequence[Floats]) -> list[tuple[Ridge, Floats]]:
        """For each response: its fit by one curve a column, and its values at the sampled rows."""
        gram, variances = gram_of(self._design), first_variances(self._basis)
        fits = [
            least_squares(self._design, gram, own[self.sampled], self._basis, variances, 4)
            for own in responses
        ]
        return [(fit, self._design.times(fit.slopes)) for fit in fits]

    def mean(self, response: Floats, start: Ridge) -> tuple[Formula, Floats]:
        """From an additive fit. Also gives the sampled rows' leave-one-out residuals."""
        some, fit = response[self.sampled], start
        fitted = self._design.times(start.slopes)
        self._extend(start, fitted, np.ones(some.size), some - fitted)
        gram = gram_of(self._design)
        fit = least_squares(self._design, gram, some, self._basis, self._variances(fit))
        is_kept = fit.matters(self._basis)
        design = self._pruned(fit)
        gram = gram[np.ix_(is_kept, is_kept)] if design.whole is not None else gram_of(design)
        self._settled = fit.variances
        return self._final_mean(design, gram, response, np.ones(response.size), 1)

    def weighted_mean(self, response: Floats, weights: Floats) -> tuple[Formula, Floats]:
        """The `mean` again, on the same terms."""
        design, roots = Design(self._basis.terms, self._all_inputs), np.sqrt(weights)
        return self._final_mean(design, gram_of(design, roots), response, roots, 4)

    def spreads(self, mean: Formula, log_spread: Formula) -> Floats:
        """Their logs, at all rows."""
        return log_spread.at(np.vstack([self._all_inputs[:-1], mean.at(self._all_inputs)]))

    def log_odds(self, events: Floats) -> Formula:
        some = events[self.sampled]
        slopes = np.zeros(self._basis.groups.size)
        slopes[0] = np.log((some.sum() + 0.5) / (some.size - some.sum() + 0.5))
        fit = logit(self._design, some, self._basis, first_variances(self._basis), slopes)
        odds = self._design.times(fit.slopes)
        if self._extend(fit, odds, *pearson(some, odds)):
            slopes = np.zeros(self._basis.groups.size)
            slopes[self._basis.groups < fit.variances.size] = fit.slopes
            fit = logit(self._design, some, self._basis, self._variances(fit), slopes)
        slopes = fit.slopes[fit.matters(self._basis)]
        design = self._pruned(fit)
        fit = logit(design, events, self._basis, fit.variances, slopes)
        roots, residuals = pearson(events, design.times(fit.slopes))
        return self._formula(design, fit, roots * residuals)

    def at_sampled(self, formula: Formula) -> Floats:
        return formula.at(self._inputs)

    def log_spread(self, fitted: Floats, residuals: Floats) -> tuple[Formula, Floats]:
        """The log of the residuals' mean size, with the `fitted` values in place of the index.

        Also gives it for the sampled rows, each with its row left out.
        """
        inputs = np.vstack([self._inputs[:-1], fitted])
        search = Search(self.chosen, self._scales, inputs)
        search.add_columns(_FEW_KNOTS)
        search.add_index(2 * _FEW_KNOTS)
        search.builder.add_lines([len(inputs) - 1])
        for sides in self._jumps:
            if all(own < len(inputs) - 1 for own, _, _ in sides):
                search.builder.add_boxes(JUMPS, [sides])
        basis = search.builder.basis()
        design, sizes = Design(basis.terms, inputs), np.abs(residuals)
        gram, variances = gram_of(design), first_variances(basis) / 100
        working = np.log(sizes + 0.1 * sizes.mean())
        for _ in range(_SPREAD_STEPS):  # Fisher's scoring for a gamma law, whose weights are even.
            response = working
            fit = least_squares(design, gram, response, basis, variances, 3)
            logs, variances = design.times(fit.slopes), fit.variances
            working = logs + np.minimum(sizes / np.exp(logs), _FAR) - 1
        assert design.whole is not None
        leverages = fit.leverages(design.whole).clip(max=0.5)
        left_out = logs - (response - logs) * leverages / (1 - leverages)
        return self._formula(design, fit, response - logs, basis), left_out

    def _final_mean(
        self, design: Design, gram: Floats, response: Floats, roots: Floats, updates: int
    ) -> tuple[Formula, Floats]:
        fit = least_squares(design, gram, response, self._basis, self._settled, updates, roots)
        terms = self._basis.terms.at(self._inputs) if design.whole is None else design.whole
        residuals = response - design.times(fit.slopes)
        leverages = (fit.leverages(terms) * roots[self.sampled] ** 2).clip(max=1 - 1e-6)
        left_out = residuals[self.sampled] / (1 - leverages)
        residuals[self.sampled] /= np.sqrt(1 - leverages)
        return self._formula(design, fit, roots**2 * residuals), left_out

    def _extend(self, fit: Ridge, fitted: Floats, roots: Floats, residuals: Floats) -> bool:
        """Add the terms that an additive fit misses, unless it is a quick one."""
        if not self._is_thorough:
            return False
        assert self._design.whole is not None
        # A logit stops short of its optimum, so its residuals are taken anew.
        terms, working = self._design.whole * roots, roots * fitted + residuals
        left = Residuals(fit, terms, roots, working - fit.solved(terms @ working) @ terms)
        has_index = self._set_index(fitted)
        self._jumps = self._search.add_jumps(left, has_index)
        self._search.add_interactions(left, has_index)
        self._search.add_distances(left, self._basis.groups, self._generator)
        if has_index:
            self._search.add_index()
        self._basis = self._search.builder.basis()
        self._design = Design(self._basis.terms, self._inputs)
        return True

    def _set_index(self, fitted: Floats) -> bool:
        """The straight line that is nearest to the additive fit, if there is a use for one."""
        d = self.chosen.columns.size
        ordered = [
            k for k, own in enumerate(self.chosen.columns) if self._scales[own].kind != "category"
        ]
        rows = np.array([*ordered, *(d + k for k in ordered), *range(2 * d, len(self._inputs) - 1)])
        if not 2 < rows.size < fitted.size / _ROWS_AN_INPUT:
            return False
        means = self._inputs[rows].mean(axis=1)
        lines = self._inputs[rows] - means[:, None]
        ridge = 1e-6 * fitted.size * np.eye(rows.size)
        slopes = np.linalg.solve(lines @ lines.T + ridge, lines @ fitted)
        if (spread := np.std(slopes @ lines)) < 1e-9:
            return False
        index = np.zeros(len(self._inputs))
        index[rows], index[-1] = slopes / spread, -slopes @ means / spread
        self.chosen = self.chosen._replace(index_weights=index)
        self._inputs[-1] = self.chosen.with_index(self._all_inputs)[-1, self.sampled]
        return True

    def _variances(self, earlier: Ridge) -> Floats:
        return np.r_[earlier.variances, first_variances(self._basis)[earlier.variances.size :]]

    def _pruned(self, fit: Ridge) -> Design:
        """Drop the terms that do not matter, and give the rest at all rows."""
        is_kept, (terms, groups, families) = fit.matters(self._basis), self._basis
        self._basis = Basis(terms.only(is_kept), groups[is_kept], families)
        return Design(self._basis.terms, self._all_inputs)

    def _formula(
        self, design: Design, fit: Ridge, residuals: Floats, basis: Basis | None = None
    ) -> Formula:
        """Its moves are the wild bootstrap's, plus the uncertainty that the penalty hides."""
        if not self._is_final:
            return Formula((basis or self._basis).terms, fit.slopes, np.zeros((0, 0), np.float32))
        sums = self._generator.normal(size=(fit.slopes.size, RESAMPLES))
        sums *= np.sqrt(fit.noise * fit.penalties)[:, None]
        for rows, block in design:
            signs = self._generator.integers(0, 2, (block.shape[1], RESAMPLES), np.int8) * 2 - 1
            sums += block @ (signs * residuals[rows, None])
        moves = fit.solved(sums)
        terms = (basis or self._basis).terms
        return Formula(terms, fit.slopes, moves.T.astype(np.float32, order="C"))
