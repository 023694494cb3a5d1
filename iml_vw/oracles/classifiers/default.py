"""The default classifier: linear when that is enough, and curved when it pays."""

import math
from collections.abc import Sequence

import numpy as np

from iml_vw.base.arrays import Matrix
from iml_vw.features.context import Features
from iml_vw.oracles.base import Oracle
from iml_vw.oracles.classifiers.base import Classifier, Estimate, Labelled
from iml_vw.oracles.classifiers.columns import DenseColumns
from iml_vw.oracles.classifiers.gaussian_process import GaussianProcess
from iml_vw.oracles.classifiers.linear import Logistic, Softmax
from iml_vw.oracles.classifiers.stacking import NO_CURVE, Stack, combine, margins_of, sharpness
from iml_vw.oracles.linear.logistic import LogisticOracle
from iml_vw.oracles.linear.logistic_kernels import damping
from iml_vw.oracles.linear.logistic_step import sigmoid

_FIRST_FIT, _GROWTH = 16, 1.5
_GIVE_UP = 200  # labels, after which examples that have no columns are taken for text
_MOST_LABELS, _MOST_VALUES = 8192, 2**21
_TRIAL_CENTRES, _MOST_CENTRES = 192, 1024  # a row costs their square, and a fit their cube
_MANY = 50  # more classes than this get twice the centres
_HEAVIEST = 100.0  # the most that one label may weigh in the process
_CONVINCING = 2.0  # in nats
_TRIAL_LABELS = 300
_LONGEST_MEMORY = 1000
_HELD_OUT = 200  # of many labels at once, those that weigh the two models
_FIRST_WEIGHTS = 0.3, 0.8  # of the linear model and of the process
_ROWS_AT_ONCE = 512


class StackedClassifier(Classifier):
    """A linear model and a Gaussian process, weighted by how well each predicted new labels.

    The process is consulted only while the two together have lately beaten the linear model alone.
    Until then it is kept small, and costs time only when a label comes. Text gets none.

    Parameters
    ----------
    linear
        The linear model.
    curved
        Whether to try the Gaussian process at all.

    Examples
    --------
    >>> from iml_vw import as_features
    >>> points = np.random.default_rng(0).normal(size=(300, 2))
    >>> model = StackedClassifier(Softmax(3))
    >>> model.learn_many([(as_features(x), min(int(x @ x), 2), 1.0) for x in points])
    >>> rows = [as_features(x) for x in ([0, 0], [0.9, 0.9], [-2, 1])]
    >>> model.chances_many(rows).argmax(1).tolist()
    [0, 1, 2]
    """

    def __init__(self, linear: Logistic | Softmax, *, curved: bool = True) -> None:
        self.linear = linear
        self.curved = curved
        self.process: GaussianProcess | None = None
        self.examples: list[Labelled] = []
        self.labels = 0
        self.next_fit = _FIRST_FIT
        self.alone, self.together = Stack(1.0), Stack(*_FIRST_WEIGHTS)
        self.advantage = 0.0

    @property
    def is_curved(self) -> bool:
        """Whether the Gaussian process has a say."""
        return self.process is not None and self._pays()

    def regressors(self) -> list[Oracle]:
        return [self.linear.oracle] if isinstance(self.linear, Logistic) else []

    def sole_logistic(self) -> tuple[LogisticOracle, bool] | None:
        """The `LogisticOracle` that alone makes the estimates for now, if one does, and whether
        nothing else has to see the labels."""
        if isinstance(self.linear, Logistic) and not self.is_curved:
            return self.linear.oracle, not self.curved
        return None

    def add_class(self) -> None:
        if isinstance(self.linear, Logistic):
            return super().add_class()
        self.linear.add_class()
        if self.process:
            self.process.add_class()
        return None

    def estimate(self, features: Features) -> Estimate:
        if sole := self.sole_logistic():
            mean, variance = sole[0].posterior(features)
            score = sigmoid(damping(variance) * mean)
            return Estimate(np.array([1 - score, score]), 1, 0, mean, variance)
        stack, curved, bent = self.alone, NO_CURVE, 0.0
        if self.process and self.is_curved:
            stack, (curved, bent) = self.together, self.process.estimate(features)
        moments = self.linear.margins(features)
        return Estimate(*combine(stack.weights, stack.covariance, moments, curved, bent))

    def chances_many(self, rows: Sequence[Features]) -> Matrix:
        if not (self.process and self.is_curved):
            return super().chances_many(rows).reshape(-1, self.linear.classes)
        chances = np.empty((len(rows), self.linear.classes))
        straight, bent = self.together.weights
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[start : start + _ROWS_AT_ONCE]
            margins = bent * sharpness(self.linear.classes) * self.process.estimate_many(some)
            if straight:
                each = [margins_of(self.linear.margins(row), NO_CURVE)[0] for row in some]
                margins += straight * np.concatenate(each)
            odds = np.exp(margins - margins.max(1, keepdims=True))
            chances[start : start + len(some)] = odds / odds.sum(1, keepdims=True)
        return chances

    def learn(self, features: Features, label: int, weight: float = 1.0) -> None:
        if not weight:
            return
        self._compare(features, label)
        self._keep(features, label, weight)
        if self.curved and self.labels >= self.next_fit:
            self._fit(in_earnest=self._pays())
        elif self.process:
            self.process.learn(*self.examples[-1])

    def learn_many(self, examples: Sequence[Labelled]) -> None:
        """Fit all but the last labels at once. Those come one by one, to weigh the two models."""
        split = len(examples) - _HELD_OUT
        if split < _HELD_OUT:
            return super().learn_many(examples)
        self.start_from(examples[:split])
        return super().learn_many(examples[split:])

    def start_from(self, examples: Sequence[Labelled]) -> None:
        for example in examples:
            if example[2]:
                self._keep(*example)
        if self.curved and self.examples:
            self._fit(in_earnest=True)

    def forget(self, share: float) -> None:
        self.linear.forget(share)
        del self.examples[: round(share * len(self.examples))]
        if share == 1:
            self.process, self.labels, self.next_fit, self.advantage = None, 0, _FIRST_FIT, 0.0
        if share > 1 - 1 / _GROWTH:
            self.alone, self.together = Stack(1.0), Stack(*_FIRST_WEIGHTS)
        # The process loses its old labels at its next fit, which is brought forward.
        self.next_fit = min(self.next_fit, self.labels + max(_FIRST_FIT, int(4 / (share + 1e-9))))

    def _pays(self) -> bool:
        """The process has the benefit of the doubt at first. Labels that the linear model picks
        lie along its own boundary, and would seldom show what it misses elsewhere."""
        trial = _TRIAL_LABELS * math.sqrt(self.linear.classes / 2)
        return self.advantage > _CONVINCING * (1 - trial / (self.labels + 1))

    def _compare(self, features: Features, label: int) -> None:
        """Learn how to weigh the models from a label that neither has seen."""
        if isinstance(self.linear, Logistic) and not self.curved:
            return
        memory, moments = min(20 + self.labels / 2, _LONGEST_MEMORY), self.linear.margins(features)
        loss = self.alone.learn(moments, NO_CURVE, label, memory)
        if self.process:
            curved = self.process.mean(features)
            self.advantage += loss - self.together.learn(moments, curved, label, memory)
            self.advantage *= 1 - 1 / memory

    def _keep(self, features: Features, label: int, weight: float) -> None:
        self.linear.learn(features, label, weight)
        self.labels += 1
        if self.curved:
            bare = Features(features.keys, features.values, None)
            self.examples.append((bare, label, min(weight, _HEAVIEST)))

    def _fit(self, *, in_earnest: bool) -> None:
        """Choose the process's columns, scales and centres anew, from the latest labels."""
        sizes = np.cumsum([len(example[0].keys) for example in reversed(self.examples)])
        del self.examples[: -min(max(int((sizes <= _MOST_VALUES).sum()), 1), _MOST_LABELS)]
        self.next_fit = self.labels + math.ceil((_GROWTH - 1) * max(len(self.examples), _FIRST_FIT))
        columns = DenseColumns([example[0] for example in self.examples])
        if len(columns):
            most = _MOST_CENTRES * (2 if self.linear.classes > _MANY else 1)
            centres = most if in_earnest else _TRIAL_CENTRES
            self.process = GaussianProcess(columns, self.examples, self.linear.classes, centres)
            return
        self.process = None
        if len(self.examples) >= _GIVE_UP:
            self.curved, self.examples = False, []
