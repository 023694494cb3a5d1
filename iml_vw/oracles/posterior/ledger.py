"""The accounts that each round adds to: forecasters' losses, the noise, and signs of change."""

from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Vector
from iml_vw.base.compiled import light_kernel
from iml_vw.oracles.linear.logistic_step import log_loss, mean_log_odds, sigmoid
from iml_vw.oracles.posterior import change

ORACLE, LEADER = 0, 1
"""Places in `losses`, which are in nats and count from the best forecaster's."""

FARTHEST = 60.0
"""Nobody falls further behind, so that anybody can come back."""

DECIDED = 8.0
"""A lead that settles which of two models is the better."""

_MEMORY = 0.999  # of the sums that give the rewards' dispersion


class Ledger(NamedTuple):
    """A `Posterior` and its `Items`, for kernels.

    `noise` holds fading sums of the squared error, and of what rewards lack of being clicks.
    """

    losses: Vector
    noise: Vector
    falls: Vector
    rises: Vector
    table: Indices
    plays: Vector
    earned: Vector


class Signs(NamedTuple):
    """What a round has shown."""

    has_risen: bool
    """Whether its item is surely better than it was."""
    share: float
    """How much of all that was learned to forget."""
    is_beaten: bool
    """Whether the models are as far behind the oracle as they can be."""


@light_kernel
def standing(losses: Vector, noise: Vector) -> tuple[float, float]:
    """The leading model's share in a forecast, the rest being the oracle's; and how many clicks
    a reward is worth, since one with less noise says more."""
    trust = sigmoid((losses[ORACLE] - losses[LEADER]) / 2) if len(losses) > 1 else 0.0
    return trust, 1 / max(noise[0] / (noise[0] + noise[1] + 1e-300), 0.003)


@light_kernel
def is_upset(losses: Vector) -> bool:
    """Whether a second model has taken the lead, or has lost for good."""
    return len(losses) > LEADER + 1 and not 0 <= losses[LEADER + 1] - losses[LEADER] <= DECIDED


@light_kernel
def charge(
    losses: Vector, place: int, score: float, variance: float, target: float, precision: float
) -> tuple[float, float]:
    """Add to a model's loss. Gives its median and mean forecast as log-odds, the lower first."""
    mean = mean_log_odds(score, variance)
    losses[place] += precision * log_loss(mean, target)
    return min(score, mean), max(score, mean)


@light_kernel
def tally(
    ledger: Ledger,
    rounds: int,
    slot: int,
    forecast: float,
    leader: tuple[float, float],
    trust: float,
    precision: float,
    target: float,
    weight: float,
) -> Signs:
    """Enter a round, with the oracle's log-odds and what `charge` gave for the leading model."""
    losses, noise = ledger.losses, ledger.noise
    low = trust * leader[0] + (1 - trust) * forecast
    high = trust * leader[1] + (1 - trust) * forecast
    ledger.plays[slot] += weight
    ledger.earned[slot] += weight * precision * target
    noise[0] = _MEMORY * noise[0] + (target - sigmoid((low + high) / 2)) ** 2
    noise[1] = _MEMORY * noise[1] + target * (1 - target)

    losses[ORACLE] += precision * log_loss(forecast, target)
    best = np.inf
    for at in range(LEADER, len(losses)):
        best = min(best, losses[at])
    least = min(best, losses[ORACLE])
    losses[ORACLE] = min(losses[ORACLE] - least, FARTHEST)
    for at in range(LEADER, len(losses)):
        losses[at] -= max(least, best - FARTHEST)
    return Signs(
        change.has_risen(ledger.rises, slot, high, target, precision),
        change.share_to_forget(ledger.falls, low, target, precision, rounds),
        len(losses) > 1 and best - least > FARTHEST,
    )
