"""Exploration by doubt: how the default bandits weigh the actions that they consider."""

from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import dot, kernel
from iml_vw.base.json_values import JsonObject
from iml_vw.features.context import Features
from iml_vw.features.rewards import RewardScale
from iml_vw.features.slots import UNSEEN
from iml_vw.oracles.posterior.items import slots_of
from iml_vw.oracles.posterior.master import Posterior
from iml_vw.oracles.posterior.model import Belief
from iml_vw.reductions.bandits.catalog.weighting import (
    doubt_gap_weights,
    inverse_gap_weights,
    with_trials,
)
from iml_vw.storage.stored import Stored

_OPTIMISM = 1.0  # standard deviations that are added to each action's log-odds
_BESIDE_A_DRAW = 0.3  # the same, where a draw from the posterior explores too
_TEMPERATURE = 0.25  # higher costs reward, and makes a log more useful
_BATCHING = 0.07  # optimism gives way to temperature, by this power of the decisions that wait
_FIRST_BACKLOG = 1e6  # until a reward has come, feedback is taken to be very slow
_ORACLE_BONUS, _MODEL_BONUS = 3.0, 4.7  # of an item that has earned nothing: in log-odds; in stakes
_ORACLE_DOUBT = 0.2  # the oracle's doubt about such an item, in log-odds


class Support(NamedTuple):
    """The actions that one round considers."""

    keys: Indices
    """As their offer knows them."""
    items: Indices
    """As the posterior knows them."""
    points: Matrix
    forecasts: Vector
    """The oracle's estimates."""
    tilt: Vector | None
    """A draw's departure from the posterior's mean, if these are a few actions of many."""
    first_on_trial: int = 0
    """Items with a lower number get no trial for their own sake."""


@kernel
def log_odds(estimate: float, is_chance: bool) -> float:
    """An estimate as log-odds. One that is no chance may lie outside (0, 1), and keeps its rank."""
    edge = 1e-7 if is_chance else 5e-3
    inside = min(max(estimate, edge), 1 - edge)
    beyond = np.sign(estimate - inside) * np.log1p(abs(estimate - inside) / edge)
    return np.log(inside / (1 - inside)) + beyond


@kernel
def _without_model(
    forecasts: Vector,
    is_chance: bool,
    keys: Indices,
    first_on_trial: int,
    table: Indices,
    earned: Vector,
    played: Vector,
    weight: float,
    bonus: float,
) -> tuple[Indices, Vector, Vector, Vector, Vector]:
    """Each item's slot; the oracle's share of its log-odds; the same with its bonus; the doubt
    about the item as a whole; and its plays."""
    slots, count = slots_of(table, keys), len(keys)
    scores, raised, doubts, plays = (
        np.empty(count),
        np.empty(count),
        np.ones(count),
        np.zeros(count),
    )
    for at, slot in enumerate(slots):
        if slot != UNSEEN:
            # An item that is right somewhere would have earned about this much by chance.
            doubts[at] = 1 / np.sqrt(1 + earned[slot] + played[slot] / (2 * count))
            plays[at] = played[slot]
        if keys[at] < first_on_trial:
            plays[at] = np.inf
        scores[at] = weight * log_odds(forecasts[at], is_chance)
        raised[at] = scores[at] + bonus * doubts[at]
    return slots, scores, raised, doubts * _ORACLE_DOUBT, plays


@kernel
def _add_model(
    scores: Vector,
    raised: Vector,
    doubts: Vector,
    own: Vector,
    variances: Vector,
    trust: float,
    optimism: float,
) -> None:
    for at in range(len(scores)):
        doubt = np.sqrt(variances[at] + 1e-12)
        scores[at] += trust * own[at]
        raised[at] += trust * (own[at] + optimism * doubt)
        doubts[at] += trust * (doubt - doubts[at])


@kernel
def _stake(inputs: Vector, tail_inputs: Vector) -> float:
    """About the prior deviation of an item's log-odds between contexts. It is less if that is
    small, or if there are so few kinds of context that little carries over to later ones."""
    variance = dot(inputs, inputs) - inputs[0] ** 2 + dot(tail_inputs, tail_inputs)
    return variance / (2 + np.sqrt(max(variance, 0.0))) * len(inputs) / (len(inputs) + 40)


@kernel
def _chances(scores: Vector) -> Vector:
    return 1 / (1 + np.exp(-scores))


class Explorer(Stored):
    """Blends the oracle's estimates with the posterior's, and explores by the doubt in them.

    An action's score is raised by its doubt in this context. Where contexts matter much, it is
    also raised by the doubt about the item as a whole: to find out where an item is good pays in
    many later contexts, and a few misses do not show that there is no such place.
    """

    def __init__(self, coordinates: int, items: int) -> None:
        self.posterior = Posterior(coordinates, items)
        self.backlog = _FIRST_BACKLOG  # how many decisions are made while one waits for its reward
        self.answered = 0
        self.mean_reward, self.range = 0.0, (0.0, 1.0)

    def policy(
        self, belief: Belief | None, support: Support, is_chance: bool, rate: float | None
    ) -> tuple[Vector, Vector]:
        """Each action's probability, and its blended estimate. `rate` is a fixed greediness."""
        spread = (1 + self.backlog) ** _BATCHING
        optimism = _OPTIMISM / spread
        if support.tilt is not None:  # one draw serves a whole batch, so it must count for less
            optimism, spread = _BESIDE_A_DRAW / spread, spread**2
            support = support._replace(tilt=support.tilt / spread)
        scores, raised, doubts, plays = self._judge(belief, support, is_chance, optimism)
        if rate is None:
            temperature = _TEMPERATURE * spread
            return with_trials(doubt_gap_weights(raised, doubts, temperature), plays), _chances(
                scores
            )
        raised = _chances(raised)
        greedy = int(raised.argmax())
        return inverse_gap_weights(raised[greedy] - raised, greedy, rate), _chances(scores)

    def learn(
        self,
        context: Features,
        point: Vector,
        item: int,
        forecast: float,
        is_chance: bool,
        reward: float,
        weight: float,
        scale: RewardScale,
    ) -> float:
        """Take a round, and the oracle's estimate. Gives the share of the past to forget."""
        posterior, (low, high), moved = self.posterior, self.range, 0.0
        if self.range != (scale.low, scale.high):
            if posterior.rounds:
                moved = posterior.rescale(
                    (self.mean_reward - low) / (high - low), scale.unit(self.mean_reward)
                )
            self.range = scale.low, scale.high
        self.mean_reward += (reward - self.mean_reward) / (posterior.rounds + 1)
        target = min(max(scale.unit(reward), 0.0), 1.0)
        return max(
            moved,
            posterior.learn(context, point, item, log_odds(forecast, is_chance), target, weight),
        )

    def note_wait(self, decisions: int) -> None:
        """Count the decisions that were made while one waited for its reward."""
        self.answered += 1
        self.backlog += (decisions - self.backlog) / min(self.answered, 1_000)

    def report(self) -> JsonObject:
        """What was chosen."""
        waiting = {"decisions_a_reward_waits": round(self.backlog, 1)} if self.answered else {}
        return self.posterior.report() | waiting

    def _judge(
        self, belief: Belief | None, support: Support, is_chance: bool, optimism: float
    ) -> tuple[Vector, Vector, Vector, Vector]:
        """Each action's log-odds, the same raised by optimism, the doubt in them, and its plays."""
        posterior, items, trust, bonus = (
            self.posterior,
            self.posterior.items,
            self.posterior.trust,
            0.0,
        )
        if support.tilt is None:  # to try each item for its own sake pays only among few
            stake = 0.0 if belief is None else _stake(belief.inputs, belief.tail_inputs)
            bonus = _ORACLE_BONUS * (1 - trust) + _MODEL_BONUS * trust * stake
        oracle = support.forecasts, is_chance, support.items, support.first_on_trial
        slots, scores, raised, doubts, plays = _without_model(
            *oracle, items.table, items.earned, items.plays, 1 - trust, bonus
        )
        if belief is not None:
            if support.tilt is not None:
                raised += support.points @ support.tilt
            actions = support.points, support.items, slots
            own, variances = posterior.models[0].judge(belief, *actions, raised, trust)
            _add_model(scores, raised, doubts, own, variances, trust, optimism)
        return scores, raised, doubts, plays
