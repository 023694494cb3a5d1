"""What all the results, taken together, say of the model and of the best target."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import chdtri, fdtri

from iml_vw.base.arrays import Indices, Vector
from iml_vw.reductions.identification.experiment.measurements import Measurements
from iml_vw.reductions.identification.experiment.models import Fit, LinearFit, LinearModel, Model
from iml_vw.reductions.identification.experiment.problem import Problem

_MARGIN = 6.0
"""A richer model must lower the deviance by this much: odds of 20 to 1."""

_CLEAR = 20.0
"""A sum of squares, in units of the noise, that one term explains by chance once in 100,000."""

_SHARP = 50.0
"""The squared score of a last feature at which those after it begin to be ignored."""

_FALSE_ALARM = 1e-4
"""The chance that a linear model that is right is found not to fit."""

_ROUNDING = 1e-3
"""The share of the range of the means that a linear model may miss by and still fit."""


class _Choice(NamedTuple):
    model: LinearModel
    dimension: int
    fit: LinearFit
    missed: float
    deviance: float


class Evidence:
    """Finds the simplest model that the results do not reject, and ranks the targets by it.

    Parameters
    ----------
    problem, results
        What is measured, and what came of it.
    noise, freedom
        The noise level, and the degrees of freedom behind it.
    slack
        How far a mean may lie from a model without counting against it.
    """

    def __init__(
        self, problem: Problem, results: Measurements, noise: float, freedom: float, slack: float
    ) -> None:
        self._problem = problem
        self._results = results
        self._counts = results.counts.astype(np.float64)
        self._means = results.means.copy()
        self._noise = noise
        self._freedom = freedom
        self._slack = slack
        self._fits: dict[tuple[Model, float], Fit] = {}

    def fit(self, model: Model, slack: float = 0.0) -> Fit:
        """A model fitted to all the results, each mean uncertain by `slack` beyond its noise."""
        if (model, slack) not in self._fits:
            counts = self._worth(slack)
            means = self._problem.centred(model, counts, self._means)
            self._fits[model, slack] = model.fit(counts, means)
        return self._fits[model, slack]

    @cached_property
    def simplest(self) -> tuple[Model, int]:
        """A model and its least dimension. Where no linear one fits, each target's own mean."""
        problem = self._problem
        if self._choice is None:
            return problem.plain or problem.full, 1
        return (problem.separate, 1) if problem.separate and not self.fits else self._choice[:2]

    @cached_property
    def fits(self) -> bool:
        """False if the results reject even the full linear model."""
        model = self._problem.full
        spare = np.count_nonzero(self._counts) - model.size
        if not isinstance(model, LinearModel) or spare <= 0:
            return True
        # A noisy action may lie farther from the model than the pooled noise would allow.
        worth = self._worth(self._slack)
        if self._freedom < math.inf:
            worth = 1 / (
                self._noise_ratios() / np.maximum(self._counts, 1)
                + (self._slack / self._noise) ** 2
            )
            worth *= self._counts > 0
        fit = model.fit(worth, self._problem.centred(model, worth, self._means))
        rounding = _ROUNDING * np.ptp(self._means[self._counts > 0])
        misfit = (fit.residuals**2 / (self._noise**2 / fit.counts + rounding**2)).sum()
        if self._freedom == math.inf:
            return bool(misfit <= chdtri(spare, _FALSE_ALARM))
        return bool(misfit <= spare * fdtri(spare, self._freedom, 1 - _FALSE_ALARM))

    def _noise_ratios(self) -> Vector:
        """How many times the pooled variance each action's own is, and at least once."""
        return np.maximum(self._results.variances() / self._noise**2, 1)

    def ranking(self, rows: Indices) -> Indices:
        """Some targets, the most promising first."""
        return rows[np.argsort(-self._values[rows], kind="stable")]

    @cached_property
    def _values(self) -> Vector:
        """Each target's estimate: the model's, moved toward its own average if the model is off."""
        separate, seen = self._problem.separate, self._counts > 0
        if not seen.any():
            return np.zeros(len(self._problem.target_ids))
        choice = self._choice
        if choice is None:
            assert separate is not None
            rest = self._means - self._means[seen].mean()
            spread = max(self._spread(rest[seen], 1), 1e-3 * self._noise)
            return (self._trust(spread) * rest)[separate.places]
        spread = self._spread(choice.fit.residuals, choice.model.size)
        if spread:
            choice = self._choose(spread)
        scores = _tapered(choice.fit.scores / self._noise, choice.dimension) * self._noise
        values = choice.fit.values(scores)
        if spread and separate:
            rest = np.zeros(len(seen))
            rest[seen] = choice.fit.misses(scores)
            values += (self._trust(spread) * rest)[separate.places]
        return values

    def _spread(self, misses: Vector, terms: int) -> float:
        """How far the true means lie from a model, if that is clearly more than nothing."""
        counts, spare = self._counts[self._counts > 0], len(misses) - terms
        excess = counts @ misses**2 / self._noise**2 - spare
        if spare <= 0 or excess < math.sqrt(2 * spare) + _CLEAR:
            return 0.0
        # The model passes through the most measured actions, so their counts reveal nothing.
        return self._noise * math.sqrt(excess / np.sort(counts)[:spare].sum())

    def _trust(self, spread: float) -> Vector:
        """The weight of each action's own average against a model that is off by `spread`."""
        return self._worth(spread) * (spread / self._noise) ** 2

    def _worth(self, slack: float) -> Vector:
        """The counts that would leave each mean as uncertain as noise and `slack` together do."""
        return self._counts / (1 + self._counts * (slack / self._noise) ** 2)

    @cached_property
    def _choice(self) -> _Choice | None:
        return self._choose(self._slack) if self._problem.plain and self._counts.any() else None

    def _choose(self, slack: float) -> _Choice:
        """Put the constant term first only if that saves terms, or explains far more.

        A constant that merely stands in for a feature would hide the differences in that feature.
        """
        assert self._problem.plain is not None
        plain = self._cut(self._problem.plain, slack)
        if self._problem.offset is None:
            return plain
        offset = self._cut(self._problem.offset, slack)
        needed = offset.dimension < plain.dimension or offset.missed + _CLEAR < plain.missed
        return offset if needed and offset.deviance + _MARGIN < plain.deviance else plain

    def _cut(self, model: LinearModel, slack: float) -> _Choice:
        """Compare dimensions by -2 log marginal likelihood, under a g-prior fitted to the data."""
        fit = self._linear_fit(model, slack)
        squares = (fit.scores / self._noise) ** 2
        missed = np.full(model.size, fit.counts @ (fit.residuals / self._noise) ** 2)
        missed[:-1] += squares[:0:-1].cumsum()[::-1]
        terms = np.arange(1.0, model.size + 1)
        if model is self._problem.offset:
            constant = (fit.counts @ self._means[self._counts > 0] / self._noise) ** 2
            deviances = missed + _price(squares.cumsum(), np.maximum(terms - 1, 1))
            deviances += _price(constant / fit.counts.sum(), terms[:1])
            if model.size > 1:
                deviances[0] = math.inf  # The constant alone tells no targets apart.
        else:
            deviances = missed + _price(squares.cumsum(), terms)
        last = int((deviances <= deviances.min() + _MARGIN).argmax())
        return _Choice(model, last + 1, fit, missed[last], deviances.min())

    def _linear_fit(self, model: LinearModel, slack: float) -> LinearFit:
        fit = self.fit(model, slack)
        assert isinstance(fit, LinearFit)
        return fit


def _tapered(scores: Vector, dimension: int) -> Vector:
    """Shrink the scores past `dimension`, by more the later they come.

    Where importance fades slowly into the noise, the features after the cut still help. The
    clearer the last feature before it, the sharper the cut, so in the end they count for nothing.
    """
    head, tail = scores[:dimension], scores[dimension:]
    if not len(tail):
        return head
    power = np.maximum(isotonic_regression(tail**2, increasing=False).x, 1.0)
    return np.append(head, tail * np.maximum(1 - (1 + head[-1] ** 2 / _SHARP) / power, 0))


def _price(explained: Vector, terms: Vector) -> Vector:
    """What it costs in deviance to explain that much with that many terms."""
    ratio = explained / terms
    return np.where(ratio < 1, explained, terms * (1 + np.log(np.maximum(ratio, 1))))
