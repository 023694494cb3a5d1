"""`iml-vw route`."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from iml_vw.cli.help import MOST_USED, Sectioned
from iml_vw.cli.options import nested
from iml_vw.cli.options.common import STREAM_OPTIONS, seed_of
from iml_vw.cli.options.files import check_outputs, open_output, output_form
from iml_vw.cli.options.flags import Flags
from iml_vw.cli.options.state import session_settings

if TYPE_CHECKING:
    from iml_vw.runtime.sessions.base import Session
    from iml_vw.scale.shard import Keyed
    from iml_vw.scale.workers import Workers

_COMMANDS = ("active", "bandit", "corral")
_SERVED = {
    *("data", "encoding", "predictions", "output", "summary", "quiet", "skip_bad_lines"),
    *("state", "sync", "recover", "allow_pickle", "initial", "seed", "simulate", "testonly"),
}
_REFUSED = {str(option.name) for option in STREAM_OPTIONS} - _SERVED | {
    "by_hand",
    "export_vw",
    "log",
    "adf",
}
_FILE_BYTES = 2**21
_SECTIONS = {
    MOST_USED: "--workers",
    "At a larger scale": "--open-keys --address",
}


@click.command(
    "route",
    cls=Sectioned,
    sections=_SECTIONS,
    params=[nested.ADDRESS, nested.WORDS],
    context_settings=nested.TAKES_A_COMMAND,
)
@click.option(
    "--workers",
    type=click.IntRange(min=1),
    metavar="N",
    help="Spread the keys over N worker processes, which needs the `ray` extra. Without"
    " it, all run in this process.",
)
@click.option(
    "--open-keys",
    type=click.IntRange(min=1),
    default=256,
    metavar="N",
    help="How many learners each worker keeps in memory. 256 by default.",
)
def command(
    words: tuple[str, ...], workers: int | None, address: str | None, open_keys: int
) -> None:
    """Run one learner for each key: a customer, a site, a market.

    \b
    Example:
      printf "'paris/u7 |\\n'oslo/u8 |\\nfeedback paris/u7 reward=1\\n" |
        iml-vw route bandit --arms 3 --state shops

    An id is KEY/ID. COMMAND is active, bandit or corral, with its own flags; its --state DIR gets a
    folder for each key. Answers come in the order of the input, and are the same for any number of
    workers, also if one is killed.
    """
    flags = checked(words)
    if flags.output not in ("text", "json"):
        raise click.UsageError(f"route answers as text or json, not as {flags.output}")
    if output_form(nested.parse(words, _COMMANDS)) == "csv":
        warnings.warn(f"route writes no tables, so {flags.predictions} gets text", stacklevel=1)

    from iml_vw.runtime.signals import Stop
    from iml_vw.scale.router import Router
    from iml_vw.scale.shard import Shard
    from iml_vw.storage.atomic import write_json
    from iml_vw.streams import formats, source
    from iml_vw.streams.layout import Layout

    as_json = flags.output == "json"
    starting = start_workers(Shard, words, flags, workers, address, open_keys, {"as_json": as_json})
    is_file = flags.data != "-" and os.path.isfile(flags.data)
    blocks = source.blocks(flags.data, flags.encoding, go_on=True)
    batches = formats.records(_joined(blocks) if is_file else blocks, "vw", Layout())
    with ExitStack() as stack:
        out = stack.enter_context(open_output(flags.predictions))  # before Ray can take stdout
        shards = stack.enter_context(starting)
        router = Router(shards, out, sys.stderr, as_json=as_json)
        stack.enter_context((stop := Stop()).listening())
        for batch in stop.watch(batches):
            router.take(batch)
        if flags.summary:
            write_json(flags.summary, router.summary())
    if stop.signal and is_file:
        raise SystemExit(128 + stop.signal)
    if router.bad_lines and not flags.skip_bad_lines:
        raise SystemExit(1)


def checked(words: Sequence[str], also: Sequence[str] = ()) -> Flags:
    """The flags of the command that is routed. It may `also` have some that are else refused."""
    context = nested.parse(words, _COMMANDS)
    for flag, option in nested.typed(context).items():
        if option.name in _REFUSED - set(also) and not flag.startswith("--actions"):
            raise click.UsageError(f"{flag} cannot be used under route")
    flags = Flags(context)
    if flags.state is None:
        raise click.UsageError(f"route needs --state DIR among the flags of {words[0]}")
    if os.path.isfile(os.path.join(flags.state, "snapshot")):
        raise click.UsageError(f"{flags.state} holds one learner, not a folder for each key")
    check_outputs(context)
    return flags


def start_workers(
    kind: type[Keyed[Any]],
    words: Sequence[str],
    flags: Flags,
    workers: int | None,
    address: str | None,
    open_keys: int,
    options: dict[str, Any],
) -> AbstractContextManager[Workers]:
    """Shards of a kind, with its own `options`. Wrong flags are refused before anything starts."""
    from iml_vw.scale.cluster import LOCAL
    from iml_vw.scale.workers import in_process, on_ray

    if address and not workers:
        raise click.UsageError("--address needs --workers N")
    _new_session(words, seed_of(flags), "").adjust(**session_settings(flags))
    make = partial(on_ray, address or LOCAL, workers) if workers else in_process
    return make(
        kind,
        flags.state,
        partial(_new_session, words, seed_of(flags)),
        os.getcwd(),
        most_open=open_keys,
        settings=session_settings(flags),
        allow_pickle=flags.allow_pickle,
        sync=flags.sync,
        recover=flags.recover,
        **options,
    )


def _new_session(words: Sequence[str], seed: int, key: str) -> Session:
    """The session that the command would run, with the key's own seed."""
    from iml_vw.scale.router import key_seed

    sessions: list[Session] = []
    seeded = [*words, "--seed", str(key_seed(seed, key))]
    with nested.parse(
        seeded, _COMMANDS, obj=lambda _, start, __: sessions.append(start())
    ) as context:
        context.command.invoke(context)
    if message := sessions[0].needs_multiline_mark:
        raise click.UsageError(message)
    return sessions[0]


def _joined(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Larger blocks, so that workers wait for each other less often. A stand-in stays alone."""
    held = bytearray()
    for block in blocks:
        is_plain = type(block) is bytes
        if held and (len(held) >= _FILE_BYTES or not is_plain):
            yield bytes(held)
            held.clear()
        if is_plain:
            held += block
        else:
            yield block
    if held:
        yield bytes(held)
