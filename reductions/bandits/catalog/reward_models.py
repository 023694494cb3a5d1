"""An oracle as a bandit sees it: estimates from 0 to 1, whatever it is and is asked about."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from iml_vw.actions.base import ActionSet
from iml_vw.actions.catalog.shortlist import Shortlist
from iml_vw.actions.decision import Decision, Seen
from iml_vw.actions.embedded import Embedded, Offer
from iml_vw.actions.listed import MenuOffer
from iml_vw.actions.menu import MenuDecision
from iml_vw.base.arrays import Indices, Vector
from iml_vw.features.context import Features
from iml_vw.features.rewards import Lesson, RewardScale
from iml_vw.oracles.base import Oracle, Preference, Regressor
from iml_vw.oracles.menus import MenuOracle

Offered = TypeVar("Offered")


class RewardModel(ABC, Generic[Offered, Seen]):
    """Speaks for an oracle. It has no state of its own, and is not stored."""

    scale: RewardScale

    @abstractmethod
    def estimates(
        self, context: Features, offer: Offered, tiebreak: Vector
    ) -> tuple[Indices, Vector]:
        """Every permitted action's key, and its estimate."""

    @abstractmethod
    def predict(self, context: Features, embedding: Seen) -> float:
        """One action's estimate."""

    @abstractmethod
    def learn(self, decision: Decision, embedding: Seen, reward: float, weight: float) -> None:
        """Take a reward that was admitted."""

    def admit(self, reward: float, lesson: Lesson) -> Sequence[Lesson]:
        """The lessons that may be learned, now that this one has come."""
        return self.scale.admit_scaled(reward, lesson)

    def completed(self, decision: Decision, offer: Offered) -> Decision:
        """A decision with all that the oracle will need of its request."""
        return decision


@dataclass
class EmbeddingModel(RewardModel[Shortlist, Vector]):
    """For actions that are vectors. With `keeps_offset`, an oracle that prefers no action still
    says how good they all are."""

    oracle: Oracle
    actions: Embedded[Offer[Any]]
    scale: RewardScale
    keeps_offset: bool

    def preference(self, context: Features, tiebreak: Vector) -> Preference:
        """The estimate as a linear function of the action. `tiebreak` stands in for a flat one."""
        preference = self.oracle.embed(context) or self._interpolate(context)
        preference.vector = np.ascontiguousarray(preference.vector, float)  # as kernels need it
        size = preference.vector @ preference.vector
        if not math.isfinite(size + preference.offset):
            warnings.warn("the oracle's estimates are not finite: it has diverged", stacklevel=1)
        elif size:
            return preference
        elif self.keeps_offset:
            return preference.with_vector(tiebreak)
        return Preference(tiebreak, 0.0)

    def _interpolate(self, context: Features) -> Preference:
        """The linear function that agrees with the oracle on the actions' spanner."""
        estimates = self.oracle.predict_many(context, self.actions.probes)
        function = self.actions.interpolation @ (estimates - estimates[0])
        return Preference(function[:-1], float(function[-1] + estimates[0]))

    def estimates(
        self, context: Features, offer: Shortlist, tiebreak: Vector
    ) -> tuple[Indices, Vector]:
        rows, embeddings = offer.rows(), offer.catalog.embeddings
        if len(rows) < len(embeddings):
            embeddings = embeddings[rows]
        if self.oracle.embed(context) is None:
            return rows, np.nan_to_num(self.oracle.predict_many(context, embeddings.astype(float)))
        preference = self.preference(context, tiebreak)
        return rows, preference.estimates(embeddings @ preference.vector)

    def predict(self, context: Features, embedding: Vector) -> float:
        return self.oracle.predict(context, embedding)

    def learn(self, decision: Decision, embedding: Vector, reward: float, weight: float) -> None:
        self.oracle.learn(decision.context, embedding, self.scale.unit(reward), weight)


@dataclass
class MenuModel(RewardModel[MenuOffer, Features]):
    """For actions that each request lists."""

    oracle: MenuOracle
    scale: RewardScale

    def estimates(
        self, context: Features, offer: MenuOffer, tiebreak: Vector
    ) -> tuple[Indices, Vector]:
        estimates = self.oracle.survey(context, offer.menu)[offer.places]
        is_finite = math.isfinite(sum(estimates.tolist()))
        return offer.places, estimates if is_finite else np.nan_to_num(estimates)

    def predict(self, context: Features, embedding: Features) -> float:
        return self.oracle.predict(context, embedding)

    def learn(self, decision: Decision, embedding: Features, reward: float, weight: float) -> None:
        self.oracle.learn(decision.context, embedding, self.scale.unit(reward), weight)


class UnscaledMenuModel(MenuModel):
    """For a wrapped VW model, which learns as it does in VW: raw costs, with the whole menu."""

    def estimates(
        self, context: Features, offer: MenuOffer, tiebreak: Vector
    ) -> tuple[Indices, Vector]:
        places, rewards = super().estimates(context, offer, tiebreak)
        return places, (rewards - self.scale.low) / self.scale.span if self.scale.span else rewards

    def predict(self, context: Features, embedding: Features) -> float:
        return self.scale.unit(super().predict(context, embedding))

    def learn(self, decision: Decision, embedding: Features, reward: float, weight: float) -> None:
        assert isinstance(decision, MenuDecision)
        self.oracle.learn_round(decision, reward, weight)

    def admit(self, reward: float, lesson: Lesson) -> Sequence[Lesson]:
        return self.scale.admit_raw(reward, lesson)

    def completed(self, decision: Decision, offer: MenuOffer) -> Decision:
        assert isinstance(decision, MenuDecision)
        return replace(decision, menu=offer.menu)


def reward_model(
    oracle: Regressor, actions: ActionSet, scale: RewardScale, keeps_offset: bool
) -> RewardModel[Any, Any]:
    """The model for an oracle that `oracle_for` gave these actions."""
    if isinstance(oracle, MenuOracle):
        return (UnscaledMenuModel if oracle.learns_rewards else MenuModel)(oracle, scale)
    assert isinstance(oracle, Oracle) and isinstance(actions, Embedded)
    return EmbeddingModel(oracle, actions, scale, keeps_offset)
