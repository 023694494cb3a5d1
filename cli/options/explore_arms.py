"""Rules for arms without features. They also serve a catalog, and ignore its embeddings."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from iml_vw.cli.options.common import seed_of
from iml_vw.cli.options.flags import Flags

if TYPE_CHECKING:
    from iml_vw.actions.base import ActionSet
    from iml_vw.learners.bandit import Bandit

_NAMES = ("scout-ucb", "moss", "moss++", "emp-moss++", "parallel")
RULES: dict[str, tuple[str, ...]] = {"arms": _NAMES, "actions": _NAMES}
OPTIONS: list[click.Parameter] = [
    click.Option(
        ["--beta"],
        type=float,
        help="For the ++ rules: from 0.5, the default, to below 1. Higher starts with more"
        " arms or columns.",
    ),
    click.Option(
        ["--best-mean"], type=float, help="For parallel: the mean reward of the best arm."
    ),
]


def build(rule: str, flags: Flags, actions: ActionSet) -> Bandit:
    """The bandit that a rule of this family and its flags describe."""
    from iml_vw.reductions.bandits.arms.emp_moss_plus import EmpMOSSPlusPlus
    from iml_vw.reductions.bandits.arms.moss import MOSS
    from iml_vw.reductions.bandits.arms.moss_plus import MOSSPlusPlus
    from iml_vw.reductions.bandits.arms.parallel import Parallel
    from iml_vw.reductions.bandits.arms.scout_ucb import ScoutUCB

    settings: dict[str, Any] = {"seed": seed_of(flags), **flags.given("horizon", "reward_range")}
    if rule == "scout-ucb":
        return ScoutUCB(actions, **settings)
    if rule == "moss":
        return MOSS(actions, **settings)
    if rule == "parallel":
        if flags.best_mean is None:
            raise click.UsageError("--explore parallel needs --best-mean, the best arm's reward")
        return Parallel(actions, best_mean=flags.best_mean, **settings)
    kind = MOSSPlusPlus if rule == "moss++" else EmpMOSSPlusPlus
    return kind(actions, **flags.given("beta"), **settings)
