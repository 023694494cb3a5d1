"""Error bars for any online oracle."""

import math
from copy import deepcopy

from iml_vw.base.compiled import kernel
from iml_vw.features.context import Features
from iml_vw.oracles.base import NO_ACTION, Oracle
from iml_vw.oracles.linear.logistic import LogisticOracle
from iml_vw.oracles.linear.logistic_kernels import damping, sigmoid
from iml_vw.oracles.linear.ridge import RidgeOracle
from iml_vw.reductions.active.adapt import probability
from iml_vw.reductions.active.query.learner import Bounds
from iml_vw.reductions.active.query.rule import logit
from iml_vw.storage.stored import Stored

_RECENT_LABELS = 200
_FEW = 12
_REACH, _FEW_LABELS = 0.75, 0.1


@kernel
def interval(mean: float, variance: float, width: float) -> Bounds:
    """The score of Gaussian log-odds, and the bounds `width` standard deviations either side."""
    score, radius = sigmoid(damping(variance) * mean), width * math.sqrt(variance)
    return score, min(sigmoid(mean - radius), score), max(sigmoid(mean + radius), score)


@kernel
def caution(rarer: float) -> float:
    """A posterior that rests on a few labels of the rarer class is surer than it should be."""
    return 1 + _FEW / (1 + rarer)


@kernel
def reach(examples: int, labels: int, least_stretch: float) -> float:
    """How far from the threshold, in log-odds, a label can be wanted.

    Unseen words make any text's interval hold 1/2, and most such labels teach little; but while
    labels are few, it is among them that a rare class hides. It grows like a confidence radius.
    """
    stretch = max(_FEW_LABELS * examples / (labels + 1), least_stretch)
    return _REACH * math.sqrt(math.log(labels + 100)) * stretch


class Gauge(Stored):
    """An oracle, and a Bayesian shadow that learns the same labels. The default is its own shadow.

    The shadow says how much the labels leave open at a context. The oracle's square loss beyond
    the shadow's, on labels that neither had seen, is error of its own, and is added to that.
    """

    def __init__(self, oracle: Oracle) -> None:
        self.oracle = oracle
        self.shadow = oracle if isinstance(oracle, LogisticOracle) else LogisticOracle()
        # Least squares weighs all labels alike for ever: it can forget only by starting again.
        self.blank = deepcopy(oracle) if isinstance(oracle, RidgeOracle) else None
        self.excess_loss = 0.0
        self.counts = [0.0, 0.0]
        self.trusts_past = bool(getattr(oracle, "pretrained", False))

    def bounds(self, features: Features, width: float) -> Bounds:
        """The oracle's estimate and its bounds."""
        mean, variance = self.shadow.posterior(features)
        width *= self.caution
        if self.oracle is self.shadow:
            return interval(mean, variance, width)
        if self.trusts_past:
            variance = min(variance, self.oracle.variance(features))  # type: ignore[attr-defined]
        score = probability(self.oracle, features)
        mean = logit(min(max(score, 0.001), 0.999)) / damping(variance)
        _, lower, upper = interval(mean, variance + 16 * max(self.excess_loss, 0.0), width)
        return score, min(lower, score), max(upper, score)

    def learn(self, features: Features, target: float, weight: float) -> None:
        """Teach both."""
        self.counts[int(target)] += 1
        if self.oracle is self.shadow:
            self.oracle.learn(features, NO_ACTION, target, weight)
            return
        own, shadow = probability(self.oracle, features), self.shadow.predict(features)
        self.oracle.learn(features, NO_ACTION, target, weight)
        self.shadow.learn(features, NO_ACTION, target, weight)
        excess = (own - target) ** 2 - (shadow - target) ** 2
        self.excess_loss += (excess - self.excess_loss) / _RECENT_LABELS

    def forget(self, share: float) -> None:
        """Trust this much less of what was learned."""
        self.shadow.forget(share)
        if self.blank and share == 1:
            self.oracle.__dict__ = deepcopy(self.blank).__dict__
        self.trusts_past = False
        self.counts = [count * (1 - share) for count in self.counts]

    @property
    def caution(self) -> float:
        """The factor by which the bounds are widened while one class has few labels."""
        return 1.0 if self.trusts_past else caution(min(self.counts))
