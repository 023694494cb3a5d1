"""A learner's real error, beside the error that it claims."""

import math

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.storage.stored import Stored

_BINS = 12
_TEMPERS = np.geomspace(0.2, 5, 41)
_RECENT_EXAMPLES = 2048
_RECENT_LABELS = 500
_TRUST = 20  # the labels that a bin's claimed error is worth
_SUSPICIOUS, ALARMING = 2.5, 8.0  # in nats
_CONFIDENT, _FOLLOW_UPS = 0.15, 16.0
_NEVER = 2.0**62
_CHANGE = 0.25  # the share of right answers that turn wrong under the hypothesis of a change


@kernel
def doubt_bin(doubt: float) -> int:
    """The bin of a claimed chance of error. Bins are finer near 0."""
    return min(int(math.sqrt(doubt) * _BINS), _BINS - 1)


@kernel
def note(recent: Matrix, doubt: float, gap: float, spread: float) -> None:
    """Add an example and its doubt to its bin, and it and its reducible error to the last row.

    The estimate is `gap` from the threshold, give or take `spread`. What knowing the truth would
    save is twice the expected distance by which it lies on the other side.
    """
    at = doubt_bin(doubt)
    recent[at, 0] += 1
    recent[at, 1] += doubt
    recent[-1, 0] += 1
    if gap < 6 * spread:
        z = gap / spread
        density, tail = math.exp(-z * z / 2) / math.sqrt(2 * math.pi), math.erfc(z / 2**0.5) / 2
        recent[-1, 1] += min(2 * (spread * density - gap * tail), doubt)
    if recent[-1, 0] >= _RECENT_EXAMPLES:
        recent *= 0.5


@kernel
def weigh(
    record: Matrix, evidence: float, follow_ups: float, doubt: float, wrong: bool
) -> tuple[float, float]:
    """The evidence of a change, and the audits owed to confident mistakes, after one outcome."""
    at = doubt_bin(doubt)
    # A bin may excuse only so much, or a model that was wrong from the start would pass.
    surplus = (record[at, 2] - record[at, 1]) / (record[at, 0] + _TRUST)
    usual = min(max(doubt + min(surplus, 0.15), 0.02), 0.98)
    ratio = 1 + _CHANGE * (1 - usual) / usual if wrong else 1 - _CHANGE
    confident = usual < _CONFIDENT
    spent = max(follow_ups - (1 if confident else 0.25), 0.0)
    owed = min(0.5 / usual, _FOLLOW_UPS) if confident and wrong else spent
    return max(evidence + math.log(ratio), 0.0), owed


@kernel
def enter(record: Matrix, doubt: float, wrong: bool) -> None:
    """Add an outcome to its bin."""
    at = doubt_bin(doubt)
    record *= 1 - 1 / _RECENT_LABELS
    record[at, 0] += 1
    record[at, 1] += doubt
    record[at, 2] += wrong


@kernel
def audit_chance(
    fixed: float, most: float, calm_for: int, evidence: float, follow_ups: float
) -> float:
    """The `fixed` chance, or if that is negative one that falls from `most` like log(t) / t.

    It is higher on suspicion, and briefly after any confident mistake.
    """
    age = calm_for + 2
    chance = fixed if fixed >= 0 else min(10 * math.log(age) / age, most)
    return max(chance, 0.2) if chance and (evidence > _SUSPICIOUS or follow_ups > 0) else chance


@kernel
def audit_gap(chance: float, uniform: float) -> int:
    """The number of examples up to the next audit, from a draw in [0, 1)."""
    return 1 + int(min(math.log1p(-uniform) / math.log1p(-chance), _NEVER) if chance else _NEVER)


class Monitor(Stored):
    """Estimates the error on the whole stream from the few labels, and notices when it rises.

    Labels are no fair sample, so examples are binned by the chance of error that the learner
    claims for them, and each bin's labels correct its claim. A CUSUM test on the same labels
    weighs "wrong more often than that" against "as before".
    """

    def __init__(self) -> None:
        self.recent = np.zeros((_BINS + 1, 2))
        self.record = np.zeros((_BINS, 3))  # of recent labels: how many, their doubt, their errors
        self.evidence = 0.0
        self.follow_ups = 0.0
        self.alarms = 0

    @property
    def suspicious(self) -> bool:
        """Whether the last labels hint at a change."""
        return self.evidence > _SUSPICIOUS

    def check(self, doubt: float, wrong: bool) -> bool:
        """Take the outcome of an answer given before its label was learned. True is an alarm."""
        self.evidence, self.follow_ups = weigh(
            self.record, self.evidence, self.follow_ups, doubt, wrong
        )
        enter(self.record, doubt, wrong)
        if self.evidence < ALARMING:
            return False
        self.evidence = _SUSPICIOUS + 1
        self.alarms += 1
        self.record *= 0.25
        return True

    def error(self) -> float | None:
        """The estimated share of wrong answers among recent examples, were all answered."""
        counts, doubts = self.recent[:-1].T
        if not counts.any():
            return None
        labels, claimed, errors = self.record.T
        # The claims are tempered by one factor on their log-odds, averaged over its posterior,
        # which lets the well-labelled bins speak for the others.
        expected = _tempered(claimed, labels)
        # Near the threshold errors tell where the boundary lags, not how sharp the claims are.
        fits = np.log(expected) * errors + np.log1p(-expected) * (labels - errors)
        fit = fits[:, : doubt_bin(0.35)].sum(1)
        fit -= np.log(_TEMPERS) ** 2
        belief = np.exp(fit - fit.max())
        belief /= belief.sum()
        surplus = (errors - labels * (belief @ expected)) / (labels + _TRUST)
        rates = np.clip(belief @ _tempered(doubts, counts) + surplus, 0, 1)
        return float(rates @ counts / counts.sum())

    def reducible_error(self) -> float | None:
        """The part of that error which more labels could remove."""
        count, reducible = self.recent[-1].tolist()
        return reducible / count if count else None


def _tempered(doubts: Vector, counts: Vector) -> Matrix:
    """Each bin's mean doubt, with its log-odds times each of the factors."""
    mean = np.clip(doubts / np.maximum(counts, 1e-300), 1e-3, 0.99)
    return 1 / (1 + (1 / mean - 1) ** _TEMPERS[:, None])
