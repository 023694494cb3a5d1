"""Progress on a log: what the learner's own answers would have earned."""

from dataclasses import dataclass

import numpy as np

from iml_vw.actions.base import ActionSet
from iml_vw.actions.interval import Interval
from iml_vw.base.arrays import Vector
from iml_vw.base.sums import running_sum
from iml_vw.logs.rounds import Round
from iml_vw.runtime.sessions.base import Columns
from iml_vw.storage.stored import Stored
from iml_vw.streams.records import UNKNOWN, Example

_NEAR = 0.025
"""On a range, two actions within this share of its width count as one: bias against noise."""


@dataclass
class LoggedRounds(Stored):
    """Rounds that another policy played, each answered before it was learned from.

    The estimate is self-normalised inverse propensity scoring: the mean reward of the rounds in
    which the answer was the logged action, each weighted by how unlikely the log was to take it.
    """

    rounds: int = 0
    learned: int = 0
    total_reward: float = 0.0
    total_weight: float = 0.0
    matched_reward: float = 0.0
    matched_weight: float = 0.0

    def add(self, logged: Round, example: Example, answer: object, actions: ActionSet) -> None:
        """Count a round, to which the learner's answer was the action `answer`."""
        is_match, likelihood = answer == logged.action, logged.probability
        if isinstance(actions, Interval):
            is_match = abs(actions.unit(answer) - actions.unit(logged.action)) <= _NEAR
            density = str(example.label).rpartition(":")[2]
            likelihood = None if density == UNKNOWN else float(density)
        reward, weight = logged.reward, logged.weight
        self.rounds += 1
        self.total_reward += weight * reward
        self.total_weight += weight
        if is_match and likelihood:
            weight /= max(likelihood, 1e-30)
            self.matched_reward += weight * reward
            self.matched_weight += weight

    def learn_many(self, rewards: Vector, likelihoods: Vector) -> None:
        """Count rounds of weight 1 that were learned. One that is no match has the likelihood 0."""
        self.rounds, self.learned = self.rounds + len(rewards), self.learned + len(rewards)
        self.total_reward = running_sum(self.total_reward, rewards)
        self.total_weight = running_sum(self.total_weight, np.ones(len(rewards)))
        weights = 1 / np.maximum(likelihoods[likelihoods > 0], 1e-30)
        self.matched_reward = running_sum(self.matched_reward, weights * rewards[likelihoods > 0])
        self.matched_weight = running_sum(self.matched_weight, weights)

    def columns(self) -> Columns:
        """Its part of the progress table."""
        return {
            "rounds learned": self.learned,
            "logged reward": (self.total_reward, self.total_weight),
            "estimated reward": (self.matched_reward, self.matched_weight),
        }

    def summary(self) -> dict[str, float | None]:
        """Its part of the summary."""
        estimate = self.matched_reward / self.matched_weight if self.matched_weight else None
        return {"logged_rounds": self.rounds, "estimated_reward": estimate} if self.rounds else {}
