"""The live protocol and the simulation, for any bandit."""

from typing import Any

from iml_vw.bandit import Bandit, Decision
from iml_vw.errors import DataError, shown
from iml_vw.runtime.pending import LIMIT, Pending
from iml_vw.runtime.session import Answer, Columns, Session
from iml_vw.streams.answers import word
from iml_vw.streams.records import Example, Feedback, number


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
    expired_reward
        The reward of a decision that expires. If None, it is dropped.
    """

    def __init__(
        self,
        learner: Bandit,
        *,
        simulate: bool = False,
        frozen: bool = False,
        max_pending: int = LIMIT,
        expired_reward: float | None = None,
    ) -> None:
        super().__init__()
        self.learner: Bandit = learner
        self.simulate = simulate
        self.frozen = frozen
        self.expired_reward = expired_reward
        self.pending: Pending[tuple[Decision, float]] = Pending(max_pending)
        self.rewarded = 0
        self.total_reward = 0.0
        self.total_weight = 0.0
        self.total_probability = 0.0
        self.known_probabilities = 0

    def handle(self, record: Example | Feedback) -> Answer | None:
        if isinstance(record, Feedback):
            decision, weight = self.pending.get(record.tag)
            self._reward(decision, _reward_in(record.fields), weight)
            self.pending.close(record.tag)
            return None
        if self.simulate:
            decision = self._simulate(record)
        elif record.label is None:
            decision = self._request(record)
        else:
            decision = self._replay(record, record.label)
        self.examples += 1
        if decision.probability is not None:
            self.total_probability += decision.probability
            self.known_probabilities += 1
        return {"id": record.tag, **decision.fields()}

    def _choose(self, example: Example) -> Decision:
        if example.options:
            raise DataError("this learner takes no list of allowed or excluded actions")
        return self.learner.choose(example.features)

    def _simulate(self, example: Example) -> Decision:
        if example.label is None:
            raise DataError("--simulate needs the truth as a label on every line")
        reward_of = self.learner.actions.score(example.label)
        decision = self._choose(example)
        self._reward(decision, reward_of(decision.action), example.weight)
        return decision

    def _request(self, example: Example) -> Decision:
        if example.tag is None:
            return self._choose(example)
        if not self.frozen:
            self.pending.check_free(example.tag)
        decision = self._choose(example)
        expired = self.pending.add(example.tag, (decision, example.weight))
        if expired is not None and self.expired_reward is not None:
            self._reward(expired[0], self.expired_reward, expired[1])
        return decision

    def _replay(self, example: Example, label: str) -> Decision:
        """Answer a line that has VW's `action:cost:probability`, then learn from that round."""
        fields = label.rsplit(":", 2)
        if len(fields) != 3:
            raise DataError(
                f"the label {shown(label)} is not action:cost:probability;"
                " if it is the truth, use --simulate"
            )
        logged = Decision(
            self.learner.actions.parse(fields[0]),
            self.learner.actions.propensity(number(fields[2], "probability")),
            example.features,
        )
        reward = -number(fields[1], "cost")
        decision = self._choose(example)
        if not self.frozen:
            self.learner.learn(logged, reward, example.weight)
        return decision

    def _reward(self, decision: Decision, reward: float, weight: float) -> None:
        if not self.frozen:
            self.learner.learn(decision, reward, weight)
        self.rewarded += 1
        self.total_reward += weight * reward
        self.total_weight += weight

    def text(self, answer: Answer) -> str:
        line = f"{word(answer['action'])}:{word(answer['probability'])}"
        return line if answer["id"] is None else f"{line} {word(answer['id'])}"

    def summary(self) -> dict[str, Any]:
        return {
            "average_reward": self.total_reward / self.total_weight if self.total_weight else None,
            "rewarded": self.rewarded,
            "pending": len(self.pending),
            "expired": self.pending.expired,
            **self.learner.report(),
        }

    def progress(self) -> Columns:
        columns: Columns = {
            "rewards seen": self.rewarded,
            "average reward": (self.total_reward, self.total_weight),
            "chance of choice": (self.total_probability, self.known_probabilities),
        }
        for base, weight in enumerate(self.learner.report().get("weights", ()), 1):
            columns[f"weight {base}"] = float(weight)
        return columns


def _reward_in(fields: dict[str, str]) -> float:
    if len(fields) == 1:
        if "reward" in fields:
            return number(fields["reward"], "reward")
        if "cost" in fields:
            return -number(fields["cost"], "cost")
    raise DataError(f"feedback takes one of reward= and cost=, not {shown(' '.join(fields))}")
