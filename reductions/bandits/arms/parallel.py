"""Parallel: many best arms, when the best mean is known."""

import math
from typing import NamedTuple

import numpy as np

from iml_vw.actions.arms import Arms
from iml_vw.actions.catalog import Catalog
from iml_vw.actions.decision import Action, Decision
from iml_vw.base.errors import SettingError
from iml_vw.base.json_values import JsonObject
from iml_vw.base.numbers import LARGEST, checked_weight
from iml_vw.features.context import Context
from iml_vw.features.rewards import RewardScale
from iml_vw.learners.bandit import Bandit, Likelihood
from iml_vw.reductions.bandits.arms.index import ArmSet, as_arms
from iml_vw.reductions.bandits.arms.moss import MOSS
from iml_vw.reductions.selection.log_barrier import check_horizon


def subset_size(horizon: int, hardness: float) -> int:
    """How many random arms hold a best one, if one arm in `2 T^hardness` is best."""
    return max(math.ceil(horizon**hardness * math.log(horizon)), 1)


class RunChoice(NamedTuple):
    """The memo of a decision: the horizon then, the run that made it, and that run's decision."""

    horizon: int
    run: int
    own: Decision


class Parallel(Bandit):
    """Runs MOSS on subsets of `log T` sizes, and gives each block to the one with least regret.

    Parameters
    ----------
    actions
        `Arms`, a number of arms, or a catalog, whose embeddings are not used.
    best_mean
        The mean reward of the best arm, from which regret is counted.
    horizon
        The number of rounds, T. Without it, and past it, the run restarts with T doubled.
    reward_range
        The least and greatest reward. By default, those seen so far.
    seed
        Seeds the subsets.

    Examples
    --------
    >>> bandit = Parallel(1_000_000, best_mean=1, horizon=4000, seed=0)
    >>> total = 0
    >>> for _ in range(4000):
    ...     decision = bandit.choose()
    ...     reward = decision.action.endswith("7")
    ...     bandit.learn(decision, reward)
    ...     total += reward
    >>> total > 3000
    True

    References
    ----------
    Zhu and Nowak, "On Regret with Multiple Best Arms", NeurIPS 2020.
    """

    actions: Arms | Catalog
    rounds: int
    current: int

    counts_pulls = True

    def __init__(
        self,
        actions: ArmSet,
        *,
        best_mean: float,
        horizon: int | None = None,
        reward_range: tuple[float, float] | None = None,
        seed: int | None = None,
    ) -> None:
        check_horizon(horizon)
        self.actions = as_arms(actions)
        self.scale = RewardScale(reward_range)
        low, high = reward_range or (-LARGEST, LARGEST)
        if not low <= best_mean <= high:
            raise SettingError(f"the best mean must lie in {low:g}:{high:g}, not at {best_mean:g}")
        self.best_mean = best_mean
        self.rng = np.random.default_rng(seed)
        self._start(int(horizon or 1))

    def choose(self, context: Context = None) -> Decision:
        own = self.runs[self.current].choose(context)
        memo = RunChoice(self.horizon, self.current, own)
        self.rounds += 1
        if self.rounds == self.horizon:
            self._start(2 * self.horizon)
        elif self.rounds % math.ceil(math.sqrt(self.horizon)) == 0:
            self.current = min(range(len(self.runs)), key=self._regret)
        return Decision(own.action, own.probability, own.context, memo)

    def learn(self, decision: Decision, reward: float, weight: float = 1.0) -> None:
        reward, weight = self.scale.check(reward), checked_weight(weight)
        self.actions.row_of(decision.action)
        lesson = decision, reward, weight
        # The runs share this scale, so they believe whatever it has let through.
        for believed in self.scale.admit(reward, lesson) if weight else [lesson]:
            self._pass_on(*believed)

    def _pass_on(self, decision: Decision, reward: float, weight: float) -> None:
        memo = decision.noted(RunChoice)
        if memo and memo.horizon == self.horizon:
            self.runs[memo.run].learn(memo.own, reward, weight)
            self.regrets[memo.run] += weight * (self.best_mean - reward)
        else:
            foreign = Decision(decision.action, decision.probability, decision.context)
            for moss in self.runs:
                moss.learn(foreign, reward, weight)

    def distribution(self, context: Context = None) -> dict[Action, float]:
        return self.runs[self.current].distribution(context)

    def likelihood(self, context: Context, action: Action) -> Likelihood:
        return self.runs[self.current].likelihood(context, action)

    def report(self) -> JsonObject:
        busiest = max(self.runs, key=lambda moss: moss.waiting.rounds)
        return busiest.report()

    def _regret(self, run: int) -> tuple[float, int]:
        """Ties go to the run with fewer rounds, so that runs take turns while rewards are late."""
        return self.regrets[run], self.runs[run].waiting.rounds

    def _start(self, horizon: int) -> None:
        levels = max(math.ceil(math.log(horizon)), 1)
        self.runs = [
            MOSS(
                self.actions,
                subset=subset_size(horizon, level / levels),
                horizon=horizon,
                seed=int(self.rng.integers(2**63)),
            )
            for level in range(1, levels + 1)
        ]
        for moss in self.runs:
            moss.scale = self.scale
        self.horizon = horizon
        self.regrets = [0.0] * levels
        self.rounds = self.current = 0
