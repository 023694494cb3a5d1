"""What RAGE and all the GEMS share: batches, their results, and the noise level."""

import math
from abc import abstractmethod
from collections.abc import Iterable

import numpy as np

from iml_vw.base.arrays import Indices, Vector
from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.base.json_values import JsonObject
from iml_vw.base.numbers import LARGEST, checked
from iml_vw.features.rewards import ABSURD, RewardScale
from iml_vw.geometry.design import Design
from iml_vw.geometry.rounding import apportion
from iml_vw.learners.experiment import Experiment
from iml_vw.reductions.identification.experiment.evidence import Evidence
from iml_vw.reductions.identification.experiment.intervals import Intervals
from iml_vw.reductions.identification.experiment.measurements import Measurements, squared_quantile
from iml_vw.reductions.identification.experiment.models import Fit, Model
from iml_vw.reductions.identification.experiment.problem import Problem
from iml_vw.storage.stored import Attributes

MAX_PULLS = 10**9
"""The default limit, at which a search among tied actions ends."""

_MOST_PULLS = 10**15
_PILOT_ACTIONS = 16
_PILOT_REPEATS = 2
_PILOT_FREEDOM = 12


class DesignedExperiment(Experiment):
    """An experiment whose batches follow designs, on a model of the means.

    The next batch is planned once every result of the last has been told. A subclass says what it
    wants in `_plan` and draws its conclusions in `_conclude`.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        noise: float | None,
        max_pulls: int,
        seed: int | None,
        slack: float = 0.0,
    ) -> None:
        if noise is not None and not 0 <= noise <= LARGEST:
            raise SettingError(f"the noise level must be finite and not negative, not {noise}")
        if not (1 <= max_pulls <= _MOST_PULLS and max_pulls == int(max_pulls)):
            raise SettingError(
                f"the number of pulls must be whole, from 1 to {_MOST_PULLS:.0e}, not {max_pulls}"
            )
        size = len(problem.action_ids)
        rng = np.random.default_rng(seed)
        self.problem = problem
        self.given_noise = None if noise is None else float(noise)
        self.max_pulls = int(max_pulls)
        self.slack = slack
        self.pilot_rows = rng.permutation(size)[:_PILOT_ACTIONS]
        self.target_order = rng.permutation(len(problem.target_ids))
        self.rows = {id_: row for row, id_ in enumerate(problem.action_ids)}
        self.results = Measurements(size)
        self.batch_results = Measurements(size)
        self.waiting = np.zeros(size, np.int64)
        self.batches = 0
        self.batch_is_planned = False
        self.outcome: str | None = "only target" if len(problem.target_ids) == 1 else None
        self.scale = RewardScale()
        self._evidence: Evidence | None = None

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        attributes.setdefault("scale", RewardScale())

    def __getstate__(self) -> Attributes:
        return {**vars(self), "_evidence": None}

    def ask(self) -> dict[str, int]:
        ids = self.problem.action_ids
        return {ids[row]: int(self.waiting[row]) for row in np.flatnonzero(self.waiting)}

    def tell(
        self, action: str | int, reward: float, count: int = 1, sd: float | None = None
    ) -> None:
        row = self.rows.get(str(action))
        if row is None:
            raise DataError(f"there is no action {shown(action)} to measure")
        reward = checked(reward, "reward")
        if (number := checked(count, "count")) < 1 or not number.is_integer():
            raise DataError(f"the count must be a whole number from 1, not {number:g}")
        if sd is not None and (sd := checked(sd, "standard deviation")) < 0:
            raise DataError(f"the standard deviation {sd:g} is negative")
        if not self.waiting[row]:
            why = "all its results are in" if self.batch_results.counts[row] else "in this batch"
            why = "the experiment is over" if self.done else why
            raise DataError(f"a result for {shown(action)} was not asked for ({why})")
        if number > self.waiting[row]:
            raise DataError(
                f"{int(number)} results for {shown(action)} are more than the"
                f" {self.waiting[row]} still asked for"
            )
        if number == 1:
            self._tell_one(row, reward)
            return
        sds = None if sd is None else np.array([sd])
        self.record(np.array([row]), np.array([int(number)]), np.array([reward]), sds)

    def record(self, rows: Indices, counts: Indices, means: Vector, sds: Vector | None) -> None:
        self.results.add(rows, counts, means, sds)
        self.batch_results.add(rows, counts, means, sds)
        self.waiting[rows] -= counts
        self._proceed()

    def _tell_one(self, row: int, reward: float) -> None:
        """Take a single result. An absurd one is kept out of the means until others bear it out."""
        self._believe(self.scale.admit(reward, (self.batches, row, reward), ABSURD))
        self.waiting[row] -= 1
        self._proceed()

    def _believe(self, results: Iterable[tuple[int, int, float]]) -> None:
        for batch, row, reward in results:
            result = np.array([row]), np.ones(1, np.int64), np.array([reward])
            self.results.add(*result)
            if batch == self.batches:
                self.batch_results.add(*result)

    def _proceed(self) -> None:
        """After new results: if the batch is complete, conclude it and plan the next."""
        self._evidence = None
        if self.waiting.any():
            return
        if not self.scale.span:
            self._believe(self.scale.release())
        # A result that is set aside may be real, so the intervals leave room for more like it.
        for reward, (_, row, _) in self.scale.outliers:
            self.results.jump = max(self.results.jump, abs(reward - self.results.means[row]))
        if self.batch_is_planned:
            self._conclude()
        self._advance()

    @property
    def best(self) -> str:
        return self.problem.target_ids[self._recommend()]

    @property
    def targets(self) -> dict[str, int] | None:
        if (separate := self.problem.separate) is None:
            return None
        return dict(zip(self.problem.target_ids, separate.places.tolist(), strict=True))

    @property
    def dimension(self) -> int | None:
        return self.problem.features_in(*self.evidence.simplest)

    @property
    def pulls(self) -> int:
        return int(self.results.counts.sum()) + len(self.scale.outliers)

    @property
    def noise(self) -> float | None:
        """The noise level, as given or as estimated so far."""
        return self.results.noise() if self.given_noise is None else self.given_noise

    def report(self) -> JsonObject:
        figures = {"noise": self.noise, "features_fit": self.evidence.fits}
        return super().report() | figures | (self.scale.report() if self.scale.span else {})

    @property
    def evidence(self) -> Evidence:
        """The verdict of all the results so far."""
        if self._evidence is None:
            self._evidence = Evidence(
                self.problem, self.results, self.unit, self._freedom(), self.slack
            )
        return self._evidence

    @property
    def unit(self) -> float:
        """The noise level, but never zero. Gaps are measured in it, so any scale will do."""
        if self.noise is None:
            return float(np.abs(self.results.means).max()) or 1.0
        return max(self.noise, self._rounding())

    def squared_quantile(self, failure: float) -> float:
        """The square of how many standard errors are exceeded with probability `failure`.

        With `unit`, it sizes batches. Conclusions are drawn from `intervals`.
        """
        return squared_quantile(failure, self._freedom())

    def intervals(self, fit: Fit, dimension: int, failure: float) -> Intervals:
        """A fit's confidence intervals: by the stated noise, or else by each action's own."""
        if self.given_noise is not None:
            return Intervals(fit, dimension, self.unit**2, failure)
        noises = self.results.variance_bounds(failure, fit.pulls, fit.leverages(dimension))
        return Intervals(fit, dimension, np.maximum(noises, self._rounding() ** 2), failure)

    def _rounding(self) -> float:
        """Differences below this may be those of floating point alone."""
        return max(1e-12 * float(np.abs(self.results.means).max()), 1e-100)

    def _freedom(self) -> float:
        return max(self.results.freedom, 1) if self.given_noise is None else math.inf

    def _leader(self, rows: Indices | None = None) -> int:
        """The most promising of some targets. The seed breaks ties."""
        order = self.target_order
        if rows is not None:
            order = order[np.isin(order, rows)]
        return int(self.evidence.ranking(order)[0])

    def _batch_fit(self, model: Model) -> Fit:
        """A model fitted to the results of the last batch alone."""
        counts = self.batch_results.counts.astype(np.float64)
        return model.fit(counts, self.problem.centred(model, counts, self.batch_results.means))

    def _counts(self, design: Design, total: float) -> Indices:
        """Round a design to a count for each action."""
        counts = np.zeros_like(self.waiting)
        counts[design.support] = apportion(design.weights, math.ceil(min(total, 2 * _MOST_PULLS)))
        return counts

    def _advance(self) -> None:
        """Plan until there is something to ask. A subclass's constructor ends with this."""
        while self.outcome is None and not self.waiting.any():
            left = self.max_pulls - self.pulls
            pilot = self._pilot()
            wanted = self._plan() if pilot is None else pilot
            if wanted is None:
                continue
            self.batch_results = Measurements(len(wanted))
            if not wanted.any():
                self._conclude()
            elif not left:
                self.outcome = "max pulls"
            else:
                # A batch that the limit cuts short still informs `evidence`, but proves nothing.
                self.batch_is_planned = pilot is None and int(wanted.sum()) <= left
                if wanted.sum() > left:
                    wanted[wanted > 0] = apportion(wanted[wanted > 0].astype(np.float64), left)
                self.waiting = wanted
                self.batches += 1

    def _pilot(self) -> Indices | None:
        """Repeats from which to estimate the noise level, while they are needed."""
        results = self.results
        if self.given_noise is not None or (results.freedom >= _PILOT_FREEDOM and results.vary()):
            return None
        wanted = np.zeros_like(self.waiting)
        if results.freedom < _PILOT_FREEDOM:
            wanted[self.pilot_rows] = max(_PILOT_REPEATS, _PILOT_ACTIONS // len(self.pilot_rows))
        else:
            # Results that are all alike, as with rare clicks, say nothing of the noise: widen.
            wanted += self.pulls // len(wanted) + 1
        return wanted

    @abstractmethod
    def _plan(self) -> Indices | None:
        """The counts that the next step needs, perhaps all zero. None to be asked again."""

    @abstractmethod
    def _conclude(self) -> None:
        """Finish the step that `_plan` began. Its own results are in `batch_results`."""

    @abstractmethod
    def _recommend(self) -> int:
        """The row of the recommended target."""


def check_confidence(delta: float) -> float:
    """`delta` if it is a probability of error that can be asked for."""
    if not 1e-100 <= delta < 1:
        raise SettingError(f"delta must lie between 0 and 1, not {delta}")
    return delta
