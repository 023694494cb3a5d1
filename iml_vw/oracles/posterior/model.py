"""One model of the posterior: a logistic regression that fits its own prior."""

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.features.slots import UNSEEN
from iml_vw.oracles.posterior import kernels
from iml_vw.oracles.posterior.basis import CONSTANT, KERNEL, LINEAR, Basis
from iml_vw.oracles.posterior.blocks import Blocks, add_evidence, evidence
from iml_vw.oracles.posterior.items import Items
from iml_vw.oracles.posterior.kernels import CERTAINTY, COORDINATE, ITEM, MEAN, OFFSET
from iml_vw.storage.stored import Stored

# Prior variances of log-odds. A row is a role (coordinate, offset, item), and a column a kind of
# column (constant, linear, kernel).
NARROW = np.array([[0.1, 0.2, 0.1], [6.0, 0.05, 0.05], [0.2, 0.1, 0.15]])
"""As with clicks: one action is seldom more than a few times as good as another."""
WIDE = np.array([[0.3, 3.0, 9.0], [6.0, 0.05, 0.05], [0.2, 1.5, 22.0]])
"""As with classes: the context all but settles which action is right."""

_LEAST, _MOST = 0.002, 400.0
_INERTIA = 3.0  # in a fit, the present prior counts as this many well-measured weights
_SHARED_CELLS = 2**17  # the covariances of the shared weights, which each round touches: 1 MB
_BLOCK, _COLUMN_CELLS = 160, 2_400  # bounds on a shared block's size, and on its cells a column
_TAIL_CELLS = 2**18


class Model(Stored):
    """A normal belief about the weights that `kernels` describes, updated by matching moments."""

    def __init__(self, basis: Basis, items: Items, variances: Matrix) -> None:
        self.basis, self.items = basis, items
        self.width = items.anchors.shape[1] + 1
        # Among thousands of items, features must do the work until an item proves itself.
        shares = np.ones((3, 1))
        shares[ITEM] = min(max(500 / items.expected, 0.1), 1) if self.width > 1 else 1
        self.deviations, self.modest = np.sqrt(shares * variances), shares * NARROW
        self.level = -1.0  # the prior mean of all log-odds
        self.shared, self.own = Blocks(1, self.width), Blocks(0, 0)
        self.terms, self.usual = np.zeros((0, 0)), np.ones(0)
        self.tail = np.zeros((1, 2), np.float32)
        self.lay_out()

    @property
    def cells(self) -> int:
        """How many covariances a round updates."""
        return int(self.shared.covariances.size + self.own.covariances[0].size)

    def arrays(self) -> kernels.Weights:
        """Its state, for kernels."""
        shared, own = self.shared, self.own
        return kernels.Weights(
            self.level,
            self.deviations.item(ITEM, LINEAR),
            shared.means.reshape(-1, self.width),
            shared.means,
            shared.covariances,
            self.priors,
            own.means,
            own.covariances,
            self.terms,
            self.usual,
            self.tail,
            self.items.anchors,
        )

    def forget(self, share: float) -> None:
        """Go this share of the way back to the prior."""
        self.shared.forget(share)
        self.tail *= 1 - share
        self.forget_items(share, slice(None))

    def forget_items(self, share: float, slots: slice) -> None:
        """The same, for some items' own terms."""
        self.own.forget(share, slots)
        self.terms[slots] *= 1 - share
        self.usual[slots] += share * (1 - self.usual[slots])

    def fit_prior(self) -> None:
        """Take a step of Fisher scoring towards the prior that predicts the rounds so far best."""
        used = np.flatnonzero(self.items.keys != UNSEEN)
        self._refresh(used)
        shared, own = self._groups()
        slope, information = np.zeros(NARROW.size), _INERTIA * np.eye(NARROW.size)
        add_evidence(self.shared.means, self.shared.covariances, shared, slope, information)
        add_evidence(self.terms, self.own.covariances, own, slope, information)
        # A prior that is too narrow ends exploration, so only evidence holds it below `modest`.
        before = self.deviations.ravel() ** 2
        slope += _INERTIA * np.maximum(1 - before / self.modest.ravel(), 0)
        ratios = (1 + np.linalg.solve(information, slope)).clip(1 / 2, 4)
        ratios = (before * ratios).clip(_LEAST, _MOST) / before
        ratios[np.abs(np.log(ratios)) < 0.1] = 1
        self.shared.change_prior(ratios[shared])
        self.own.change_prior(np.where(self.items.keys[:, None] == UNSEEN, 1, ratios[own]))
        ratios = ratios.reshape(NARROW.shape)
        self.deviations *= np.sqrt(ratios)
        kept = 1 / (1 + (ratios[ITEM, LINEAR] - 1) * self.tail[:, CERTAINTY])
        self.tail[:, MEAN] *= kept * np.sqrt(ratios[ITEM, LINEAR])
        self.tail[:, CERTAINTY] *= kept * ratios[ITEM, LINEAR]
        self.lay_out()
        self._refresh(used)

    def evidence(self) -> Vector:
        """For each column, the nats by which it makes the rounds likelier than those before it."""
        self._refresh(np.flatnonzero(self.items.keys != UNSEEN))
        is_used = self.items.keys != UNSEEN
        nats = evidence(self.terms[is_used], self.own.covariances[is_used]).sum(axis=0)
        shared = evidence(self.shared.means, self.shared.covariances).reshape(-1, self.width)
        nats[: len(shared)] += shared.sum(axis=1)[: len(nats)]
        return nats[: len(self.basis)]

    def keep_columns(self, count: int) -> None:
        """Cut the basis short, and believe what the rounds would have taught without the rest."""
        block, first = divmod(count * self.width, self.shared.means.shape[1])
        self.shared.fix_at_zero(first, slice(block, block + 1))
        self.own.fix_at_zero(count)
        self.terms[:, count:] = 0
        self.basis.truncate(count)
        self.lay_out()
        self._refresh(np.flatnonzero(self.items.keys != UNSEEN))

    def prior(self) -> dict[str, float]:
        """The prior deviation of each part of the log-odds that the model has."""
        roles = {"features": COORDINATE, "item": ITEM} if self.width > 1 else {"item": ITEM}
        kinds = {"": CONSTANT, "_by_context": LINEAR, "_by_kernel": KERNEL}
        return {
            role + kind: round(float(self.deviations[roles[role], kinds[kind]]), 3)
            for role in roles
            for kind in kinds
            if kinds[kind] in self.basis.kinds
        }

    def lay_out(self) -> None:
        """Follow the basis and the items: give each new column and slot its weights."""
        columns, count = len(self.basis), len(self.items)
        self.priors = np.ascontiguousarray(self.deviations[:, self.basis.kinds])
        size = min(-(-columns // 16) * 16, self.items.room)  # in steps, since growing is a copy
        if (count, size) != self.terms.shape:
            more = count - len(self.terms)
            self.own.resize(count, size)
            self.terms = np.pad(self.terms, ((0, more), (0, size)))[:, :size].copy()
            self.usual = np.pad(self.usual, (0, more), constant_values=1)
        group = max(min(_BLOCK // self.width, _COLUMN_CELLS // self.width**2), 1)
        size = min(columns, group) * self.width
        self.shared.resize(min(-(-columns // group), _SHARED_CELLS // size**2), size)
        if len(self.tail) == 1 and self.basis.has_tail:
            self.tail = np.zeros((_TAIL_CELLS, 2), np.float32)

    def _refresh(self, slots: Indices) -> None:
        arrays = self.arrays()
        for slot in slots.tolist():
            kernels.refresh(arrays, slot)

    def _groups(self) -> tuple[Indices, Indices]:
        """For the shared weights and for the items', the place of each one's prior variance."""
        roles = np.append(np.full(self.width - 1, COORDINATE), OFFSET)
        shared = (
            3 * roles + np.resize(self.basis.kinds, self.shared.means.size // self.width)[:, None]
        )
        own = 3 * ITEM + np.resize(self.basis.kinds, self.terms.shape[1])
        return shared.reshape(self.shared.means.shape), np.tile(own, (len(self.terms), 1))
