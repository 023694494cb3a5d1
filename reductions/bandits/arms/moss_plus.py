"""MOSS++: MOSS on ever fewer random arms, with the past kept as mixture arms."""

from iml_vw.reductions.bandits.arms.index import ArmSet
from iml_vw.reductions.bandits.arms.moss import MOSS
from iml_vw.reductions.bandits.arms.stages import Mixture, Stages


class MOSSPlusPlus(MOSS):
    """Adapts to an unknown number of best arms.

    Each stage restarts MOSS, for twice as long as the last, on half as many arms drawn afresh and
    on one mixture arm for each earlier stage.

    Parameters
    ----------
    actions
        `Arms`, a number of arms, or a catalog, whose embeddings are not used.
    beta
        In [0.5, 1). The first stage has about `2 T^beta` arms: raise it if good arms are rare.
    horizon
        The number of rounds, T. Without it, and past it, the run restarts with T doubled.
    reward_range
        The least and greatest reward. By default, those seen so far.
    seed
        Seeds the subsets and the mixtures' draws.

    Examples
    --------
    >>> bandit = MOSSPlusPlus(1_000_000, horizon=4000, seed=0)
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

    def __init__(
        self,
        actions: ArmSet,
        *,
        beta: float = 0.5,
        horizon: int | None = None,
        reward_range: tuple[float, float] | None = None,
        seed: int | None = None,
    ) -> None:
        self.stages = Stages(horizon, beta)
        super().__init__(
            actions, subset=self.stages.size, horizon=horizon, reward_range=reward_range, seed=seed
        )
        # Mixture arms are numbered down from -1 and never twice, so a late reward finds its own.
        self.first_mixture = -1

    def _rounds(self) -> float:
        return self.stages.length

    def _played(self, row: int) -> None:
        if not self.stages.advance(row):
            return
        mixtures = len(self.stages.mixtures)
        if not mixtures:
            self.first_mixture = -1 - self.stages.serial
        self.size = min(self.stages.size, len(self.actions)) + mixtures
        self._restart()
        for arm in range(self.first_mixture, self.first_mixture - mixtures, -1):
            if arm not in self.records:
                self._admit(arm)

    def _restart(self) -> None:
        """Put in play the arms that the new stage keeps."""
        self._clear()

    def _mixture(self, arm: int) -> Mixture:
        return self.stages.mixtures[self.first_mixture - arm]
