"""Active learning with abstention, for a stream without a horizon."""

from typing import Any, Unpack

from iml_vw.base.errors import SettingError
from iml_vw.features.context import Features
from iml_vw.learners.active import Block
from iml_vw.oracles.base import Oracle
from iml_vw.oracles.linear.logistic import LogisticOracle
from iml_vw.reductions.active.adapt import as_classifier
from iml_vw.reductions.active.block import Rule, Tally, decide_block
from iml_vw.reductions.active.error_bars import Gauge, reach
from iml_vw.reductions.active.query.learner import Bounds, Options, QueryLearner
from iml_vw.reductions.active.runs import Runs

_FIRST_FORGETTING = 0.02
_SAME_CHANGE = 100  # alarms fewer labels apart than this have one cause


class AbstainingLearner(QueryLearner):
    """Asks where its interval leaves the class open, and abstains where it is surely a toss-up.

    This is the epoch algorithm's rule, with bounds that follow every label. Random audits catch
    confident mistakes; an alarm widens the bounds, and further alarms widen them more.

    Parameters
    ----------
    oracle
        A VW `Workspace`, a River regressor or an `Oracle`, trained in place from where it stands.
        By default a `LogisticOracle`.
    width
        The radius of the interval, in standard deviations. A larger one asks more.
    options
        `gamma`, `budget`, `seed` and the others of `QueryLearner`.

    Examples
    --------
    >>> import numpy as np
    >>> learner, asked = AbstainingLearner(seed=1), 0
    >>> for x in np.random.default_rng(0).normal(size=(5000, 3)):
    ...     label, ask = learner.predict_one(x)
    ...     if ask:
    ...         learner.learn_one(x, x[0] > x[1])
    ...         asked += 1
    >>> asked < 500, learner.predict_one([1.0, -1.0, 0.3])[0]
    (True, True)

    References
    ----------
    Zhu and Nowak, "Efficient active learning with abstention", NeurIPS 2022.
    """

    def __init__(
        self, oracle: Any = None, *, width: float = 1.0, **options: Unpack[Options]
    ) -> None:
        super().__init__(**options)
        if not 0 < width <= 100:
            raise SettingError(f"the width must be above 0 and at most 100, not {width}")
        self.width = width
        first = LogisticOracle() if oracle is None else as_classifier(oracle, len(self.classes))
        self.gauges = [Gauge(each) for each in self._per_class(first)]
        self.runs = Runs(mixed=self.gauges[0].trusts_past or self.gauges[0].shadow.labels > 0)
        self.forgetting = 0.0
        self.last_alarm = 0

    def regressors(self) -> list[Oracle]:
        return [gauge.oracle for gauge in self.gauges]

    def _bounds(self, features: Features) -> list[Bounds]:
        return [gauge.bounds(features, self.width) for gauge in self.gauges]

    def _learn(self, features: Features, label: int, weight: float) -> None:
        lesson, afresh = [(features, label, weight)], False
        if not self.runs.mixed:
            lesson, afresh = self.runs.take(lesson[0], self.rng)
        for gauge in self.gauges if afresh else ():
            gauge.forget(1.0)
        for features, label, weight in lesson:
            for gauge, target in zip(self.gauges, self._targets(label), strict=True):
                gauge.learn(features, target, weight)

    def _recover(self) -> None:
        again = self.labels - self.last_alarm < _SAME_CHANGE
        self.forgetting = min(max(5 * self.forgetting * again, _FIRST_FORGETTING), 1.0)
        self.last_alarm = self.labels
        for gauge in self.gauges:
            gauge.forget(self.forgetting)

    def _plan_audit(self) -> None:
        """Also renew the reach."""
        super()._plan_audit()
        stretch = self.gauges[0].caution if len(self.gauges) == 1 else 2.0
        self.reach = self.width * reach(self.examples, self.labels, stretch)

    def _warming_up(self) -> bool:
        return not self.runs.mixed

    def _audit_chance(self) -> float:
        return super()._audit_chance() if self.runs.mixed else self.runs.chance(self.examples)

    def decide_block(self, batch: Block, row: int) -> int:
        gauge, monitor, oracle = self.gauges[0], self.monitor, self.gauges[0].shadow
        asking, abstaining = self.label_budget, self.abstention_budget
        rule = Rule(
            float(self.threshold),
            float(self.gamma),
            float(self.width),
            bool(self.randomize),
            self._warming_up(),
            asking.limits(),
            abstaining.limits(),
            *self._audit_rates(),
            self.calm_since,
            oracle.slots.cap,
        )
        tally = Tally(
            *(self.examples, self.labels, self.next_audit, self.reach),
            *(gauge.counts[0], gauge.counts[1], monitor.evidence, monitor.follow_ups),
            *(oracle.labels, oracle.used, oracle.slots.size, asking.spent, abstaining.spent),
        )
        model = oracle.arrays()[:4]
        stop, now = decide_block(
            *model, monitor.recent, monitor.record, batch, row, rule, tally, self.rng
        )
        self.examples, self.labels, self.next_audit, self.reach = now[:4]
        gauge.counts[0], gauge.counts[1], monitor.evidence, monitor.follow_ups = now[4:8]
        oracle.labels, oracle.used, oracle.slots.size, asking.spent, abstaining.spent = now[8:]
        return stop

    @property
    def takes_blocks(self) -> bool:
        is_default = len(self.gauges) == 1 and self.gauges[0].oracle is self.gauges[0].shadow
        return is_default and self.abstain_on == "bounds"
