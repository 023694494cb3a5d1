"""What all masters share: checks on the bases, true probabilities, and passing feedback on."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from iml_vw.actions.arms import Arms
from iml_vw.actions.base import ActionSet
from iml_vw.actions.catalog import Catalog
from iml_vw.actions.decision import Action, Decision
from iml_vw.actions.interval import DensityDecision, Interval
from iml_vw.base.arrays import Vector
from iml_vw.base.errors import SettingError
from iml_vw.base.json_values import JsonObject
from iml_vw.base.numbers import LARGEST, checked_weight
from iml_vw.features.context import Context, Features
from iml_vw.features.rewards import RewardScale
from iml_vw.learners.bandit import Bandit, Likelihood


class Turn(NamedTuple):
    """The memo of a decision: the base that made it, that base's own decision, and the ratios.

    `own` is None if a past policy was replayed. `ratios` holds each base's importance ratio.
    """

    base: int
    own: Decision | None
    ratios: Vector


def _names(actions: Catalog | Arms) -> set[str] | None:
    """The ids, or None if they are the numbers from 0."""
    if isinstance(actions, Arms) or actions.ids is None:
        return None
    names = set(actions.ids)
    return None if names == set(map(str, range(len(names)))) else names


def same_actions(one: ActionSet, other: ActionSet) -> bool:
    """Whether two sets name the same actions. Their embeddings may differ."""
    if one is other:
        return True
    if isinstance(one, Catalog | Arms) and isinstance(other, Catalog | Arms):
        return len(one) == len(other) and _names(one) == _names(other)
    if isinstance(one, Interval) and isinstance(other, Interval):
        return (one.low, one.high) == (other.low, other.high)
    return type(one) is type(other) and one.describe() == other.describe()


def checked_bounds(bounds: Sequence[float] | None, bases: int, default: float) -> list[float]:
    """One regret coefficient for each base."""
    values = [default] * bases if bounds is None else [float(bound) for bound in bounds]
    if len(values) != bases or not all(0 <= value < math.inf for value in values):
        raise SettingError(f"regret_bounds takes {bases} finite numbers, none of them negative")
    return values


def _scales(bandit: Bandit) -> Iterator[RewardScale]:
    """Every reward range that a reward must fit on its way down."""
    for value in vars(bandit).values():
        if isinstance(value, RewardScale):
            yield value
        elif isinstance(value, Bandit):
            yield from _scales(value)
    if isinstance(bandit, Master):
        for base in bandit.bases:
            yield from _scales(base)


class Master(Bandit):
    """A bandit that lets one of its bases make each decision."""

    _reweights = False
    """Whether a base that learns alone gets the importance weight 1 / its chance."""

    def __init__(
        self,
        bases: Iterable[Bandit],
        *,
        share: bool,
        reward_range: tuple[float, float] | None,
    ) -> None:
        self.bases = list(bases)
        if not self.bases:
            raise SettingError("a master needs at least one base")
        for number, base in enumerate(self.bases, 1):
            if not isinstance(base, Bandit):
                raise SettingError(f"base {number} is a {type(base).__name__}, not a bandit")
            if not same_actions(self.bases[0].actions, base.actions):
                raise SettingError(
                    f"base {number} chooses from {base.actions.describe()}, which is not the"
                    f" action set of base 1, {self.bases[0].actions.describe()}"
                )
        if len(set(map(id, self.bases))) < len(self.bases):
            raise SettingError("the same learner is given as two bases")
        self.actions = self.bases[0].actions
        used = (base.featuriser for base in self.bases if not base.featuriser.is_unused)
        self.featuriser = next(used, self.bases[0].featuriser)
        self.share = share
        self.scale = RewardScale(reward_range)
        self.stated_scales = [scale for scale in _scales(self) if scale.stated]
        self.plays = [0] * len(self.bases)
        self.answered = 0
        self.reward_mean = 0.0
        self.reward_squares = 0.0

    @abstractmethod
    def _chances(self) -> Vector:
        """Each base's chance of making the next decision."""

    @abstractmethod
    def _settle(self, turn: Turn, reward: float, weight: float) -> None:
        """Judge the bases by the believed reward of one of this master's own decisions."""

    @property
    def weights(self) -> list[float]:
        """How much the master trusts each base; they sum to 1."""
        return self._chances().tolist()

    def learn(self, decision: Decision, reward: float, weight: float = 1.0) -> None:
        reward, weight = self.scale.check(reward), checked_weight(weight)
        for scale in self.stated_scales:
            scale.check(reward)
        if weight == 0:
            return
        if (turn := decision.noted(Turn)) is None:
            for base in self.bases:
                base.learn(decision, reward, weight)
        else:
            self._teach(decision, turn, reward, weight)
        for lesson in self.scale.admit(reward, (decision, reward, weight)):
            self._judge(*lesson)

    def distribution(self, context: Context = None) -> dict[Action, float] | None:
        features = self.features_of(context)
        mixture: dict[Action, float] = {}
        for base, share in zip(self.bases, self._chances().tolist(), strict=True):
            chances = base.distribution(features) if share else {}
            if chances is None:
                return None
            for action, chance in chances.items():
                mixture[action] = mixture.get(action, 0.0) + share * chance
        return mixture

    def likelihood(self, context: Context, action: Action) -> Likelihood | None:
        chances = self._chances()
        table = self._likelihoods(chances, self.features_of(context), action)
        return None if table is None else tuple((chances @ table).tolist())

    @property
    def ignores_context(self) -> bool:
        return all(base.ignores_context for base in self.bases)

    def report(self) -> JsonObject:
        return {"weights": self.weights, "plays": list(self.plays), **self.scale.report()}

    def _likelihoods(
        self, chances: Vector, context: Features, action: Action, skip: int = -1
    ) -> Vector | None:
        table = np.zeros((len(self.bases), 2))
        for number, base in enumerate(self.bases):
            if number != skip and chances[number]:
                pair = base.likelihood(context, action)
                if pair is None:
                    return None
                table[number] = pair
        return table

    def _delegate(self, chosen: int, context: Features) -> Decision:
        """Let a base decide, and say how likely the action was under the whole mixture.

        A base's importance ratio is its own likelihood of the action over the
        mixture's where the bases share and that is known, else 1/chance for the chosen alone.
        """
        chances = self._chances()
        own = self.bases[chosen].choose(context)
        self.plays[chosen] += 1
        ratios = np.zeros(len(self.bases))
        ratios[chosen] = 1 / chances[chosen]
        memo = Turn(chosen, own, ratios)
        drawn = isinstance(own, DensityDecision)
        value = own.density if isinstance(own, DensityDecision) else own.probability
        table = None if value is None else self._likelihoods(chances, context, own.action, chosen)
        if table is None:
            return Decision(own.action, None, context, memo)
        column = table[:, int(drawn)]
        column[chosen] = value
        mixture = float(chances @ column)
        if self.share:
            ratios[:] = column / mixture
        if drawn:
            return DensityDecision(own.action, None, context, memo, mixture)
        return Decision(own.action, min(mixture, 1.0), context, memo)

    def _teach(self, decision: Decision, turn: Turn, reward: float, weight: float) -> None:
        """Pass a reward to the base that decided and, if they share, to the others."""
        chosen, own, ratios = turn
        if own is not None:
            boost = float(ratios[chosen]) if self._reweights and not self.share else 1.0
            self.bases[chosen].learn(own, reward, min(weight * boost, LARGEST))
        if self.share:
            foreign = Decision(decision.action, decision.probability, decision.context)
            for number, base in enumerate(self.bases):
                if number != chosen or own is None:
                    base.learn(foreign, reward, weight)

    def _judge(self, decision: Decision, reward: float, weight: float) -> None:
        if (turn := decision.noted(Turn)) is None:
            return
        self.answered += 1
        surprise = reward - self.reward_mean
        self.reward_mean += surprise / self.answered
        self.reward_squares += surprise * (reward - self.reward_mean)
        self._settle(turn, reward, weight)

    @property
    def _deviation(self) -> float:
        """The standard deviation of the rewards so far."""
        return math.sqrt(self.reward_squares / max(self.answered, 1))
