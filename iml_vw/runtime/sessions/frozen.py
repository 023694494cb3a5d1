"""What a bandit does under `-t`, if its choices would otherwise change it."""

from collections import Counter
from copy import deepcopy

import numpy as np

from iml_vw.actions.decision import Decision
from iml_vw.features.context import Features
from iml_vw.learners.bandit import Bandit
from iml_vw.storage.stored import Stored

_ROUNDS = 100


class FrozenPolicy(Stored):
    """Draws from the choices that a bandit would make next, were no reward to come.

    The bandit itself would count each one as a pull, and drift away from what it has learned.
    """

    def __init__(self, bandit: Bandit) -> None:
        copy = deepcopy(bandit, {id(bandit.actions): bandit.actions})
        self.choices = [copy.choose().action for _ in range(_ROUNDS)]
        self.counts = dict(Counter(self.choices))
        self.rng = getattr(copy, "rng", None) or np.random.default_rng(0)

    def choose(self, context: Features) -> Decision:
        """One of those choices, with its share of them as its probability."""
        action = self.choices[self.rng.integers(_ROUNDS)]
        return Decision(action, self.counts[action] / _ROUNDS, context)
