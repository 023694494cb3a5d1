"""MOSS: the minimax optimal index policy, on all arms or on a random subset."""

import math

from iml_vw.base.errors import SettingError
from iml_vw.reductions.bandits.arms.books import Record
from iml_vw.reductions.bandits.arms.index import ArmSet, IndexBandit


class MOSS(IndexBandit):
    """Tries each of K arms, then plays the highest `mean + sqrt(log+(T / (K n)) / n)`.

    Here n counts an arm's pulls, and the square root is in widths of the reward range.

    Parameters
    ----------
    actions
        `Arms`, a number of arms, or a catalog, whose embeddings are not used.
    subset
        Play only this many arms, drawn uniformly. By default, all.
    horizon
        The number of rounds, T. Without it, and past it, twice the rounds so far stand in.
    reward_range
        The least and greatest reward. By default, those seen so far.
    seed
        Seeds the order in which arms are tried.

    Examples
    --------
    >>> bandit = MOSS(5, horizon=500, seed=0)
    >>> for _ in range(500):
    ...     decision = bandit.choose()
    ...     bandit.learn(decision, reward=decision.action == "3")
    >>> bandit.report()["leader"]
    '3'

    References
    ----------
    Audibert and Bubeck, "Minimax Policies for Adversarial and Stochastic Bandits", COLT 2009.

    Degenne and Perchet, "Anytime Optimal Algorithms in Stochastic Multi-Armed Bandits", ICML 2016.
    """

    def __init__(
        self,
        actions: ArmSet,
        *,
        subset: int | None = None,
        horizon: int | None = None,
        reward_range: tuple[float, float] | None = None,
        seed: int | None = None,
    ) -> None:
        if subset is not None and not subset >= 1:
            raise SettingError(f"the subset must hold at least 1 arm, not {subset}")
        super().__init__(actions, horizon=horizon, reward_range=reward_range, seed=seed)
        self.size = min(subset or len(self.untried), len(self.untried))
        self.share = 1.0
        self.usual = 0.0

    def _rounds(self) -> float:
        """The T of the index."""
        rounds = self.waiting.rounds
        return self.horizon if self.horizon and rounds <= self.horizon else 2 * rounds

    def _plan(self) -> None:
        self.share = self._rounds() * self.answer_rate / self.size
        self.usual = self.overall.mean

    def _index(self, record: Record, pending: int) -> float:
        pulls = record.count + pending
        mean = record.mean if record.count else self.usual
        if pulls >= self.share:
            return mean
        return mean + (self.planned_span or 1.0) * math.sqrt(math.log(self.share / pulls) / pulls)

    def _has_room(self) -> bool:
        return len(self.records) < self.size

    def _wants_untried(self) -> bool:
        return self._has_room()
