"""The posterior beside an oracle: which model to believe, how far, and when to forget."""

import math

import numpy as np

from iml_vw.base.arrays import Vector
from iml_vw.base.json_values import JsonObject
from iml_vw.features.context import Features
from iml_vw.oracles.linear.logistic_step import log_loss, mean_log_odds
from iml_vw.oracles.posterior import change
from iml_vw.oracles.posterior.basis import Basis
from iml_vw.oracles.posterior.items import Items
from iml_vw.oracles.posterior.model import NARROW, WIDE, Belief, Model
from iml_vw.storage.stored import Stored

# Losses are in nats, and count from the best forecaster's.
_HANDICAP = 2.0  # the wide prior explores more, so it has to earn its place
_DECIDED, _TRIAL = 8.0, 4_000  # the lead, or else the rounds, after which one prior is dropped
_FARTHEST = 60.0  # nobody falls further behind, so that anybody can come back
_COSTLY = 20_000  # a model of more cells that falls so far behind the oracle is dropped
_GROWTH = 1.3  # the prior is fitted again when the rounds have grown by this factor
_SLIGHT = 1e-3  # a share too small to be worth forgetting
_MEMORY = 0.999  # of the sums that give the rewards' dispersion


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

    losses: list[float]

    def __init__(self, coordinates: int, items: int) -> None:
        self.basis, self.items = Basis(), Items(coordinates, items)
        self.rounds = 0
        self.squared_errors, self.spreads = 0.25, 0.0
        self.falls, self.rises = np.zeros(len(change.FALLS)), np.zeros(1)
        self.changes, self.last_change = 0, 0
        self._start_models()

    @property
    def trust(self) -> float:
        """The leading model's share in a forecast. The rest is the oracle's."""
        if not self.models:
            return 0.0
        return 1 / (1 + math.exp((self.losses[0] - self.oracle_loss) / 2))

    @property
    def dispersion(self) -> float:
        """The rewards' noise, as a share of that of clicks with the same means."""
        return max(self.squared_errors / (self.squared_errors + self.spreads + 1e-300), 0.003)

    def defer(self) -> None:
        """Leave the forecasts to the oracle, which has learned already, until a model beats it."""
        self.losses = [loss + _FARTHEST / 2 for loss in self.losses]

    def credit(self, key: int, point: Vector, earned: float) -> None:
        """Note what an item earned before there was a posterior."""
        slot = self._enter(key, point)
        self.items.earned[slot] += earned

    def belief(self, context: Features) -> Belief | None:
        """What the leading model, if there is one, makes of a context. Changes nothing."""
        return self.models[0].belief(self.basis.transform(context)) if self.models else None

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
        slot = self._enter(key, point)
        # A reward with less noise than a click says more.
        precision, trust = 1 / self.dispersion, self.trust
        self.oracle_loss += precision * log_loss(forecast, target)
        low = high = forecast
        if self.models:
            own = self._teach(context, point, key, slot, target, weight * precision, precision)
            low, high = (trust * end + (1 - trust) * forecast for end in sorted(own))
        self.items.plays[slot] += weight
        self.items.earned[slot] += weight * precision * target
        self.rounds += 1
        error = target - 1 / (1 + math.exp(-min(max((low + high) / 2, -30), 30)))
        self.squared_errors = _MEMORY * self.squared_errors + error**2
        self.spreads = _MEMORY * self.spreads + target * (1 - target)
        self._rank()
        if change.has_risen(self.rises, slot, high, target, precision):
            self.items.forget(change.RISE_SHARE, slice(slot, slot + 1))
            for model in self.models:
                model.forget_items(change.RISE_SHARE, slice(slot, slot + 1))
        if share := change.share_to_forget(self.falls, low, target, precision, self.rounds):
            self.changes, self.last_change = self.changes + 1, self.rounds
            self._forget(share)
        return share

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
            model.level += shift * (1 - share)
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
        self.losses, self.oracle_loss = [0.0, _HANDICAP], 0.0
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
            model.forget_items(1.0, slice(slot, slot + 1))
        return slot

    def _teach(
        self,
        context: Features,
        point: Vector,
        key: int,
        slot: int,
        target: float,
        weight: float,
        precision: float,
    ) -> tuple[float, float]:
        """Gives the leader's median and mean forecast, as log-odds."""
        shape = len(self.basis), self.basis.has_tail
        columns, forecasts = self.basis.observe(context, self.items.room), []
        is_reshaped = shape != (len(self.basis), self.basis.has_tail)
        is_due = self.rounds - self.started >= self.next_fit
        self.next_fit *= _GROWTH if is_due else 1
        for at, model in enumerate(self.models):
            if is_reshaped:
                model.lay_out()
            score, variance = model.learn(columns, point, key, slot, target, weight)
            forecasts.append((score, mean_log_odds(score, variance)))
            self.losses[at] += precision * log_loss(forecasts[-1][1], target)
            if is_due:
                model.fit_prior()
        return forecasts[0]

    def _rank(self) -> None:
        """Put the leading model first, and drop those that have lost."""
        if len(self.models) > 1:
            if self.losses[1] < self.losses[0]:
                self.models.reverse()
                self.losses.reverse()
            if self.losses[1] - self.losses[0] > _DECIDED or self.rounds - self.started > _TRIAL:
                del self.models[1], self.losses[1]
        least = min([self.oracle_loss, *self.losses])
        self.oracle_loss = min(self.oracle_loss - least, _FARTHEST)
        self.losses = [loss - least for loss in self.losses]
        if self.models and (excess := self.losses[0] - _FARTHEST) > 0:
            self.losses = [loss - excess for loss in self.losses]
            if self.models[0].cells > _COSTLY:
                self.models, self.losses = [], []

    def _forget(self, share: float) -> None:
        self.items.forget(share)
        for model in self.models:
            model.forget(share)
        if share == 1 and not self.models:
            self._start_models()
