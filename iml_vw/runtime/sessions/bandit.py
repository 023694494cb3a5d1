"""The live protocol and the simulation, for any bandit."""

import math
import warnings
from collections.abc import Callable
from typing import Any

from iml_vw.actions.decision import Decision
from iml_vw.actions.listed import Listed
from iml_vw.base.arrays import Vector
from iml_vw.base.errors import DataError, SettingError
from iml_vw.base.json_values import JsonObject
from iml_vw.base.sums import running_sum
from iml_vw.features.rewards import RewardScale
from iml_vw.learners.bandit import Bandit
from iml_vw.learners.selective import SelectiveBandit, SlateBandit, SlateDecision
from iml_vw.logs.book import Logbook
from iml_vw.logs.rounds import logged_round, request_of
from iml_vw.runtime.sessions.bandit_lines import answer_in, decision_in, rewards_in, text_of
from iml_vw.runtime.sessions.base import Answer, Columns, Session
from iml_vw.runtime.sessions.blocks.bandit_runs import Runs
from iml_vw.runtime.sessions.changes import change_catalog
from iml_vw.runtime.sessions.concerns import about_rewards
from iml_vw.runtime.sessions.early import EarlyRewards
from iml_vw.runtime.sessions.frozen import FrozenPolicy
from iml_vw.runtime.sessions.logged import LoggedRounds
from iml_vw.runtime.sessions.open_decision import Open
from iml_vw.runtime.sessions.pending import LIMIT, Pending
from iml_vw.runtime.sessions.ranking import Activation, RankRequest, chances_of, ranking_of
from iml_vw.storage.stored import Attributes
from iml_vw.streams.records import Change, Example, Feedback
from iml_vw.streams.vw.adf import Requests
from iml_vw.streams.vw.text import Lines

Chooser = Callable[[Example], Decision]

_FEWEST = 16  # records in a batch that is worth reading for the compiled loop


class BanditSession(Session):
    """Joins a bandit's decisions to their rewards.

    Parameters
    ----------
    learner
        The bandit.
    simulate
        Whether labels are the truth, of which the learner sees only its own action's reward.
    frozen
        Whether rewards are only counted, not learned from.
    max_pending
        How many decisions may wait for feedback.
    reward_wait
        For how many seconds they may wait. By default, or if infinite, for any time.
    expired_reward
        The reward of a decision that expires. If None it is dropped, or with `reward_wait` earns 0.
    """

    logbook: Logbook | None = None
    """Is told each decision and reward. It is not stored, so a journal's replay logs nothing."""

    _runs: Runs | None = None  # of the batch in hand

    def __init__(
        self,
        learner: Bandit,
        *,
        simulate: bool = False,
        frozen: bool = False,
        max_pending: int = LIMIT,
        reward_wait: float | None = None,
        expired_reward: float | None = None,
    ) -> None:
        super().__init__()
        self.learner: Bandit = learner
        self.simulate = simulate
        self.frozen = frozen
        self.expired_reward = expired_reward
        self.reward_wait = _checked_wait(reward_wait)
        self.clock = 0.0
        self.early: EarlyRewards[tuple[Open, dict[int, float]]] = EarlyRewards()
        self.deferred: Pending[Open] = Pending(max_pending)
        self.pending: Pending[Open] = Pending(max_pending)
        self.frozen_policy: FrozenPolicy | None = None
        self.first_number = 0
        self.rewarded = 0
        self.total_reward = 0.0
        self.total_weight = 0.0
        self.total_probability = 0.0
        self.known_probabilities = 0
        self.lowest, self.highest = math.inf, -math.inf
        self.logged = LoggedRounds()

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        if "habit" in attributes:  # format 1, whose rewards are taken to have varied
            attributes["frozen_policy"] = attributes.pop("habit")
            bound = -math.inf if attributes["rewarded"] else math.inf
            attributes.update(lowest=bound, highest=-bound, logged=LoggedRounds())
        if "clock" not in attributes:
            attributes.update(reward_wait=None, clock=0.0, deferred=Pending())
        attributes.setdefault("early", EarlyRewards())

    def __getstate__(self) -> Attributes:
        passing = "logbook", "needs_multiline_mark", "_runs"
        return {name: value for name, value in vars(self).items() if name not in passing}

    @property
    def multiline(self) -> bool:
        return isinstance(self.learner.actions, Listed)

    def inherit(self, waiting: dict[str, Open]) -> None:
        super().inherit(waiting)
        # In a log that both runs append to, a reward must still find its own decision.
        self.first_number = max((made.number + 1 for made in waiting.values()), default=0)

    def adjust(self, **settings: Any) -> bool:
        if "reward_wait" in settings:
            settings["reward_wait"] = _checked_wait(settings["reward_wait"])
        is_changed = super().adjust(**settings)
        self.deferred.limit = self.pending.limit
        if not self.keeps_time:
            self.settle()
        return is_changed

    @property
    def keeps_time(self) -> bool:
        return self.reward_wait is not None

    def advance(self, now: float) -> None:
        self.clock = max(self.clock, now)
        if (oldest := self.pending.oldest()) and oldest.time is None:
            for made in self.pending.waiting.values():
                made.time = made.time or self.clock
        while self.is_overdue(self.clock):
            self._expire(self.pending.expire())

    def settle(self) -> None:
        self._release(None)

    def _release(self, oldest: Open | None) -> None:
        place = (oldest.time or 0.0, oldest.number) if oldest else None
        for made, rewards in self.early.due(place, self.pending.limit):
            try:
                self._learn(made, rewards)
            except DataError as error:
                warnings.warn(f"a reward is dropped: {error}", stacklevel=1)

    def is_overdue(self, now: float) -> bool:
        if self.reward_wait is None or (oldest := self.pending.oldest()) is None:
            return False
        return oldest.time is None or oldest.time + self.reward_wait <= now

    def handle(self, record: Example | Feedback) -> Answer | None:
        if isinstance(record, Change):
            change_catalog(self.learner, record)
        elif isinstance(record, Feedback):
            self._feedback(record)
        elif self.speaks_vw or isinstance(record, RankRequest):
            return self._ranked(record)
        else:
            return self._answer(record, self._choose)
        return None

    def answer_lines(
        self, lines: Lines, row: int, limit: int, as_json: bool
    ) -> tuple[int, list[str]]:
        is_worth_it = len(lines.table) >= _FEWEST and not self.multiline
        return self._answer_plain(lines, row, limit, as_json) if is_worth_it else (row, [])

    def answer_requests(
        self, requests: Requests, row: int, limit: int, as_json: bool
    ) -> tuple[int, list[str]]:
        is_worth_it = len(requests) >= _FEWEST and self.multiline
        return self._answer_plain(requests, row, limit, as_json) if is_worth_it else (row, [])

    def _answer_plain(
        self, batch: Lines | Requests, row: int, limit: int, as_json: bool
    ) -> tuple[int, list[str]]:
        if self.frozen or self.speaks_vw or self.logbook or not self.learner.takes_steps:
            return row, []
        if self._runs is None or self._runs.batch is not batch:
            self._runs = Runs(batch, self)
        return self._runs.answer(self, row, limit, as_json)

    def _ranked(self, example: Example) -> Answer:
        chances = chances_of(self.learner, example)
        answer = self._answer(example, self._choose)
        decision = Decision(answer["action"], answer["probability"], example.features)
        return answer | {"ranking": ranking_of(self.learner, example, decision, chances)}

    def follow(self, example: Example, answer: Answer) -> None:
        decision = decision_in(answer, example, self.learner.actions)
        self._answer(example, lambda _: decision)

    def _answer(self, record: Example, choose: Chooser) -> Answer:
        if self.simulate:
            decision = self._simulate(record, choose)
        elif record.label is None:
            decision = self._request(record, choose)
        else:
            decision = self._learn_logged(record, choose)
        self.examples += 1
        if decision.probability is not None:
            self.total_probability += decision.probability
            self.known_probabilities += 1
        return {"id": record.tag, **decision.fields()}

    def _choose(self, example: Example) -> Decision:
        if self._runs and (decision := self._runs.ahead):
            self._runs.ahead = None
            return decision
        if not example.options and example.menu is None:
            if self.frozen and self.learner.counts_pulls:
                self.frozen_policy = self.frozen_policy or FrozenPolicy(self.learner)
                return self.frozen_policy.choose(example.features)
            self.frozen_policy = None
            return self.learner.choose(example.features)
        if not isinstance(self.learner, SelectiveBandit | SlateBandit):
            raise DataError(f"{type(self.learner).__name__} takes no list of actions in a request")
        return self.learner.choose(example.features, **request_of(example))

    def _decide(self, example: Example, choose: Chooser) -> Open:
        number = self.first_number + self.examples
        if self.logbook is None:
            return Open(choose(example), example.weight, number)
        decision = self.logbook.record(number, example, self.learner, choose)
        return Open(decision, example.weight, number)

    def _simulate(self, example: Example, choose: Chooser) -> Decision:
        if example.label is None:
            raise DataError("--simulate needs the truth as a label on every line")
        reward_of = self.learner.actions.score(example.label)
        made = self._decide(example, choose)
        self._reward(made, {at: reward_of(slot.action) for at, slot in enumerate(made.slots)})
        return made.decision

    def _request(self, example: Example, choose: Chooser) -> Decision:
        if example.tag is None:
            return self._decide(example, choose).decision
        if not (self.frozen or self.speaks_vw):
            self.pending.check_free(example.tag)
            self.deferred.check_free(example.tag)
        made = self._decide(example, choose)
        if isinstance(example, RankRequest) and example.deferred:
            self.deferred.add(example.tag, made)
        else:
            self._wait(example.tag, made)
        return made.decision

    def _wait(self, tag: str, made: Open) -> None:
        made.time = self.clock if self.keeps_time else None
        for expired in self.pending.add(tag, made):
            self._expire(expired)

    def _expire(self, made: Open) -> None:
        if self.expired_reward is None and not self.keeps_time:
            return
        slots = [at for at in range(len(made.slots)) if at not in made.answered]
        try:
            self._reward(made, dict.fromkeys(slots, self.expired_reward or 0.0))
        except DataError as error:
            warnings.warn(f"decisions that expire are dropped: {error}", stacklevel=1)
        self._release(self.pending.oldest())

    def _learn_logged(self, example: Example, choose: Chooser) -> Decision:
        """Answer a line that has VW's `action:cost:probability`, then learn from that round."""
        logged = logged_round(example, self.learner.actions)
        earlier = logged.decision(self.learner.actions)
        decision = choose(example)
        if not self.frozen:
            self.learner.learn(earlier, logged.reward, example.weight)
            self.logged.learned += 1
        first = decision.slots[0] if isinstance(decision, SlateDecision) else decision
        self.logged.add(logged, example, first.action, self.learner.actions)
        self.note_range(logged.reward, logged.reward)
        return decision

    def _feedback(self, feedback: Feedback) -> None:
        if feedback.tag in self.deferred.waiting:
            made = self.deferred.get(feedback.tag)
            if not isinstance(feedback, Activation):  # a reward shows that it was seen, too
                self._reported(made, feedback)
            self.deferred.close(feedback.tag)
            if not made.answered:
                self._wait(feedback.tag, made)
            return
        made = self.pending.get(feedback.tag)
        if isinstance(feedback, Activation):
            return
        self._reported(made, feedback)
        if len(made.answered) == len(made.slots):
            self.pending.close(feedback.tag)
        if self.early.heap:
            self._release(self.pending.oldest())

    def _reported(self, made: Open, feedback: Feedback) -> None:
        rewards = rewards_in(feedback.fields, made.decision, made.answered)
        has_zero = (self.expired_reward or 0.0) in rewards.values()
        # A site that reports its zeros has no bias to correct.
        reports_zeros = self.early.reported_zeros + has_zero > self.pending.expired
        oldest = self.pending.oldest()
        if reports_zeros or self.frozen or not self.keeps_time or oldest in (None, made):
            self._reward(made, rewards)
        else:
            chooser = self.learner.bandit if isinstance(self.learner, SlateBandit) else self.learner
            for reward in rewards.values():  # it is now that the client can be told
                getattr(chooser, "scale", RewardScale()).check(reward)
            self.early.add((made.time or self.clock, made.number), (made, rewards))
            self._count(made, rewards)
        self.early.reported_zeros += has_zero

    def _reward(self, made: Open, rewards: dict[int, float]) -> None:
        """Take rewards by slot."""
        self._learn(made, rewards)
        self._count(made, rewards)

    def _learn(self, made: Open, rewards: dict[int, float]) -> None:
        self.frozen_policy = self.frozen_policy if self.frozen else None
        if self.frozen:
            pass
        elif isinstance(self.learner, SlateBandit):
            by_slot = [rewards.get(at) for at in range(len(made.slots))]
            self.learner.learn(made.decision, by_slot, made.weight)
        else:
            self.learner.learn(made.decision, rewards[0], made.weight)

    def _count(self, made: Open, rewards: dict[int, float]) -> None:
        for slot, reward in rewards.items():
            made.answered += (slot,)
            self._add_reward(reward, made.weight)
            if self.logbook is not None:
                self.logbook.reward(made.number, slot, reward)

    def _add_reward(self, reward: float, weight: float) -> None:
        self.rewarded += 1
        self.total_reward += weight * reward
        self.total_weight += weight
        self.note_range(reward, reward)

    def add_rewards(self, rewards: Vector, weights: Vector) -> None:
        """Count the rewards of some rounds that the compiled loop has learned."""
        self.rewarded += len(rewards)
        self.total_reward = running_sum(self.total_reward, weights * rewards)
        self.total_weight = running_sum(self.total_weight, weights)
        self.note_range(rewards.min().item(), rewards.max().item())

    def note_range(self, low: float, high: float) -> None:
        """Note the least and the greatest of some rewards."""
        if low < self.lowest or high > self.highest:
            self.lowest, self.highest = min(self.lowest, low), max(self.highest, high)

    def text(self, answer: Answer) -> str:
        return text_of(answer)

    def read(self, line: str) -> Answer:
        return answer_in(line, isinstance(self.learner, SlateBandit))

    def ignored(self, example: Example) -> str | None:
        if not (len(example.features.keys) and self.learner.ignores_context):
            return None
        return (
            f"the requests' features are ignored: {type(self.learner).__name__} looks for one"
            " action that is best for everyone. To choose by features, use --cb N or"
            " --actions FILE with the default --explore"
        )

    def concern(self) -> str | None:
        if self.frozen:
            return None
        rewards = self.rewarded + self.logged.rounds
        unanswered = max(self.examples - rewards, 0)
        if self.keeps_time and not self.pending.expired:
            return None  # the zeros are yet to come
        if self.pending.expired and (self.expired_reward is not None or self.keeps_time):
            unanswered = 0
        return about_rewards(self.examples, rewards, unanswered, self.lowest, self.highest)

    def summary(self) -> JsonObject:
        return {
            "average_reward": self.total_reward / self.total_weight if self.total_weight else None,
            "rewarded": self.rewarded,
            "pending": len(self.pending),
            "expired": self.pending.expired,
            **self.logged.summary(),
            **self.learner.report(),
        }

    def progress(self) -> Columns:
        columns = self.logged.columns() if self.logged.rounds else {}
        if self.examples > self.logged.rounds or not columns:
            columns["rewards seen"] = self.rewarded
            columns["average reward"] = self.total_reward, self.total_weight
        columns["chance of choice"] = self.total_probability, self.known_probabilities
        if isinstance(weights := self.learner.report().get("weights"), list):
            columns |= {f"weight {base}": float(weight) for base, weight in enumerate(weights, 1)}
        return columns


def _checked_wait(seconds: float | None) -> float | None:
    if seconds is not None and not seconds > 0:
        raise SettingError(f"the wait for a reward must be more than 0 seconds, not {seconds}")
    return None if seconds == math.inf else seconds
