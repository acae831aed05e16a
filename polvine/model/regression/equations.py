"""One column given all the others: a tree of logits over its atoms, and curves for the rest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from polvine.arrays import Flags, Floats, Ints
from polvine.model.regression.curves import Curves, fitted_curves
from polvine.model.regression.formulas import Fitter, Formula, Training
from polvine.model.regression.inputs import Inputs
from polvine.model.regression.mixtures import mixture_quantiles
from polvine.model.regression.scales import Scale, nearest
from polvine.model.storage.format_1 import SHARES

# With so few values, each is an atom. Among more, an atom has a tenth of the rows, and stands out.
_ALL_ATOMS, _LEAST_ATOM, _STANDS_OUT = 4, 0.1, 3.0
# So many stray values become atoms, if a gap so many times the range of the others parts them from
# those, and no predictor of their rows is so many standard deviations out.
_MOST_STRAYS, _WIDE_GAP, _FAR = 5, 3.0, 5.0
# A level with only gaps is no accident, if chance would give that less often than this.
_NO_ACCIDENT = 1e-3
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
    chances: Floats
    curves: Floats
    weights: Floats

    def means(self) -> Floats:
        between = ((self.curves * _TRAPEZOID).sum(axis=2) * self.weights).sum(axis=1)
        return np.asarray((self.chances * self.atoms).sum(axis=1) + between)

    def quantiles(self, levels: Sequence[float]) -> Floats:
        out = np.empty((len(self.chances), len(levels)))
        wanted = np.array(levels, float)
        mixture_quantiles(self.curves, self.weights, SHARES, self.atoms, self.chances, wanted, out)
        return out


class Equation(NamedTuple):
    """A column's conditional distribution. Its outcomes are the `atoms`, then the `rest` if any."""

    atoms: Floats
    splits: tuple[Split, ...]
    rest: Curves | None
    #: Pairs of a column and the number of one of its knots, at which the target was never observed.
    unobserved: Ints

    @property
    def inputs(self) -> list[Inputs]:
        return [split.inputs for split in self.splits] + ([self.rest.inputs] if self.rest else [])

    @property
    def read(self) -> Ints:
        """The columns that it depends on."""
        return np.unique(
            np.concatenate([np.zeros(0, np.int64), *(own.read for own in self.inputs)])
        )

    def chances(self, scales: Sequence[Scale], table: Floats) -> Floats:
        """One outcome a row."""
        chances = np.ones((self.atoms.size + (self.rest is not None), table.shape[2]))
        for split in self.splits:
            odds = split.log_odds.at(split.inputs.at(scales, table))
            chances[split.first] *= expit(-odds)
            chances[split.second] *= expit(odds)
        return chances

    def mixture(
        self, scales: Sequence[Scale], table: Floats, weights: Floats | None = None
    ) -> Mixture:
        """With `weights`, the table has several versions of each row, side by side, to be mixed."""
        weights = np.ones((table.shape[2], 1)) if weights is None else weights
        (rows, versions), count = weights.shape, self.atoms.size
        chances = self.chances(scales, table)
        chances = chances.reshape(len(chances), rows, versions) * weights
        of_atoms = np.ascontiguousarray(chances[:count].sum(axis=2).T)
        if self.rest is None:
            return Mixture(
                self.atoms, of_atoms, np.zeros((rows, 0, SHARES.size)), np.zeros((rows, 0))
            )
        curves = self.rest.at(scales, table).reshape(rows, versions, SHARES.size)
        return Mixture(self.atoms, of_atoms, curves, chances[count])

    def drawn(self, scales: Sequence[Scale], table: Floats, shares: Floats) -> Floats:
        """One value for each row, from a uniform share of its own."""
        if self.rest is not None and not self.atoms.size:
            return self.rest.quantiles(scales, table, shares)
        chances = self.chances(scales, table)
        outcomes = (chances.cumsum(axis=0)[:-1] < shares).sum(axis=0)
        values = self.atoms[outcomes.clip(max=self.atoms.size - 1)]
        if self.rest is not None:
            within = 1 - (1 - shares) / chances[-1].clip(1e-200)
            others = self.rest.quantiles(scales, table, within)
            values = np.where(outcomes == self.atoms.size, others, values)
        return values

    def resampled(self, generator: np.random.Generator) -> "Equation":
        """As if it had been fitted to a resample of the rows."""
        splits = tuple(s._replace(log_odds=s.log_odds.resampled(generator)) for s in self.splits)
        return self._replace(splits=splits, rest=self.rest and self.rest.resampled(generator))


def fitted_equation(
    training: Training,
    target: int,
    values: Floats,
    generator: np.random.Generator,
    all_are_atoms: bool = False,
) -> Equation:
    """On the rows where the target's `values` are not NaN."""
    rows, scale = np.flatnonzero(~np.isnan(values)), training.scales[target]
    distinct, outcomes, counts = np.unique(values[rows], return_inverse=True, return_counts=True)
    is_atom = _are_atoms(counts) | (all_are_atoms or scale.kind != "number")
    for index in () if is_atom.all() else _strays(distinct):
        # A value that is far out along with a predictor's may well lie on the regression.
        own = training.table[1][:, rows[outcomes == index]]
        is_number = [s.kind == "number" and k != target for k, s in enumerate(training.scales)]
        is_atom[index] |= np.abs(own[is_number]).max(axis=0, initial=0).min() < _FAR
    is_atom |= (~is_atom).sum() == 1
    atoms, rest = distinct[is_atom], None
    outcomes = np.where(is_atom, is_atom.cumsum() - 1, atoms.size)[outcomes]
    if not is_atom.all():
        own = rows[outcomes == atoms.size]
        rest = fitted_curves(training, target, own, values[own], generator)
    splits, waiting, sizes = [], [np.arange(outcomes.max() + 1)], np.bincount(outcomes)
    profiles = _profiles(training, target, rows, outcomes) if scale.kind == "category" else None
    while waiting:
        if (together := waiting.pop()).size < 2:
            continue
        first, second = _halves(together, sizes, profiles)
        is_inside = np.isin(outcomes, together)
        events = np.isin(outcomes[is_inside], second).astype(float)
        fitter = Fitter(training, target, rows[is_inside], events, generator)
        log_odds = fitter.log_odds(events)
        splits.append(Split(first, second, fitter.chosen, log_odds))
        waiting += [first, second]
    return Equation(atoms, tuple(splits), rest, _unobserved(training, rows))


def _unobserved(training: Training, rows: Ints) -> Ints:
    """Among the levels of categories, and of columns with two values, such as "has a job"."""
    pairs, gap_share = [], 1 - rows.size / training.table.shape[2]
    for k, (scale, own) in enumerate(zip(training.scales, training.table[1], strict=False)):
        if gap_share and (scale.kind == "category" or scale.knots.size == 2):
            levels = nearest(scale.standard(scale.knots), own)
            counts = np.bincount(levels)
            absent = np.setdiff1d(levels, levels[rows])
            pairs += [(k, level) for level in absent if gap_share ** counts[level] < _NO_ACCIDENT]
    return np.array(pairs, np.int64).reshape(-1, 2)


def _are_atoms(counts: Ints) -> Flags:
    beside = np.maximum(np.r_[0, counts[:-1]], np.r_[counts[1:], 0])
    stands_out = (counts >= _LEAST_ATOM * counts.sum()) & (counts >= _STANDS_OUT * beside)
    return np.asarray(stands_out | (counts.size <= _ALL_ATOMS and counts.sum() >= counts.size**2))


def _strays(distinct: Floats) -> list[int]:
    """The few values at either end that a wide gap parts from the rest, such as a code of 9999."""
    strays, size, most = [], distinct.size, min(_MOST_STRAYS, distinct.size // 8)
    body = distinct[size - 1 - most] - distinct[most]
    for ends in (np.arange(most + 1), size - 1 - np.arange(most + 1)):
        for count in np.flatnonzero(np.abs(np.diff(distinct[ends])) > _WIDE_GAP * body)[-1:] + 1:
            strays += ends[:count].tolist()
    return strays


def _profiles(training: Training, target: int, rows: Ints, outcomes: Ints) -> Floats:
    """Each level's mean scores in the other columns."""
    scores = np.delete(training.table[0], target, axis=0)
    sums = np.array([np.bincount(outcomes, own[rows]) for own in scores])
    return np.asarray(sums.reshape(-1, outcomes.max() + 1).T / np.bincount(outcomes)[:, None])


def _halves(outcomes: Ints, sizes: Ints, profiles: Floats | None) -> tuple[Ints, Ints]:
    """Two sets with about equal rows. Levels in no order are first lined up by their profiles."""
    if profiles is not None and profiles.size and outcomes.size > 2:
        centred = profiles[outcomes] - np.average(profiles[outcomes], 0, sizes[outcomes])
        axis = np.linalg.svd(centred * np.sqrt(sizes[outcomes, None]), full_matrices=False)[2][0]
        outcomes = outcomes[np.argsort(centred @ axis, kind="stable")]
    shares = sizes[outcomes].cumsum() / sizes[outcomes].sum()
    cut = int(np.abs(shares[:-1] - 0.5).argmin()) + 1
    return outcomes[:cut], outcomes[cut:]
