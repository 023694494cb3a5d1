"""`iml-vw bandit`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from iml_vw.cli.help import MOST_USED, Sectioned
from iml_vw.cli.options import explore_catalog, plain_vw
from iml_vw.cli.options.bandit import (
    ACTION_OPTIONS,
    LEARNER_OPTIONS,
    NO_ACTIONS,
    action_set,
    build,
    named_actions,
)
from iml_vw.cli.options.common import (
    INPUT,
    MAX_PENDING,
    OUTPUT,
    STREAM_OPTIONS,
    saved_learner,
    serve,
)
from iml_vw.cli.options.flags import Flags
from iml_vw.cli.options.layout import follows_catalog, renew_catalog, warm_start_flags

if TYPE_CHECKING:
    from iml_vw.learners.bandit import Bandit
    from iml_vw.runtime.sessions.bandit import BanditSession
    from iml_vw.runtime.sessions.base import Session

SESSION_OPTIONS: list[click.Parameter] = [
    *STREAM_OPTIONS,
    MAX_PENDING,
    click.Option(
        ["--reward-wait"],
        type=click.FloatRange(min=0, min_open=True),
        metavar="SECONDS",
        help="Wait this long for feedback. A decision that gets none then expires and earns 0,"
        " or --expired-reward. Use it if you report only clicks.",
    ),
    click.Option(
        ["--expired-reward"],
        type=float,
        help="The reward of a decision that expires, such as 0 for no click. Without this flag"
        " or --reward-wait, it teaches nothing.",
    ),
    click.Option(
        ["--log"],
        type=OUTPUT,
        help="Append every decision and reward to this file, for `evaluate`.",
    ),
    click.Option(
        ["--warm-start"],
        type=INPUT,
        help="Before the first request, learn from this log or from these examples with right"
        " answers.",
    ),
]
SESSION_SECTIONS = {
    "Rewards and logs": (
        "--reward-wait --expired-reward --max-pending --reward-range --log --warm-start"
    ),
    "Other things to choose from": (
        "--cb --range --arms --adf --slate --explore-slots --subsets --matchings --paths"
        " --maximiser"
    ),
}
_OWN_OPTIONS: list[click.Parameter] = [
    click.Option(
        ["--adf", "--cb_explore_adf", "adf"],
        is_flag=True,
        help="Each request brings its own list of actions. VW's multi-line text that starts"
        " with `shared`, and DSJSON, are recognised without this flag.",
    ),
    click.Option(
        ["--slate"],
        type=click.IntRange(min=1),
        metavar="K",
        help="Answer each request with a list of K different actions.",
    ),
    click.Option(
        ["--explore-slots"],
        type=click.IntRange(min=0),
        metavar="R",
        help="With --slate: how many of the last places try other actions than the best. Half"
        " by default.",
    ),
]
_SECTIONS = {
    MOST_USED: (
        "--actions --cb --range --arms --data --predictions --simulate --final --initial --state"
    ),
    **SESSION_SECTIONS,
    "How much it tries other actions (explores)": "--greedy --min-explore --explore --horizon",
    "Another model, and large catalogs": "--oracle --vw --index --exact",
    "Settings of single rules": "--gamma --epsilon --smoothness --beta --best-mean --dimensions",
}


@click.command(
    "bandit",
    cls=Sectioned,
    sections=_SECTIONS,
    params=[*ACTION_OPTIONS, *_OWN_OPTIONS, *LEARNER_OPTIONS, *SESSION_OPTIONS],
)
@click.pass_context
def command(context: click.Context, /, **_: object) -> None:
    """Choose an action for each request, and learn from its reward.

    \b
    Example:
      printf "'u7 |c country=fr\\nfeedback u7 reward=1\\n" | iml-vw bandit --cb 3

    An action is what you show or do, such as a product or a price. Say what there is to choose
    from with --actions, --cb, --range or --arms. Send each reward later as "feedback ID reward=R",
    where higher is better.
    """
    flags = Flags(context)
    serve_bandit(flags, lambda: _new_bandit(flags))


def _new_bandit(flags: Flags) -> Bandit:
    from iml_vw.actions.listed import Listed
    from iml_vw.reductions.bandits.catalog.slates import Slates

    if flags.adf and named_actions(flags):
        raise click.UsageError("with --adf each request lists its actions: name no others")
    if flags.initial is not None:
        bandit = plain_vw.wrapped(flags)
        flags.given("horizon")
        flags.refuse_unread([*ACTION_OPTIONS, *LEARNER_OPTIONS], "with this VW model")
    else:
        # A state must not be made on the chance that the input is ADF.
        is_listed = flags.adf or not (named_actions(flags) or flags.state)
        bandit = build(flags, Listed() if is_listed else action_set(flags))
    if flags.slate is None:
        flags.refuse_unread(_OWN_OPTIONS, "without --slate")
        return bandit
    return Slates(bandit, size=flags.slate, exploring=flags.explore_slots)


def opened_bandit(flags: Flags) -> Bandit:
    """The bandit that `-i` names: one of ours, or a bandit's model of plain VW."""
    from iml_vw.learners.bandit import Bandit
    from iml_vw.storage.model_file import is_model

    if is_model(flags.initial):
        return saved_learner(flags, Bandit, "bandit")
    return plain_vw.judged(flags.initial)


def serve_bandit(flags: Flags, new_bandit: Callable[[], Bandit]) -> None:
    """Run the bandit that `-i` names, or else a new one, under `SESSION_OPTIONS`."""
    context = click.get_current_context()

    def start() -> Session:
        from iml_vw.learners.bandit import Bandit
        from iml_vw.logs.warm import warm_start
        from iml_vw.runtime.sessions.bandit import BanditSession
        from iml_vw.storage.model_file import is_model

        if flags.initial is None or ("adf" in context.params and not is_model(flags.initial)):
            bandit = new_bandit()
        else:
            bandit = saved_learner(flags, Bandit, "bandit")
            if follows_catalog(bandit) and flags.actions:
                renew_catalog(flags, bandit)
            explore_catalog.explore_anew(flags, bandit)
            own = set(context.command.params) - set(SESSION_OPTIONS)
            flags.refuse_unread(own, "with -i: the model holds its own actions and settings")
        if flags.warm_start:
            options = {"missing_reward": flags.expired_reward, **warm_start_flags(flags, bandit)}
            warm_start(bandit, flags.warm_start, skip_bad_lines=flags.skip_bad_lines, **options)
        session = BanditSession(
            bandit,
            simulate=flags.simulate,
            frozen=flags.testonly,
            **flags.given("max_pending", "expired_reward"),
        )
        if session.multiline and not (flags.initial or flags.adf):
            session.needs_multiline_mark = NO_ACTIONS
        return session

    serve(flags, start, attach=lambda session: _logging(flags.log, session))


@contextmanager
def _logging(path: str | None, session: BanditSession) -> Iterator[None]:
    from iml_vw.logs.book import appending

    if path is None:
        yield
        return
    with appending(path) as session.logbook:
        yield
