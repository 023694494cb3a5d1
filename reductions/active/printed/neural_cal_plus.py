"""NeuralCAL++: neural active learning with abstention."""

from typing import Unpack

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.features.context import Features
from iml_vw.oracles.adapt import Model
from iml_vw.reductions.active.printed.committee import CommitteeLearner
from iml_vw.reductions.active.query.learner import Options
from iml_vw.reductions.active.query.rule import Bounds


class NeuralCALPlusPlus(CommitteeLearner):
    """Keeps the regressors with nearly the least square loss, and bounds the score by their range.

    Scores are clipped to [0, 1], and the range is widened by gamma / 4 for what no network of the
    class can fit. It abstains where that lies within 1/2 +- gamma, and asks where it holds 1/2.

    Parameters
    ----------
    oracle
        Any oracle. By default a `TorchOracle`, which needs the `torch` extra.
    members
        How many copies of it stand for the active set.
    options
        `gamma`, `budget`, `seed` and the others of `QueryLearner`.

    Examples
    --------
    >>> import numpy as np
    >>> learner = NeuralCALPlusPlus(members=2, gamma=0.1, seed=0)
    >>> for x in np.random.default_rng(0).normal(size=(200, 2)):
    ...     if learner.predict_one(x)[1]:
    ...         learner.learn_one(x, x @ x < 1.4)
    >>> [learner.predict_one(x)[0] for x in ([-2, 0], [0, 0], [2, 0])]
    [False, True, False]

    References
    ----------
    Zhu and Nowak, "Active learning with neural networks: insights from nonparametric statistics",
    NeurIPS 2022, Algorithm 2.
    """

    def __init__(
        self, oracle: Model | None = None, *, members: int = 5, **options: Unpack[Options]
    ) -> None:
        super().__init__(oracle, members, **options)

    def _bounds(self, features: Features) -> list[Bounds]:
        return self._range(features, self.gamma / 4)

    def _loss(self, scores: Matrix, targets: Vector) -> Vector:
        return ((scores - targets) ** 2).sum(1)
