"""The goodness-of-fit test of Genest and Rémillard, on an edge's two rank columns.

With ties, each resample is given the ties of the data (Kojadinovic, 2017), and the estimate is
freed of the bias that those ties cause. docs/method.md has the details.
"""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.families import registry
from polvine.families.rotated import Fit, Rotated
from polvine.inference.resampling import Purpose, monte_carlo_p, resample
from polvine.kernels.dominance import copula_and_tau
from polvine.kernels.ranks import max_ranks_by_row, mid_ranks_doubled
from polvine.workers import Workers

_BIAS_ROUNDS, _BIAS_SAMPLES = 8, 48


class Ties(NamedTuple):
    """For each untied rank from 0, the highest rank and twice the mid-rank of its block."""

    highest: Ranks
    middle: Ranks

    @classmethod
    def of(cls, ranks: Ranks) -> "Ties":
        highest = np.sort(ranks)
        return cls(highest, mid_ranks_doubled(highest))


@dataclass(frozen=True)
class Procedure:
    """How a sample is fitted and judged. The data and every resample go through the same one."""

    family: str
    n: int
    by_likelihood: bool
    rotations: tuple[int, ...]
    ties: tuple[Ties, Ties] | None = None
    #: Added to an estimate, in the family's line coordinates, to undo the bias of the ties.
    shift: Floats | None = None

    @property
    def model(self) -> Rotated:
        return _model(self.family, self.n, self.ties is not None)

    def estimate(self, first: Ranks, second: Ranks) -> tuple[Fit, Floats]:
        """The fit of each sample of highest ranks, and its empirical copula."""
        copula, tau = copula_and_tau(first, second)
        u, v = first - 1, second - 1
        if self.ties is not None:
            u, v = self.ties[0].middle[u] - 1, self.ties[1].middle[v] - 1
        fit = self.model.fit(u, v, tau, self.by_likelihood, self.rotations)
        if self.shift is not None:
            parameters = self.shifted(fit.parameters, self.shift)
            fit = Fit(
                fit.rotation, parameters, self.model.log_likelihood(u, v, fit.rotation, parameters)
            )
        return fit, copula

    def judge(self, first: Ranks, second: Ranks) -> tuple[Fit, Floats]:
        """The fit of each sample, and its statistic Sn."""
        fit, copula = self.estimate(first, second)
        unit = 1 if self.ties is None else 2
        fitted = self.model.cdf(unit * first - 1, unit * second - 1, fit.rotation, fit.parameters)
        return fit, ((copula - fitted) ** 2).sum(axis=1)

    def draw(self, fit: Fit, generator: np.random.Generator, count: int) -> tuple[Ranks, Ranks]:
        """The highest ranks of `count` samples from the first fit in `fit`."""
        draws = self.model.sample(generator, (count, self.n), fit.rotation[0], fit.parameters[0])
        first, second = (max_ranks_by_row(column)[0] for column in draws)
        if self.ties is None:
            return first, second
        return self.ties[0].highest[first - 1], self.ties[1].highest[second - 1]

    def shifted(self, parameters: Floats, shift: Floats) -> Floats:
        family = self.model.family
        moved = family.from_line(np.clip(family.to_line(parameters) + shift, *family.line_bounds()))
        return np.asarray(np.clip(moved, *np.array(family.bounds).T))


def gof_result(
    procedure: Procedure,
    first: Ranks,
    second: Ranks,
    n_boot: int,
    seed: int,
    purpose: Purpose,
    workers: Workers,
    edges: float,
) -> tuple[Fit, float, float]:
    """The fit, Sn and the p-value. `edges` is how far the progress bar moves."""
    if procedure.ties is not None:
        raw, _ = procedure.estimate(first[None], second[None])
        procedure = replace(procedure, shift=_tie_shift(procedure, raw, seed, purpose, workers))
    fit, statistic = procedure.judge(first[None], second[None])
    draw = partial(_resampled_statistics, procedure, fit)
    simulated = resample(draw, n_boot, procedure.n, seed, purpose, workers, edges)
    return fit, float(statistic[0]), float(monte_carlo_p(statistic, simulated)[0])


def _tie_shift(
    procedure: Procedure, raw: Fit, seed: int, purpose: Purpose, workers: Workers
) -> Floats:
    """The shift to a model whose tied samples give, on average, the estimate that the data gave."""
    fixed = replace(procedure, rotations=(int(raw.rotation[0]),))
    to_line = procedure.model.family.to_line
    observed = to_line(raw.parameters)[0]
    shift: Floats = np.zeros_like(observed)
    for _ in range(_BIAS_ROUNDS):
        truth = raw._replace(parameters=procedure.shifted(raw.parameters, shift))
        draw = partial(_resampled_estimates, fixed, truth)
        # Every round sees the same random numbers, so the rounds settle.
        estimates = resample(draw, _BIAS_SAMPLES, fixed.n, seed, (*purpose, "ties"), workers, 0)
        before, shift = shift, to_line(truth.parameters)[0] - to_line(estimates).mean(axis=0)
        if np.abs(shift - before).max() < 0.05 / np.sqrt(fixed.n):
            break
    return shift


def _resampled_statistics(
    procedure: Procedure, fit: Fit, generator: np.random.Generator, count: int
) -> Floats:
    return procedure.judge(*procedure.draw(fit, generator, count))[1]


def _resampled_estimates(
    procedure: Procedure, fit: Fit, generator: np.random.Generator, count: int
) -> Floats:
    return procedure.estimate(*procedure.draw(fit, generator, count))[0].parameters


# Cached here, not sent along, so that each process of an executor builds its tables once.
@lru_cache(maxsize=8)
def _model(family: str, n: int, has_mid_ranks: bool) -> Rotated:
    steps = 2 * (n + 1) if has_mid_ranks else n + 1
    return Rotated(registry()[family], np.arange(1, steps) / steps)
