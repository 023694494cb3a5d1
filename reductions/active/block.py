"""The default learner's loop over many examples, compiled.

It leaves to `decide` and `take` the warm-up, an alarm, an array to enlarge, and any label that
more than the logistic model has to see.
"""

import math
from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Matrix
from iml_vw.base.compiled import kernel
from iml_vw.features.slots import UNSEEN, find_row
from iml_vw.learners.active import Block
from iml_vw.oracles.linear.logistic_kernels import MOST_PLACES, posterior, update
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
    taught: int
    used: int
    features: int
    queries: int
    abstentions: int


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
def decide_block(
    table: Indices,
    shared: int,
    stats: Matrix,
    covariance: Matrix,
    recent: Matrix,
    record: Matrix,
    block: Block,
    row: int,
    rule: Rule,
    tally: Tally,
    rng: np.random.Generator,
) -> tuple[int, Tally]:
    """Go through a block from `row` on. Gives the first row that is left, and the new tally."""
    examples, labels, next_audit, far, negatives, positives = tally[:6]
    evidence, follow_ups, taught, used, size, queries, abstentions = tally[6:]
    all_keys, all_values, spans, truths, out = block
    while row < len(spans):
        first, last = spans[row, 0], spans[row, 1]
        keys, values = all_keys[first:last], all_values[first:last]
        mean, variance = posterior(table, shared, stats, covariance, taught, keys, values)
        deviation = caution_of(min(negatives, positives)) * math.sqrt(variance)
        (score, lower, upper), spread, clearance = judge(
            expected_chance(mean, variance), mean, deviation, rule.width, far, rule.threshold
        )
        unsure = is_toss_up(lower, upper, rule.threshold, rule.gamma)
        clearance = math.inf if unsure else clearance
        positive, now = score >= rule.threshold, examples + 1
        doubt = 1 - (score if positive else 1 - score)
        audited, allowance = now >= next_audit, pace(rule.label_limits, queries, now)
        if audited and rule.warming_up:
            break
        asked = allowance > 0 if audited else clearance < allowance and not rule.warming_up
        learns = asked and len(truths) > 0
        if learns:
            truth = truths[row]
            weighed = weigh(record, evidence, follow_ups, doubt, positive != truth)
            if (
                weighed[0] >= ALARMING
                or not rule.learns_alone
                or is_milestone(labels + 1)
                or used + 2 * len(keys) >= covariance.shape[1] < MOST_PLACES
                or not (shared or _fits(table, stats, keys, size, rule.most_features))
            ):
                break
        note(recent, doubt, abs(score - rule.threshold), spread)
        if learns:
            evidence, follow_ups = weighed
            enter(recent, record, doubt, positive != truth, labels + 1)
            negatives, positives = negatives + (1 - truth), positives + truth
            labels, taught = labels + 1, taught + 1
            rows, size = _rows(table, shared, keys, size)
            model = table, shared, stats, covariance, taught, used
            used = update(*model, keys, rows, values, float(truth), 1.0)
        answer = int(positive)
        if unsure and rule.randomize:
            answer ^= rng.random() >= 0.5
        elif unsure and pace(rule.abstention_limits, abstentions, now):
            answer, abstentions = -1, abstentions + 1
        for _ in range(audited + learns):  # `decide` plans the next audit, and `take` does again
            watch = now - rule.calm_since, evidence, follow_ups
            chance = audit_chance(rule.fixed_audits, rule.most_audits, *watch)
            next_audit = now + audit_gap(chance, rng.random())
            far = rule.width * reach_of(now, labels, caution_of(min(negatives, positives)))
        out[row, 0], out[row, 1], out[row, 2] = score, lower, upper
        out[row, 3], out[row, 4] = answer, asked
        row, examples, queries = row + 1, now, queries + asked
    own = examples, labels, next_audit, far, negatives, positives
    return row, Tally(*own, evidence, follow_ups, taught, used, size, queries, abstentions)
