"""The active learner: what it answers, and when it asks."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Literal, TypedDict

import numpy as np

from iml_vw.base.errors import SettingError
from iml_vw.features.context import Context, Features
from iml_vw.learners.active import ActiveLearner, Belief, Label, Report, Verdict
from iml_vw.learners.classes import Classes
from iml_vw.reductions.active.query.budget import Budget
from iml_vw.reductions.active.query.error_limit import ErrorLimit
from iml_vw.reductions.active.query.monitor import Monitor, audit_chance, audit_gap, note
from iml_vw.reductions.active.query.rule import Contest, is_toss_up
from iml_vw.storage.stored import Attributes

_ADJUSTABLE = ("gamma", "threshold", "abstain_on", "randomize", "audit_rate", "max_error")
_FEWEST_AUDITS, _MOST_AUDITS, _ERRORS_TO_SEE = 0.05, 0.3, 100  # under a limit on the error


class Options(TypedDict, total=False):
    """The keyword arguments that every active learner takes; see `QueryLearner`."""

    gamma: float | Literal["auto"]
    max_error: float | None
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
        `"auto"` takes 3 / sqrt(budget), at which a coin toss is known for one well within `budget`.
    max_error
        Answer as many examples as possible, with at most this error on those answered. This takes
        gamma's place in abstaining, and 5% to 30% of the examples are audited to keep to it.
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
        gamma: float | Literal["auto"] = 0.05,
        max_error: float | None = None,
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
        self.label_budget = Budget(budget, rate)
        self.gamma = self._chosen(gamma)
        self.max_error = max_error
        self.threshold = threshold
        self.abstain_on = abstain_on
        self.randomize = randomize
        self.audit_rate = audit_rate
        self.check_settings()
        self.abstention_budget = Budget(abstain_budget, abstain_rate)
        self.monitor = Monitor()
        self.error_limit = ErrorLimit()
        self.rng = np.random.default_rng(seed)
        self.examples = 0
        self.labels = 0
        self.calm_since = 0
        self.next_audit = 1

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        super()._upgrade(attributes)
        attributes.setdefault("max_error", None)
        attributes.setdefault("error_limit", ErrorLimit())

    @abstractmethod
    def _contest(self, features: Features) -> Contest:
        """What the model says of an example."""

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
        if self.threshold != 0.5 and not self.classes.are_two:
            raise SettingError("a threshold applies only to two classes")
        if self.abstain_on not in ("bounds", "score"):
            raise SettingError(f"abstain_on is 'bounds' or 'score', not {self.abstain_on!r}")
        if self.audit_rate is not None and not 0 <= self.audit_rate <= 1:
            raise SettingError(f"the audit rate must be from 0 to 1, not {self.audit_rate}")
        if self.max_error is not None and not 0 < self.max_error < 1:
            raise SettingError(f"the most error must lie between 0 and 1, not {self.max_error}")
        if self.max_error and self.randomize:
            raise SettingError("a limit on the error needs abstention, not a coin toss")

    def adjust(self, **settings: Any) -> None:
        """Change any of the options but `classes` and `seed`. A new budget counts from now."""
        for prefix, name in (("", "label_budget"), ("abstain_", "abstention_budget")):
            limits = settings.pop(f"{prefix}budget", None), settings.pop(f"{prefix}rate", None)
            if limits != (None, None):
                setattr(self, name, Budget(*limits, examples_before=self.examples))
        for name, value in settings.items():
            if name not in _ADJUSTABLE:
                raise SettingError(f"{name} cannot be adjusted")
            setattr(self, name, self._chosen(value) if name == "gamma" else value)
        self.check_settings()
        if self.max_error:
            self.error_limit.review(self.monitor, self.max_error)
        if settings.keys() & {"audit_rate", "max_error"}:
            self._plan_audit()

    def start_from_names(self) -> None:
        """Learn what the classes' names mean to the featuriser's encoder, if this learner can."""

    def believe(self, x: Context) -> Belief:
        return self._belief(self._contest(self.features_of(x)))

    def decide(self, x: Context) -> Verdict:
        contest = self._contest(self.features_of(x))
        belief = self._belief(contest)
        self.examples += 1
        doubt = 1 - belief.scores[belief.best]
        note(self.monitor.recent, doubt, belief.gap, contest.deviation)
        if self.max_error:
            self.error_limit.note(doubt, self.monitor, self.max_error)
        return Verdict(self._answer(belief), self._ask(belief), *belief[3:6], belief)

    def overrule(self, verdict: Verdict, label: Label, ask: bool) -> Verdict:
        self.label_budget.spent += ask - verdict.ask
        self.abstention_budget.spent += (label is None) - (verdict.label is None)
        return super().overrule(verdict, label, ask)

    def take(self, features: Features, label: int, weight: float, belief: Belief) -> None:
        if weight:
            self._take(features, label, weight, belief.best, 1 - belief.scores[belief.best])

    def report(self) -> Report:
        error = self.monitor.error()
        return {
            "estimated_error": error,
            "error_margin": self.monitor.margin(error),
            "reducible_error": self.monitor.reducible_error(),
            "converged": not self._warming_up() and self.monitor.has_converged(error, self.labels),
            "alarms": self.monitor.alarms,
        }

    def _take(self, features: Features, label: int, weight: float, best: int, doubt: float) -> None:
        self._learn(features, label, weight)
        self.labels += 1
        if not self._warming_up() and self.monitor.check(doubt, best != label, self.labels):
            self._recover()
            self.calm_since = self.examples
        self._plan_audit()

    def _chosen(self, gamma: float | Literal["auto"]) -> float:
        if not isinstance(gamma, str):
            return gamma
        if gamma != "auto" or not self.label_budget.total:
            raise SettingError(f"gamma is a number, or 'auto' with a budget, not {gamma!r} alone")
        return min(3 / math.sqrt(self.label_budget.total), 0.25)

    def _belief(self, contest: Contest) -> Belief:
        chances, best, rival, bounds, (duel, lower, upper), _, clearance = contest
        if duel < self.threshold and len(chances) == 2:
            best, rival = rival, best
        terms = float(self.threshold), float(self.gamma)
        unsure = is_toss_up(lower, upper, *terms)
        clearance = math.inf if unsure else clearance
        if self.max_error:
            unsure = 1 - chances[best] >= self.error_limit.most_doubt
        elif self.abstain_on == "score":
            unsure = is_toss_up(duel, duel, *terms)
        return Belief(best, rival, chances, *bounds, unsure, clearance, abs(duel - self.threshold))

    def _answer(self, belief: Belief) -> Label:
        if belief.unsure and self.randomize:
            return self.classes.name(belief.best if self.rng.random() < 0.5 else belief.rival)
        if belief.unsure and self.abstention_budget.pace(self.examples):
            self.abstention_budget.spent += 1
            return None
        return self.classes.name(belief.best)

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
        share = self.label_budget.rate or 1
        if self.max_error and fixed < 0:
            # A small error can be told only from many labels, and drift only from new ones.
            expected = self.max_error * (self.examples - self.calm_since + 1)
            fixed = min(max(_ERRORS_TO_SEE / expected, _FEWEST_AUDITS), _MOST_AUDITS, share / 2)
        return fixed, min(0.02, share / 4)

    def _audit_chance(self) -> float:
        calm_for, monitor = self.examples - self.calm_since, self.monitor
        return audit_chance(*self._audit_rates(), calm_for, monitor.evidence, monitor.follow_ups)

    def _plan_audit(self) -> None:
        self.next_audit = self.examples + audit_gap(self._audit_chance(), self.rng.random())
