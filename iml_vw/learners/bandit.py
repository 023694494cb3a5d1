"""What every regret-minimising learner offers."""

from abc import ABC, abstractmethod

from iml_vw.actions.base import ActionSet
from iml_vw.actions.decision import Action, Decision
from iml_vw.base.errors import SettingError
from iml_vw.base.json_values import JsonObject
from iml_vw.features.context import Context
from iml_vw.features.rows.encoder import SentenceEncoder
from iml_vw.features.rows.reading import Contexts, TakesContexts
from iml_vw.learners.steps import Steps

Likelihood = tuple[float, float]
"""An action's own chance and, on a range, the density around it."""


class Bandit(TakesContexts, ABC):
    """A learner that chooses an action and is later told that action's reward."""

    actions: ActionSet

    counts_pulls = False
    """Whether it ignores contexts, and counts a choice as a pull before the reward comes."""

    @property
    def ignores_context(self) -> bool:
        """Whether no feature of a request ever changes its choice."""
        return self.counts_pulls

    @abstractmethod
    def choose(self, context: Context = None) -> Decision:
        """Draw an action."""

    @abstractmethod
    def learn(self, decision: Decision, reward: float, weight: float = 1.0) -> None:
        """Take the reward of a decision: this learner's or, if its memo is None, another's."""

    def choose_many(self, X: Contexts) -> list[Decision]:
        """`choose` for each row of a frame, a matrix or a list of contexts, in turn.

        If any row is bad, none is decided.
        """
        return [self.choose(row) for row in self._features_of_many(X)]

    def distribution(self, context: Context = None) -> dict[Action, float] | None:
        """The chance of each action that `choose` could return now, or None if unknown.

        Asking changes nothing.
        """
        return None

    @property
    def takes_steps(self) -> bool:
        """For sessions: whether `take_steps` can take any, as things stand."""
        return False

    def take_steps(self, steps: Steps, first: int, end: int) -> int:
        """For sessions: `choose` or `learn` for each of these steps, in a compiled loop.

        It may stop early. Gives the first step that it did not take.
        """
        return first

    def _encoder_of_actions(self) -> SentenceEncoder | None:
        return self.actions.encoder

    def likelihood(self, context: Context, action: Action) -> Likelihood | None:
        """How likely `choose` is to return one action now, or None if that is unknown."""
        chances = self.distribution(context)
        return None if chances is None else (chances.get(action, 0.0), 0.0)

    def set_exploration(
        self, *, greedy: bool | None = None, min_explore: float | None = None
    ) -> None:
        """Serve the best action, or keep a share of rounds uniform. Not every bandit can."""
        raise SettingError(f"the exploration of a {type(self).__name__} cannot be changed")

    def report(self) -> JsonObject:
        """Figures of this learner's own, as JSON values, for summaries and `inspect`."""
        return {}
