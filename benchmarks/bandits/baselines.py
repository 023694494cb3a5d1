"""The simplest rules that could explain a low regret among many arms."""

import numpy as np

from iml_vw import Arms, Bandit, Decision
from iml_vw.features.context import NO_FEATURES, Context
from iml_vw.reductions import MOSS
from iml_vw.reductions.bandits.arms.books import Record


class Stay(Bandit):
    """Plays one arm until it pays 0, and then draws another."""

    def __init__(self, arms: int, seed: int) -> None:
        self.actions, self.arms = Arms(arms), arms
        self.rng = np.random.default_rng(seed)
        self.arm = self.rng.integers(arms)

    def choose(self, context: Context = None) -> Decision:
        return Decision(str(self.arm), 1.0, NO_FEATURES)

    def learn(self, decision: Decision, reward: float, weight: float = 1.0) -> None:
        if not reward:
            self.arm = self.rng.integers(self.arms)


class Greedy(MOSS):
    """Tries each arm of its subset once, and then plays the highest mean."""

    def _index(self, record: Record, pending: int) -> float:
        return record.mean if record.count else self.usual
