"""The active learner: what it answers, and when it asks."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from copy import deepcopy
from typing import Any, TypeAlias, TypedDict

import numpy as np

from iml_vw.base.errors import SettingError
from iml_vw.features.context import Context, Features
from iml_vw.learners.active import ActiveLearner, Belief, Label, Report, Verdict
from iml_vw.learners.classes import Classes
from iml_vw.oracles.base import Oracle
from iml_vw.reductions.active.query.budget import Budget
from iml_vw.reductions.active.query.monitor import Monitor, audit_chance, audit_gap, note
from iml_vw.reductions.active.query.rule import judge

Bounds: TypeAlias = tuple[float, float, float]
"""An estimate of one class's probability, then a lower and an upper bound on it."""

Labelled: TypeAlias = tuple[Features, int, float]
"""An example, the number of its class, and its weight."""

_NOT_WORTH_LABELS = 0.004
_TINY = 1e-12


class Options(TypedDict, total=False):
    """The keyword arguments that every active learner takes; see `QueryLearner`."""

    gamma: float
    classes: Sequence[Label] | None
    threshold: float
    budget: int | None
    rate: float | None
    abstain_on: str
    randomize: bool
    abstain_budget: int | None
    abstain_rate: float | None
    audit_rate: float | None
    seed: int | None


class QueryLearner(ActiveLearner):
    """Answers or abstains on each example, and says whether its label is worth asking for.

    A subclass gives confidence bounds and learns. All of them take these options.

    Parameters
    ----------
    gamma
        Chow's abstention level, from 0 (never abstain) to below 1/2. Abstaining costs
        1/2 - gamma errors, so it is right where the chance of a class is within 1/2 +- gamma.
    classes
        The names of the classes. Of two, the second is positive. Without it they are -1 and 1,
        0 and 1, or False and True.
    threshold
        The score from which the answer is positive. Lower it to find more of a rare class.
    budget, rate
        The most labels to ask for: in all, and as a share of the examples so far.
    abstain_on
        What must lie within that band: both `"bounds"`, or just the `"score"`,
        which also abstains for lack of labels.
    randomize
        Whether to toss a coin instead of abstaining.
    abstain_budget, abstain_rate
        The most abstentions, in all and as a share. Past them the likelier class is the answer.
    audit_rate
        The share of examples asked about at random, which is how confident mistakes are found.
        By default it starts at 2% and falls like log(t) / t, until something looks wrong.
    seed
        The seed of every random choice.
    """

    def __init__(
        self,
        *,
        gamma: float = 0.05,
        classes: Sequence[Label] | None = None,
        threshold: float = 0.5,
        budget: int | None = None,
        rate: float | None = None,
        abstain_on: str = "bounds",
        randomize: bool = False,
        abstain_budget: int | None = None,
        abstain_rate: float | None = None,
        audit_rate: float | None = None,
        seed: int | None = None,
    ) -> None:
        self.classes = Classes(classes)
        self.gamma = gamma
        self.threshold = threshold
        self.abstain_on = abstain_on
        self.randomize = randomize
        self.audit_rate = audit_rate
        self.check_settings()
        self.label_budget = Budget(budget, rate)
        self.abstention_budget = Budget(abstain_budget, abstain_rate)
        self.monitor = Monitor()
        self.rng = np.random.default_rng(seed)
        self.examples = 0
        self.labels = 0
        self.reach = math.inf  # how far from the threshold, in log-odds, a label can be wanted
        self.calm_since = 0
        self.next_audit = 1

    @abstractmethod
    def _bounds(self, features: Features) -> list[Bounds]:
        """Bounds for the positive class, or with more than two classes for each."""

    @abstractmethod
    def _learn(self, features: Features, label: int, weight: float) -> None:
        """Take the number of an example's class."""

    @abstractmethod
    def _recover(self) -> None:
        """React to an alarm: answers are wrong more often than the bounds allow."""

    def check_settings(self) -> None:
        """Raise a `SettingError` for a setting that makes no sense."""
        if not 0 <= self.gamma < 0.5:
            raise SettingError(f"gamma must be at least 0 and below 0.5, not {self.gamma}")
        if not 0 < self.threshold < 1:
            raise SettingError(f"the threshold must lie between 0 and 1, not {self.threshold}")
        if self.threshold != 0.5 and len(self.classes) > 2:
            raise SettingError("a threshold applies only to two classes")
        if self.abstain_on not in ("bounds", "score"):
            raise SettingError(f"abstain_on is 'bounds' or 'score', not {self.abstain_on!r}")
        if self.audit_rate is not None and not 0 <= self.audit_rate <= 1:
            raise SettingError(f"the audit rate must be from 0 to 1, not {self.audit_rate}")

    def adjust(self, **settings: Any) -> None:
        """Change any of the options but `classes` and `seed`. A new budget counts from now."""
        for prefix, name in (("", "label_budget"), ("abstain_", "abstention_budget")):
            limits = settings.pop(f"{prefix}budget", None), settings.pop(f"{prefix}rate", None)
            if limits != (None, None):
                setattr(self, name, Budget(*limits, examples_before=self.examples))
        for name, value in settings.items():
            if name not in ("gamma", "threshold", "abstain_on", "randomize", "audit_rate"):
                raise SettingError(f"{name} cannot be adjusted")
            setattr(self, name, value)
        self.check_settings()
        if "audit_rate" in settings:
            self._plan_audit()

    def believe(self, x: Context) -> Belief:
        """The scores and bounds for an example. Changes nothing, and spends no budget."""
        bounds = self._bounds(self.features_of(x))
        if len(bounds) > 1:
            return self._among_many(bounds)
        score, lower, upper = bounds[0]
        best, gap = int(score >= self.threshold), abs(score - self.threshold)
        rule = self._judge(score, lower, upper)
        return Belief(best, 1 - best, [1 - score, score], score, lower, upper, *rule, gap)

    def decide(self, x: Context) -> Verdict:
        """Answer the next example of the stream. A request for its label is counted as spent."""
        belief = self.believe(x)
        self.examples += 1
        spread = (belief.upper - belief.lower) / 2
        note(self.monitor.recent, 1 - belief.scores[belief.best], belief.gap, spread)
        return Verdict(self._answer(belief), self._ask(belief), *belief[3:6], belief)

    def overrule(self, verdict: Verdict, label: Label, ask: bool) -> Verdict:
        self.label_budget.spent += ask - verdict.ask
        self.abstention_budget.spent += (label is None) - (verdict.label is None)
        return super().overrule(verdict, label, ask)

    def take(self, features: Features, label: int, weight: float, belief: Belief) -> None:
        """Learn the number of a class, given what `believe` says of the example as of now."""
        if not weight:
            return
        self._learn(features, label, weight)
        self.labels += 1
        doubt = 1 - belief.scores[belief.best]
        if not self._warming_up() and self.monitor.check(doubt, belief.best != label):
            self._recover()
            self.calm_since = self.examples
        self._plan_audit()

    def report(self) -> Report:
        """The estimated error, the part that labels could remove, and whether they still pay."""
        reducible = self.monitor.reducible_error()
        settled = self.labels >= 30 and not (self.monitor.suspicious or self._warming_up())
        return {
            "estimated_error": self.monitor.error(),
            "reducible_error": reducible,
            "converged": settled and reducible is not None and reducible < _NOT_WORTH_LABELS,
            "alarms": self.monitor.alarms,
        }

    def _per_class(self, oracle: Oracle) -> list[Oracle]:
        """The oracle, and with more than two classes a copy of it for each of the others."""
        count = len(self.classes)
        return [oracle, *(deepcopy(oracle) for _ in range(count - 1 if count > 2 else 0))]

    def _targets(self, label: int) -> list[float]:
        """What each of those oracles should have estimated."""
        count = len(self.classes)
        return [float(label == at) for at in range(count)] if count > 2 else [float(label)]

    def _among_many(self, bounds: list[Bounds]) -> Belief:
        """Apply the two-class rule to the likeliest class and its closest rival."""
        raw = [max(score, _TINY) for score, _, _ in bounds]
        best, rival = sorted(range(len(raw)), key=raw.__getitem__, reverse=True)[:2]
        (_, low, high), (_, rival_low, rival_high) = bounds[best], bounds[rival]
        duel = (
            (low + _TINY) / (low + rival_high + 2 * _TINY),
            (high + _TINY) / (high + rival_low + 2 * _TINY),
        )
        rule = self._judge(raw[best] / (raw[best] + raw[rival]), *duel)
        total = sum(raw)
        scores, others = [score / total for score in raw], total - raw[best]
        score, gap = scores[best], (scores[best] - scores[rival]) / 2
        lower, upper = min(low / (low + others), score), max(high / (high + others), score)
        return Belief(best, rival, scores, score, lower, upper, *rule, gap)

    def _judge(self, score: float, lower: float, upper: float) -> tuple[bool, float]:
        terms = self.threshold, float(self.gamma), self.reach
        unsure, clearance = judge(lower, upper, *terms)
        return judge(score, score, *terms)[0] if self.abstain_on == "score" else unsure, clearance

    def _answer(self, belief: Belief) -> Label:
        if belief.unsure and self.randomize:
            return self.classes.names[belief.best if self.rng.random() < 0.5 else belief.rival]
        if belief.unsure and self.abstention_budget.pace(self.examples):
            self.abstention_budget.spent += 1
            return None
        return self.classes.names[belief.best]

    def _ask(self, belief: Belief) -> bool:
        pace = self.label_budget.pace(self.examples)
        if self.examples >= self.next_audit:
            self._plan_audit()
            ask = pace > 0
        else:
            ask = belief.clearance < pace and not self._warming_up()
        self.label_budget.spent += ask
        return ask

    def _warming_up(self) -> bool:
        """Whether the bounds are not yet to be trusted, so that only audits ask."""
        return False

    def _audit_rates(self) -> tuple[float, float]:
        """The fixed rate of audits, or -1, and the most that the default rate may be."""
        fixed = -1.0 if self.audit_rate is None else float(self.audit_rate)
        return fixed, min(0.02, (self.label_budget.rate or 1) / 4)

    def _audit_chance(self) -> float:
        calm_for, monitor = self.examples - self.calm_since, self.monitor
        return audit_chance(*self._audit_rates(), calm_for, monitor.evidence, monitor.follow_ups)

    def _plan_audit(self) -> None:
        self.next_audit = self.examples + audit_gap(self._audit_chance(), self.rng.random())
