"""The rule of the smooth-regret chapter, from flags."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from iml_vw.cli.options.common import oracle_of, seed_of
from iml_vw.cli.options.flags import Flags

if TYPE_CHECKING:
    from iml_vw.actions.base import ActionSet
    from iml_vw.learners.bandit import Bandit

RULES = dict.fromkeys(("range", "actions", "arms"), ("smooth-igw",))
OPTIONS: list[click.Parameter] = [
    click.Option(
        ["--smoothness"],
        type=click.FloatRange(0, 1, min_open=True),
        metavar="H",
        help="For smooth-igw: above 0 and at most 1, where smaller explores more. By default"
        " it sets itself.",
    ),
]
_FOURIER = {"argmin": 0, "argmin:rff": 256}


def build(rule: str, flags: Flags, actions: ActionSet) -> Bandit:
    """The learner that `rule` names."""
    from iml_vw.reductions.bandits.ranges.smooth_igw import SmoothIGW

    options = flags.given("smoothness", "horizon", "reward_range")
    return SmoothIGW(actions, oracle=_oracle(flags), seed=seed_of(flags), **options)


def _oracle(flags: Flags) -> object:
    if flags.oracle == "curve":
        from iml_vw.oracles.ranges.curve import CurveOracle

        return CurveOracle()
    if flags.oracle in _FOURIER:
        from iml_vw.oracles.ranges.argmin import ArgminOracle

        # Not the bandit's own stream, which starts from the same seed.
        return ArgminOracle(fourier=_FOURIER[flags.oracle], seed=seed_of(flags) + 2**32)
    return oracle_of(flags)
