"""The regression oracle that every reduction is built on."""

from abc import ABC, abstractmethod

import numpy as np

from iml_vw.arrays import Matrix, Vector
from iml_vw.features import Features
from iml_vw.stored import Stored

NO_ACTION: Vector = np.empty(0)
"""The action of a problem that has none, such as active learning."""


class Oracle(Stored, ABC):
    """An online regressor of a target on a context and an action's embedding.

    `predict` and `learn` are all that a subclass must write. The other methods have defaults made
    of those two, which an oracle that knows a quicker way overrides.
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

    def embed(self, context: Features, width: int) -> tuple[Vector, float]:
        """The preference g and offset b for which the estimate is `link(g @ action + b)`.

        The default costs `width + 1` predictions. It is exact for an oracle that is linear in
        the action, and a linear approximation of any other.
        """
        probes = self.predict_many(context, np.eye(width + 1, width))
        return probes[:-1] - probes[-1], float(probes[-1])

    def link(self, scores: Vector) -> Vector:
        """The increasing map from the scores of `embed` to estimates."""
        return scores
