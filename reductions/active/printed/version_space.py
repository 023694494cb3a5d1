"""Confidence bounds got from the regression oracle itself."""

import math
from abc import abstractmethod
from copy import deepcopy
from typing import Unpack

from iml_vw.base.errors import SettingError
from iml_vw.features.context import Features
from iml_vw.oracles.adapt import Model
from iml_vw.oracles.base import NO_ACTION, Oracle
from iml_vw.oracles.linear.logistic import LogisticOracle
from iml_vw.reductions.active.adapt import as_classifier, probability
from iml_vw.reductions.active.error_bars import BoundedOracle, per_class, targets_of
from iml_vw.reductions.active.printed.per_class import PerClassLearner
from iml_vw.reductions.active.query.learner import Options
from iml_vw.reductions.active.query.rule import Bounds
from iml_vw.storage.stored import Attributes

_FEW_LABELS = 16


def leverage(oracle: Oracle, features: Features) -> float:
    """The h for which moving the estimate at a context by d costs d**2 / h of square loss.

    The printed search fits the oracle again with one more example, at a weight found by bisection.
    For least squares one such fit gives the whole curve: a label that is off by r moves the
    estimate by r h / (1 + h). An oracle with a `leverage` method is spared the copy.
    """
    if hasattr(oracle, "leverage") and (known := oracle.leverage(features)) is not None:
        return float(known)
    before = oracle.predict(features)
    target = float(before < 0.5)
    probe = deepcopy(oracle)
    probe.learn(features, NO_ACTION, target)
    moved = abs((probe.predict(features) - before) / (target - before))
    return moved / (1 - moved) if moved < 1 else math.inf


class VersionSpaceLearner(PerClassLearner):
    """Bounds a score by the regressors whose square loss is within `_slack()` of the oracle's."""

    def __init__(self, oracle: Model | None, delta: float, **options: Unpack[Options]) -> None:
        super().__init__(**options)
        if not 0 < delta < 1:
            raise SettingError(f"delta must lie between 0 and 1, not {delta}")
        self.delta = delta
        first = LogisticOracle() if oracle is None else as_classifier(oracle, len(self.classes))
        self.members = [BoundedOracle(each) for each in per_class(first, len(self.classes))]
        self.fitted = 0
        self.widening = 1.0

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        super()._upgrade(attributes)
        if "gauges" in attributes:
            attributes["members"] = attributes.pop("gauges")

    @abstractmethod
    def _slack(self) -> float:
        """The printed beta."""

    def regressors(self) -> list[Oracle]:
        return [member.oracle for member in self.members]

    def _bounds(self, features: Features) -> list[Bounds]:
        slack, bounds = self.widening * self._slack(), []
        for member in self.members:
            score = probability(member.oracle, features)
            # An oracle with small steps seems sure at once. No estimate is surer than a mean.
            least = 1 / (self.fitted + 1) if self.fitted >= _FEW_LABELS else math.inf
            square = slack * max(least, leverage(member.oracle, features))
            # Nor does an online oracle reach the least square loss, as the printed one does.
            radius = math.sqrt(square + 4 * max(member.excess_loss, 0.0))
            bounds.append((score, max(score - radius, 0.0), min(score + radius, 1.0)))
        return bounds

    def _fit(self, features: Features, label: int, weight: float) -> None:
        for member, target in zip(self.members, targets_of(label, len(self.members)), strict=True):
            member.learn(features, target, weight)
        self.fitted += 1

    def _recover(self) -> None:
        self.widening = min(2 * self.widening, 1e6)
