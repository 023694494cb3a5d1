"""The rules of the large-action chapter, from flags."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from iml_vw.cli.common import oracle_of, seed_of
from iml_vw.cli.flags import Flags

if TYPE_CHECKING:
    from iml_vw.actions.catalog import Catalog
    from iml_vw.bandit import Bandit

RULES = {"actions": ("spanner-igw", "spanner-igw-printed", "spanner-greedy", "squarecb", "epsilon")}
OPTIONS = [
    click.Option(["--epsilon"], type=float, help="A fixed share of rounds that explore."),
    click.Option(["--exact"], is_flag=True, help="Search every action each round: no shortcuts."),
]


def build(rule: str, flags: Flags, actions: Catalog) -> Bandit:
    """The learner that `rule` names."""
    from iml_vw import reductions

    options = {"oracle": oracle_of(flags), "seed": seed_of(flags), **flags.given("reward_range")}
    if rule == "spanner-greedy":
        return reductions.SpannerGreedy(actions, epsilon=flags.epsilon, **options)
    if rule == "epsilon":
        return reductions.EpsilonGreedy(actions, epsilon=flags.epsilon, **options)
    if rule == "squarecb":
        return reductions.SquareCB(actions, gamma=flags.gamma, **options)
    return reductions.SpannerIGW(
        actions, gamma=flags.gamma, exact=flags.exact, practical=rule == "spanner-igw", **options
    )
