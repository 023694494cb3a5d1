"""The default learner's answers between two requests for a label, compiled."""

from iml_vw.active.monitor import note
from iml_vw.active.rule import judge
from iml_vw.arrays import Indices, Matrix, Vector
from iml_vw.compiled import kernel
from iml_vw.oracles.logistic_kernels import posterior
from iml_vw.reductions.active.gauge import interval


@kernel
def skim(
    table: Indices,
    shared: int,
    stats: Matrix,
    block: Matrix,
    labels: int,
    keys: Indices,
    values: Vector,
    spans: Indices,
    start: int,
    stop: int,
    threshold: float,
    gamma: float,
    reach: float,
    width: float,
    may_ask: bool,
    abstains_freely: bool,
    recent: Matrix,
    out: Matrix,
) -> tuple[int, int]:
    """Do as `decide` does until a row needs a budget or a coin. Gives it, and the abstentions."""
    abstained = 0
    for row in range(start, stop):
        first, last = spans[row, 0], spans[row, 1]
        mean, variance = posterior(
            table, shared, stats, block, labels, keys[first:last], values[first:last]
        )
        score, lower, upper = interval(mean, variance, width)
        unsure, clearance = judge(lower, upper, threshold, gamma, reach)
        if (may_ask and clearance < 1) or (unsure and not abstains_freely):
            return row, abstained
        positive = score >= threshold
        doubt = 1 - (score if positive else 1 - score)
        note(recent, doubt, abs(score - threshold), (upper - lower) / 2)
        out[row, 0], out[row, 1], out[row, 2] = score, lower, upper
        out[row, 3] = -1 if unsure else positive
        abstained += unsure
    return max(start, stop), abstained
