"""The rules of the large-action chapter, from flags."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from iml_vw.cli.options.common import oracle_of, seed_of
from iml_vw.cli.options.flags import Flags
from iml_vw.cli.terminal import share_bar

if TYPE_CHECKING:
    from iml_vw.actions.base import ActionSet
    from iml_vw.learners.bandit import Bandit
    from iml_vw.oracles.adapt import Model
    from iml_vw.reductions.bandits.catalog.regression import RegressionBandit

_SPANNERS = ("spanner-igw", "spanner-igw-printed", "spanner-greedy")
_SCANNERS = ("squarecb", "epsilon")
RULES = {"actions": _SPANNERS + _SCANNERS, "adf": _SCANNERS, "searched": _SPANNERS}
SETTINGS = ("greedy", "min_explore", "gamma", "epsilon")
"""The flags that may change for a saved bandit."""
OPTIONS = [
    click.Option(
        ["--greedy/--no-greedy"],
        default=None,
        help="Always choose the action that looks best, and never try others. It goes on"
        " learning. Works with -i too.",
    ),
    click.Option(
        ["--min-explore"],
        type=click.FloatRange(0, 1),
        metavar="P",
        help="Choose at random in this share of the decisions, so that `evaluate` can judge"
        " any policy from the log. Works with -i too.",
    ),
    click.Option(
        ["--epsilon"],
        type=float,
        help="For epsilon and spanner-greedy: the share of decisions that explore. By default"
        " it falls over time.",
    ),
    click.Option(
        ["--exact"],
        is_flag=True,
        help="Look at every action for each decision. This is slower on a large catalog.",
    ),
    click.Option(
        ["--index/--no-index"],
        default=None,
        help="Find the best action with a fast, approximate index. By default a large"
        " catalog has one.",
    ),
]


def build(rule: str, flags: Flags, actions: Any, oracle: Model | None = None) -> Bandit:
    """The learner that `rule` names, on the given oracle or else that of the flags."""
    bandit = _learner(rule, flags, actions, oracle)
    bandit.set_exploration(**flags.given("greedy", "min_explore"))
    return bandit


def explore_anew(flags: Flags, bandit: Bandit) -> None:
    """Give a saved bandit the exploration settings that were typed, if it is of this family."""
    from iml_vw.learners.selective import SlateBandit
    from iml_vw.reductions.bandits.catalog.regression import RegressionBandit

    bandit = bandit.bandit if isinstance(bandit, SlateBandit) else bandit
    if isinstance(bandit, RegressionBandit) and flags.is_typed(*SETTINGS):
        bandit.set_exploration(**flags.given(*SETTINGS))


def _learner(rule: str, flags: Flags, actions: Any, oracle: Model | None) -> RegressionBandit:
    from iml_vw import Catalog, reductions

    oracle = oracle or _oracle(flags, actions)
    options = {"oracle": oracle, "seed": seed_of(flags), **flags.given("reward_range")}
    if rule == "epsilon":
        return reductions.EpsilonGreedy(actions, epsilon=flags.epsilon, **options)
    if rule == "squarecb":
        return reductions.SquareCB(actions, gamma=flags.gamma, **options)
    if isinstance(actions, Catalog) and not (flags.exact and flags.index is None):
        if flags.exact and flags.index:
            raise click.UsageError("--index has no effect with --exact")
        with share_bar(
            f"Indexing {len(actions):,} actions", "the index is kept for the next start"
        ) as progress:
            actions.use_index(flags.index, progress)
    if rule == "spanner-greedy":
        if flags.exact and isinstance(actions, Catalog):
            actions.use_index(False)
        return reductions.SpannerGreedy(actions, epsilon=flags.epsilon, **options)
    return reductions.SpannerIGW(
        actions, gamma=flags.gamma, exact=flags.exact, practical=rule == "spanner-igw", **options
    )


def _oracle(flags: Flags, actions: ActionSet) -> Model | None:
    """For ADF input, `--vw` takes the options of a `--cb_explore_adf` command as they are."""
    from iml_vw.actions.listed import Listed

    name = flags.oracle or ("vw" if flags.vw is not None else None)
    if not (isinstance(actions, Listed) and name == "vw"):
        return oracle_of(flags)
    from iml_vw.oracles.vw.adf import VWMenuOracle
    from iml_vw.oracles.vw.model import new_workspace
    from iml_vw.oracles.vw.options import split_options

    arguments = split_options("-q ::" if flags.vw is None else flags.vw)
    if not {"--cb_adf", "--cb_explore_adf"} & set(arguments):
        arguments.append("--cb_adf")
    return VWMenuOracle(new_workspace(arguments))
