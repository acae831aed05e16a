"""One column given all the others: a tree of logits over its atoms, and curves for the rest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from polvine.arrays import Floats, Ints
from polvine.model.regression.atoms import atoms_of_a_number
from polvine.model.regression.curves import Curves, fitted_curves
from polvine.model.regression.fitter import Fitter
from polvine.model.regression.formulas import Formula, Training
from polvine.model.regression.inputs import Inputs, loadings_without
from polvine.model.regression.mixtures import mixture_quantiles
from polvine.model.regression.scales import Scale, nearest
from polvine.model.storage.format_1 import SHARES

# A level with only gaps is no accident, if chance would give that less often than this.
_NO_ACCIDENT = 1e-3
# The weights of a curve's quantiles in its mean, by the trapezoid rule.
_TRAPEZOID = np.convolve(np.diff(SHARES), [0.5, 0.5])


class Split(NamedTuple):
    """The log odds that a row has one of the `second` outcomes, if it has one of either set."""

    first: Ints
    second: Ints
    inputs: Inputs
    log_odds: Formula


class Mixture(NamedTuple):
    """Each row's distribution: the chances of the atoms, and some curves with their weights."""

    atoms: Floats
    #: (rows, atoms).
    chances: Floats
    #: (rows, curves, SHARES): the quantiles of each curve.
    curves: Floats
    #: (rows, curves). With the row's `chances`, they add up to 1.
    weights: Floats

    def means(self) -> Floats:
        of_atoms = (self.chances * self.atoms).sum(axis=1)
        of_curves = ((self.curves * _TRAPEZOID).sum(axis=2) * self.weights).sum(axis=1)
        return np.asarray(of_atoms + of_curves)

    def quantiles(self, levels: Sequence[float]) -> Floats:
        """As an array of (rows, levels)."""
        out = np.empty((len(self.chances), len(levels)))
        wanted = np.array(levels, float)
        mixture_quantiles(self.curves, self.weights, SHARES, self.atoms, self.chances, wanted, out)
        return out


class Equation(NamedTuple):
    """A column's conditional distribution. Its outcomes are the `atoms`, then the `rest` if any.

    Tables come to it on both scales.
    """

    atoms: Floats
    splits: tuple[Split, ...]
    rest: Curves | None
    #: Pairs of a column and the number of one of its knots, at which the target was never observed.
    unobserved: Ints

    @property
    def inputs(self) -> list[Inputs]:
        """What each of its regressions reads."""
        inputs = [split.inputs for split in self.splits]
        if self.rest is not None:
            inputs.append(self.rest.inputs)
        return inputs

    @property
    def columns_read(self) -> Ints:
        """The columns that it depends on."""
        by_regression = [inputs.columns_read for inputs in self.inputs]
        return np.unique(np.concatenate([np.zeros(0, np.int64), *by_regression]))

    def chances(self, scales: Sequence[Scale], table: Floats) -> Floats:
        """The chance of each outcome, as an array of (outcomes, rows)."""
        outcomes = self.atoms.size if self.rest is None else self.atoms.size + 1
        chances = np.ones((outcomes, table.shape[2]))
        for split in self.splits:
            log_odds = split.log_odds.at(split.inputs.at(scales, table))
            chances[split.first] *= expit(-log_odds)
            chances[split.second] *= expit(log_odds)
        return chances

    def mixture(
        self, scales: Sequence[Scale], table: Floats, weights: Floats | None = None
    ) -> Mixture:
        """Each row's distribution.

        With `weights` of (rows, versions), the table has several versions of each row, side by
        side, to be mixed.
        """
        if weights is None:
            weights = np.ones((table.shape[2], 1))
        rows, versions = weights.shape
        chances = self.chances(scales, table)
        chances = chances.reshape(len(chances), rows, versions) * weights
        of_atoms = np.ascontiguousarray(chances[: self.atoms.size].sum(axis=2).T)
        if self.rest is None:
            no_curves = np.zeros((rows, 0, SHARES.size))
            return Mixture(self.atoms, of_atoms, no_curves, weights=np.zeros((rows, 0)))
        curves = self.rest.at(scales, table).reshape(rows, versions, SHARES.size)
        return Mixture(self.atoms, of_atoms, curves, weights=chances[-1])

    def drawn(self, scales: Sequence[Scale], table: Floats, shares: Floats) -> Floats:
        """One value for each row, from that row's uniform entry of `shares`."""
        if self.rest is not None and not self.atoms.size:
            return self.rest.quantiles(scales, table, shares)
        chances = self.chances(scales, table)
        outcomes = (chances.cumsum(axis=0)[:-1] < shares).sum(axis=0)
        values = self.atoms[outcomes.clip(max=self.atoms.size - 1)]
        if self.rest is None:
            return values
        # The rest takes the top of the shares, which is stretched to run from 0 to 1.
        shares_of_rest = 1 - (1 - shares) / chances[-1].clip(1e-200)
        of_rest = self.rest.quantiles(scales, table, shares_of_rest)
        return np.where(outcomes == self.atoms.size, of_rest, values)

    def resampled(self, generator: np.random.Generator) -> "Equation":
        """As if it had been fitted to a resample of the rows."""
        splits = tuple(
            split._replace(log_odds=split.log_odds.resampled(generator)) for split in self.splits
        )
        rest = None if self.rest is None else self.rest.resampled(generator)
        return self._replace(splits=splits, rest=rest)


def fitted_equation(
    training: Training,
    target: int,
    values: Floats,
    generator: np.random.Generator,
    all_are_atoms: bool = False,
) -> Equation:
    """The target's equation, from the rows where its `values` are not NaN."""
    # In a wide table the loadings are most of an equation, so its regressions share one copy.
    training = training._replace(loadings=loadings_without(training.loadings, target))
    rows = np.flatnonzero(~np.isnan(values))
    distinct, places, counts = np.unique(values[rows], return_inverse=True, return_counts=True)
    if all_are_atoms or training.scales[target].kind != "number":
        is_atom = np.ones(distinct.size, bool)
    else:
        is_atom = atoms_of_a_number(training, target, distinct, counts, rows, places)
    atoms = distinct[is_atom]
    outcome_of_value = np.where(is_atom, is_atom.cumsum() - 1, atoms.size)
    outcomes = outcome_of_value[places]

    rest = None
    if not is_atom.all():
        other_rows = rows[outcomes == atoms.size]
        rest = fitted_curves(training, target, other_rows, values[other_rows], generator)
    splits = _fitted_splits(training, target, rows, outcomes, generator)
    return Equation(atoms, splits, rest, _unobserved_levels(training, rows))


def _fitted_splits(
    training: Training, target: int, rows: Ints, outcomes: Ints, generator: np.random.Generator
) -> tuple[Split, ...]:
    """Logits that halve the `outcomes` of these `rows` again and again, down to single ones."""
    sizes = np.bincount(outcomes)
    profiles = None
    if training.scales[target].kind == "category":
        profiles = _profiles(training, target, rows, outcomes)
    splits = []
    waiting = [np.arange(sizes.size)]
    while waiting:
        together = waiting.pop()
        if together.size < 2:
            continue
        first, second = _halves(together, sizes, profiles)
        is_in_either = np.isin(outcomes, together)
        events = np.isin(outcomes[is_in_either], second).astype(float)
        fitter = Fitter(training, target, rows[is_in_either], events, generator)
        log_odds = fitter.log_odds(events)
        splits.append(Split(first, second, fitter.chosen, log_odds))
        waiting += [first, second]
    return tuple(splits)


def _profiles(training: Training, target: int, rows: Ints, outcomes: Ints) -> Floats:
    """Each outcome's mean scores in the other columns, one outcome a row."""
    sizes = np.bincount(outcomes)
    others = np.delete(training.table[0], target, axis=0)
    sums = np.array([np.bincount(outcomes, scores[rows]) for scores in others])
    return np.asarray(sums.reshape(-1, sizes.size).T / sizes[:, None])


def _halves(outcomes: Ints, sizes: Ints, profiles: Floats | None) -> tuple[Ints, Ints]:
    """Two sets of these `outcomes`, with about equal rows. `sizes` has the rows of every outcome.

    Levels in no order are first lined up along the main axis of their `profiles`.
    """
    if profiles is not None and profiles.size and outcomes.size > 2:
        rows = sizes[outcomes]
        centred = profiles[outcomes] - np.average(profiles[outcomes], axis=0, weights=rows)
        _, _, axes = np.linalg.svd(centred * np.sqrt(rows[:, None]), full_matrices=False)
        outcomes = outcomes[np.argsort(centred @ axes[0], kind="stable")]
    shares_up_to = sizes[outcomes].cumsum() / sizes[outcomes].sum()
    cut = int(np.abs(shares_up_to[:-1] - 0.5).argmin()) + 1
    return outcomes[:cut], outcomes[cut:]


def _unobserved_levels(training: Training, rows: Ints) -> Ints:
    """Pairs of a column and a level of it that has too many rows to miss these `rows` by chance.

    They are sought in categories, and in columns with two values, such as "has a job".
    """
    gap_share = 1 - rows.size / training.table.shape[2]
    pairs = []
    for column, scale in enumerate(training.scales):
        if gap_share > 0 and (scale.kind == "category" or scale.knots.size == 2):
            levels = nearest(scale.standardised(scale.knots), training.table[1, column])
            counts = np.bincount(levels)
            for level in np.setdiff1d(levels, levels[rows]):
                if gap_share ** counts[level] < _NO_ACCIDENT:
                    pairs.append((column, level))
    return np.array(pairs, np.int64).reshape(-1, 2)
