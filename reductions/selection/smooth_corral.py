"""Smooth Corral: Corral over bases that need not be stable."""

import copy
import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from iml_vw.actions.decision import Action, Decision
from iml_vw.features.context import Context, Features
from iml_vw.learners.bandit import Bandit, Likelihood
from iml_vw.reductions.selection.corral import Corral
from iml_vw.reductions.selection.master import Turn, checked_bounds
from iml_vw.storage.stored import Stored

REMEMBERED = 4096


class _Past(Stored):
    """The policies that a base has played, to draw one uniformly.

    Without a context a policy is just its action, and a uniform sample of those is kept. With
    one, a copy of the base made at each power of two stands for the rounds until the next.
    """

    def __init__(self) -> None:
        self.rounds = 0
        self.actions: list[Action] = []
        self.copies: list[Bandit] = []
        self.contextual = False

    def record(self, base: Bandit, decision: Decision, rng: np.random.Generator) -> None:
        self.rounds += 1
        self.contextual |= len(decision.context.keys) > 0
        while self.contextual and len(self.copies) < self.rounds.bit_length():
            self.copies.append(copy.deepcopy(base, {id(base.actions): base.actions}))
        if len(self.actions) < REMEMBERED:
            self.actions.append(decision.action)
        elif (place := rng.integers(self.rounds)) < REMEMBERED:
            self.actions[place] = decision.action

    def replay(self, context: Features, rng: np.random.Generator) -> tuple[Action, float | None]:
        if self.contextual:
            age = int(rng.integers(self.rounds)) + 1
            return self.copies[age.bit_length() - 1].choose(context).action, None
        action = self.actions[rng.integers(len(self.actions))]
        return action, self.actions.count(action) / len(self.actions)


class SmoothCorral(Corral):
    """Gives the drawn base two rounds, and judges it by the second.

    In the first the base plays and learns as usual, without importance weights. In the second one
    of its past policies is replayed, so that what the master sees improves smoothly.

    Parameters
    ----------
    bases
        Any bandits over the same actions.
    regret_bounds
        For each base, the c of its supposed regret `c * sqrt(rounds)`, in widths of the reward
        range. The master takes `c / sqrt(rounds)` off that base's rewards. By default 0.
    share
        Whether every base learns from every round. As printed they do not.
    learning_rate, horizon, reward_range, seed
        As for `Corral`.

    Examples
    --------
    >>> from iml_vw.actions.interval import Interval
    >>> from iml_vw.reductions import SmoothIGW
    >>> dial = Interval(0, 10)
    >>> master = SmoothCorral([SmoothIGW(dial, seed=1), SmoothIGW(dial, smoothness=1e-9)], seed=0)
    >>> for _ in range(2000):
    ...     decision = master.choose()
    ...     master.learn(decision, -abs(decision.action - 7))
    >>> master.weights[0] > 0.8
    True

    References
    ----------
    Pacchiano et al., "Model Selection in Contextual Stochastic Bandit Problems", NeurIPS 2020.
    """

    _reweights = False

    def __init__(
        self,
        bases: Iterable[Bandit],
        *,
        regret_bounds: Sequence[float] | None = None,
        share: bool = True,
        learning_rate: float | None = None,
        horizon: int | None = None,
        reward_range: tuple[float, float] | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(
            bases,
            share=share,
            learning_rate=learning_rate,
            horizon=horizon,
            reward_range=reward_range,
            seed=seed,
        )
        self.regret_bounds = checked_bounds(regret_bounds, len(self.bases), 0.0)
        self.pasts = [_Past() for _ in self.bases]
        self.due: tuple[int, float] | None = None

    def choose(self, context: Context = None) -> Decision:
        features = self.features_of(context)
        if self.due is None:
            decision = super().choose(features)
            assert isinstance(decision.memo, Turn)
            chosen = decision.memo.base
            self.pasts[chosen].record(self.bases[chosen], decision, self.rng)
            self.due = chosen, float(self.barrier.chances[chosen])
            return decision
        chosen, chance = self.due
        action, probability = self.pasts[chosen].replay(features, self.rng)
        self.due = None
        self.plays[chosen] += 1
        ratios = np.zeros(len(self.bases))
        ratios[chosen] = 1 / chance
        return Decision(action, probability, features, Turn(chosen, None, ratios))

    def distribution(self, context: Context = None) -> dict[Action, float] | None:
        if self.due is None:
            return super().distribution(context)
        past = self.pasts[self.due[0]]
        if past.contextual:
            return None
        return {action: n / len(past.actions) for action, n in Counter(past.actions).items()}

    def likelihood(self, context: Context, action: Action) -> Likelihood | None:
        if self.due is None:
            return super().likelihood(context, action)
        return Bandit.likelihood(self, context, action)

    def _settle(self, turn: Turn, reward: float, weight: float) -> None:
        chosen, own, ratios = turn
        if own is None:
            handicap = self.regret_bounds[chosen] / math.sqrt(self.pasts[chosen].rounds)
            self._charge(ratios, reward - min(handicap, 1.0) * self.scale.span, weight)
