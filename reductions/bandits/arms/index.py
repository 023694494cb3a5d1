"""The loop that index policies over many arms share."""

import math
from abc import abstractmethod
from typing import NamedTuple, TypeAlias

import numpy as np

from iml_vw.actions.arms import Arms
from iml_vw.actions.base import ActionSet
from iml_vw.actions.catalog import Catalog
from iml_vw.actions.decision import Action, Decision
from iml_vw.base.errors import SettingError
from iml_vw.base.json_values import JsonObject
from iml_vw.base.numbers import checked_weight
from iml_vw.features.context import Context
from iml_vw.features.rewards import RewardScale
from iml_vw.learners.bandit import Bandit, Likelihood
from iml_vw.reductions.bandits.arms.books import Ranking, Record, Untried, Waiting
from iml_vw.reductions.bandits.arms.stages import Mixture
from iml_vw.reductions.bandits.fixed import check_unchanged
from iml_vw.reductions.selection.log_barrier import check_horizon

GROWTH = 1.25
"""All indexes are recomputed when the rounds, or the rewards' range, have grown by this factor."""


ArmSet: TypeAlias = ActionSet | int
"""`Arms`, a catalog, or a number of arms."""


class Pull(NamedTuple):
    """The memo of a decision: its round, and the arm or mixture that the index chose."""

    round: int
    arm: int


def as_arms(actions: ArmSet) -> Arms | Catalog:
    """The set itself, or that many arms."""
    if isinstance(actions, Arms | Catalog):
        return actions
    if isinstance(actions, ActionSet):
        raise SettingError(f"this learner needs arms or a catalog, not {actions.describe()}")
    return Arms(actions)


class IndexBandit(Bandit):
    """Plays the arm in play with the highest index, or brings in an untried one at random.

    An index depends only on the arm's own record and on figures that `_plan` fixes, so a round
    moves one arm in a heap. Plans are made at geometrically spaced rounds, at a constant cost per
    round on average. Arms are row numbers; negative numbers are mixtures.
    """

    actions: Arms | Catalog
    counts_pulls = True

    def __init__(
        self,
        actions: ArmSet,
        *,
        horizon: int | None,
        reward_range: tuple[float, float] | None,
        seed: int | None,
    ) -> None:
        check_horizon(horizon)
        self.actions = as_arms(actions)
        self.horizon = horizon
        self.scale = RewardScale(reward_range)
        self.rng = np.random.default_rng(seed)
        self.waiting = Waiting()
        self.overall = Record()
        self.events = 0
        self._clear()

    @abstractmethod
    def _plan(self) -> None:
        """Fix the figures that the indexes share."""

    @abstractmethod
    def _index(self, record: Record, pending: int) -> float:
        """The index of an arm that has a reward, or `pending` decisions that wait for one."""

    @abstractmethod
    def _wants_untried(self) -> bool:
        """Whether the next round goes to an untried arm. There is one, and one in play."""

    def choose(self, context: Context = None) -> Decision:
        check_unchanged(self)
        features = self.features_of(context)
        arm = self._next()
        if arm is None:
            arm = row = self.untried.draw(self.rng)
            probability = 1 / len(self.untried)
            self._admit(arm)
        elif arm < 0:
            row, probability = self._mixture(arm).draw(self.rng)
        else:
            row, probability = arm, 1.0
        self.records[arm].pulls += 1
        made = self.waiting.add(arm)
        self.moved.add(arm)
        self.moved.update(self.waiting.expire())
        self._played(row)
        self._tick()
        return Decision(self.actions.id_of(row), probability, features, Pull(made, arm))

    def learn(self, decision: Decision, reward: float, weight: float = 1.0) -> None:
        check_unchanged(self)
        reward, weight = self.scale.check(reward), checked_weight(weight)
        if (pull := decision.noted(Pull)) is None:
            arm = self.actions.row_of(decision.action)
        else:
            made, arm = pull
            self.waiting.answer(made)
        if weight:
            for lesson in self.scale.admit(reward, (arm, reward, weight)):
                self._credit(*lesson)
        self.moved.add(arm)
        self._tick()

    def distribution(self, context: Context = None) -> dict[Action, float]:
        arm, id_of = self._next(), self.actions.id_of
        if arm is None:
            return dict.fromkeys(map(id_of, self.untried), 1 / len(self.untried))
        return {id_of(row): chance for row, chance in self._chances(arm).items()}

    def likelihood(self, context: Context, action: Action) -> Likelihood:
        """One action's chance, for masters: `distribution` may have a million entries."""
        arm, row = self._next(), self.actions.row_of(action)
        if arm is None:
            return (0.0 if row in self.records else 1 / len(self.untried)), 0.0
        return self._chances(arm).get(row, 0.0), 0.0

    def report(self) -> JsonObject:
        counts = {arm: record.count for arm, record in self.records.items() if arm >= 0}
        leader = max(counts, key=counts.__getitem__, default=None)
        name = reward = None
        if leader is not None and counts[leader]:
            name, reward = self.actions.id_of(leader), self.records[leader].mean
        figures = {"arms_in_play": len(counts), "leader": name, "leader_reward": reward}
        return figures | self.scale.report()

    def _mixture(self, arm: int) -> Mixture:
        """The mixture that a negative number stands for."""
        raise KeyError(arm)

    def _chances(self, arm: int) -> dict[int, float]:
        return {arm: 1.0} if arm >= 0 else self._mixture(arm).chances

    def _played(self, row: int) -> None:
        """Called after each decision."""

    def _has_room(self) -> bool:
        """Whether an arm that another policy tried may come into play."""
        return True

    def _credit(self, arm: int, reward: float, weight: float) -> None:
        self.overall.add(reward, weight)
        self.moved.add(arm)
        if arm not in self.records and arm >= 0 and self._has_room():
            self._admit(arm)
        if arm in self.records:
            self.records[arm].add(reward, weight)

    def _clear(self) -> None:
        """Take every arm out of play."""
        self.records: dict[int, Record] = {}
        self.untried = Untried(len(self.actions))
        self.ranking = Ranking()
        self.moved: set[int] = set()
        self.next_plan = self.planned_span = 0.0
        self.answer_rate = 1.0
        # An arm that has never answered is retried until this many answers should have come.
        self.silence = 3.0

    def _admit(self, arm: int) -> None:
        self.records[arm] = Record(len(self.records))
        if arm >= 0:
            self.untried.take(arm)

    def _span(self) -> float:
        """The width of the rewards' range, as the indexes take it."""
        return self.scale.span

    def _tick(self) -> None:
        self.events += 1
        if self.events >= self.next_plan or self._span() > GROWTH * self.planned_span:
            self.next_plan = GROWTH * self.events
            self.planned_span = self._span()
            self.answer_rate = max(self.waiting.answer_rate, 0.01)
            self.silence = max(math.log1p(self.waiting.answered), 3.0)
            self._plan()
            self.moved.update(self.records)

    def _next(self) -> int | None:
        """The arm to play, or None for an untried one."""
        for arm in self.moved:
            if (record := self.records.get(arm)) is None:
                continue
            pending = self.waiting.counts.get(arm, 0)
            if not record.count and (record.pulls - pending) * self.answer_rate >= self.silence:
                index = -math.inf
            else:
                index = self._index(record, pending) if record.count or pending else math.inf
            self.ranking.set(arm, index, record.order)
        self.moved.clear()
        if not self.records:
            return None
        arm, index = self.ranking.top()
        if self.untried.left and (index == -math.inf or self._wants_untried()):
            return None
        return arm
