"""Rules for rewards that are linear in a catalog's embeddings."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from iml_vw.cli.options.common import seed_of
from iml_vw.cli.options.flags import Flags

if TYPE_CHECKING:
    from iml_vw.actions.catalog import Catalog
    from iml_vw.learners.bandit import Bandit

RULES: dict[str, tuple[str, ...]] = {"actions": ("linucb", "linucb++", "linucb++-corral")}
OPTIONS: list[click.Parameter] = [
    click.Option(
        ["--dimensions"],
        type=click.IntRange(min=1),
        metavar="N",
        help="For linucb: use only the first N columns of the catalog. The linucb rules ignore"
        " a request's features.",
    ),
]


def build(rule: str, flags: Flags, actions: Catalog) -> Bandit:
    """The bandit that a rule of this family and its flags describe."""
    from iml_vw.reductions.bandits.linear.linucb import LinUCB
    from iml_vw.reductions.bandits.linear.linucb_plus import LinUCBPlusPlus
    from iml_vw.reductions.bandits.linear.linucb_plus_corral import LinUCBPlusPlusCorral

    if rule == "linucb":
        return LinUCB(actions, **flags.given("dimensions", "reward_range"))
    kind = LinUCBPlusPlus if rule == "linucb++" else LinUCBPlusPlusCorral
    return kind(actions, seed=seed_of(flags), **flags.given("beta", "horizon", "reward_range"))
