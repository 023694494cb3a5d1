"""What the bandits of the large-action chapter share: an oracle, actions, and a schedule."""

import math
from abc import abstractmethod
from collections import deque
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar, Unpack

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.catalog.shortlist import Shortlist
from iml_vw.actions.combinatorial import Combinatorial
from iml_vw.actions.decision import Action, Decision, Embedding, Forecast
from iml_vw.actions.embedded import Featured, Offer
from iml_vw.actions.request import Request
from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.errors import SettingError
from iml_vw.base.json_values import JsonObject
from iml_vw.base.numbers import checked_weight
from iml_vw.features.context import Context, Features
from iml_vw.features.rewards import RewardScale
from iml_vw.features.rows.reading import Contexts
from iml_vw.learners.selective import Outlook, SelectiveBandit
from iml_vw.learners.steps import Steps
from iml_vw.oracles.adapt import Model
from iml_vw.oracles.base import Preference
from iml_vw.oracles.defaults import oracle_for
from iml_vw.reductions.bandits.catalog import scores
from iml_vw.reductions.bandits.catalog.explorer import Explorer
from iml_vw.reductions.bandits.catalog.loop.driver import Driver
from iml_vw.reductions.bandits.catalog.reward_models import (
    EmbeddingModel,
    RewardModel,
    reward_model,
)
from iml_vw.reductions.bandits.catalog.weighting import draw_from, error_after
from iml_vw.storage.stored import Attributes

_HELD = 1_000
_SHARPNESS = 8.0
_NOT_STORED = ("_model", "_rule", "_driver")

Offered = TypeVar("Offered", bound=Offer[Any])


class Policy(NamedTuple):
    """A distribution over actions."""

    keys: Indices
    """The actions, each once, as their offer knows them."""
    probabilities: Vector
    forecasts: Vector
    """The oracle's estimates."""
    estimates: Vector | None = None
    """The bandit's own, if they differ."""


def check_setting(name: str, value: float | None, high: float = 1e100) -> float | None:
    """An optional parameter that lies between 0 and `high`."""
    if value is not None and not 0 <= value <= high:
        raise SettingError(f"{name} must be between 0 and {high:g}, not {value}")
    return value


class RegressionBandit(SelectiveBandit, Generic[Offered]):
    """A bandit that turns an oracle's estimates into a distribution over actions with features.

    The oracle learns rewards scaled to [0, 1]. Until two rewards differ there is no scale, so
    rounds are held back.
    """

    actions: Featured[Offered]
    explorer: Explorer | None
    """What explores by doubt, in place of the schedule."""
    _SERVES: tuple[type, ...]

    def __init__(
        self,
        actions: Featured[Offered],
        oracle: Model | None,
        reward_range: tuple[float, float] | None,
        seed: int | None,
    ) -> None:
        if not isinstance(actions, self._SERVES):
            kinds = " or ".join(kind.__name__ for kind in self._SERVES)
            raise SettingError(
                f"{type(self).__name__}'s actions are {kinds}, not {type(actions).__name__}"
            )
        self.actions = actions
        self.oracle = oracle_for(actions, oracle)
        self.explorer = None
        self.scale = RewardScale(reward_range)
        self.rng = np.random.default_rng(seed)
        self.held: deque[tuple[Decision, Forecast[Embedding], float, float]] = deque(maxlen=_HELD)
        self.tiebreak = self.actions.slight_preference(self.rng)
        self.is_greedy, self.min_explore = False, 0.0
        self.decisions = self.rounds = 0
        self.squared_error = 0.25

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        if "whim" in attributes:
            attributes["tiebreak"] = attributes.pop("whim")
            attributes.update(explorer=None, is_greedy=False, min_explore=0.0, decisions=0)
            held = ((made, Forecast(*memo), *rest) for made, memo, *rest in attributes["held"])
            attributes["held"] = deque(held, maxlen=_HELD)

    def __getstate__(self) -> Attributes:
        return {name: value for name, value in vars(self).items() if name not in _NOT_STORED}

    @cached_property
    def _model(self) -> RewardModel[Offered, Embedding]:
        return reward_model(self.oracle, self.actions, self.scale, self.explorer is not None)

    def set_exploration(
        self,
        *,
        greedy: bool | None = None,
        min_explore: float | None = None,
        gamma: float | None = None,
        epsilon: float | None = None,
    ) -> None:
        """Change how the bandit explores from now on. It goes on learning.

        Parameters
        ----------
        greedy
            Whether to serve the action with the best estimate, in place of the rule's draw.
        min_explore
            The share of rounds whose action is uniform among all that the request permits, so
            that the log can judge any policy.
        gamma, epsilon
            A new value for the rule's own setting.
        """
        changes = {
            "is_greedy": greedy,
            "min_explore": check_setting("min_explore", min_explore, 1.0),
            "gamma": check_setting("gamma", gamma),
            "epsilon": check_setting("epsilon", epsilon, 1.0),
        }
        changes = {name: value for name, value in changes.items() if value is not None}
        for name in changes.keys() - vars(self).keys():
            raise SettingError(f"{type(self).__name__} has no {name}")
        if min_explore and not self.actions.is_countable:
            raise SettingError("a set that is only searched cannot be explored uniformly")
        vars(self).update(changes)

    @abstractmethod
    def _policy(self, context: Features, offer: Offered, keep: bool) -> Policy:
        """The rule's distribution. Without `keep`, nothing may change."""

    def _greedy(self, context: Features, offer: Offered) -> Policy:
        return best_of(self._policy(context, offer, keep=False))

    def _served(self, context: Features, offer: Offered, keep: bool) -> Policy:
        return (
            self._greedy(context, offer) if self.is_greedy else self._policy(context, offer, keep)
        )

    def choose(self, context: Context = None, **request: Unpack[Request]) -> Decision:
        features, offer = self.features_of(context), self.actions.offer(request)
        if self._driver and (choice := self._driver.choose(self, features, offer)):
            return self._decision(offer, choice[0], choice[1], features, choice[2])
        policy = self._served(features, offer, keep=True)
        at = draw_from(policy.probabilities, self.rng.random())
        key, chance = policy.keys[at], policy.probabilities.item(at)
        forecast: float | None = policy.forecasts.item(at)
        if self.min_explore:
            if self.rng.random() < self.min_explore:
                key, forecast = offer.draw(self.rng), None
                chance = _chance_of(offer.id_of(key), offer, policy)
            chance += self.min_explore * (1 / offer.count() - chance)
        self.decisions += 1
        return self._decision(offer, key, chance, features, forecast)

    def greedy(self, context: Context = None, **request: Unpack[Request]) -> Decision:
        features, offer = self.features_of(context), self.actions.offer(request)
        policy = self._greedy(features, offer)
        return self._decision(offer, policy.keys[0], 1.0, features, policy.forecasts.item())

    def _decision(
        self,
        offer: Offered,
        key: int | Vector,
        chance: float,
        context: Features,
        forecast: float | None,
    ) -> Decision:
        memo = Forecast(forecast, offer.embedding(key), self.rounds, self.decisions)
        return self._model.completed(offer.decision(key, chance, context, memo), offer)

    def outlook(self, context: Context = None, **request: Unpack[Request]) -> Outlook:
        features, offer = self.features_of(context), self.actions.offer(request)
        keys, chances, forecasts, estimates = self._served(features, offer, keep=False)
        chances, even = (1 - self.min_explore) * chances, {}
        if self.min_explore:
            everything, guesses = self._estimates(features, offer)
            floor = self.min_explore / len(everything)
            even = self._by_id(offer, everything, np.full(len(everything), floor), guesses)
            chances += floor
        return even | self._by_id(
            offer, keys, chances, forecasts if estimates is None else estimates
        )

    def support(
        self, context: Context, most: int, **request: Unpack[Request]
    ) -> list[Action] | None:
        if self.min_explore and self.actions.offer(request).count() > most:
            return None
        return super().support(context, most, **request)

    def _by_id(self, offer: Offered, keys: Indices, chances: Vector, estimates: Vector) -> Outlook:
        rewards = self.scale.low + self.scale.span * estimates if self.scale.span else estimates
        triples = zip(keys, chances.tolist(), rewards.tolist(), strict=True)
        return {offer.id_of(key): (chance, reward) for key, chance, reward in triples if chance > 0}

    def learn(self, decision: Decision, reward: float, weight: float = 1.0) -> None:
        memo = decision.memo
        if not isinstance(memo, Forecast):
            memo = Forecast(None, self.actions.embedding_of(decision))
            decision = replace(decision, context=self.features_of(decision.context))
        else:
            self.actions.refuse_unknown(decision.action)
        reward, weight = self.scale.check(reward), checked_weight(weight)
        if self._driver and self._driver.learn(self, decision, memo, reward, weight):
            return
        if self.explorer and memo.number is not None:
            self.explorer.note_wait(max(self.decisions - memo.number, 0))
        self.held.extend(self._model.admit(reward, (decision, memo, reward, weight)))
        if not self.scale.span:
            self._while_held()
            return
        while self.held:
            self._update(*self.held.popleft())

    def report(self) -> JsonObject:
        figures: JsonObject = {
            "rounds_learned": self.rounds,
            "oracle_error": math.sqrt(self.squared_error),
        }
        settings = {"greedy": self.is_greedy, "min_explore": self.min_explore}
        chosen = self.explorer.report() if self.explorer else {}
        return figures | {k: v for k, v in settings.items() if v} | chosen | self.scale.report()

    def _while_held(self) -> None:
        """No reward has told actions apart yet, so go on to others."""
        self.tiebreak = self.actions.slight_preference(self.rng)

    def _update(
        self, decision: Decision, memo: Forecast[Embedding], reward: float, weight: float
    ) -> None:
        oracle, target, estimate = self.oracle, self.scale.unit(reward), memo.estimate
        # The oracle competes with a posterior that has seen every reward so far.
        if estimate is None or (self.explorer and memo.rounds != self.rounds):
            estimate = self._model.predict(decision.context, memo.embedding)
        self._model.learn(decision, memo.embedding, reward, weight)
        self.rounds += 1
        self.squared_error = error_after(self.squared_error, self.rounds, float(target - estimate))
        if self.explorer and weight:
            point, item = self._as_item(decision, memo)
            forecast = estimate if math.isfinite(estimate) else 0.5, oracle.gives_chances
            lesson = decision.context, point, item, *forecast, reward, weight
            if share := self.explorer.learn(*lesson, self.scale):
                oracle.forget(share)

    @cached_property
    def _driver(self) -> Driver[Any] | None:
        """What runs its compiled loop, if it has one."""
        return None

    @property
    def takes_steps(self) -> bool:
        return bool(self._driver and self._driver.stamp_of(self))

    def take_steps(self, steps: Steps, first: int, end: int) -> int:
        return self._driver.play(self, steps, first, end) if self._driver else first

    def _as_item(self, decision: Decision, memo: Forecast[Embedding]) -> tuple[Vector, int]:
        """For a rule that has an explorer: a decision's action as coordinates, and as an item."""
        raise NotImplementedError

    def _sharpness(self) -> float:
        """How much less often the schedule explores an action for each unit of its gap.

        The theory's gamma grows as the root of rounds over the oracle's regret. Its observed error
        stands in for the regret, so an oracle that starts to err is explored again.
        """
        return _SHARPNESS * math.sqrt((self.rounds + 1) / max(self.squared_error, 1e-3))

    def _estimates(self, context: Features, offer: Offered) -> tuple[Indices, Vector]:
        """Every permitted action, and the oracle's estimate."""
        return self._model.estimates(context, offer, self.tiebreak)


class SpannerBandit(RegressionBandit[Shortlist | Combinatorial]):
    """One that searches the actions along a preference, and never estimates them all."""

    _SERVES = Catalog, Combinatorial

    def _preference(self, context: Features) -> Preference:
        assert isinstance(self._model, EmbeddingModel)
        return self._model.preference(context, self.tiebreak)

    def scores_many(self, X: Contexts) -> Matrix:
        """The estimated reward of each action of a catalog, in its order, for each row of `X`.

        A retired action has NaN. Nothing is learned, and nothing is explored.
        """
        if not isinstance(self.actions, Catalog):
            raise SettingError("a set that is only searched has too many actions to score them all")
        if not (rows := self._features_of_many(X)):
            return np.zeros((0, len(self.actions)))
        estimates = self._scores(self.actions, rows)
        if self.scale.span:
            estimates *= self.scale.span
            estimates += self.scale.low
        return estimates

    def _scores(self, catalog: Catalog, rows: list[Features]) -> Matrix:
        return scores.by_oracle(catalog, list(map(self._preference, rows)))


def _chance_of(action: Action, offer: Offered, policy: Policy) -> float:
    pairs = zip(policy.keys, policy.probabilities.tolist(), strict=True)
    return next((chance for key, chance in pairs if offer.id_of(key) == action), 0.0)


def best_of(policy: Policy) -> Policy:
    """All the probability on the action with the best estimate."""
    keys, _, forecasts, estimates = policy
    best = [int((forecasts if estimates is None else estimates).argmax())]
    return Policy(
        keys[best], np.ones(1), forecasts[best], None if estimates is None else estimates[best]
    )
