"""The goodness-of-fit test of Genest and Rémillard (2008), on an edge's two rank columns.

This is section 4.4 of the paper (Hobæk Haff and Segers): their test, with the conditional ranks
(11) in place of the data's. It departs from the paper in two ways. A one-sided family chooses its
rotation, in every resample too. And with ties, each resample is given the ties of the data, and the
estimate is freed of the bias that those ties cause. docs/method.md has the details.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.inference.families import registry
from polvine.inference.families.rotated import Rotated, sign_of
from polvine.inference.resampling import Purpose, monte_carlo_p, resample
from polvine.inference.ties import Ties
from polvine.runtime.workers import Workers
from polvine.vine.empirical_copula import copula_and_tau
from polvine.vine.ranks import max_ranks_by_row

# Past this tau, a rotation of the opposite sign cannot have the best likelihood.
_CLEAR_SIGN = 0.25
# Log-likelihoods that differ by less are equal, but for rounding. The earlier rotation then wins.
_EQUAL_FIT = 1e-9
# The bias of ties is simulated in rounds, until it moves by this share of a standard error.
_SETTLED = 0.05
_MOST_BIAS_ROUNDS = 8
# Each sample of a round is fitted with ties and without, so few are enough.
_BIAS_SAMPLES = 48


class Fits(NamedTuple):
    """A family's fit to each of several samples, with the samples along the first axis."""

    rotation: Ints
    parameters: Floats
    statistic: Floats


class Outcome(NamedTuple):
    """The test of one family on one edge."""

    rotation: int
    parameters: Floats
    log_likelihood: float
    statistic: float
    p_value: float


@dataclass(frozen=True)
class Procedure:
    """How a sample is fitted and judged. The data and every resample go through the same one.

    Samples come as two matrices of highest ranks, `first` and `second`, of shape (samples, n).
    """

    family: str
    n: int
    #: Whether parameters come from the pseudo-likelihood, or else from Kendall's tau.
    by_likelihood: bool
    rotations: tuple[int, ...]
    ties: Ties | None = None
    #: By rotation, what undoes the ties' bias, in the coordinates of `Family.to_line`.
    shifts: Mapping[int, Floats] = field(default_factory=dict)

    @property
    def model(self) -> Rotated:
        """The family on the grid of ranks, or with ties on that of half-ranks."""
        return _model(self.family, self.n, self.ties is not None)

    def candidates(self, tau: Floats) -> Iterator[tuple[int, Ints]]:
        """Each rotation, with the samples for which it could be the best."""
        rotations = self.rotations if self.model.family.is_one_sided else (0,)
        signs = {sign_of(rotation) for rotation in rotations}
        if len(signs) == 1:  # Every sample needs a fit, however wrong its sign.
            least_tau = -np.inf
        elif self.by_likelihood:
            least_tau = -_CLEAR_SIGN
        else:
            least_tau = 0.0
        for rotation in rotations:
            samples = np.flatnonzero(sign_of(rotation) * tau >= least_tau)
            if samples.size:
                yield rotation, samples

    def estimate(
        self, first: Ranks, second: Ranks, rotation: int, tau: Floats
    ) -> tuple[Floats, Floats]:
        """Parameters and log-likelihood at the mid-ranks, with no correction for ties."""
        if self.ties is None:
            u, v = first - 1, second - 1
        else:
            u, v = self.ties.middles(first, second)
        return self.model.fit(u, v, rotation, tau, self.by_likelihood)

    def log_likelihood(
        self, first: Ranks, second: Ranks, rotation: int, parameters: Floats
    ) -> Floats:
        """The log-likelihood of each sample, allowing for its ties."""
        if self.ties is None:
            return self.model.log_likelihood(first - 1, second - 1, rotation, parameters)
        return self.ties.log_likelihood(self.model, first, second, rotation, parameters)

    def judge(self, first: Ranks, second: Ranks) -> Fits:
        """Each sample's best fit, and its Cramér-von Mises statistic Sn.

        Sn sums, over the rows, the squared distance between the empirical pair-copula (12) and the
        fitted copula.
        """
        empirical, tau = copula_and_tau(first, second)
        rotations, parameters = self._best_fits(first, second, tau)
        points_per_rank = 1 if self.ties is None else 2
        statistics = np.zeros(tau.size)
        for rotation in set(rotations.tolist()):
            chosen = rotations == rotation
            u, v = points_per_rank * first[chosen] - 1, points_per_rank * second[chosen] - 1
            fitted = self.model.cdf(u, v, rotation, parameters[chosen])
            statistics[chosen] = ((empirical[chosen] - fitted) ** 2).sum(axis=1)
        return Fits(rotations, parameters, statistics)

    def _best_fits(self, first: Ranks, second: Ranks, tau: Floats) -> tuple[Ints, Floats]:
        """Each sample's rotation with the best likelihood, and its parameters in that rotation."""
        family = self.model.family
        best_rotations = np.zeros(tau.size, np.int64)
        best_parameters = np.zeros((tau.size, len(family.bounds)))
        best_likelihood = np.full(tau.size, -np.inf)
        for rotation, samples in self.candidates(tau):
            ranks = first[samples], second[samples]
            parameters, likelihood = self.estimate(*ranks, rotation, tau[samples])
            if rotation in self.shifts:
                parameters = family.shifted(parameters, self.shifts[rotation])
            if self.ties is not None and family.is_one_sided:
                likelihood = self.log_likelihood(*ranks, rotation, parameters)
            wins = likelihood > best_likelihood[samples] + _EQUAL_FIT
            winners = samples[wins]
            best_rotations[winners] = rotation
            best_parameters[winners] = parameters[wins]
            best_likelihood[winners] = likelihood[wins]
        return best_rotations, best_parameters

    def draw(
        self, rotation: int, parameters: Floats, generator: np.random.Generator, count: int
    ) -> tuple[Ranks, Ranks]:
        """`count` samples of one copula, ranked, and tied as the data are."""
        x, y = self.model.sample(generator, (count, self.n), rotation, parameters)
        first, _ = max_ranks_by_row(x)
        second, _ = max_ranks_by_row(y)
        if self.ties is None:
            return first, second
        return self.ties.imposed(first, second)

    def resampled_statistics(
        self, rotation: int, parameters: Floats, generator: np.random.Generator, count: int
    ) -> Floats:
        """The parametric bootstrap: Sn of `count` samples of one copula, each fitted anew."""
        first, second = self.draw(rotation, parameters, generator, count)
        return self.judge(first, second).statistic

    def resampled_estimates(
        self, rotation: int, parameters: Floats, generator: np.random.Generator, count: int
    ) -> Floats:
        """The uncorrected `estimate` of `count` samples of one copula, in its rotation."""
        first, second = self.draw(rotation, parameters, generator, count)
        _, tau = copula_and_tau(first, second)
        estimates, _ = self.estimate(first, second, rotation, tau)
        return estimates


def gof_outcome(
    procedure: Procedure,
    first: Ranks,
    second: Ranks,
    n_boot: int,
    seed: int,
    purpose: Purpose,
    workers: Workers,
    edges: float,
) -> Outcome:
    """The test of section 4.4, for one family on two columns of highest ranks.

    `edges` is how far the progress bar moves.
    """
    sample = first[None], second[None]
    if procedure.ties is not None:
        _, tau = copula_and_tau(*sample)
        shifts = {}
        for rotation, _ in procedure.candidates(tau):
            biased, _ = procedure.estimate(*sample, rotation, tau)
            shifts[rotation] = _tie_shift(procedure, rotation, biased, seed, purpose, workers)
        procedure = replace(procedure, shifts=shifts)

    fits = procedure.judge(*sample)
    rotation, parameters = int(fits.rotation[0]), fits.parameters[0]
    draw = partial(procedure.resampled_statistics, rotation, parameters)
    simulated = resample(draw, n_boot, procedure.n, seed, purpose, workers, edges)
    return Outcome(
        rotation=rotation,
        parameters=parameters,
        log_likelihood=float(procedure.log_likelihood(*sample, rotation, fits.parameters)[0]),
        statistic=float(fits.statistic[0]),
        p_value=float(monte_carlo_p(fits.statistic, simulated)[0]),
    )


def _tie_shift(
    procedure: Procedure,
    rotation: int,
    biased: Floats,
    seed: int,
    purpose: Purpose,
    workers: Workers,
) -> Floats:
    """The shift that undoes the ties' bias in the estimate `biased`, in line coordinates.

    Each round simulates from the estimate as shifted so far. Each sample is fitted with ties and
    without, so the noise of the shift is in proportion to the shift.
    """
    family = procedure.model.family
    untied = replace(procedure, ties=None)

    def estimates_on_line(fitting: Procedure, truth: Floats) -> Floats:
        # Every call sees the same random numbers, so the rounds settle.
        draw = partial(fitting.resampled_estimates, rotation, truth)
        estimates = resample(
            draw, _BIAS_SAMPLES, procedure.n, seed, (*purpose, "ties"), workers, edges=0
        )
        return family.to_line(estimates)

    shift: Floats = np.zeros(len(family.bounds))
    for _ in range(_MOST_BIAS_ROUNDS):
        truth = family.shifted(biased, shift)[0]
        previous = shift
        shift = (estimates_on_line(untied, truth) - estimates_on_line(procedure, truth)).mean(
            axis=0
        )
        if np.abs(shift - previous).max() < _SETTLED / np.sqrt(procedure.n):
            break
    return shift


# Cached here, not sent along, so that each process of an executor builds its tables once.
@lru_cache(maxsize=8)
def _model(family: str, n: int, has_mid_ranks: bool) -> Rotated:
    steps = 2 * (n + 1) if has_mid_ranks else n + 1
    return Rotated(registry()[family], points=np.arange(1, steps) / steps)
