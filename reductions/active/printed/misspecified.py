"""Active learning with abstention, when no regressor of the oracle's class is exactly right."""

from typing import Unpack

from iml_vw.base.errors import SettingError
from iml_vw.oracles.adapt import Model
from iml_vw.reductions.active.printed.epoch import EpochLearner
from iml_vw.reductions.active.query.learner import Options


class MisspecifiedLearner(EpochLearner):
    """The epoch algorithm, with room in its active set for the best regressor's own error.

    Parameters
    ----------
    oracle
        A VW `Workspace`, a River regressor or an `Oracle`. By default a `LogisticOracle`.
    kappa
        How far the best regressor may be from the true chance, anywhere. The intervals never get
        narrower than this, so keep it well below `gamma`, or the asking does not end.
    delta, horizon
        As in `EpochLearner`.
    options
        `gamma`, `budget`, `seed` and the others of `QueryLearner`.

    Examples
    --------
    >>> learner = MisspecifiedLearner(kappa=0.05, gamma=0.2)
    >>> for step in range(5000):
    ...     learner.learn_one("coin", step % 2)
    >>> belief = learner.believe("coin")
    >>> belief.lower < 0.45 < 0.55 < belief.upper, belief.unsure
    (True, True)

    References
    ----------
    Zhu and Nowak, "Efficient active learning with abstention", NeurIPS 2022, Algorithm 3.
    """

    def __init__(
        self,
        oracle: Model | None = None,
        *,
        kappa: float = 0.01,
        delta: float = 0.05,
        horizon: int | None = None,
        **options: Unpack[Options],
    ) -> None:
        super().__init__(oracle, delta=delta, horizon=horizon, **options)
        if not 0 <= kappa < 0.5:
            raise SettingError(f"kappa must be at least 0 and below 0.5, not {kappa}")
        self.kappa = kappa

    def _slack(self) -> float:
        return 2 * self.kappa**2 * self.fitted + 2 * super()._slack()
