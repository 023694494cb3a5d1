"""Exploration by doubt: how the default bandits weigh the actions that they consider."""

from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import dot, kernel
from iml_vw.base.json_values import JsonObject
from iml_vw.base.products import row_times
from iml_vw.features.context import Features
from iml_vw.features.rewards import RewardScale
from iml_vw.features.slots import UNSEEN
from iml_vw.oracles.linear.logistic_step import sigmoid
from iml_vw.oracles.posterior.items import slots_of
from iml_vw.oracles.posterior.kernels import Belief, Weights, judge
from iml_vw.oracles.posterior.ledger import Ledger, standing
from iml_vw.oracles.posterior.master import Posterior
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

NO_TILT: Vector = np.zeros(0)


class Support(NamedTuple):
    """The actions that one round considers."""

    keys: Indices
    """As their offer knows them."""
    items: Indices
    """As the posterior knows them."""
    points: Matrix
    forecasts: Vector
    """The oracle's estimates."""
    tilt: Vector = NO_TILT
    """A draw's departure from the posterior's mean."""
    is_drawn: bool = False
    """Whether these are a few actions of many, found by that draw."""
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
def _stake(inputs: Vector, tail_inputs: Vector) -> float:
    """About the prior deviation of an item's log-odds between contexts. It is less if that is
    small, or if there are so few kinds of context that little carries over to later ones."""
    variance = dot(inputs, inputs) - inputs[0] ** 2 + dot(tail_inputs, tail_inputs)
    return variance / (2 + np.sqrt(max(variance, 0.0))) * len(inputs) / (len(inputs) + 40)


@kernel
def _by_oracle(
    ledger: Ledger, support: Support, slots: Indices, is_chance: bool, weight: float, bonus: float
) -> tuple[Vector, Vector, Vector, Vector]:
    """The oracle's share of each action's log-odds; the same with its item's bonus; the doubt
    about the item as a whole; and its plays."""
    count = len(slots)
    scores, raised = np.empty(count), np.empty(count)
    doubts, plays = np.empty(count), np.empty(count)
    for at, slot in enumerate(slots):
        played = 0.0 if slot == UNSEEN else ledger.plays[slot]
        earned = 0.0 if slot == UNSEEN else ledger.earned[slot]
        # An item that is right somewhere would have earned about this much by chance.
        doubt = 1 / np.sqrt(1 + earned + played / (2 * count))
        plays[at] = np.inf if support.items[at] < support.first_on_trial else played
        scores[at] = weight * log_odds(support.forecasts[at], is_chance)
        raised[at], doubts[at] = scores[at] + bonus * doubt, _ORACLE_DOUBT * doubt
    return scores, raised, doubts, plays


@kernel
def explore(
    ledger: Ledger,
    model: Weights | None,
    belief: Belief | None,
    support: Support,
    is_chance: bool,
    backlog: float,
    rate: float,
) -> tuple[Vector, Vector]:
    """As `Explorer.policy`, with a negative rate for none."""
    trust, spread = standing(ledger.losses, ledger.noise)[0], (1 + backlog) ** _BATCHING
    bonus, optimism, temperature = 0.0, _OPTIMISM / spread, _TEMPERATURE * spread
    if support.is_drawn:  # one draw serves a whole batch, so it must count for less
        optimism, spread = _BESIDE_A_DRAW / spread, spread**2
        temperature = _TEMPERATURE * spread
    else:  # to try each item for its own sake pays only among few
        bonus = _ORACLE_BONUS * (1 - trust)
        if belief is not None:
            bonus += _MODEL_BONUS * trust * _stake(belief.inputs, belief.tail_inputs)
    slots = slots_of(ledger.table, support.items)
    scores, raised, doubts, plays = _by_oracle(ledger, support, slots, is_chance, 1 - trust, bonus)
    if model is not None and belief is not None:
        for at in range(len(slots)):
            raised[at] += row_times(support.points, at, support.tilt) / spread
        own, variances = judge(model, belief, support.points, support.items, slots, raised, trust)
        for at in range(len(slots)):
            doubt = np.sqrt(variances[at] + 1e-12)
            scores[at] += trust * own[at]
            raised[at] += trust * (own[at] + optimism * doubt)
            doubts[at] += trust * (doubt - doubts[at])
    greedy = 0
    for at in range(len(slots)):
        scores[at], greedy = sigmoid(scores[at]), at if raised[at] > raised[greedy] else greedy
    if rate < 0:
        return with_trials(doubt_gap_weights(raised, doubts, temperature), plays), scores
    top = sigmoid(raised[greedy])
    for at in range(len(slots)):
        raised[at] = top - sigmoid(raised[at])
    return inverse_gap_weights(raised, greedy, rate), scores


@kernel
def backlog_after(backlog: float, answered: int, decisions: int) -> float:
    """The recent mean wait, once the reward with the number `answered` has waited so long."""
    return backlog + (decisions - backlog) / min(answered, 1_000)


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
        state = self.posterior.arrays(), self.posterior.leader(), belief
        return explore(*state, support, is_chance, self.backlog, -1.0 if rate is None else rate)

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
        self.note_reward(reward, posterior.rounds + 1)
        target = min(max(scale.unit(reward), 0.0), 1.0)
        return max(
            moved,
            posterior.learn(context, point, item, log_odds(forecast, is_chance), target, weight),
        )

    def note_reward(self, reward: float, rounds: int) -> None:
        """Take the reward of the last of so many rounds into their mean."""
        self.mean_reward += (reward - self.mean_reward) / rounds

    def note_wait(self, decisions: int) -> None:
        """Count the decisions that were made while one waited for its reward."""
        self.answered += 1
        self.backlog = backlog_after(self.backlog, self.answered, decisions)

    def report(self) -> JsonObject:
        """What was chosen."""
        waiting = {"decisions_a_reward_waits": round(self.backlog, 1)} if self.answered else {}
        return self.posterior.report() | waiting
