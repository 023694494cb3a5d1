"""The flags that describe a bandit, and the bandit that they describe."""

from __future__ import annotations

from types import ModuleType
from typing import TYPE_CHECKING, Any

import click

from iml_vw.cli.options import (
    explore_arms,
    explore_catalog,
    explore_linear,
    explore_range,
    searched_sets,
)
from iml_vw.cli.options.common import INPUT, ORACLE_OPTIONS
from iml_vw.cli.options.flags import Bounds, Flags
from iml_vw.cli.options.layout import CATALOG_LAYOUT, catalog_of

if TYPE_CHECKING:
    from iml_vw.actions.base import ActionSet
    from iml_vw.learners.bandit import Bandit

# Each family has RULES (the names that it serves, by kind of action set), OPTIONS and build().
_FAMILIES: tuple[ModuleType, ...] = (explore_catalog, explore_arms, explore_range, explore_linear)
_KINDS = ("actions", "range", "arms", "adf")
_ONE_HOT = 256
NO_ACTIONS = (
    "give one of --actions FILE, --range LO:HI and --arms N, or -i MODEL; or --adf, if each request"
    " lists its own actions"
)


def _rules(kind: str) -> dict[str, ModuleType]:
    return {rule: family for family in _FAMILIES for rule in family.RULES.get(kind, ())}


_SETS: list[click.Parameter] = [
    click.Option(
        ["--actions"],
        type=INPUT,
        help="Choose among the items of this file: a table with a row for each, VW text or"
        " .npy. With -i or --state, it is a newer file of the same items.",
    ),
    click.Option(
        ["--range"], type=Bounds(), help="Choose a number between LO and HI, such as a price."
    ),
    click.Option(
        ["--arms"],
        type=click.IntRange(min=1),
        metavar="N",
        help="Choose the best of N options for everyone. Their ids are 0 to N-1, and the"
        " default rule ignores a request's features.",
    ),
    click.Option(
        ["--cb"],
        type=click.IntRange(min=1),
        metavar="N",
        help="Choose among the actions 1 to N by each request's features, as in VW.",
    ),
    *searched_sets.OPTIONS,
]
ACTION_OPTIONS = [*_SETS, *CATALOG_LAYOUT]
LEARNER_OPTIONS: list[click.Parameter] = [
    click.Option(
        ["--explore"],
        metavar="NAME",
        help="The rule that decides what to try. The first of each list is the usual default. "
        + " ".join(f"For --{k}: {', '.join(_rules(k))}." for k in _KINDS),
    ),
    *ORACLE_OPTIONS,
    click.Option(
        ["--horizon"],
        type=click.IntRange(min=1),
        metavar="T",
        help="How many decisions there will be, if you know.",
    ),
    click.Option(
        ["--reward-range"],
        type=Bounds(),
        help="Refuse rewards outside this range. Without it, the range is learned from the"
        " rewards.",
    ),
    click.Option(
        ["--gamma"],
        type=float,
        help="For spanner-igw and squarecb: fix how much they favour the best action. Higher"
        " explores less. By default it sets itself.",
    ),
    *(option for family in _FAMILIES for option in family.OPTIONS),
]


def named_actions(flags: Flags) -> dict[str, Any]:
    """The flags that were given and name an action set."""
    if flags.actions is None:
        flags.refuse_unread(CATALOG_LAYOUT, "without --actions")
    return flags.given(*(option.name for option in _SETS if option.name))


def action_set(flags: Flags) -> ActionSet:
    """The set that one of `ACTION_OPTIONS` describes."""
    given = named_actions(flags)
    if len(given) != 1:
        raise click.UsageError(NO_ACTIONS)
    if any(option.name in given for option in searched_sets.OPTIONS):
        return searched_sets.searched_set(*given.popitem())
    if flags.cb is not None:
        import numpy as np

        from iml_vw.actions.catalog import Catalog

        embeddings = np.eye(flags.cb) if flags.cb <= _ONE_HOT else np.zeros((flags.cb, 1))
        return Catalog(embeddings, range(1, flags.cb + 1))
    if flags.range is not None:
        from iml_vw.actions.interval import Interval

        return Interval(*flags.range)
    if flags.arms is not None:
        from iml_vw.actions.arms import Arms

        return Arms(flags.arms)
    return catalog_of(flags, flags.actions)


def build(flags: Flags, actions: ActionSet) -> Bandit:
    """The bandit that `LEARNER_OPTIONS` describe. A flag that it cannot use is refused."""
    from iml_vw.reductions.defaults import default_rule

    kind, has_oracle = kind_of(actions), flags.is_typed("oracle", "vw")
    rules, named = _rules(kind), f"--{kind}" if kind in _KINDS else actions.describe()
    rule = flags.explore or default_rule(actions, has_oracle=has_oracle)
    if rule not in rules:
        raise click.UsageError(f"--explore {rule} does not fit {named}; use {', '.join(rules)}")
    bandit: Bandit = rules[rule].build(rule, flags, actions)
    flags.given("horizon")  # a promise about the stream, which a rule is free to ignore
    flags.refuse_unread(LEARNER_OPTIONS, f"with {named} and --explore {rule}")
    return bandit


def kind_of(actions: ActionSet) -> str:
    """The key of a family's RULES."""
    kinds = {"Interval": "range", "Arms": "arms", "Catalog": "actions", "Listed": "adf"}
    return kinds.get(type(actions).__name__, "searched")
