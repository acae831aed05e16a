"""Fits one weighted sum of terms: the mean of a number, its spread, or the log odds of an event.

A fit starts as an *additive* one, with a curve for each column. It then gets the terms that this
misses, drops those that do not matter, and is made once more on all rows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.model.regression.formulas import Formula, Training
from polvine.model.regression.inputs import chosen_inputs, with_effects
from polvine.model.regression.ridge import (
    Residuals,
    Ridge,
    first_variances,
    gram_of,
    least_squares,
    logit,
    pearson,
)
from polvine.model.regression.search import MOST_KNOTS, Search
from polvine.model.regression.terms import JUMPS, Basis, Box, Design, Terms

# So many resamples of the rows stand for the uncertainty of a fit.
_RESAMPLES = 64
# The index is fitted to the response, so it needs many rows not to pass noise off as a fit.
_ROWS_PER_INPUT = 10
# With fewer rows, a fit stays additive.
_FEWEST_FOR_SEARCH = 30
# The knots of a curve in a wide table, and in the fit of the spread.
_FEW_KNOTS = 3
# The penalties get so many updates in an additive fit, and after the rows have been weighted.
_UPDATES_OF_A_START = 4
# And so many once they have settled on the same rows, or a sample of them.
_UPDATES_ONCE_SETTLED = 1
# The spread is fitted in so many steps, with so many updates of the penalties in each.
_SPREAD_STEPS = 3
_UPDATES_PER_SPREAD_STEP = 3
# Its prior variances start so many times as small as those of a mean.
_SPREAD_SHRINKING = 100
# It starts from the logs of the residuals' sizes, with this share of their mean added.
_ADDED_SIZE = 0.1
# In it, no residual counts for more than so many typical ones.
_FAR = 6.0
# Nor is any row's leverage taken to be larger than this.
_MOST_SPREAD_LEVERAGE = 0.5


class AdditiveFit(NamedTuple):
    """A response's fit by one curve a column."""

    ridge: Ridge
    #: At the sampled rows.
    fitted: Floats


class Fitter:
    """Fits the formulas for one target on some `rows` of a table.

    The `response` has only those rows, and serves to choose the inputs. Of very many rows, a sample
    chooses the terms; `sampled` may give that sample, as places among the `rows`.

    Either `mean` or `log_odds` is called once, and settles the terms. `weighted_mean` keeps them.
    """

    def __init__(
        self,
        training: Training,
        target: int,
        rows: Ints,
        response: Floats,
        generator: np.random.Generator,
        sampled: Ints | slice | None = None,
    ) -> None:
        self._scales = training.scales
        self._generator = generator
        self._is_final = training.is_final
        self._is_thorough = training.is_final and rows.size >= _FEWEST_FOR_SEARCH
        self.sampled = _sample_of(rows.size, generator) if sampled is None else sampled

        table = training.table
        if rows.size < table.shape[2]:
            table = table.take(rows, axis=2)
        sampled_table = table[:, :, self.sampled]
        chosen = chosen_inputs(
            self._scales, sampled_table, target, response[self.sampled], training.loadings
        )
        #: What the formulas read. Its index is settled along with the terms.
        self.chosen, self._all_inputs = with_effects(chosen, self._scales, table, response)
        # The search shares this array, and so sees the index once that is filled in.
        self._sampled_inputs = self._all_inputs[:, self.sampled]

        self._search = Search(self.chosen, self._scales, self._sampled_inputs)
        self._search.add_columns(_FEW_KNOTS if self.chosen.loadings.size else MOST_KNOTS)
        self._search.add_straight_lines()
        self._jumps: list[Box] = []
        self._basis = self._search.builder.basis()
        self._sampled_design = Design(self._basis.terms, self._sampled_inputs)
        self._settled_variances = first_variances(self._basis)

    @property
    def has_jumps(self) -> bool:
        return bool(self._jumps)

    def additive_fits(self, responses: Sequence[Floats]) -> list[AdditiveFit]:
        """One for each response. They share the products of their terms."""
        design = self._sampled_design
        gram = gram_of(design)
        variances = first_variances(self._basis)
        fits = []
        for response in responses:
            ridge = least_squares(
                design, gram, response[self.sampled], self._basis, variances, _UPDATES_OF_A_START
            )
            fits.append(AdditiveFit(ridge, design.times(ridge.slopes)))
        return fits

    def mean(self, response: Floats, start: AdditiveFit) -> tuple[Formula, Floats]:
        """The response's mean, and the sampled rows' leave-one-out residuals."""
        sample = response[self.sampled]
        if self._is_thorough:
            self._extend(start.ridge, start.fitted, np.ones(sample.size), sample - start.fitted)
        gram = gram_of(self._sampled_design)
        variances = self._variances_after(start.ridge)
        fit = least_squares(self._sampled_design, gram, sample, self._basis, variances)
        self._settled_variances = fit.variances

        is_kept = fit.matters(self._basis)
        self._basis = self._basis.only(is_kept)
        design = Design(self._basis.terms, self._all_inputs)
        is_sample_all_rows = design.whole is not None
        gram = gram[np.ix_(is_kept, is_kept)] if is_sample_all_rows else gram_of(design)
        roots = np.ones(response.size)
        return self._final_mean(design, gram, response, roots, _UPDATES_ONCE_SETTLED)

    def weighted_mean(self, response: Floats, weights: Floats) -> tuple[Formula, Floats]:
        """The `mean` again, on the same terms."""
        design = Design(self._basis.terms, self._all_inputs)
        roots = np.sqrt(weights)
        gram = gram_of(design, roots)
        return self._final_mean(design, gram, response, roots, _UPDATES_OF_A_START)

    def log_odds(self, events: Floats) -> Formula:
        """The log odds of `events`, which are 0 or 1."""
        sample = events[self.sampled]
        slopes = np.zeros(self._basis.groups.size)
        slopes[0] = np.log((sample.sum() + 0.5) / (sample.size - sample.sum() + 0.5))
        fit = logit(self._sampled_design, sample, self._basis, first_variances(self._basis), slopes)

        if self._is_thorough:
            fitted = self._sampled_design.times(fit.slopes)
            roots, residuals = pearson(sample, fitted)
            self._extend(fit, fitted, roots, residuals)
            is_additive_term = self._basis.groups < fit.variances.size
            slopes = np.zeros(self._basis.groups.size)
            slopes[is_additive_term] = fit.slopes
            variances = self._variances_after(fit)
            fit = logit(self._sampled_design, sample, self._basis, variances, slopes)

        is_kept = fit.matters(self._basis)
        self._basis = self._basis.only(is_kept)
        design = Design(self._basis.terms, self._all_inputs)
        fit = logit(design, events, self._basis, fit.variances, fit.slopes[is_kept])
        roots, residuals = pearson(events, design.times(fit.slopes))
        return self._formula(self._basis.terms, design, fit, roots * residuals)

    def log_spread(self, fitted: Floats, residuals: Floats) -> tuple[Formula, Floats]:
        """The log of the residuals' mean size, with the `fitted` values in place of the index.

        Both have only the sampled rows. Also gives the logs there, each with its row left out.
        """
        inputs = np.vstack([self._sampled_inputs[:-1], fitted])
        basis = self._basis_of_spread(inputs)
        design = Design(basis.terms, inputs)
        gram = gram_of(design)
        variances = first_variances(basis) / _SPREAD_SHRINKING
        sizes = np.abs(residuals)
        next_response = np.log(sizes + _ADDED_SIZE * sizes.mean())
        for _ in range(_SPREAD_STEPS):  # Fisher's scoring for a gamma law, whose weights are even.
            response = next_response
            fit = least_squares(design, gram, response, basis, variances, _UPDATES_PER_SPREAD_STEP)
            variances = fit.variances
            logs = design.times(fit.slopes)
            next_response = logs + np.minimum(sizes / np.exp(logs), _FAR) - 1

        assert design.whole is not None
        leverages = fit.leverages(design.whole).clip(max=_MOST_SPREAD_LEVERAGE)
        errors = response - logs
        left_out = logs - errors * leverages / (1 - leverages)
        return self._formula(basis.terms, design, fit, errors), left_out

    def at_sampled(self, formula: Formula) -> Floats:
        """A formula's values at the sampled rows."""
        return formula.at(self._sampled_inputs)

    def log_spreads_at_all_rows(self, mean: Formula, log_spread: Formula) -> Floats:
        return log_spread.at(np.vstack([self._all_inputs[:-1], mean.at(self._all_inputs)]))

    def _basis_of_spread(self, inputs: Floats) -> Basis:
        """Coarse curves in the columns and the mean, and the mean's jumps in the columns."""
        index = self.chosen.index_input
        search = Search(self.chosen, self._scales, inputs)
        search.add_columns(_FEW_KNOTS)
        search.add_index(2 * _FEW_KNOTS)
        search.builder.add_lines([index])
        for jump in self._jumps:
            if all(side.input != index for side in jump):
                search.builder.add_boxes(JUMPS, [jump])
        return search.builder.basis()

    def _final_mean(
        self, design: Design, gram: Floats, response: Floats, roots: Floats, updates: int
    ) -> tuple[Formula, Floats]:
        """The fit on all rows, and the sampled rows' leave-one-out residuals."""
        fit = least_squares(
            design, gram, response, self._basis, self._settled_variances, updates, roots
        )
        sampled_terms = design.whole
        if sampled_terms is None:
            sampled_terms = self._basis.terms.at(self._sampled_inputs)
        leverages = (fit.leverages(sampled_terms) * roots[self.sampled] ** 2).clip(max=1 - 1e-6)
        residuals = response - design.times(fit.slopes)
        left_out = residuals[self.sampled] / (1 - leverages)
        # The bootstrap needs residuals with the variance of the errors.
        residuals[self.sampled] /= np.sqrt(1 - leverages)
        return self._formula(self._basis.terms, design, fit, roots**2 * residuals), left_out

    def _extend(self, fit: Ridge, fitted: Floats, roots: Floats, residuals: Floats) -> None:
        """Add the terms that an additive fit misses. Its `residuals` carry the weights' `roots`."""
        assert self._sampled_design.whole is not None
        # A logit stops short of its optimum, so its residuals are taken anew.
        terms = self._sampled_design.whole * roots
        response = roots * fitted + residuals
        missed = Residuals(fit, terms, roots, response - fit.slopes_for(terms @ response) @ terms)

        index_weights = self._index_weights(fitted)
        has_index = index_weights is not None
        if index_weights is not None:
            self.chosen = self.chosen._replace(index_weights=index_weights)
            self.chosen.fill_index(self._all_inputs)
            self._sampled_inputs[-1] = self._all_inputs[-1, self.sampled]

        self._jumps = self._search.add_jumps(missed, has_index)
        self._search.add_interactions(missed, has_index)
        self._search.add_distances(missed, self._basis.groups, self._generator)
        if has_index:
            self._search.add_index(MOST_KNOTS)
        self._basis = self._search.builder.basis()
        self._sampled_design = Design(self._basis.terms, self._sampled_inputs)

    def _index_weights(self, fitted: Floats) -> Floats | None:
        """The standardised straight line that is nearest to an additive fit; None if of no use."""
        chosen = self.chosen
        scores = [
            place
            for place, column in enumerate(chosen.columns)
            if self._scales[column].kind != "category"
        ]
        values = [chosen.first_value + place for place in scores]
        summed = np.array([*scores, *values, *range(chosen.first_factor, chosen.index_input)])
        # Two inputs are one column on its two scales, which has a curve already.
        if not 2 < summed.size < fitted.size / _ROWS_PER_INPUT:
            return None
        means = self._sampled_inputs[summed].mean(axis=1)
        lines = self._sampled_inputs[summed] - means[:, None]
        ridge = 1e-6 * fitted.size * np.eye(summed.size)
        slopes = np.linalg.solve(lines @ lines.T + ridge, lines @ fitted)
        spread = np.std(slopes @ lines)
        if spread < 1e-9:
            return None
        weights = np.zeros(chosen.size)
        weights[summed] = slopes / spread
        weights[-1] = -slopes @ means / spread
        return weights

    def _variances_after(self, earlier: Ridge) -> Floats:
        """The prior variances of an `earlier` fit, and first ones for the groups added since."""
        return np.r_[earlier.variances, first_variances(self._basis)[earlier.variances.size :]]

    def _formula(self, terms: Terms, design: Design, fit: Ridge, residuals: Floats) -> Formula:
        """The fit as a formula. `residuals` have been multiplied by their rows' weights.

        Its moves are the wild bootstrap's, plus the uncertainty that the penalty hides.
        """
        if not self._is_final:
            return Formula(terms, fit.slopes, moves=np.zeros((0, 0), np.float32))
        products = self._generator.normal(size=(fit.slopes.size, _RESAMPLES))
        products *= np.sqrt(fit.noise * fit.penalties)[:, None]
        for rows, block in design:
            signs = self._generator.integers(0, 2, (block.shape[1], _RESAMPLES), np.int8) * 2 - 1
            products += block @ (signs * residuals[rows, None])
        moves = fit.slopes_for(products).T.astype(np.float32, order="C")
        return Formula(terms, fit.slopes, moves)


def _sample_of(n: int, generator: np.random.Generator) -> Ints | slice:
    """All of `n` rows, or as many as a design keeps whole."""
    if n <= Design.MOST_KEPT:
        return slice(None)
    return np.sort(generator.choice(n, Design.MOST_KEPT, replace=False))
