"""The default learner's loop over many examples, compiled.

It answers for the linear model, of two classes or many, with or without the Gaussian process. It
learns a label itself where the logistic model alone has to see it, and nothing rare is due: an
alarm, a milestone, an array to enlarge. Any other label it hands back, and the warm-up's too.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Matrix
from iml_vw.base.compiled import kernel
from iml_vw.features.slots import UNSEEN, find_row
from iml_vw.learners.active import ANSWER, ASKED, BEST, DOUBT, LOWER, SCORE, UPPER, Block
from iml_vw.oracles.classifiers.default import StackedClassifier
from iml_vw.oracles.classifiers.linear import Logistic
from iml_vw.oracles.classifiers.process_kernels import Process, estimates
from iml_vw.oracles.classifiers.softmax_kernels import margins
from iml_vw.oracles.classifiers.stacking import combine
from iml_vw.oracles.linear.logistic_kernels import MOST_PLACES, posterior, terms_of, update
from iml_vw.reductions.active.posterior_rule import caution_of, judge, reach_of
from iml_vw.reductions.active.query.budget import pace
from iml_vw.reductions.active.query.monitor import (
    ALARMING,
    audit_chance,
    audit_gap,
    enter,
    is_milestone,
    note,
    weigh,
)
from iml_vw.reductions.active.query.rule import expected_chance, is_toss_up


class Rule(NamedTuple):
    """What stays as it is throughout a call."""

    classes: int
    threshold: float
    gamma: float
    width: float
    randomize: bool
    warming_up: bool
    learns_alone: bool
    label_limits: tuple[float, float, int]
    abstention_limits: tuple[float, float, int]
    fixed_audits: float
    most_audits: float
    calm_since: int
    most_features: int


class Tally(NamedTuple):
    """The numbers that change: the learner's, its monitor's, and its oracle's."""

    examples: int
    labels: int
    next_audit: int
    reach: float
    negatives: float
    positives: float
    evidence: float
    follow_ups: float
    queries: int
    abstentions: int
    taught: int
    used: int
    features: int


def parts_of(model: StackedClassifier) -> tuple[Any, Any, Any, Process | None]:
    """The first arguments of `decide_rows`. It is compiled without the parts that are None."""
    linear, process = model.linear, model.process if model.is_curved else None
    stack = model.together if process else model.alone
    return (
        linear.oracle.arrays()[:4] if isinstance(linear, Logistic) else None,
        None if isinstance(linear, Logistic) else linear.arrays(),
        None if model.sole_logistic() else (stack.weights, stack.covariance),
        process.arrays() if process else None,
    )


@kernel
def _rows(table: Indices, shared: int, keys: Indices, size: int) -> tuple[Indices, int]:
    """As `Slots.add`, where there is known to be room. Also gives the new size."""
    rows = np.empty(len(keys), np.int64)
    for at, key in enumerate(keys):
        rows[at], place = find_row(table, key)
        if rows[at] == UNSEEN and shared:
            rows[at] = key % shared
        elif rows[at] == UNSEEN:
            table[place, 0], table[place, 1], rows[at] = key, size, size
            size += 1
    return rows, size


@kernel
def _fits(table: Indices, stats: Matrix, keys: Indices, size: int, cap: int) -> bool:
    """Whether the oracle's arrays have room for these keys, short of their cap."""
    needed = size
    for key in keys:
        needed += find_row(table, key)[0] == UNSEEN
    return 2 * (size + len(keys)) <= len(table) and needed <= min(len(stats), cap - 1)


@kernel
def _caution(classes: int, negatives: float, positives: float) -> float:
    return caution_of(min(negatives, positives)) if classes == 2 else 1.0


@kernel
def decide_rows(
    logistic: tuple[Indices, int, Matrix, Matrix] | None,
    softmax: tuple[tuple[Indices, int, Matrix, int], tuple[Matrix, Indices, Matrix, Matrix]] | None,
    stack: tuple[Matrix, Matrix] | None,
    process: Process | None,
    recent: Matrix,
    record: Matrix,
    block: Block,
    row: int,
    rule: Rule,
    tally: Tally,
    rng: np.random.Generator,
) -> tuple[int, bool, Tally]:
    """Go through a block from `row` on. Gives the first row that is left, whether the label of
    the one before it has yet to be taken, and the new tally."""
    examples, labels, next_audit, far, negatives, positives, evidence, follow_ups = tally[:8]
    queries, abstentions, taught, used, size = tally[8:]
    all_keys, all_values, spans, truths, are_late, is_sparing, out, scores = block
    moments, curved, bent = np.zeros((2, 2)), np.zeros((1, 0), np.float32), np.zeros(1)
    ahead, is_owed = 1, False
    while row < len(spans) and not is_owed:
        first, last = spans[row, 0], spans[row, 1]
        keys, values = all_keys[first:last], all_values[first:last]
        leader, rival, chance, mean, variance = 1, 0, 0.0, 0.0, 0.0
        if logistic is not None:
            mean, variance = posterior(*logistic, taught, keys, values)
            moments[0, 1], moments[1, 1] = mean, variance
            chance = expected_chance(mean, variance)
        other = 1 - chance
        if softmax is not None:
            terms, inputs = terms_of(*softmax[0], keys, values)
            moments = margins(*softmax[1], terms, inputs)
        if process is not None:  # noqa: SIM102, since numba drops only a test that stands alone
            if ahead == len(bent):
                (curved, bent), ahead = estimates(process, all_keys, all_values, spans[row:]), 0
        if stack is not None:
            at = min(ahead, len(bent) - 1)
            chances, leader, rival, mean, variance = combine(*stack, moments, curved[at], bent[at])
            chance, other, ahead = chances[leader], chances[rival], ahead + 1
            for label in range(scores.shape[1]):
                scores[row, label] = chances[label]

        deviation = _caution(rule.classes, negatives, positives) * math.sqrt(variance)
        bounds, (duel, lower, upper), spread, clearance = judge(
            rule.classes, chance, mean, deviation, rule.width, far, rule.threshold
        )
        if duel < rule.threshold and rule.classes == 2:
            leader, rival, chance = rival, leader, other
        is_new = not are_late[row]
        unsure = is_new and is_toss_up(lower, upper, rule.threshold, rule.gamma)
        doubt, now = 1 - chance, examples + is_new
        clearance = math.inf if unsure or not is_new else clearance
        audited, allowance = is_new and now >= next_audit, pace(rule.label_limits, queries, now)
        asked = allowance > 0 if audited else clearance < allowance and not rule.warming_up
        truth = truths[row]
        is_owed = truth >= 0 and (asked or not is_sparing)
        if rule.warming_up and (audited or is_owed):
            is_owed = False
            break

        if is_new:
            note(recent, doubt, abs(duel - rule.threshold), spread)
        answer, plans = leader, int(audited)
        if unsure and rule.randomize:
            answer = leader if rng.random() < 0.5 else rival
        elif unsure and pace(rule.abstention_limits, abstentions, now):
            answer, abstentions = -1, abstentions + 1
        if logistic is not None:  # noqa: SIM102
            if is_owed and rule.learns_alone:
                table, shared, stats, covariance = logistic
                weighed = weigh(record, evidence, follow_ups, doubt, leader != truth)
                is_owed = (
                    weighed[0] >= ALARMING
                    or is_milestone(labels + 1)
                    or used + 2 * len(keys) >= covariance.shape[1] < MOST_PLACES
                    or not (shared or _fits(table, stats, keys, size, rule.most_features))
                )
                if not is_owed:
                    evidence, follow_ups = weighed
                    enter(recent, record, doubt, leader != truth, labels + 1)
                    negatives, positives = negatives + (1 - truth), positives + truth
                    labels, taught, plans = labels + 1, taught + 1, plans + 1
                    rows, size = _rows(table, shared, keys, size)
                    used = update(*logistic, taught, used, keys, rows, values, float(truth), 1.0)
        for _ in range(plans):  # `decide` plans the next audit, and `take` does again
            watch = now - rule.calm_since, evidence, follow_ups
            rate = audit_chance(rule.fixed_audits, rule.most_audits, *watch)
            next_audit = now + audit_gap(rate, rng.random())
            far = rule.width * reach_of(now, labels, _caution(rule.classes, negatives, positives))
        out[row, SCORE], out[row, LOWER], out[row, UPPER] = bounds
        out[row, ANSWER], out[row, ASKED] = answer, asked
        out[row, BEST], out[row, DOUBT] = leader, doubt
        row, examples, queries = row + 1, now, queries + asked
    own = examples, labels, next_audit, far, negatives, positives, evidence, follow_ups
    return row, is_owed, Tally(*own, queries, abstentions, taught, used, size)
