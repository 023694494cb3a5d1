"""Active learning with abstention, at a number of labels that does not grow with the stream."""

import math
from typing import Unpack

from iml_vw.features.context import Features
from iml_vw.oracles.adapt import Model
from iml_vw.reductions.active.printed.version_space import VersionSpaceLearner
from iml_vw.reductions.active.query.learner import Options


class ConstantLabelLearner(VersionSpaceLearner):
    """Refits after every label, with a slack beta that depends on neither time nor horizon.

    With gamma above 0 it stops asking for good once every interval is narrower than gamma. So by
    default it makes no audits, and will not notice drift.

    Parameters
    ----------
    oracle
        A VW `Workspace`, a River regressor or an `Oracle`. By default a `LogisticOracle`.
    delta
        The chance that a bound may fail. A smaller one asks more.
    options
        `gamma`, `budget`, `seed` and the others of `QueryLearner`.

    Examples
    --------
    >>> import numpy as np
    >>> rng, learner, last = np.random.default_rng(0), ConstantLabelLearner(gamma=0.2), 0
    >>> for step in range(3000):
    ...     if learner.predict_one("coin")[1]:
    ...         learner.learn_one("coin", rng.random() < 0.5)
    ...         last = step
    >>> last < 300
    True

    References
    ----------
    Zhu and Nowak, "Efficient active learning with abstention", NeurIPS 2022, Algorithm 2.
    """

    def __init__(
        self, oracle: Model | None = None, *, delta: float = 0.05, **options: Unpack[Options]
    ) -> None:
        options["audit_rate"] = options.get("audit_rate") or 0.0
        super().__init__(oracle, delta, **options)

    def _learn(self, features: Features, label: int, weight: float) -> None:
        self._fit(features, label, weight)

    def _slack(self) -> float:
        return math.log(2 / self.delta) / 2
