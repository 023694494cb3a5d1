"""Any online oracle as a classifier with error bars."""

from copy import deepcopy

import numpy as np

from iml_vw.features.context import Features
from iml_vw.oracles.base import NO_ACTION, Oracle
from iml_vw.oracles.classifiers.base import Classifier, Estimate
from iml_vw.oracles.classifiers.stacking import top_two
from iml_vw.oracles.linear.logistic import LogisticOracle
from iml_vw.oracles.linear.logistic_kernels import damping
from iml_vw.oracles.linear.ridge import RidgeOracle
from iml_vw.reductions.active.adapt import probability
from iml_vw.reductions.active.query.rule import expected_chance, logit
from iml_vw.storage.stored import Attributes, Stored

_RECENT_LABELS = 200
_TINY = 1e-12


def per_class(oracle: Oracle, classes: int) -> list[Oracle]:
    """The oracle, and with more than two classes a copy of it for each of the others."""
    return [oracle, *(deepcopy(oracle) for _ in range(classes - 1 if classes > 2 else 0))]


def targets_of(label: int, oracles: int) -> list[float]:
    """What each of those oracles should have estimated."""
    return [float(label == at) for at in range(oracles)] if oracles > 1 else [float(label)]


class BoundedOracle(Stored):
    """An oracle, and a small Bayesian model beside it that lends it its error bars.

    Both learn the same labels. When the oracle predicts new labels worse than that `reference`
    does, the bars get wider. A `LogisticOracle` is its own reference.
    """

    def __init__(self, oracle: Oracle) -> None:
        self.oracle = oracle
        self.reference = oracle if isinstance(oracle, LogisticOracle) else LogisticOracle()
        # Least squares weighs all labels alike for ever: it can forget only by starting again.
        self.blank = deepcopy(oracle) if isinstance(oracle, RidgeOracle) else None
        self.excess_loss = 0.0
        self.trusts_past = bool(getattr(oracle, "pretrained", False))

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        if "shadow" in attributes:
            attributes["reference"] = attributes.pop("shadow")

    def estimate(self, features: Features) -> tuple[float, float, float]:
        """The oracle's estimate, and the mean and variance of its log-odds."""
        mean, variance = self.reference.posterior(features)
        if self.oracle is self.reference:
            return expected_chance(mean, variance), mean, variance
        if self.trusts_past:
            variance = min(variance, self.oracle.variance(features))  # type: ignore[attr-defined]
        score = probability(self.oracle, features)
        mean = logit(min(max(score, 0.001), 0.999)) / damping(variance)
        return score, mean, variance + 16 * max(self.excess_loss, 0.0)

    def learn(self, features: Features, target: float, weight: float) -> None:
        """Teach both."""
        if self.oracle is self.reference:
            self.oracle.learn(features, NO_ACTION, target, weight)
            return
        own, other = probability(self.oracle, features), self.reference.predict(features)
        self.oracle.learn(features, NO_ACTION, target, weight)
        self.reference.learn(features, NO_ACTION, target, weight)
        excess = (own - target) ** 2 - (other - target) ** 2
        self.excess_loss += (excess - self.excess_loss) / _RECENT_LABELS

    def forget(self, share: float) -> None:
        """Trust this much less of what was learned."""
        self.reference.forget(share)
        if self.blank and share == 1:
            self.oracle.__dict__ = deepcopy(self.blank).__dict__
        self.trusts_past = False


class OneAgainstRest(Classifier):
    """One oracle for two classes, or else one for each."""

    def __init__(self, members: list[BoundedOracle]) -> None:
        self.members = members

    def is_pretrained(self) -> bool:
        return self.members[0].trusts_past

    def regressors(self) -> list[Oracle]:
        return [member.oracle for member in self.members]

    def estimate(self, features: Features) -> Estimate:
        if len(self.members) == 1:
            score, mean, variance = self.members[0].estimate(features)
            return Estimate(np.array([1 - score, score]), 1, 0, mean, variance)
        scores, _, variances = np.array([each.estimate(features) for each in self.members]).T
        scores = np.maximum(scores, _TINY)
        pair = list(top_two(scores))
        mean = float(np.log(scores[pair[0]] / scores[pair[1]]))
        variance = float(variances[pair] @ (1 - scores[pair]) ** 2)
        return Estimate(scores / sum(scores.tolist()), pair[0], pair[1], mean, variance)

    def learn(self, features: Features, label: int, weight: float = 1.0) -> None:
        for member, target in zip(self.members, targets_of(label, len(self.members)), strict=True):
            member.learn(features, target, weight)

    def forget(self, share: float) -> None:
        for member in self.members:
            member.forget(share)
