"""`-i` with a model of plain VW: the bandit that wraps it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from iml_vw.cli.options import explore_catalog
from iml_vw.cli.options.bandit import action_set, kind_of, named_actions
from iml_vw.cli.options.flags import Flags

if TYPE_CHECKING:
    from iml_vw.learners.bandit import Bandit


def adf_bandit(path: str) -> Bandit:
    """A `--cb_adf` model under the default exploration."""
    from iml_vw.actions.listed import Listed
    from iml_vw.oracles.vw.adf import VWMenuOracle
    from iml_vw.oracles.vw.model import open_model
    from iml_vw.reductions.bandits.catalog.square_cb import SquareCB

    return SquareCB(Listed(), VWMenuOracle(open_model(path, [])), seed=0)


def wrapped(flags: Flags) -> Bandit:
    """A `--cb_adf` model chooses among each request's actions, and a regressor in a given set."""
    from iml_vw.actions.listed import Listed
    from iml_vw.oracles.vw.adf import VWMenuOracle
    from iml_vw.oracles.vw.model import open_model
    from iml_vw.oracles.vw.options import split_options
    from iml_vw.oracles.vw.regressor import VWOracle

    workspace = open_model(flags.initial, split_options(flags.vw or ""))
    actions: Any
    oracle: Any
    if "cb_adf" in workspace.get_enabled_reductions():
        actions, oracle = Listed(), VWMenuOracle(workspace)
    elif named_actions(flags):
        actions, oracle = action_set(flags), VWOracle(workspace)
    else:
        raise click.UsageError(f"{flags.initial} is not a --cb_adf model: name its --actions too")
    if kind_of(actions) == "range":
        from iml_vw.reductions.bandits.ranges.smooth_igw import SmoothIGW

        options = flags.given("smoothness", "horizon", "reward_range")
        return SmoothIGW(actions, oracle, seed=flags.seed or 0, **options)
    rules = explore_catalog.RULES.get(kind_of(actions), ())
    rule = flags.explore or next(iter(rules), None)
    if rule is None or rule not in rules:
        raise click.UsageError(f"a plain VW model goes with --explore {', '.join(rules) or '...'}")
    return explore_catalog.build(rule, flags, actions, oracle)
