"""A VW model of `--oaa` as a classifier with error bars."""

import math

from iml_vw.features.context import Features
from iml_vw.oracles.classifiers.base import Classifier, Estimate
from iml_vw.oracles.classifiers.linear import Softmax
from iml_vw.oracles.classifiers.stacking import top_two
from iml_vw.oracles.vw.multiclass import VWMulticlass


class OaaClassifier(Classifier):
    """The chances are VW's. The error bars are those of a `Softmax` that learns the same labels."""

    def __init__(self, model: VWMulticlass) -> None:
        self.model = model
        self.reference = Softmax(len(model.names))

    def is_pretrained(self) -> bool:
        return True

    def regressors(self) -> list[VWMulticlass]:
        return [self.model]

    def estimate(self, features: Features) -> Estimate:
        chances, variances = self.model.chances(features), self.reference.margins(features)[1]
        leader, rival = top_two(chances)
        mean, variance = (
            math.log(chances[leader] / chances[rival]),
            variances[[leader, rival]].sum(),
        )
        return Estimate(chances, leader, rival, mean, float(variance))

    def learn(self, features: Features, label: int, weight: float = 1.0) -> None:
        self.model.learn(features, label, weight)
        self.reference.learn(features, label, weight)

    def forget(self, share: float) -> None:
        self.reference.forget(share)
