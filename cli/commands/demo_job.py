"""The demo's job: guess a yeast gene's set of functions from a score alone."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np
from river.datasets import Yeast

from iml_vw.actions.catalog import Catalog
from iml_vw.features.context import as_features
from iml_vw.learners.bandit import Bandit
from iml_vw.runtime.loop import Loop, summarise
from iml_vw.runtime.sessions.bandit import BanditSession
from iml_vw.streams.records import Example

FUNCTIONS = 14
PASSES = 5
_STEP = 100


class _Guesses(Catalog):
    """Every set of functions. Its id is its bits as a number, and its embedding the bits as ±1."""

    def __init__(self) -> None:
        bits = np.arange(2**FUNCTIONS)[:, None] >> np.arange(FUNCTIONS) & 1
        super().__init__(2 * bits - 1)

    def score(self, truth: str) -> Callable[[Any], float]:
        """The share of the functions that a guess rightly holds or rightly leaves out."""
        return lambda guess: 1 - (int(guess) ^ int(truth)).bit_count() / FUNCTIONS


class Job:
    """The genes, shuffled anew for each pass."""

    def __init__(self, seed: int) -> None:
        contexts, labels = zip(*Yeast(), strict=True)
        has = np.array([list(label.values()) for label in labels])
        truths = has @ 2 ** np.arange(FUNCTIONS)
        features = [as_features(list(context.values())) for context in contexts]
        rng = np.random.default_rng(seed)
        self.actions = _Guesses()
        self.genes = len(features)
        self.best_single_guess = float(np.maximum(has.mean(0), 1 - has.mean(0)).mean())
        order = np.concatenate([rng.permutation(self.genes) for _ in range(PASSES)])
        self.rounds = [
            Example(line, None, str(truths[gene]), 1.0, features[gene])
            for line, gene in enumerate(order, 1)
        ]

    def play(
        self, bandit: Bandit, advance: Callable[[int], None]
    ) -> tuple[dict[str, Any], list[float]]:
        """Run a bandit. Gives its summary, and its mean reward in each pass."""
        session = BanditSession(bandit, simulate=True)
        loop = Loop(session, io.StringIO(), io.StringIO(), quiet=True)
        totals = [0.0]
        for start in range(0, len(self.rounds), self.genes):
            one_pass = self.rounds[start : start + self.genes]
            for at in range(0, self.genes, _STEP):
                batch = one_pass[at : at + _STEP]
                loop.run([batch])
                advance(len(batch))
            totals.append(session.total_reward)
        return summarise(session), (np.diff(totals) / self.genes).tolist()
