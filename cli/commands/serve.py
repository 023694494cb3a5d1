"""`iml-vw serve`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING

import click

from iml_vw.base.extras import require
from iml_vw.cli.commands import route
from iml_vw.cli.help import MOST_USED, Sectioned
from iml_vw.cli.options import nested
from iml_vw.cli.options.bandit import named_actions
from iml_vw.cli.options.common import Attach, open_session, write_results
from iml_vw.cli.options.daemon import DAEMON_OPTIONS, PORT
from iml_vw.cli.options.files import INPUT, check_outputs
from iml_vw.cli.options.flags import Flags

if TYPE_CHECKING:
    from iml_vw.runtime.sessions.base import Session
    from iml_vw.service.decisions.batching import Learners

    Run = Callable[[Learners, str], None]

_COMMANDS = ("bandit", "active", "corral", "route")
_OF_A_STREAM = {
    *("data", "predictions", "output", "resume", "by_hand", "format", "encoding", "delimiter"),
    *(str(option.name) for option in DAEMON_OPTIONS),
}
_SECTIONS = {
    MOST_USED: "--port",
    "For other machines": "--host --key-file",
}


@click.command(
    "serve",
    cls=Sectioned,
    sections=_SECTIONS,
    params=[nested.WORDS],
    context_settings=nested.TAKES_A_COMMAND,
)
@click.option(
    "--host",
    default="127.0.0.1",
    metavar="H",
    help="The address to listen on. By default only this machine can reach it.",
)
@click.option(
    "--port",
    type=PORT,
    default=8000,
    metavar="P",
    help="The port. 8000 by default, and 0 picks a free one.",
)
@click.option(
    "--key-file",
    type=INPUT,
    help="A file with the secret that every request must bring. It is needed if other"
    " machines can reach --host.",
)
def command(words: tuple[str, ...], host: str, port: int, key_file: str | None) -> None:
    """Serve a learner over HTTP, for a web backend.

    \b
    Example:
      iml-vw serve --port 8000 bandit --cb 3 --state shop --reward-wait 600 &
      curl -s --retry 9 --retry-connrefused localhost:8000/v1/decide \\
        -H 'Content-Type: application/json' -d '{"id": "u7", "context": {"hour": 21}}'
      kill $!; wait

    COMMAND is bandit, active, corral or route, with its own flags. With --state DIR among those,
    nothing is answered before it is safe. SIGTERM or Ctrl-C stops it cleanly. Clients of Azure
    Personalizer can call it too.
    """
    for module in ("starlette", "uvicorn", "httptools", "prometheus_client"):
        require(module)
    from iml_vw.service import addresses
    from iml_vw.service.decisions.app import Service
    from iml_vw.service.web.guard import key_for
    from iml_vw.service.web.server import Server

    key = key_for(host, key_file)

    def run(learners: Learners, title: str) -> None:
        service = Service(learners, title, key, is_routed=words[0] == "route")
        Server(service.app, service.tick).run_on(listener)
        learners.close()

    with (
        addresses.bound(host, port) as listener,
        nested.parse(words, _COMMANDS, obj=partial(_one_learner, run)) as context,
    ):
        if words[0] == "route":
            _each_key(run, **context.params)
        else:
            _check(context)
            context.command.invoke(context)


def _check(context: click.Context) -> None:
    for flag, option in nested.typed(context).items():
        if option.name in _OF_A_STREAM:
            hint = "; it goes before the command" * (option.name in ("host", "port"))
            raise click.UsageError(f"{flag} cannot be used under serve{hint}")
    check_outputs(context)


def _lists_its_actions(flags: Flags) -> bool:
    """A bandit that is given no actions takes them from each request, as Personalizer does."""
    return hasattr(flags, "adf") and flags.initial is None and not named_actions(flags)


def _one_learner(run: Run, flags: Flags, start: Callable[[], Session], attach: Attach) -> None:
    from iml_vw.runtime.exchange import Exchange

    if _lists_its_actions(flags):
        flags.inherit(adf=True)
    if flags.state is None and flags.final is None and not flags.testonly:
        warnings.warn("without --state DIR, all that is learned is lost at the end", stacklevel=1)
    with ExitStack() as stack:
        session, state = open_session(stack, flags, start)
        stack.enter_context(attach(session))
        stack.callback(write_results, flags, session)
        run(Exchange(session, state), type(session.learner).__name__)


def _each_key(
    run: Run, words: Sequence[str], workers: int | None, address: str | None, open_keys: int
) -> None:
    from iml_vw.scale.serving import ServingShard
    from iml_vw.service.decisions.routed import Routed
    from iml_vw.storage.atomic import write_json

    flags = route.checked(words, also=["adf", "snapshot_seconds"])
    _check(nested.parse(words, words[:1]))
    words = [*words, *["--adf"] * _lists_its_actions(flags)]
    options = flags.given("snapshot_seconds")
    with route.start_workers(
        ServingShard, words, flags, workers, address, open_keys, options
    ) as shards:
        run(routed := Routed(shards), f"{words[0]}, for each key")
        if flags.summary:
            write_json(flags.summary, routed.summary())
