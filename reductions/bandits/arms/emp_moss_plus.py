"""empMOSS++: MOSS++ that keeps its best arms and what it knows of them."""

import math

from iml_vw.reductions.bandits.arms.moss_plus import MOSSPlusPlus


class EmpMOSSPlusPlus(MOSSPlusPlus):
    """MOSS++ whose later stages keep the arms with the highest means, and their statistics.

    When the anytime form starts again, the arms still in play stay, beside the fresh ones.

    Parameters
    ----------
    actions, beta, horizon, reward_range, seed
        As for `MOSSPlusPlus`.

    Examples
    --------
    >>> bandit = EmpMOSSPlusPlus(1_000_000, horizon=4000, seed=0)
    >>> for _ in range(4000):
    ...     decision = bandit.choose()
    ...     bandit.learn(decision, reward=decision.action.endswith("7"))
    >>> bandit.report()["leader_reward"]
    1.0

    References
    ----------
    Zhu and Nowak, "On Regret with Multiple Best Arms", NeurIPS 2020.
    """

    def _rounds(self) -> float:
        # An arm's count runs over all stages so far, so the rounds that it is set against do too.
        return self.stages.stage_end

    def _restart(self) -> None:
        records = self.records
        means = {
            arm: record.mean if record.count else -math.inf
            for arm, record in records.items()
            if arm >= 0
        }
        best = sorted(means, key=means.__getitem__, reverse=True)[: self.stages.size]
        mixtures = [arm for arm in records if arm <= self.first_mixture]
        self._clear()
        for order, arm in enumerate(best + mixtures):
            self._admit(arm)
            self.records[arm] = records[arm]
            records[arm].order = order
