"""Efficient active learning with abstention, in epochs."""

import math
from typing import Unpack

from iml_vw.base.errors import SettingError
from iml_vw.features.context import Context, Features
from iml_vw.learners.active import Verdict
from iml_vw.oracles.adapt import Model
from iml_vw.reductions.active.printed.epochs import Epochs
from iml_vw.reductions.active.printed.version_space import VersionSpaceLearner
from iml_vw.reductions.active.query.learner import Options


class EpochLearner(VersionSpaceLearner):
    """Refits at examples 2, 4, 8, ..., and in between asks where the active set leaves 1/2 open.

    It abstains only where every regressor of the active set is within 1/2 +- gamma, which is
    proper as long as that set holds the truth. It assumes a stream in random order.

    Parameters
    ----------
    oracle
        A VW `Workspace`, a River regressor or an `Oracle`. By default a `LogisticOracle`.
    delta
        The chance that a bound may fail. A smaller one asks more.
    horizon
        The stream's length T, if known. The slack beta then falls with the epochs left, and
        the last refit is at T. Without it, beta grows like log log t.
    options
        `gamma`, `budget`, `seed` and the others of `QueryLearner`.

    Examples
    --------
    >>> import numpy as np
    >>> rng, learner = np.random.default_rng(0), EpochLearner(gamma=0.2, seed=1)
    >>> chances = {"sure": 0.95, "toss": 0.5}
    >>> for word in rng.choice(list(chances), 3000):
    ...     if learner.predict_one(word)[1]:
    ...         learner.learn_one(word, rng.random() < chances[word])
    >>> learner.predict_one("sure")[0], learner.predict_one("toss")[0]
    (True, None)

    References
    ----------
    Zhu and Nowak, "Efficient active learning with abstention", NeurIPS 2022, Algorithm 1.
    """

    def __init__(
        self,
        oracle: Model | None = None,
        *,
        delta: float = 0.05,
        horizon: int | None = None,
        **options: Unpack[Options],
    ) -> None:
        super().__init__(oracle, delta, **options)
        if horizon is not None and horizon < 1:
            raise SettingError(f"the horizon must be 1 or more, not {horizon}")
        self.horizon = horizon
        self.epochs = Epochs(2)

    def decide(self, x: Context) -> Verdict:
        verdict = super().decide(x)
        if self.examples == self.horizon:
            self.epochs.end = self.examples
        self._refit()
        return verdict

    def _learn(self, features: Features, label: int, weight: float) -> None:
        self.epochs.held.append((features, label, weight))
        self._refit()

    def _refit(self) -> None:
        for example in self.epochs.release(max(self.examples, self.labels)):
            self._fit(*example)

    def _slack(self) -> float:
        if self.horizon is None:
            return math.log(self.epochs.number / self.delta) / 2
        epochs_left = math.ceil(math.log2(self.horizon)) - self.epochs.number
        return (max(epochs_left, 0) + 1) * math.log(1 / self.delta) / 2
