"""`--daemon` and its flags, which are spelled as VW's are."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from iml_vw.cli.options.files import OUTPUT
from iml_vw.cli.options.flags import Flags

if TYPE_CHECKING:
    from iml_vw.runtime.sessions.base import Session
    from iml_vw.service.daemon import Batch, Daemon

PORT = click.IntRange(0, 65_535)
_VW_PORT = 26_542
DAEMON_OPTIONS: list[click.Parameter] = [
    click.Option(["--daemon"], is_flag=True, help="Take lines over TCP, as VW's daemon does."),
    click.Option(["--port"], type=PORT, metavar="P", help="The daemon's port. 26542 by default."),
    click.Option(
        ["--host"],
        metavar="H",
        help="The daemon's address. By default only this machine can reach it.",
    ),
    click.Option(
        ["--port_file"],
        type=OUTPUT,
        help="Write the port to this file. Use it with --port 0, which picks a free one.",
    ),
    click.Option(["--pid_file"], type=OUTPUT, hidden=True),
    # It always stays in the foreground, and one learner serves every connection.
    click.Option(["--foreground"], is_flag=True, hidden=True),
    click.Option(["--num_children"], type=int, hidden=True),
]


def is_daemon(flags: Flags) -> bool:
    """Whether the input comes over TCP. As in VW, `--port` alone says so."""
    if not (flags.daemon or flags.port is not None):
        flags.refuse_unread(DAEMON_OPTIONS, "without --daemon")
        return False
    if flags.data != "-" or flags.predictions or flags.resume:
        raise click.UsageError(
            "with --daemon, clients give the input: leave out -d, -p and --resume"
        )
    return True


@contextmanager
def listening(flags: Flags, session: Session) -> Iterator[tuple[Daemon, Iterator[Batch]]]:
    """The output and the input of a daemon on the address that the flags name."""
    from iml_vw.service import addresses
    from iml_vw.service.daemon import Daemon
    from iml_vw.storage.atomic import replacing

    if session.pending is None or flags.output == "csv" or flags.format in ("csv", "tsv", "jsonl"):
        raise click.UsageError("--daemon is for a bandit or an active learner, in VW's formats")
    host = addresses.LOOPBACK if flags.host is None else flags.host
    if not addresses.is_loopback(host):
        warnings.warn(
            f"the daemon has no key: whoever can reach {host} can ask the learner and teach it."
            " `iml-vw serve --key-file` has one",
            stacklevel=1,
        )
    with addresses.bound(host, _VW_PORT if flags.port is None else flags.port) as listener:
        daemon = Daemon(listener, session, flags.format)

        def batches() -> Iterator[Batch]:
            # Not before the first is asked for: by then a signal ends the run cleanly.
            listener.listen()
            numbers = {flags.pid_file: os.getpid(), flags.port_file: listener.getsockname()[1]}
            for path in filter(None, numbers):
                with replacing(path) as file:
                    file.write(b"%d\n" % numbers[path])
            addresses.listen(listener, "tcp")
            yield from daemon.batches()

        yield daemon, batches()
