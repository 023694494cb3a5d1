"""Runs a default bandit's compiled loop, and keeps its books."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from iml_vw.features.scaling import ContextScaler
from iml_vw.learners.rounds import LOGGED, NONE, Played, Rounds
from iml_vw.reductions.bandits.catalog.loop_kernels import Outcome, Run
from iml_vw.reductions.bandits.catalog.regression import RegressionBandit

_WORTH_COMPILING = 2_048  # rounds learned: a shorter run never waits for the loop to compile
_MOST = 256  # rounds in one call, which bounds the random numbers that are drawn in vain


class Loop(NamedTuple):
    """A kernel, its last arguments, the oracle's scaler, and how many rounds those hold for."""

    kernel: Callable[..., tuple[int, Outcome]]
    arguments: tuple[object, ...]
    contexts: ContextScaler
    lasts: float


def is_steady(bandit: RegressionBandit[Any]) -> bool:
    """Whether it explores by doubt alone, has chosen its model, and knows the rewards' range."""
    explorer, scale = bandit.explorer, bandit.scale
    if explorer is None or bandit.rounds < _WORTH_COMPILING or len(explorer.posterior.models) > 1:
        return False
    is_settled = explorer.range == (scale.low, scale.high) and scale.on_trial is None
    return is_settled and not (bandit.held or bandit.is_greedy or bandit.min_explore)


def play(
    bandit: RegressionBandit[Any], loop: Loop, rounds: Rounds, played: Played, first: int, end: int
) -> tuple[int, bool]:
    """Play some rounds from `first` to `end`. Gives how many, and whether none was declined."""
    explorer, scale, rng = bandit.explorer, bandit.scale, bandit.rng
    assert explorer
    posterior, backlog = explorer.posterior, np.array([explorer.backlog])
    before = rng.bit_generator.state
    most = max(int(min(end - first, _MOST, loop.lasts, posterior.until_fit)), 1)
    state = posterior.arrays(), posterior.basis.arrays(), posterior.items.room, posterior.is_costly
    counts = posterior.rounds, explorer.answered, backlog
    run = Run(first, rng.random(most), *state, *counts, scale.low, scale.high)
    count, last = loop.kernel(run, posterior.leader(), rounds, played, *loop.arguments)
    if count < most:
        rng.bit_generator.state = before
        rng.random(count)
    if not count:
        return 0, False

    part = slice(first, first + count)
    rewards, estimates = played.rewards[part].tolist(), played.estimates[part].tolist()
    for reward, estimate in zip(rewards, estimates, strict=True):
        bandit.count_round(scale.unit(reward) - estimate)
        posterior.rounds += 1
        explorer.note_reward(reward, posterior.rounds)
    bandit.decisions += count
    loop.contexts.examples += count
    posterior.basis.scaler.examples += count if posterior.models else 0
    explorer.answered += count if rounds.table[first, LOGGED] == NONE else 0
    explorer.backlog = backlog.item()
    if share := posterior.heed(last.signs, last.slot):
        bandit.oracle.forget(share)
    return count, count == most
