"""`-i` with a model of plain VW: the bandit that wraps it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from iml_vw.cli.options import explore_catalog
from iml_vw.cli.options.bandit import action_set, kind_of, named_actions
from iml_vw.cli.options.flags import Flags

if TYPE_CHECKING:
    from vowpalwabbit import Workspace

    from iml_vw.learners.bandit import Bandit
    from iml_vw.oracles.adapt import Model

_EPSILON = 0.05  # VW's own, under --cb_explore


def judged(path: str) -> Bandit:
    """The policy of a model: VW's own for `--cb N`, and our default exploration for `--cb_adf`."""
    from iml_vw.actions.listed import Listed
    from iml_vw.oracles.vw.adf import VWMenuOracle
    from iml_vw.oracles.vw.model import open_model
    from iml_vw.reductions.bandits.catalog.square_cb import SquareCB
    from iml_vw.reductions.bandits.vw_policy import VWPolicy

    workspace = open_model(path, [])
    if _is_numbered(workspace):
        return VWPolicy(workspace, seed=0)
    if "cb_adf" not in workspace.get_enabled_reductions():
        raise click.UsageError(
            f"{path} is a VW model of no bandit (--cb, --cb_explore, --cb_adf, --cb_explore_adf)."
            " To judge a regressor, first wrap it: iml-vw bandit -i MODEL --actions FILE -f NEW"
        )
    return SquareCB(Listed(), VWMenuOracle(workspace), seed=0)


def _is_numbered(workspace: Workspace) -> bool:
    return bool({"cb", "cb_to_cbadf"} & set(workspace.get_enabled_reductions()))


def _numbered(flags: Flags, workspace: Workspace) -> Bandit:
    """A model of `--cb N` does not explore by itself, and a live bandit must."""
    from iml_vw.reductions.bandits.vw_policy import VWPolicy

    if flags.adf:
        raise click.UsageError(f"{flags.initial} is a model of --cb N: its input is not --adf")
    if flags.explore not in (None, "epsilon"):
        raise click.UsageError(
            "VW shows no estimates for a model of --cb N or --cb_explore N, so it explores as in VW"
            " or with --explore epsilon. A model of --cb_adf takes other rules"
        )
    policy = VWPolicy(workspace, epsilon=flags.epsilon, seed=flags.seed or 0)
    if flags.cb not in (None, count := len(policy.actions)):
        raise click.UsageError(f"{flags.initial} has {count} actions, not --cb {flags.cb}")
    if policy.epsilon is None and (flags.explore or not policy.oracle.explores):
        policy.epsilon = _EPSILON
    return policy


def wrapped(flags: Flags) -> Bandit:
    """A bandit's model has its own actions or each request's. A regressor is given a set."""
    from iml_vw.actions.listed import Listed
    from iml_vw.oracles.vw.adf import VWMenuOracle
    from iml_vw.oracles.vw.model import open_model
    from iml_vw.oracles.vw.options import split_options
    from iml_vw.oracles.vw.regressor import VWOracle

    workspace = open_model(flags.initial, split_options(flags.vw or ""))
    actions: Any
    oracle: Model
    if _is_numbered(workspace):
        return _numbered(flags, workspace)
    if "cb_adf" in workspace.get_enabled_reductions():
        actions, oracle = Listed(), VWMenuOracle(workspace)
    elif named_actions(flags):
        actions, oracle = action_set(flags), VWOracle(workspace)
    else:
        raise click.UsageError(
            f"{flags.initial} is a VW model of no bandit: name its --actions too"
        )
    if kind_of(actions) == "range":
        from iml_vw.reductions.bandits.ranges.smooth_igw import SmoothIGW

        options = flags.given("smoothness", "horizon", "reward_range")
        return SmoothIGW(actions, oracle, seed=flags.seed or 0, **options)
    rules = explore_catalog.RULES.get(kind_of(actions), ())
    rule = flags.explore or next(iter(rules), None)
    if rule is None or rule not in rules:
        raise click.UsageError(f"a plain VW model goes with --explore {', '.join(rules) or '...'}")
    return explore_catalog.build(rule, flags, actions, oracle)
