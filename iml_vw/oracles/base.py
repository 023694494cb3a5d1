"""The regression oracle that every reduction is built on."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.features.context import Features
from iml_vw.storage.stored import Stored

NO_ACTION: Vector = np.empty(0)
"""The action of a problem that has none, such as active learning."""


class Preference:
    """What an oracle makes of one context: an action's score is `vector @ action`."""

    in_log_odds = False
    """Whether scores are log-odds of the target, and not on the target's own scale."""

    def __init__(self, vector: Vector, offset: float) -> None:
        self.vector = vector
        self.offset = offset

    def estimates(self, scores: Vector) -> Vector:
        """The estimated target for each score. It never falls as the score grows."""
        return scores + self.offset

    def with_vector(self, vector: Vector) -> "Preference":
        """The same link and offset, with another vector."""
        other = copy(self)
        other.vector = vector
        return other


class Regressor(Stored, ABC):
    """What a bandit may ask of an oracle of any kind."""

    is_ours = False
    """Whether it is a default, whose estimates a bandit may improve on. The estimates and the
    greedy action of any other are reported as they are."""

    @property
    def gives_chances(self) -> bool:
        """Whether its estimates are probabilities, which can be told apart near 0 and 1."""
        return False

    def forget(self, share: float) -> None:
        """Rewards have changed: if it can, go this share of the way back to knowing nothing."""


class Oracle(Regressor):
    """An online regressor of a target on a context and an action's embedding.

    `predict` and `learn` are all that a subclass must write. The other methods let an oracle
    be quicker or better informed.
    """

    @abstractmethod
    def predict(self, context: Features, action: Vector = NO_ACTION) -> float:
        """Estimate the target. Changes nothing."""

    @abstractmethod
    def learn(self, context: Features, action: Vector, target: float, weight: float = 1.0) -> None:
        """Take one observation."""

    def predict_many(self, context: Features, actions: Matrix) -> Vector:
        """Estimate the target of each row of `actions`."""
        return np.array([self.predict(context, action) for action in actions])

    def prepare(self, sample: Matrix, names: Sequence[tuple[str, str]]) -> None:
        """Meet the actions before the first round: typical ones, and each column's namespace and
        name. An oracle that has met actions before keeps what it made of them."""

    def embed(self, context: Features) -> Preference | None:
        """The estimate as a function of the action, if it is linear in it up to a link.

        For an oracle that gives None, a spanner bandit spends a prediction for each dimension.
        """
        return None
