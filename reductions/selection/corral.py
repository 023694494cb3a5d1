"""Corral: a master that does nearly as well as its best base."""

import math
from collections.abc import Iterable

import numpy as np

from iml_vw.actions.decision import Decision
from iml_vw.base.arrays import Vector
from iml_vw.base.errors import SettingError
from iml_vw.features.context import Context
from iml_vw.learners.bandit import Bandit
from iml_vw.reductions.selection.log_barrier import LARGEST_STEP, LogBarrier, draw
from iml_vw.reductions.selection.master import Master, Turn

RATE = 2.0
"""The default rate is this times sqrt(bases / rounds), for losses in standard deviations."""
FASTEST = 0.2


class Corral(Master):
    """Draws a base for each decision, by weights that log-barrier mirror descent keeps.

    Parameters
    ----------
    bases
        Any bandits over the same actions.
    share
        Whether every base learns from every round. If not, as printed, only the base that decided
        learns, with the importance weight 1 / its chance.
    learning_rate
        The paper's constant eta, for losses scaled to [0, 1]. By default the rate falls with the
        rounds, and losses are centred and scaled by the rewards' own mean and deviation.
    horizon
        The number of rounds, if known.
    reward_range
        The least and greatest reward, if known. A reward outside it is refused.
    seed
        Seeds the choice of base. Each base has its own seed.

    Examples
    --------
    >>> from iml_vw.actions.interval import Interval
    >>> from iml_vw.reductions import SmoothIGW
    >>> dial = Interval(0, 10)
    >>> master = Corral([SmoothIGW(dial, seed=1), SmoothIGW(dial, smoothness=1e-9)], seed=0)
    >>> for _ in range(1000):
    ...     decision = master.choose()
    ...     master.learn(decision, -abs(decision.action - 7))
    >>> master.weights[0] > 0.9
    True

    References
    ----------
    Agarwal, Luo, Neyshabur and Schapire, "Corralling a Band of Bandit Algorithms", COLT 2017.
    """

    _reweights = True

    def __init__(
        self,
        bases: Iterable[Bandit],
        *,
        share: bool = True,
        learning_rate: float | None = None,
        horizon: int | None = None,
        reward_range: tuple[float, float] | None = None,
        seed: int | None = None,
    ) -> None:
        if learning_rate is not None and not 1e-12 <= learning_rate <= 1:
            raise SettingError(f"the learning rate must be from 1e-12 to 1, not {learning_rate}")
        super().__init__(bases, share=share, reward_range=reward_range)
        self.learning_rate = learning_rate
        self.barrier = LogBarrier(len(self.bases), horizon)
        self.rng = np.random.default_rng(seed)

    def choose(self, context: Context = None) -> Decision:
        features = self.features_of(context)
        return self._delegate(draw(self.barrier.chances, self.rng.random()), features)

    def _chances(self) -> Vector:
        return self.barrier.chances

    def _settle(self, turn: Turn, reward: float, weight: float) -> None:
        self._charge(turn.ratios, reward, weight)

    def _charge(self, ratios: Vector, reward: float, weight: float) -> None:
        """Take one step of mirror descent."""
        if self.learning_rate is not None:
            loss = weight * (1 - self.scale.unit(reward))
            self.barrier.update(ratios, min(loss, 1e6), self.learning_rate)
        elif self._deviation > 0:
            rate = min(RATE * math.sqrt(len(self.bases) / self.answered), FASTEST)
            loss = weight * (self.reward_mean - reward) / self._deviation
            limit = LARGEST_STEP / rate
            self.barrier.update(ratios, max(-limit, min(loss, limit)), rate)
