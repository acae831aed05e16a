"""The goodness-of-fit test of Genest and Rémillard, on an edge's two rank columns.

With ties, each resample is given the ties of the data, and the estimate is freed of the bias that
those ties cause. docs/method.md has the details.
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
# The bias of ties is simulated in rounds, until it moves by a twentieth of a standard error. Each
# sample is fitted with ties and without, so few are enough.
_BIAS_ROUNDS, _BIAS_SAMPLES, _SETTLED = 8, 48, 0.05


class Fits(NamedTuple):
    """A family's fit to each of several samples, one sample an entry or a row."""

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

    Samples come as two matrices of highest ranks, one sample a row.
    """

    family: str
    n: int
    by_likelihood: bool
    rotations: tuple[int, ...]
    ties: Ties | None = None
    #: By rotation, what undoes the ties' bias in the family's line coordinates.
    shifts: Mapping[int, Floats] = field(default_factory=dict)

    @property
    def model(self) -> Rotated:
        return _model(self.family, self.n, self.ties is not None)

    def candidates(self, tau: Floats) -> Iterator[tuple[int, Ints]]:
        """Each rotation, with the samples for which it could be the best."""
        tried = self.rotations if self.model.family.is_one_sided else (0,)
        has_one_sign = len(set(map(sign_of, tried))) == 1
        limit = -np.inf if has_one_sign else -_CLEAR_SIGN if self.by_likelihood else 0.0
        for rotation in tried:
            if (samples := np.flatnonzero(sign_of(rotation) * tau >= limit)).size:
                yield rotation, samples

    def estimate(
        self, first: Ranks, second: Ranks, rotation: int, tau: Floats
    ) -> tuple[Floats, Floats]:
        """Parameters and log-likelihood at the mid-ranks, with no correction."""
        u, v = (first - 1, second - 1) if self.ties is None else self.ties.middles(first, second)
        return self.model.fit(u, v, rotation, tau, self.by_likelihood)

    def log_likelihood(
        self, first: Ranks, second: Ranks, rotation: int, parameters: Floats
    ) -> Floats:
        if self.ties is None:
            return self.model.log_likelihood(first - 1, second - 1, rotation, parameters)
        return self.ties.log_likelihood(self.model, first, second, rotation, parameters)

    def judge(self, first: Ranks, second: Ranks) -> Fits:
        """Each sample's fit in the rotation with the best likelihood, and its statistic Sn."""
        copula, tau = copula_and_tau(first, second)
        family, size = self.model.family, tau.size
        fits = Fits(np.zeros(size, np.int64), np.zeros((size, len(family.bounds))), np.zeros(size))
        best = np.full(size, -np.inf)
        for rotation, samples in self.candidates(tau):
            own = first[samples], second[samples]
            parameters, value = self.estimate(*own, rotation, tau[samples])
            if rotation in self.shifts:
                parameters = family.shifted(parameters, self.shifts[rotation])
            if self.ties is not None and family.is_one_sided:
                value = self.log_likelihood(*own, rotation, parameters)
            wins = value > best[samples] + 1e-9  # Equal fits, to rounding, go to the first.
            winners = samples[wins]
            best[winners], fits.rotation[winners] = value[wins], rotation
            fits.parameters[winners] = parameters[wins]
        unit = 1 if self.ties is None else 2
        for rotation in set(fits.rotation.tolist()):
            chosen = fits.rotation == rotation
            u, v = unit * first[chosen] - 1, unit * second[chosen] - 1
            fitted = self.model.cdf(u, v, rotation, fits.parameters[chosen])
            fits.statistic[chosen] = ((copula[chosen] - fitted) ** 2).sum(axis=1)
        return fits

    def draw(
        self, rotation: int, parameters: Floats, generator: np.random.Generator, count: int
    ) -> tuple[Ranks, Ranks]:
        draws = self.model.sample(generator, (count, self.n), rotation, parameters)
        first, second = (max_ranks_by_row(column)[0] for column in draws)
        return (first, second) if self.ties is None else self.ties.imposed(first, second)

    def resampled_statistics(
        self, rotation: int, parameters: Floats, generator: np.random.Generator, count: int
    ) -> Floats:
        return self.judge(*self.draw(rotation, parameters, generator, count)).statistic

    def resampled_estimates(
        self, rotation: int, parameters: Floats, generator: np.random.Generator, count: int
    ) -> Floats:
        ranks = self.draw(rotation, parameters, generator, count)
        return self.estimate(*ranks, rotation, copula_and_tau(*ranks)[1])[0]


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
    """`edges` is how far the progress bar moves."""
    data = first[None], second[None]
    if procedure.ties is not None:
        tau, shifts = copula_and_tau(*data)[1], {}
        for rotation, _ in procedure.candidates(tau):
            raw = procedure.estimate(*data, rotation, tau)[0]
            shifts[rotation] = _tie_shift(procedure, rotation, raw, seed, purpose, workers)
        procedure = replace(procedure, shifts=shifts)
    fits = procedure.judge(*data)
    rotation, parameters = int(fits.rotation[0]), fits.parameters[0]
    draw = partial(procedure.resampled_statistics, rotation, parameters)
    simulated = resample(draw, n_boot, procedure.n, seed, purpose, workers, edges)
    return Outcome(
        rotation,
        parameters,
        float(procedure.log_likelihood(*data, rotation, fits.parameters)[0]),
        float(fits.statistic[0]),
        float(monte_carlo_p(fits.statistic, simulated)[0]),
    )


def _tie_shift(
    procedure: Procedure, rotation: int, raw: Floats, seed: int, purpose: Purpose, workers: Workers
) -> Floats:
    """What ties take from the estimate, in the model whose tied samples give the data's `raw` one.

    Each sample is fitted with ties and without, so the noise of the shift is in proportion to it.
    """
    family, n, untied = procedure.model.family, procedure.n, replace(procedure, ties=None)
    shift: Floats = np.zeros(raw.shape[1])
    for _ in range(_BIAS_ROUNDS):
        truth = family.shifted(raw, shift)
        draws = (
            partial(own.resampled_estimates, rotation, truth[0]) for own in (untied, procedure)
        )
        # Every round sees the same random numbers, so the rounds settle.
        without, with_ties = (
            family.to_line(resample(draw, _BIAS_SAMPLES, n, seed, (*purpose, "ties"), workers, 0))
            for draw in draws
        )
        before, shift = shift, (without - with_ties).mean(axis=0)
        if np.abs(shift - before).max() < _SETTLED / np.sqrt(n):
            break
    return shift


# Cached here, not sent along, so that each process of an executor builds its tables once.
@lru_cache(maxsize=8)
def _model(family: str, n: int, has_mid_ranks: bool) -> Rotated:
    steps = 2 * (n + 1) if has_mid_ranks else n + 1
    return Rotated(registry()[family], np.arange(1, steps) / steps)
