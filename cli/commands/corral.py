"""`iml-vw corral`."""

from __future__ import annotations

import shlex
from typing import TYPE_CHECKING

import click

from iml_vw.base.errors import SettingError
from iml_vw.cli.commands.bandit import SESSION_OPTIONS, SESSION_SECTIONS, serve_bandit
from iml_vw.cli.help import MOST_USED, Sectioned
from iml_vw.cli.options.bandit import (
    ACTION_OPTIONS,
    LEARNER_OPTIONS,
    action_set,
    build,
    named_actions,
)
from iml_vw.cli.options.common import saved_learner, seed_of
from iml_vw.cli.options.flags import Flags

if TYPE_CHECKING:
    from iml_vw.actions.base import ActionSet
    from iml_vw.learners.bandit import Bandit

_MASTER_OPTIONS: list[click.Parameter] = [
    click.Option(
        ["--base"],
        multiple=True,
        metavar='"FLAGS"',
        help="Give this once for each bandit to run, with its own `bandit` flags or -i MODEL."
        " An empty one is the default bandit. With --namespaces a,b among its flags, it"
        " sees only those groups of features.",
    ),
    click.Option(
        ["--master"],
        type=click.Choice(["corral", "smooth-corral", "dynamic-balancing"]),
        default="corral",
        help="The rule that picks a base for each decision. corral by default.",
    ),
    click.Option(
        ["--share/--no-share"],
        default=True,
        help="Whether every base learns from every decision (the default), or only from its own.",
    ),
    click.Option(
        ["--master-rate"],
        type=float,
        metavar="ETA",
        help="Fix how fast the master moves towards the better bases, at most 1. By default it"
        " sets itself.",
    ),
    *(option for option in LEARNER_OPTIONS if option.name in ("horizon", "reward_range")),
]
_BASE = click.Command(
    "--base",
    add_help_option=False,
    params=[
        *ACTION_OPTIONS,
        *LEARNER_OPTIONS,
        *(o for o in SESSION_OPTIONS if o.name in ("initial", "seed", "allow_pickle")),
        click.Option(["--namespaces"]),
    ],
)
_SECTIONS = {
    MOST_USED: "--base --actions --data --predictions --simulate --final --initial --state",
    "The master": "--master --share --master-rate --horizon",
    **SESSION_SECTIONS,
}


@click.command(
    "corral",
    cls=Sectioned,
    sections=_SECTIONS,
    params=[*ACTION_OPTIONS, *_MASTER_OPTIONS, *SESSION_OPTIONS],
)
@click.pass_context
def command(context: click.Context, /, **_: object) -> None:
    """Run several bandits as one, and lean towards the one that earns most.

    \b
    Example:
      echo "'u7 |c hour:21" | iml-vw corral --range 0:100 --base= --base="--oracle vw"

    Each bandit is called a base, and the rule that picks among them is the master. Requests and
    feedback are those of `iml-vw bandit`.
    """
    flags = Flags(context)
    serve_bandit(flags, lambda: _master(flags))


def _master(flags: Flags) -> Bandit:
    from iml_vw import reductions

    if not flags.base:
        raise click.UsageError('give --base="FLAGS" once for each base, or -i MODEL')
    actions = action_set(flags) if named_actions(flags) else None
    bases = []
    for number, text in enumerate(flags.base, 1):
        try:
            bases.append(_base(flags, actions, number, text))
        except (click.UsageError, SettingError) as error:
            cause = error.format_message() if isinstance(error, click.UsageError) else error
            raise click.UsageError(f"base {number} ({text!r}): {cause}") from None
    options = {"share": flags.share, "seed": seed_of(flags), **flags.given("reward_range")}
    if flags.master == "dynamic-balancing":
        if flags.master_rate is not None:
            raise click.UsageError("--master-rate has no effect with --master dynamic-balancing")
        return reductions.DynamicBalancing(bases, **options)
    kind = reductions.Corral if flags.master == "corral" else reductions.SmoothCorral
    return kind(bases, learning_rate=flags.master_rate, horizon=flags.horizon, **options)


def _base(master: Flags, actions: ActionSet | None, number: int, text: str) -> Bandit:
    from iml_vw.learners.bandit import Bandit
    from iml_vw.reductions import Restricted
    from iml_vw.reductions.selection.master import same_actions

    try:
        words = shlex.split(text)
    except ValueError as error:
        raise click.UsageError(f"its flags cannot be read: {error}") from None
    flags = Flags(_BASE.make_context("--base", words))
    flags.inherit(
        embed=master.embed,
        embed_model=master.embed_model,
        seed=seed_of(master) + (number << 40),
        allow_pickle=master.allow_pickle,
        horizon=master.horizon,
        reward_range=master.reward_range,
    )
    if flags.initial is not None:
        base = saved_learner(flags, Bandit, "corral")
        flags.refuse_unread([*ACTION_OPTIONS, *LEARNER_OPTIONS], "with -i")
    elif named_actions(flags):
        base = build(flags, action_set(flags))
    elif actions is None:
        raise click.UsageError("give --actions FILE, --range LO:HI or --arms N, here or to corral")
    else:
        base = build(flags, actions)
    if actions is not None and not same_actions(actions, base.actions):
        raise click.UsageError(
            f"it chooses from {base.actions.describe()}, which is not the master's action set,"
            f" {actions.describe()}"
        )
    return base if flags.namespaces is None else Restricted(base, flags.namespaces.split(","))
