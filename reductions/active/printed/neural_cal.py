"""NeuralCAL: ask where networks that fit the labels disagree."""

from typing import Unpack

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.errors import SettingError
from iml_vw.features.context import Features
from iml_vw.oracles.adapt import Model
from iml_vw.reductions.active.printed.committee import CommitteeLearner
from iml_vw.reductions.active.query.learner import Options
from iml_vw.reductions.active.query.rule import Bounds


class NeuralCAL(CommitteeLearner):
    """Keeps the classifiers with nearly the fewest mistakes, and asks where two of them differ.

    It never abstains.

    Parameters
    ----------
    oracle
        Any oracle. By default a `TorchOracle`, which needs the `torch` extra.
    members
        How many copies of it stand for the active set.
    options
        `classes`, `budget`, `seed` and the others of `QueryLearner`.

    Examples
    --------
    >>> import numpy as np
    >>> learner = NeuralCAL(members=2, seed=0)
    >>> for x in np.random.default_rng(0).normal(size=(200, 2)):
    ...     if learner.predict_one(x)[1]:
    ...         learner.learn_one(x, x[0] * x[1] > 0)
    >>> [learner.predict_one(x)[0] for x in ([1, 1], [-1, 1], [-1, -1])]
    [True, False, True]

    References
    ----------
    Zhu and Nowak, "Active learning with neural networks: insights from nonparametric statistics",
    NeurIPS 2022, Algorithm 1.
    """

    def __init__(
        self, oracle: Model | None = None, *, members: int = 5, **options: Unpack[Options]
    ) -> None:
        options.setdefault("gamma", 0.0)
        super().__init__(oracle, members, **options)

    def check_settings(self) -> None:
        super().check_settings()
        if self.gamma:
            raise SettingError("NeuralCAL never abstains and takes no gamma; NeuralCAL++ does")

    def _bounds(self, features: Features) -> list[Bounds]:
        return self._range(features, 0.0)

    def _loss(self, scores: Matrix, targets: Vector) -> Vector:
        if len(targets) == 1:
            return (scores[:, 0] >= self.threshold) != targets[0]
        return scores.argmax(1) != targets.argmax()
