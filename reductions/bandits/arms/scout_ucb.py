"""ScoutUCB: the default for arms without features."""

import math

from iml_vw.features.rewards import RewardScale
from iml_vw.reductions.bandits.arms.books import Record
from iml_vw.reductions.bandits.arms.index import ArmSet, IndexBandit
from iml_vw.reductions.bandits.arms.population import Population

TRICKLE = 0.5
"""Arms tried whatever happens, per square root of the rounds so far."""

FEWEST, MOST = 1.5, 6.0
"""Arms tried, per square root of the horizon. Between the two, the budget decides."""

ALL = 4.0
"""With no more arms than this per square root of the horizon, every one is tried."""

BUDGET = 6.0
"""Regret that may go on scouting, in standard deviations of the leader's total reward."""

SIGNAL = 6.0
"""How much more the variance between arms adds to the budget than that of the noise."""

FEW = 8
"""Up to this many arms each gets KL-UCB+'s whole confidence level, so a bad start is forgiven."""

SCREEN = 0.05
"""The share of the full confidence level that an arm gets while it is one of very many."""

SECOND_LOOK = 0.6
"""The most that is added to that share when no arm is untried and the budget is not spent."""

OUTLOOK = 1e5
"""Without a horizon, round t plans for `t + sqrt(OUTLOOK * t)` rounds."""


class ScoutUCB(IndexBandit):
    """Scouts as many arms as a regret budget pays for, and plays the best by KL-UCB.

    With K arms in play and T rounds, an arm with n rewards has the confidence level
    `log(T / (K^c n))`. Up to 8 arms c is 1, which is KL-UCB+. From 64 on it is 2, which is close
    to greedy: among very many it is cheaper to try another arm than to make sure of one.
    Untried arms are brought in until the regret against the leader, the arm with the most
    rewards, reaches a multiple of `sqrt(T)`.
    If the arms run out first, what is left of that budget goes on second looks.
    The rewards may have any scale and sign.

    Parameters
    ----------
    actions
        `Arms`, a number of arms, or a catalog, whose embeddings are not used.
    horizon
        The number of rounds, T. Without it, and past it, the plan grows with the rounds so far.
    reward_range
        The least and greatest reward, if known. A reward outside it is refused.
    seed
        Seeds the order in which arms are tried.

    Examples
    --------
    >>> bandit = ScoutUCB(1_000_000, seed=0)
    >>> for _ in range(2000):
    ...     decision = bandit.choose()
    ...     bandit.learn(decision, reward=-20 if decision.action.endswith("77") else -50)
    >>> bandit.report()["leader_reward"]
    -20.0

    References
    ----------
    Garivier and Cappé, "The KL-UCB Algorithm for Bounded Stochastic Bandits and Beyond", COLT 2011.

    Bayati, Hamidi, Johari and Khosravi, "The Unreasonable Effectiveness of Greedy Algorithms in
    Multi-Armed Bandit with Many Arms", NeurIPS 2020.
    """

    def __init__(
        self,
        actions: ArmSet,
        *,
        horizon: int | None = None,
        reward_range: tuple[float, float] | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(actions, horizon=horizon, reward_range=reward_range, seed=seed)
        self.seen = RewardScale()
        self.leader = Record()
        self.heard = 0
        self._plan()

    def _span(self) -> float:
        return self.seen.span

    def _plan(self) -> None:
        low = self.seen.low if self.heard else 0.0
        self.population = Population(self.records.values(), low, self.seen.span)
        past = self.overall.count + len(self.waiting)
        if self.horizon and self.waiting.rounds <= self.horizon:
            ahead = (self.horizon - self.waiting.rounds) * self.answer_rate
        else:
            ahead = math.sqrt(OUTLOOK * past * self.answer_rate)
        self.rewards = max(past + ahead, 1.0)
        arms, root = len(self.actions), math.sqrt(self.rewards)
        self.fewest = arms if arms <= ALL * root else FEWEST * root
        self.crowd = math.log(max(len(self.records), self.fewest))
        self.power = min(max(self.crowd / math.log(FEW), 1.0), 2.0)
        self.screen = SCREEN
        if not self.untried:
            spent, budget = max(self._spent(), 0.0), self._budget()
            self.screen += SECOND_LOOK * (1 - spent / budget) if spent < budget else 0.0

    def _index(self, record: Record, pending: int) -> float:
        evidence = math.log(self.rewards) - math.log(record.count + pending)
        level = max(evidence - self.power * self.crowd, self.screen * (evidence - self.crowd / 2))
        return self.population.upper(record, pending, level)

    def _wants_untried(self) -> bool:
        tried, past = len(self.records), self.overall.count + len(self.waiting)
        if tried < 1 + TRICKLE * math.sqrt(past):
            return True
        arm, index = self.ranking.top()
        if index >= 1 or tried >= min(8 + past / 2, MOST * math.sqrt(self.rewards)):
            return False
        if tried < self.fewest:
            return True
        return self.records[arm] is self.leader and self._spent() < self._budget()

    def _spent(self) -> float:
        """The regret so far against the leader, with that of first tries not yet answered."""
        unit = self.population.unit
        lead, unheard = unit(self.leader.mean), len(self.records) - self.heard
        known = self.overall.count * (lead - unit(self.overall.mean))
        return known + unheard * (lead - self.population.mean)

    def _budget(self) -> float:
        arms = self.population
        lead = arms.unit(self.leader.mean)
        spread = arms.spread + (SIGNAL - 1) * max(arms.spread - arms.dispersion, 0.0)
        return BUDGET * math.sqrt(self.rewards * spread * lead * (1 - lead))

    def _credit(self, arm: int, reward: float, weight: float) -> None:
        self.heard += arm not in self.records or not self.records[arm].count
        super()._credit(arm, reward, weight)
        self.seen.observe(reward)
        if self.records[arm].count > self.leader.count:
            self.leader = self.records[arm]
