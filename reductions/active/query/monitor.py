"""A learner's real error, beside the error that it claims."""

import math

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.storage.stored import Attributes, Stored

_BINS = 12
# The ways in which claims may be off: a factor on their log-odds, and then a shift.
_FACTORS, _SHIFTS = (
    grid.reshape(-1, 1)
    for grid in np.meshgrid(np.geomspace(0.25, 4, 25), np.linspace(-0.8, 0.8, 17))
)
# A model that is unsure of its weights claims more doubt than it has, so the factor leans above 1.
_LOG_PRIOR = -((np.log(_FACTORS / 1.2) / 0.4) ** 2 + (_SHIFTS / 0.15) ** 2).ravel() / 2
_BIN_PRECISION = 8.0
_MIDDLES = ((np.arange(_BINS) + 0.5) / _BINS) ** 2
_GRID = 1 / (1 + np.exp(-np.linspace(-13, 8, 29)))
_FEWEST_EXAMPLES, _RECENT_EXAMPLES = 64, 2048
_FIRST_MEMORY, _RECENT_LABELS = 20, 4000
_FEWEST_LABELS, _KEPT_AFTER_ALARM = 15, 100
_NOT_WORTH_LABELS, _NEGLIGIBLE = 0.004, 0.01
_DEVIATIONS = 2.5  # a fair sample would need 1.6, but these labels crowd at the boundary
_TRUST = 20  # the labels that a bin's claimed error is worth
_SUSPICIOUS, ALARMING = 2.5, 8.0  # in nats
_CONFIDENT, _FOLLOW_UPS = 0.15, 16.0
_NEVER = 2.0**62
_CHANGE = 0.25  # the share of right answers that turn wrong under the hypothesis of a change


@kernel
def doubt_bin(doubt: float) -> int:
    """The bin of a claimed chance of error. Bins are finer near 0. Even NaN has one."""
    return min(int(math.sqrt(doubt) * _BINS), _BINS - 1) if doubt > 0 else 0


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
def enter(recent: Matrix, record: Matrix, doubt: float, wrong: bool, labels: int) -> None:
    """Add an outcome to its bin. While labels are few each changes much, so the past fades fast."""
    at = doubt_bin(doubt)
    record *= 1 - 1 / min(_FIRST_MEMORY + labels, _RECENT_LABELS)
    record[at, 0] += 1
    record[at, 1] += doubt
    record[at, 2] += wrong
    if recent[-1, 0] > _FEWEST_EXAMPLES:
        recent *= 1 - 8 / (labels + 16)


@kernel
def is_milestone(labels: int) -> bool:
    """Whether the error is put on record at this many labels, as it is four times a doubling."""
    while labels >= 8 and labels % 2 == 0:
        labels //= 2
    return labels < 8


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
        self.history: list[float] = []  # the error at the last milestones

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        attributes.setdefault("history", [])

    @property
    def suspicious(self) -> bool:
        """Whether the last labels hint at a change."""
        return self.evidence > _SUSPICIOUS

    def check(self, doubt: float, wrong: bool, labels: int) -> bool:
        """Take the outcome of an answer given before its label was learned. True is an alarm."""
        self.evidence, self.follow_ups = weigh(
            self.record, self.evidence, self.follow_ups, doubt, wrong
        )
        enter(self.recent, self.record, doubt, wrong, labels)
        if is_milestone(labels) and (error := self.error()) is not None:
            self.history = [*self.history[-7:], error]
        if self.evidence < ALARMING:
            return False
        self.evidence = _SUSPICIOUS + 1
        self.alarms += 1
        self.record *= min(0.25, _KEPT_AFTER_ALARM / self.record[:, 0].sum())
        return True

    def risks(self, doubts: Vector) -> Vector:
        """The real chance of error of examples for which these are claimed."""
        labels, claimed, errors = self.record.T
        means = np.where(labels > 1e-9, claimed / np.maximum(labels, 1e-9), _MIDDLES)
        # One correction for all bins, averaged over its posterior, lets the well-labelled bins
        # speak for the others. Each bin's own labels then mend what is left.
        expected = _corrected(means)
        fit = np.log(expected) @ errors + np.log1p(-expected) @ (labels - errors) + _LOG_PRIOR
        belief = np.exp(fit - fit.max())
        belief /= belief.sum()
        foreseen = labels * (belief @ expected)
        variance = foreseen * (1 - belief @ expected)
        shifts = (errors - foreseen) / (variance + np.abs(errors - foreseen) / 2 + _BIN_PRECISION)
        odds = _log_odds(doubts)
        curve = _log_odds(belief @ _corrected(_GRID)) + np.interp(_GRID, means, shifts)
        return 1 / (1 + np.exp(-np.interp(odds, _log_odds(_GRID), curve)))

    def error(self) -> float | None:
        """The estimated share of wrong answers among recent examples, were all answered."""
        counts, doubts = self.recent[:-1].T
        if not counts.any() or self.record[:, 0].sum() < _FEWEST_LABELS:
            return None
        return float(self.risks(doubts / np.maximum(counts, 1e-300)) @ counts / counts.sum())

    def margin(self, error: float | None) -> float | None:
        """How far that estimate may be off. Nine times in ten it is nearer than this."""
        if error is None:
            return None
        labels = float(self.record[:, 0].sum())
        share = (error * labels + 2) / (labels + 4)  # Agresti and Coull's, which is never 0
        return _DEVIATIONS * math.sqrt(share * (1 - share) / labels)

    def reducible_error(self) -> float | None:
        """The part of that error which more labels could remove."""
        count, reducible = self.recent[-1].tolist()
        return reducible / count if count else None

    def has_converged(self, error: float | None, labels: int) -> bool:
        """Whether the model sees little left to learn, and the last half of the labels agree."""
        if error is None or self.suspicious or len(self.history) < 8:
            return False
        gained = np.mean(self.history[2:5]) - error
        is_flat = (self.reducible_error() or 0.0) < _NOT_WORTH_LABELS and gained < _NEGLIGIBLE
        return bool(is_flat or error < _NEGLIGIBLE)


def _log_odds(chances: Vector) -> Vector:
    return -np.log(1 / np.clip(chances, 1e-6, 1 - 1e-6) - 1)


def _corrected(doubts: Vector) -> Matrix:
    """These claims under each of the corrections."""
    log_odds = np.clip(_FACTORS * _log_odds(doubts) + _SHIFTS, -14, 14)
    return 1 / (1 + np.exp(-log_odds))
