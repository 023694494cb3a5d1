"""The posterior beside an oracle: which model to believe, how far, and when to forget."""

import math

import numpy as np

from iml_vw.base.arrays import Vector
from iml_vw.base.json_values import JsonObject
from iml_vw.features.context import Features
from iml_vw.oracles.posterior import change, kernels
from iml_vw.oracles.posterior.basis import KERNEL, LANDMARKS, Basis
from iml_vw.oracles.posterior.items import Items
from iml_vw.oracles.posterior.ledger import (
    DECIDED,
    FARTHEST,
    LEADER,
    Ledger,
    Signs,
    charge,
    standing,
    tally,
)
from iml_vw.oracles.posterior.model import NARROW, WIDE, Model
from iml_vw.storage.stored import Stored

_HANDICAP = 2.0  # in nats: the wide prior explores more, so it has to earn its place
_TRIAL = 4_000  # the rounds after which one prior is dropped, if no lead has decided it
_COSTLY = 20_000  # a model of more cells that the oracle has beaten is dropped
_GROWTH = 1.3  # the prior is fitted again when the rounds have grown by this factor
_HEARING, _CLICKS = 6_000, 1_000  # the rounds and the clicks before kernel features are judged
_ON_TRIAL = 12  # kernel features that are kept beyond those that pay, and a quarter more
_SLIGHT = 1e-3  # a share too small to be worth forgetting


class Posterior(Stored):
    """Models that start from a narrow and a wide prior, and compete with the oracle.

    Each forecasts a reward before it learns from it. The one with the least log loss leads.

    Parameters
    ----------
    coordinates
        How many numbers describe an action.
    items
        How many items to expect. The more there are, the fewer columns a context gets.
    """

    models: list[Model]
    losses: Vector

    def __init__(self, coordinates: int, items: int) -> None:
        self.basis, self.items = Basis(), Items(coordinates, items)
        self.rounds = 0
        self.noise = np.array([0.25, 0.0])
        self.falls, self.rises = np.zeros(len(change.FALLS)), np.zeros(1)
        self.changes, self.last_change = 0, 0
        self._start_models()

    @property
    def trust(self) -> float:
        """The leading model's share in a forecast. The rest is the oracle's."""
        return standing(self.losses, self.noise)[0]

    @property
    def is_costly(self) -> bool:
        """Whether its models are to be dropped once the oracle has beaten them."""
        return bool(self.models) and self.models[0].cells > _COSTLY

    @property
    def until_fit(self) -> float:
        """After how many more rounds the prior is fitted again."""
        return self.started + self.next_fit + 1 - self.rounds if self.models else math.inf

    @property
    def until_due(self) -> float:
        """After how many more rounds `heed` has work to do, whatever they show."""
        trial = self.started + _TRIAL + 1 - self.rounds if len(self.models) > 1 else math.inf
        return min(self.until_fit, trial)

    def arrays(self) -> Ledger:
        """Its accounts, for kernels."""
        items, sums = self.items, (self.losses, self.noise, self.falls, self.rises)
        return Ledger(*sums, items.table, items.plays, items.earned)

    def leader(self) -> kernels.Weights | None:
        """The leading model, if there is one, for kernels."""
        return self.models[0].arrays() if self.models else None

    def keep_models(self, count: int) -> None:
        """Drop all but the first models."""
        self.models, self.losses = self.models[:count], self.losses[: LEADER + count].copy()

    def defer(self) -> None:
        """Leave the forecasts to the oracle, which has learned already, until a model beats it."""
        self.losses[LEADER:] += FARTHEST / 2

    def credit(self, key: int, point: Vector, earned: float) -> None:
        """Note what an item earned before there was a posterior."""
        slot = self._enter(key, point)
        self.items.earned[slot] += earned

    def belief(self, context: Features) -> kernels.Belief | None:
        """What the leading model, if there is one, makes of a context. Changes nothing."""
        leader = self.leader()
        return leader and kernels.belief_of(leader, self.basis.transform(context))

    def learn(
        self,
        context: Features,
        point: Vector,
        key: int,
        forecast: float,
        target: float,
        weight: float,
    ) -> float:
        """Take a round, and the oracle's log-odds for it. Gives the share that was forgotten."""
        slot, forecasts = self._enter(key, point), []
        trust, precision = standing(self.losses, self.noise)
        if self.models:
            shape = len(self.basis), self.basis.has_tail
            columns = self.basis.observe(context, self.items.room)
            is_reshaped = shape != (len(self.basis), self.basis.has_tail)
            for place, model in enumerate(self.models, LEADER):
                if is_reshaped:
                    model.lay_out()
                lesson = columns, point, key, slot, target, weight * precision
                score, variance = kernels.update(model.arrays(), *lesson)
                forecasts.append(charge(self.losses, place, score, variance, target, precision))
        self.rounds += 1
        judged = forecast, forecasts[0] if forecasts else (0.0, 0.0), trust, precision
        return self.heed(tally(self.arrays(), self.rounds, slot, *judged, target, weight), slot)

    def heed(self, signs: Signs, slot: int) -> float:
        """Do what is due after a round of this item. Gives the share that was forgotten."""
        if self.until_fit <= 0:
            self.next_fit *= _GROWTH
            for model in self.models:
                model.fit_prior()
            self._fit_kernel()
        if len(self.models) > 1:
            self._rank()
        if signs.is_beaten and self.is_costly:
            self.keep_models(0)
        if signs.has_risen:
            self.items.forget(change.RISE_SHARE, slice(slot, slot + 1))
            for model in self.models:
                model.forget_items(change.RISE_SHARE, slice(slot, slot + 1))
        if signs.share:
            self.changes, self.last_change = self.changes + 1, self.rounds
            self.basis.most_landmarks = LANDMARKS
            self._forget(signs.share)
        return signs.share

    def rescale(self, before: float, after: float) -> float:
        """Follow a new scale of rewards, on which the average target has moved.

        A shift of all log-odds is right while targets are small. So the further they have moved,
        the more is forgotten as well. Gives that share.
        """
        before, after = np.clip([before, after], 1e-4, 1 - 1e-4)
        self.falls[:] = 0
        shift = min(max(math.log(after / (1 - after) * (1 - before) / before), -3.0), 3.0)
        share = float(after - before) ** 2
        for model in self.models:
            model.level += float(shift * (1 - share))
        if share > _SLIGHT:
            self._forget(share)
        return share if share > _SLIGHT else 0.0

    def report(self) -> JsonObject:
        """What was chosen."""
        figures: JsonObject = {"oracle_weight": round(1 - self.trust, 3)}
        if self.models:
            figures["prior_deviations"] = self.models[0].prior()
            figures["kernel_features"] = len(self.basis.landmarks)
        figures["changes_noticed"] = self.changes
        return figures | ({"last_change": self.last_change} if self.changes else {})

    def _start_models(self) -> None:
        self.models = [Model(self.basis, self.items, prior) for prior in (NARROW, WIDE)]
        self.losses = np.array([0.0, 0.0, _HANDICAP])
        self.started, self.next_fit = self.rounds, 24.0

    def _enter(self, key: int, point: Vector) -> int:
        slot, is_new = self.items.enter(key, point)
        if not is_new:
            return slot
        if len(self.items) > len(self.rises):
            self.rises = np.pad(self.rises, (0, len(self.items) - len(self.rises)))
            self.basis.truncate(self.items.room)
            for model in self.models:
                model.lay_out()
        self.rises[slot] = 0
        for model in self.models:
            kernels.clear_item(model.arrays(), slot)
        return slot

    def _rank(self) -> None:
        """Put the leading model first, and drop the other once it has lost."""
        first, second = self.losses[LEADER:].tolist()
        if second < first:
            self.models.reverse()
            self.losses[LEADER:] = second, first
        if abs(second - first) > DECIDED or self.rounds - self.started > _TRIAL:
            self.keep_models(1)

    def _fit_kernel(self) -> None:
        """Keep the kernel features that the evidence asks for, and some that may yet earn a place.

        Their cost grows with the square of their number, and each one that is idle adds noise.
        """
        basis = self.basis
        is_heard = self.rounds - self.last_change > _HEARING and self.items.earned.sum() > _CLICKS
        is_worth_it = self.is_costly or basis.most_landmarks < LANDMARKS
        if len(self.models) > 1 or not (is_heard and is_worth_it and len(basis.landmarks)):
            return
        # Only the columns after the last of another kind can go.
        first = int(np.flatnonzero(basis.kinds != KERNEL)[-1]) + 1
        fixed = len(basis.landmarks) - (len(basis) - first)
        gains = np.append(0.0, self.models[0].evidence()[first:].cumsum())
        paying = int((gains >= gains.max() - DECIDED).argmax())
        kept = paying + paying // 4 + _ON_TRIAL
        basis.most_landmarks = min(fixed + kept, LANDMARKS)
        if first + kept < len(basis):
            self.models[0].keep_columns(first + kept)

    def _forget(self, share: float) -> None:
        self.items.forget(share)
        for model in self.models:
            model.forget(share)
        if share == 1 and not self.models:
            self._start_models()
