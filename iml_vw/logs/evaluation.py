"""What a model would have earned, estimated from another policy's rounds."""

from array import array
from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from iml_vw.actions.decision import Action
from iml_vw.actions.listed import Listed
from iml_vw.base.arrays import Vector
from iml_vw.base.errors import DataError, SettingError
from iml_vw.base.numbers import checked, checked_weight
from iml_vw.features.rewards import RewardScale
from iml_vw.features.rows.featuriser import Featuriser, RowFeatures
from iml_vw.learners.bandit import Bandit
from iml_vw.learners.selective import Outlook, SelectiveBandit, SlateBandit
from iml_vw.logs.files import LogFile, is_file
from iml_vw.logs.intervals import bound
from iml_vw.logs.rounds import Round
from iml_vw.logs.rules import Rule
from iml_vw.streams.catalog_file import read_catalog
from iml_vw.streams.layout import Layout, layout_for

TOLERANCE = 0.01
"""The share of a model's choices that may lack support. Intervals are widened to cover it."""

FEW = 30
"""An effective sample size below which one lucky round can decide an estimate."""

_SURE = 0.999
_AT_THE_FLOOR = 0.02
_Pair = tuple[float, float]
_NO_PROBABILITY = (
    "the decision's probability is not known, so it cannot be reweighted. If the log has a column"
    " of probabilities, give --probability-column. If it chose evenly among K actions, add a column"
    " of 1/K. If it followed a fixed rule, no other can be judged from it: learn from it with"
    " `bandit --warm-start`, and collect a log that can with `bandit --min-explore 0.1 --log FILE`"
)


@dataclass(frozen=True)
class Estimate:
    """A mean reward, and the ends of its confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Evaluation:
    """The outcome of `evaluate`.

    Parameters
    ----------
    rounds, unanswered
        How many rounds were used, and how many decisions in the file had no reward.
    logged_reward
        What the logging policy earned.
    effective_sample_size
        How many of the model's own rounds the weighted log is worth.
    mean_weight
        The mean of the importance ratios. It is near 1 if the log supports the model.
    missing_support
        The share of the model's choices that the log says nothing about.
    supported
        Whether that share is small enough for an estimate.
    ips, snips, dr
        The inverse propensity, self-normalised and doubly robust estimates; None if not supported.
    bounds
        Where the model's value lies, whatever its unsupported choices earn.
    confidence
        The level of all intervals.
    comparison
        "better" or "worse" than the logging policy, if the interval says so; otherwise "unclear".
    """

    rounds: int
    unanswered: int
    logged_reward: float
    effective_sample_size: float
    mean_weight: float
    missing_support: float
    supported: bool
    ips: Estimate | None
    snips: Estimate | None
    dr: Estimate | None
    bounds: tuple[float, float]
    confidence: float
    comparison: str = "unclear"


def evaluate(
    model: Bandit | str | Callable[..., object],
    log: Any,
    *,
    actions: Any = None,
    greedy: bool = False,
    confidence: float = 0.95,
    reward_range: tuple[float, float] | None = None,
    missing_reward: float | None = None,
    skip_bad_lines: bool = False,
    **layout: Any,
) -> Evaluation:
    """Estimate the mean reward of a model that has stopped learning, from rounds it has not seen.

    Parameters
    ----------
    model
        A bandit over a finite set, which is not changed. Or a rule: "uniform"; "column:NAME", for
        the action in that column of the log; or a function, or "module:function". A function gets
        the context as a dict, and the ids if it takes a second argument. It returns an id, or a
        dict of each id's chance.
    log
        Rounds, a frame, or a file: our decision log, a table, VW's cb text, ADF text or DSJSON.
    actions
        What a rule chooses among: an action set, or a catalog's file or frame. By default
        the actions that the log has.
    greedy
        Whether to judge the model's best action alone, without its exploration.
    confidence
        The level of the intervals.
    reward_range
        The least and greatest reward. By default those of the log and of the model.
    missing_reward, skip_bad_lines
        For a file: what a decision without a reward earns, and whether to go on past a bad line.
    **layout
        For a table, the table flags as keywords, such as `reward_column="click"`.

    Examples
    --------
    >>> from iml_vw import Catalog, Round
    >>> from iml_vw.reductions import EpsilonGreedy
    >>> uniform = EpsilonGreedy(Catalog([[0], [1]]), epsilon=1)
    >>> log = [Round(None, "0", 0.8, 0.0)] * 80 + [Round(None, "1", 0.2, 1.0)] * 20
    >>> round(evaluate(uniform, log).snips.value, 3)
    0.5

    References
    ----------
    Dudík, Langford and Li (2011), Doubly robust policy evaluation and learning. Swaminathan and
    Joachims (2015), The self-normalized estimator for counterfactual learning.
    """
    if not 0 < confidence < 1:
        raise SettingError(f"the confidence must be between 0 and 1, not {confidence}")
    if isinstance(model, SlateBandit):
        raise SettingError("a model of slates cannot be evaluated: a log has too few of its slates")
    if isinstance(model, Bandit):
        if actions is not None:
            raise SettingError("a model has its own actions: give `actions` only with a rule")
        policy: Bandit | Rule = model
    else:
        policy = Rule(model, read_catalog(actions) if is_file(actions) else actions)
    if is_file(log):
        log = LogFile(
            log,
            policy.actions,
            _layout(policy, Layout(**layout)),
            missing_reward=missing_reward,
            skip_bad_lines=skip_bad_lines,
        )
    rounds: Iterable[Round] = (_context_only(logged, log) for logged in log)
    if isinstance(policy, Rule) and policy.needs_all_actions and policy.actions is None:
        rounds = list(rounds)
        policy.seen = list(dict.fromkeys(str(logged.action) for logged in rounds))
    terms = _Terms(policy, greedy, RewardScale(reward_range))
    for number, logged in enumerate(rounds, 1):
        try:
            terms.add(logged)
        except DataError as error:
            if not isinstance(log, LogFile):
                raise DataError(f"round {number}: {error}") from None
            log.refuse(logged.line, str(error))
    return terms.evaluation(confidence, getattr(log, "unanswered", 0))


def _layout(policy: Bandit | Rule, given: Layout) -> Layout:
    """Reading adds to what a featuriser knows, and a model that is judged must not change."""
    if isinstance(policy, Bandit):
        layout = layout_for(policy, given)
        return replace(layout, featuriser=deepcopy(layout.featuriser), takes_changes=False)
    return replace(given, featuriser=Featuriser(), kept_column=policy.column)


def _context_only(logged: Round, log: object) -> Round:
    """A round whose cells do not give its outcome away, and which tells a model nothing new."""
    if not isinstance(log, LogFile) or logged.cells is None:
        return logged
    if isinstance(logged.context, RowFeatures):
        logged.context.news = None
    return replace(logged, cells=log.context_cells(logged.cells))


class _Terms:
    """A few numbers for each round."""

    def __init__(self, model: Bandit | Rule, greedy: bool, scale: RewardScale) -> None:
        self.model, self.greedy, self.scale = model, greedy, scale
        self.table, self.probabilities = array("d"), array("d")
        self.earlier: dict[Action, tuple[float, int]] = {}

    def add(self, logged: Round) -> None:
        if logged.probability is None:
            raise DataError(_NO_PROBABILITY)
        probability = checked(logged.probability, "probability")
        (Listed() if self.model.actions is None else self.model.actions).propensity(probability)
        weight, reward = checked_weight(logged.weight), self.scale.check(logged.reward)
        action = str(logged.action) if isinstance(logged.action, int) else logged.action
        outlook = self._outlook(logged)
        chance, estimate = outlook.get(action, (0.0, 0.0))
        support = outlook if logged.support is None else logged.support
        known = [pair for name, pair in outlook.items() if name in support]
        share, expected = sum(pair[0] for pair in known), sum(p * q for p, q in known)
        if weight:
            self.table.extend((weight, chance / probability, reward, estimate, share, expected))
            self.probabilities.append(probability)
            self.scale.observe(reward)
            total, count = self.earlier.get(action, (0.0, 0))
            self.earlier[action] = total + reward, count + 1

    def _outlook(self, logged: Round) -> Outlook:
        """A model without estimates of its own is lent each action's mean in the earlier rounds."""
        request = {name: value for name, value in (logged.request or {}).items() if value != []}
        if isinstance(self.model, SelectiveBandit):
            outlook = self.model.outlook(logged.context, **(logged.request or {}))
        else:
            chances = self._chances(logged, has_request=bool(request))
            means = (self.earlier.get(name, (0.0, 1)) for name in chances)
            outlook = {n: (chances[n], t / c) for n, (t, c) in zip(chances, means, strict=True)}
        if not self.greedy:
            return outlook
        best = max(outlook, key=outlook.__getitem__)
        estimate = outlook[best][1]
        if isinstance(self.model, SelectiveBandit):
            best = self.model.greedy(logged.context, **(logged.request or {})).action
        return {best: (1.0, outlook[best][1] if best in outlook else estimate)}

    def _chances(self, logged: Round, has_request: bool) -> dict[Action, float]:
        if isinstance(self.model, Rule):
            return self.model.chances(logged)
        if has_request:
            raise DataError(f"{type(self.model).__name__} takes no list of actions in a request")
        if (chances := self.model.distribution(logged.context)) is None:
            raise SettingError(
                f"a {type(self.model).__name__} over {self.model.actions.describe()} has no"
                " list of probabilities to evaluate"
            )
        return chances

    def _range(self) -> tuple[float, float]:
        own = getattr(self.model, "scale", None)
        low, high = self.scale.low, self.scale.high
        if not self.scale.stated and isinstance(own, RewardScale):
            low, high = min(low, own.low), max(high, own.high)
        return (low, high) if low < high else (min(low, 0.0), max(high, 1.0))

    def _heaviest_possible(self) -> float:
        """A policy that explores evenly shows its least probability often, which bounds a weight
        that the log has not happened to meet. Gives 1 if there is no such floor."""
        floor = float(np.quantile(self.probabilities, _AT_THE_FLOOR))
        return 1 / floor if floor <= 2 * min(self.probabilities) else 1.0

    def evaluation(self, confidence: float, unanswered: int) -> Evaluation:
        if not self.table:
            raise DataError("the log holds no decision with a reward")
        weights, ratios, rewards, estimates, shares, expected = np.reshape(self.table, (-1, 6)).T
        weights = weights / weights.mean()
        low, high = self._range()
        span, masses = high - low, weights * ratios
        heaviest, mean_weight = max(float(masses.max()), 1.0), float(masses.mean())
        # Rewards count from the least, so that no estimate depends on where their zero is.
        gains, estimates = (rewards - low) / span, (estimates - low) / span
        robust = weights * (expected - low * shares) / span + masses * (gains - estimates)
        missing = unseen = max(1 - float((weights * shares).mean()), 0.0)
        needed, possible = 1 - max(missing, TOLERANCE), max(heaviest, self._heaviest_possible())
        if bound(masses, weights, (heaviest, 1), 1, _SURE) < needed:
            unseen = 1 - mean_weight  # which widens the intervals, even if it is only bad luck
            if bound(masses, weights, (possible, 1), 1, _SURE) < needed:
                missing = unseen

        def estimate(
            totals: Vector, bases: Vector, adverse: Sequence[_Pair], slack: _Pair
        ) -> Estimate:
            lower = bound(totals, bases, adverse[0], -1, confidence) + slack[0]
            upper = bound(totals, bases, adverse[1], 1, confidence) + slack[1]
            value, lower, upper = np.clip([totals.sum() / bases.sum(), lower, upper], 0, 1).tolist()
            return Estimate(low + span * value, low + span * lower, low + span * upper)

        ips = estimate(masses * gains, weights, [(0, 1), (heaviest, 1)], (0, unseen))
        bounds, snips, dr = (ips.low, ips.high), None, None
        supported = missing <= TOLERANCE and mean_weight > 0
        if supported:
            adverse = [(0, heaviest), (heaviest, heaviest)]
            snips = estimate(masses * gains, masses, adverse, (-unseen, unseen))
            middle = float(robust.mean())
            adverse = [(middle - heaviest / 2, 1), (middle + heaviest / 2, 1)]
            dr = estimate(robust, weights, adverse, (missing - unseen, unseen))
        elif not mean_weight:
            missing, bounds = 1.0, (low, high)
        else:
            losses = estimate(masses * (1 - gains), weights, [(0, 1), (heaviest, 1)], (0, 0))
            bounds = ips.low, max(high - (losses.low - low), ips.low)
        earned = float((weights * rewards).mean())
        least, most = (snips.low, snips.high) if snips else bounds
        worth = float(masses.sum() ** 2 / (masses @ masses or 1.0))
        comparison = "better" if least > earned else "worse" if most < earned else "unclear"
        return Evaluation(
            rounds=len(weights),
            unanswered=unanswered,
            logged_reward=earned,
            effective_sample_size=worth,
            mean_weight=mean_weight,
            missing_support=missing,
            supported=supported,
            ips=ips if supported else None,
            snips=snips,
            dr=dr,
            bounds=bounds,
            confidence=confidence,
            comparison=comparison if worth >= FEW else "unclear",
        )
