"""Dynamic Balancing: a master that keeps its bases' supposed regrets equal."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from iml_vw.actions.decision import Decision
from iml_vw.base.arrays import Vector
from iml_vw.base.errors import SettingError
from iml_vw.base.numbers import LARGEST
from iml_vw.features.context import Context
from iml_vw.learners.bandit import Bandit
from iml_vw.reductions.selection.master import Master, Turn, checked_bounds
from iml_vw.storage.stored import Attributes


class DynamicBalancing(Master):
    """Plays the active base whose supposed regret so far is least.

    A base is active while its mean reward, plus its supposed regret per round and a confidence
    width, reaches what some base surely earns. The test is made afresh each round, so a base can
    come back. The master draws nothing at random.

    Parameters
    ----------
    bases
        Any bandits over the same actions.
    regret_bounds
        For each base, the c of its supposed regret `c * sqrt(rounds)`, in widths of the reward
        range. By default 1.
    delta
        The confidence widths' chance of failing.
    share
        Whether every base learns from every round. As printed they do not.
    reward_range
        The least and greatest reward, if known. A reward outside it is refused.
    seed
        Not used; taken so that masters can stand in for each other.

    Examples
    --------
    >>> from iml_vw.actions.interval import Interval
    >>> from iml_vw.reductions import SmoothIGW
    >>> dial = Interval(0, 10)
    >>> bases = [SmoothIGW(dial, seed=1), SmoothIGW(dial, smoothness=1e-9, seed=2)]
    >>> master = DynamicBalancing(bases)
    >>> for _ in range(1000):
    ...     decision = master.choose()
    ...     master.learn(decision, -abs(decision.action - 7))
    >>> master.weights
    [1.0, 0.0]

    References
    ----------
    Cutkosky, Dann, Das, Gentile, Pacchiano and Purohit, "Dynamic Balancing for Model Selection in
    Bandits and RL", ICML 2021.
    """

    def __init__(
        self,
        bases: Iterable[Bandit],
        *,
        regret_bounds: Sequence[float] | None = None,
        delta: float = 0.05,
        share: bool = True,
        reward_range: tuple[float, float] | None = None,
        seed: int | None = None,
    ) -> None:
        if not 0 < delta < 1:
            raise SettingError(f"delta must be in (0, 1), not {delta}")
        super().__init__(bases, share=share, reward_range=reward_range)
        self.regret_bounds = np.array(checked_bounds(regret_bounds, len(self.bases), 1.0))
        if not self.regret_bounds.all():
            raise SettingError("regret_bounds must be above 0")
        self.delta = delta
        self.counts = np.zeros(len(self.bases))
        self.totals = np.zeros(len(self.bases))
        self.squares = np.zeros(len(self.bases))
        self.active = np.ones(len(self.bases), bool)

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        # Format 1 kept only the variance over all bases.
        pooled = attributes["reward_squares"] / max(attributes["answered"], 1)
        attributes.setdefault("squares", pooled * attributes["counts"])

    def choose(self, context: Context = None) -> Decision:
        return self._delegate(self._next(), self.features_of(context))

    @property
    def weights(self) -> list[float]:
        """The share of the rounds that balancing gives each base while the active set lasts."""
        shares = self.active / self.regret_bounds**2
        return (shares / shares.sum()).tolist()

    def _next(self) -> int:
        # Decisions count, not rewards, so that the bases still take turns while feedback is late.
        regrets = self.regret_bounds * np.sqrt(self.plays)
        return int(np.where(self.active, regrets, np.inf).argmin())

    def _chances(self) -> Vector:
        chances = np.zeros(len(self.bases))
        chances[self._next()] = 1.0
        return chances

    def _settle(self, turn: Turn, reward: float, weight: float) -> None:
        chosen = turn.base
        weight = max(weight, 1 / LARGEST)
        if count := self.counts[chosen]:
            surprise = reward - self.totals[chosen] / count
            self.squares[chosen] += surprise**2 * weight * count / (count + weight)
        self.counts[chosen] += weight
        self.totals[chosen] += weight * reward
        if self.counts.all() and self.scale.span > 0:
            means = self.totals / self.counts
            level = max(math.log(len(self.bases) * math.log(self.answered + 2) / self.delta), 1.0)
            # Empirical Bernstein: a base's own variance, and an extreme that it may have missed.
            missed = np.array([self.scale.high - means, means - self.scale.low])
            above, below = np.sqrt(2 * level * self.squares + (level * missed) ** 2) / self.counts
            allowances = self.scale.span * self.regret_bounds / np.sqrt(self.counts)
            self.active = means + above + allowances >= (means - below).max()
