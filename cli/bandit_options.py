"""The flags that describe a bandit, and the bandit that they describe."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from iml_vw.cli import explore_arms, explore_catalog, explore_linear, explore_range
from iml_vw.cli.common import INPUT, ORACLE_OPTIONS
from iml_vw.cli.flags import Bounds, Flags

if TYPE_CHECKING:
    from iml_vw.actions.base import ActionSet
    from iml_vw.bandit import Bandit

# Each family has RULES (the names that it serves, by kind of action set), OPTIONS and build().
# The first rule for a kind is that kind's default.
_FAMILIES: tuple[Any, ...] = (explore_catalog, explore_arms, explore_range, explore_linear)


def _rules(kind: str) -> dict[str, Any]:
    return {rule: family for family in _FAMILIES for rule in family.RULES.get(kind, ())}


ACTION_OPTIONS: list[click.Parameter] = [
    click.Option(["--actions"], type=INPUT, help="A catalog: VW lines, CSV, JSON Lines or .npy."),
    click.Option(["--range"], type=Bounds(), help="A continuous action."),
    click.Option(
        ["--arms"], type=click.IntRange(min=1), metavar="N", help="N arms without features."
    ),
]
LEARNER_OPTIONS: list[click.Parameter] = [
    click.Option(
        ["--explore"],
        metavar="NAME",
        help="The rule; the first named is the default. "
        + " ".join(f"For --{k}: {', '.join(_rules(k))}." for k in ("actions", "range", "arms")),
    ),
    *ORACLE_OPTIONS,
    click.Option(
        ["--horizon"], type=click.IntRange(min=1), metavar="T", help="Rounds to come, if known."
    ),
    click.Option(["--reward-range"], type=Bounds(), help="Worked out from rewards if not given."),
    click.Option(["--gamma"], type=float, help="A fixed greediness, in place of the schedule."),
    *(option for family in _FAMILIES for option in family.OPTIONS),
]


def action_set(flags: Flags) -> ActionSet:
    """The set that `--actions`, `--range` or `--arms` describes."""
    if len(flags.given("actions", "range", "arms")) != 1:
        raise click.UsageError(
            "give one of --actions FILE, --range LO:HI and --arms N, or -i MODEL"
        )
    if flags.range is not None:
        from iml_vw.actions.interval import Interval

        return Interval(*flags.range)
    if flags.arms is not None:
        from iml_vw.actions.arms import Arms

        return Arms(flags.arms)
    from iml_vw.actions.catalog_file import read_catalog

    return read_catalog(flags.actions)


def build(flags: Flags, actions: ActionSet) -> Bandit:
    """The bandit that `LEARNER_OPTIONS` describe. A flag that it cannot use is refused."""
    kind = {"Interval": "range", "Arms": "arms"}.get(type(actions).__name__, "actions")
    rules = _rules(kind)
    rule = flags.explore or next(iter(rules))
    if rule not in rules:
        raise click.UsageError(f"--explore {rule} does not fit --{kind}; use {', '.join(rules)}")
    bandit: Bandit = rules[rule].build(rule, flags, actions)
    flags.given("horizon")  # a promise about the stream, which a rule is free to ignore
    flags.refuse_unread(LEARNER_OPTIONS, f"with --{kind} and --explore {rule}")
    return bandit
