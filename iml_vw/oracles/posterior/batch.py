"""A model's log-odds for many contexts and many items, as matrix products."""

from collections.abc import Sequence

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.features.context import Features
from iml_vw.features.slots import UNSEEN
from iml_vw.oracles.posterior import kernels
from iml_vw.oracles.posterior.kernels import tail_belief
from iml_vw.oracles.posterior.master import Posterior


@kernel
def _add_tail(scores: Vector, tail: Matrix, items: Indices, belief: kernels.Belief) -> None:
    for at in range(len(items)):
        scores[at] += tail_belief(tail, items[at], belief.tail, belief.tail_inputs)[0]


class Beliefs:
    """What the leading model, which must exist, makes of some contexts. It changes nothing."""

    def __init__(self, posterior: Posterior, contexts: Sequence[Features]) -> None:
        model = posterior.models[0].arrays()
        self.items, self.model = posterior.items, model._replace(terms=model.terms.copy())
        for slot in np.flatnonzero(self.items.keys != UNSEEN).tolist():
            kernels.refresh(self.model, slot)
        self.each = [kernels.belief_of(model, posterior.basis.transform(x)) for x in contexts]
        self.means = np.array([belief.mean for belief in self.each])
        self.inputs = np.array([belief.inputs for belief in self.each])

    def log_odds(self, items: Indices, points: Matrix) -> Matrix:
        """A row for each context, and a column for each item."""
        scores = self.means[:, :-1] @ points.T + self.means[:, -1:]
        slots = self.items.find(items)
        played = np.flatnonzero(slots != UNSEEN)
        scores[:, played] += self.inputs @ self.model.terms[slots[played], : self.inputs.shape[1]].T
        for row, belief in zip(scores, self.each, strict=True):
            if len(belief.tail):
                _add_tail(row, self.model.tail, items, belief)
        return scores
