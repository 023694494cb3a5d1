"""`iml-vw bandit`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from iml_vw.cli.bandit_options import ACTION_OPTIONS, LEARNER_OPTIONS, action_set, build
from iml_vw.cli.common import MAX_PENDING, STREAM_OPTIONS, saved_learner, serve
from iml_vw.cli.flags import Flags

if TYPE_CHECKING:
    from iml_vw.bandit import Bandit
    from iml_vw.runtime.session import Session

SESSION_OPTIONS: list[click.Parameter] = [
    *STREAM_OPTIONS,
    MAX_PENDING,
    click.Option(
        ["--expired-reward"],
        type=float,
        help="The reward of a decision that expires, such as 0 for no click. Else it is dropped.",
    ),
]


@click.command("bandit", params=[*ACTION_OPTIONS, *LEARNER_OPTIONS, *SESSION_OPTIONS])
@click.pass_context
def command(context: click.Context, /, **_: Any) -> None:
    """Choose an action for each line, and learn from its reward.

    \b
    Example:
      printf "'u7 |c country=fr\\nfeedback u7 reward=1\\n" | iml-vw bandit --arms 3
    """
    flags = Flags(context)
    serve_bandit(flags, lambda: build(flags, action_set(flags)))


def serve_bandit(flags: Flags, new_bandit: Callable[[], Bandit]) -> None:
    """Run the bandit that `-i` names, or else a new one, under `SESSION_OPTIONS`."""

    def start() -> Session:
        from iml_vw.bandit import Bandit
        from iml_vw.runtime.bandit_session import BanditSession

        if flags.initial is None:
            bandit = new_bandit()
        else:
            bandit = saved_learner(flags, Bandit, "bandit")
            own = set(click.get_current_context().command.params) - set(SESSION_OPTIONS)
            flags.refuse_unread(own, "with -i: the model holds its own actions and settings")
        return BanditSession(
            bandit,
            simulate=flags.simulate,
            frozen=flags.testonly,
            **flags.given("max_pending", "expired_reward"),
        )

    serve(flags, start)
