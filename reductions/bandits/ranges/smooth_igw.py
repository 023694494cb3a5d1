"""SmoothIGW: inverse gap weighting for a range, or for a large set without structure."""

import math
from typing import NamedTuple

import numpy as np

from iml_vw.actions.arms import Arms
from iml_vw.actions.base import ActionSet
from iml_vw.actions.catalog import Catalog
from iml_vw.actions.decision import Action, Decision
from iml_vw.actions.interval import DensityDecision, Interval
from iml_vw.base.arrays import Vector
from iml_vw.base.errors import SettingError
from iml_vw.base.json_values import JsonObject
from iml_vw.base.numbers import checked_weight
from iml_vw.features.context import Context, Features
from iml_vw.features.rewards import RewardScale
from iml_vw.learners.bandit import Bandit, Likelihood
from iml_vw.oracles.ranges.curve import CurveOracle
from iml_vw.oracles.ranges.greedy import GreedyOracle, Survey
from iml_vw.oracles.ranges.per_action import CrossedOracle, FiniteOracle, PerActionOracle
from iml_vw.reductions.bandits.fixed import check_unchanged
from iml_vw.reductions.bandits.ranges.smooth_sampling import sample
from iml_vw.reductions.selection.log_barrier import LogBarrier

LEVELS = tuple(2.0**-b for b in range(1, 9))
"""The smoothness levels that Corral chooses among."""
SHARPNESS = 18.0
"""h * gamma = sqrt(SHARPNESS * h * rounds / (rho * the oracle's regret)).

The thesis has 8, beside a bound on the regret over the whole horizon. Ours goes with the rounds so
far and an estimated regret. A larger figure explores less.
"""
MASTER_RATE = 0.5


class Draw(NamedTuple):
    """The memo of a decision.

    `point` is the action as the oracle sees it, and `top` the greedy action's estimate. `ratios`
    holds each level's likelihood of the action over the mixture's; None for another policy's.
    """

    point: float
    explored: bool
    top: float
    ratios: Vector | None


class SmoothIGW(Bandit):
    """Draws an action uniformly, keeps it with a chance that falls with its gap, or plays greedy.

    It competes with the best policy whose density is at most `1 / smoothness`, at a regret that
    does not depend on the number of actions.

    On a range the greedy action is an atom, and `probability` is its exact mass. Any other action
    has no chance of its own: `probability` is None, and the decision has a `density`.

    Parameters
    ----------
    actions
        An `Interval`, or a finite set. A catalog's embeddings are not used.
    oracle
        A `CurveOracle` (the default for a range), an `ArgminOracle`, or any regressor: a VW
        workspace, a River model, your own. On a range a regressor learns where the reward curve
        lies; in a finite set it learns each action's reward.
    smoothness
        The thesis's h, in (0, 1]: the fraction of the actions that is worth finding. Smaller
        explores more. By default Corral chooses among eight levels, which share the oracle.
    horizon
        The number of rounds, if known.
    reward_range
        The least and greatest reward, if known. A reward outside it is refused.
    seed
        Seeds the draws.

    Examples
    --------
    >>> seller = SmoothIGW(Interval(10, 50), seed=0)
    >>> for day in range(2000):
    ...     decision = seller.choose({"weekend": day % 2})
    ...     seller.learn(decision, -((decision.action - 20 - 15 * (day % 2)) ** 2))
    >>> round(seller.greedy({"weekend": 0})), round(seller.greedy({"weekend": 1}))
    (20, 35)

    References
    ----------
    Zhu and Mineiro, "Contextual Bandits with Smooth Regret", ICML 2022.
    """

    actions: Interval | Catalog | Arms

    def __init__(
        self,
        actions: ActionSet,
        oracle: object = None,
        *,
        smoothness: float | None = None,
        horizon: int | None = None,
        reward_range: tuple[float, float] | None = None,
        seed: int | None = None,
    ) -> None:
        if smoothness is not None and not 0 < smoothness <= 1:
            raise SettingError(f"the smoothness must be in (0, 1], not {smoothness}")
        if not isinstance(actions, Interval | Catalog | Arms):
            raise SettingError("SmoothIGW needs an Interval, a Catalog or Arms as its actions")
        self.actions = actions
        self.oracle = _greedy_oracle(actions, oracle)
        self.size = getattr(self.oracle, "size", 0)
        self.levels = LEVELS if smoothness is None else (float(smoothness),)
        self.sharpness = np.sqrt(SHARPNESS * np.array(self.levels))
        self.master = LogBarrier(len(self.levels), horizon)
        self.scale = RewardScale(reward_range)
        self.rng = np.random.default_rng(seed)
        self.rounds = 0
        self.total_weight = 0.0
        self.heaviest = 0.0
        self.confidence = self.oracle.confidence

    def choose(self, context: Context = None) -> Decision:
        check_unchanged(self)
        features = self.features_of(context)
        estimates, greedy, top = self.oracle.survey(features)
        for_level, for_point, for_acceptance = self.rng.random(3).tolist()
        size = self.size
        point = min(int(for_point * size), size - 1) if size else for_point
        ratios = np.empty(len(self.levels))
        is_greedy, likelihood = sample(
            estimates,
            self.oracle.shares,
            top,
            self.confidence,
            self.sharpness,
            self.master.chances,
            self.oracle.cell(point),
            point == greedy,
            1 / size if size else 0.0,
            for_level,
            for_acceptance,
            ratios,
        )
        if is_greedy:
            memo = Draw(greedy, False, top, ratios)
            return Decision(self._action(greedy), min(likelihood, 1.0), features, memo)
        action, memo = self._action(point), Draw(point, True, top, ratios)
        if not isinstance(self.actions, Interval):
            return Decision(action, likelihood / size, features, memo)
        return DensityDecision(action, None, features, memo, likelihood / self.actions.width)

    def learn(self, decision: Decision, reward: float, weight: float = 1.0) -> None:
        check_unchanged(self)
        reward, weight = self.scale.check(reward), checked_weight(weight)
        memo = decision.noted(Draw) or self._foreign(decision)
        if weight:
            for lesson in self.scale.admit(reward, (decision.context, memo, reward, weight)):
                self._update(*lesson)

    def _update(self, context: Features, memo: Draw, reward: float, weight: float) -> None:
        point, explored, top, ratios = memo
        self.rounds += 1
        self.total_weight += weight
        self.heaviest = max(self.heaviest, weight)
        self.oracle.learn(context, point, reward, weight, explored)
        # The stable base explores more as its importance weights grow uneven: the thesis's rho.
        rho = self.heaviest * self.rounds / self.total_weight
        self.confidence = self.oracle.confidence / math.sqrt(rho)
        if ratios is not None and len(ratios) > 1 and self.oracle.deviation:
            # The greedy estimate is the same for every level, and takes the context's noise out.
            loss = min(max((top - reward) / self.oracle.deviation, -30.0), 30.0)
            self.master.update(ratios, loss, min(MASTER_RATE, 5 / math.sqrt(self.rounds)))

    def greedy(self, context: Context = None) -> str | float:
        """The action with the best estimate: what to play if there is no more to learn."""
        return self._action(self.oracle.survey(self.features_of(context))[1])

    def likelihood(self, context: Context, action: Action) -> Likelihood:
        survey = self.oracle.survey(self.features_of(context))
        density = self._weigh(survey, self.oracle.cell(self._point(action)), False)
        is_greedy = action == self._action(survey[1])
        chance = self._weigh(survey, 0, True) if is_greedy else 0.0
        if not isinstance(self.actions, Interval):
            return chance + density / self.size, 0.0
        return chance, density / self.actions.width

    def distribution(self, context: Context = None) -> dict[Action, float] | None:
        """Each action's chance in a finite set. On a range None: see `likelihood`."""
        if not self.size:
            return None
        survey = self.oracle.survey(self.features_of(context))
        by_cell = np.array([self._weigh(survey, cell, False) for cell in range(len(survey[0]))])
        chances = by_cell[[self.oracle.cell(point) for point in range(self.size)]] / self.size
        chances[int(survey[1])] += self._weigh(survey, 0, True)
        return {self._action(point): chance for point, chance in enumerate(chances.tolist())}

    def report(self) -> JsonObject:
        weights = self.master.chances.tolist()
        return {
            "smoothness": list(self.levels),
            "smoothness_weights": weights,
        } | self.scale.report()

    def _weigh(self, survey: Survey, cell: int, is_greedy: bool) -> float:
        """The mass of the atom, or else a cell's density: `sample` with the outcome forced."""
        policy = self.oracle.shares, survey[2], self.confidence, self.sharpness, self.master.chances
        ratios = np.empty(len(self.levels))
        return sample(survey[0], *policy, cell, is_greedy, 0.0, 0.0, 0.0, ratios)[1]

    def _foreign(self, decision: Decision) -> Draw:
        """A memo for another policy's decision. An atom on a range counts as a greedy action."""
        point = self._point(decision.action)
        chance = decision.probability
        return Draw(point, chance is None or chance * self.size <= 1 <= self.size, 0.0, None)

    def _action(self, point: float) -> str | float:
        if isinstance(self.actions, Interval):
            return self.actions.at(point)
        return self.actions.id_of(int(point))

    def _point(self, action: Action) -> float:
        if isinstance(self.actions, Interval):
            return self.actions.unit(action)
        return self.actions.row_of(action)


def _greedy_oracle(actions: Interval | Catalog | Arms, oracle: object) -> GreedyOracle:
    if isinstance(actions, Interval):
        if isinstance(oracle, FiniteOracle):
            raise SettingError(f"a {type(oracle).__name__} is for a finite set, not a range")
        return oracle if isinstance(oracle, GreedyOracle) else CurveOracle(oracle)
    if isinstance(oracle, GreedyOracle):
        raise SettingError(f"a {type(oracle).__name__} is for a range, not {actions.describe()}")
    size = len(actions)
    return PerActionOracle(size) if oracle is None else CrossedOracle(size, oracle)
