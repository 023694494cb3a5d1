"""The flags and the run that all stream commands share."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import click

from iml_vw.cli.flags import Flags

if TYPE_CHECKING:
    from iml_vw.oracles.base import Oracle
    from iml_vw.runtime.session import Session
    from iml_vw.streams.records import Record

    Batches = Iterable[Iterable[Record]]

INPUT = click.Path(exists=True, dir_okay=False)
OUTPUT = click.Path(dir_okay=False, writable=True)

ALLOW_PICKLE = click.Option(
    ["--allow-pickle"],
    is_flag=True,
    help="Open a model that holds a pickle (a River model, or your own). It can run any code.",
)
STREAM_OPTIONS: list[click.Parameter] = [
    click.Option(
        ["-d", "--data"],
        type=click.Path(exists=True, dir_okay=False, allow_dash=True),
        default="-",
        help="Read this file, which may be gzipped, and not stdin.",
    ),
    click.Option(["-p", "--predictions"], type=OUTPUT, help="Write answers here, not to stdout."),
    click.Option(["-i", "--initial"], type=INPUT, help="Go on from this model."),
    click.Option(["-f", "--final"], type=OUTPUT, help="Save the model here at the end."),
    click.Option(["-t", "--testonly"], is_flag=True, help="Answer, but do not learn."),
    click.Option(["--quiet"], is_flag=True, help="No progress table."),
    click.Option(
        ["--output"],
        type=click.Choice(["text", "json"]),
        default="text",
        help="Answers as VW-like text (the default) or as JSON objects.",
    ),
    click.Option(
        ["--simulate"],
        is_flag=True,
        help="Labels are the truth; the learner sees only what it asks for.",
    ),
    click.Option(["--summary"], type=OUTPUT, help="Write totals here at the end, as JSON."),
    click.Option(
        ["--seed"],
        type=click.IntRange(min=0),
        metavar="N",
        help="Same seed, same input, same output. 0 by default.",
    ),
    click.Option(["--skip-bad-lines"], is_flag=True, help="Report and count bad lines, and go on."),
    ALLOW_PICKLE,
]
ORACLE_OPTIONS: list[click.Parameter] = [
    click.Option(
        ["--oracle"],
        metavar="NAME",
        help="The regressor: vw, river, river:linear_model.PARegressor, ridge, bilinear,"
        " bilinear:square, logistic, torch, or module:factory.",
    ),
    click.Option(
        ["--vw"], metavar='"ARGS"', help='Options for the VW oracle, as in "-b 22 -q ca".'
    ),
]
MAX_PENDING = click.Option(
    ["--max-pending"],
    type=click.IntRange(min=1),
    metavar="N",
    help="How many decisions may await feedback before the oldest expires. 100,000 by default.",
)


def seed_of(flags: Flags) -> int:
    """The seed of a new learner."""
    return flags.seed or 0


def oracle_of(flags: Flags) -> Oracle | None:
    """The oracle that `--oracle` and `--vw` ask for, or None for the learner's own default."""
    from iml_vw.oracles.named import named_oracle

    name = flags.oracle or ("vw" if flags.vw is not None else None)
    if flags.vw is not None and name != "vw":
        raise click.UsageError(f"--vw has no effect with --oracle {name}")
    return None if name is None else named_oracle(name, flags.vw, seed_of(flags))


def saved_learner(flags: Flags, kind: type, command: str) -> Any:
    """The learner in the model that `-i` names, which must be of this command's kind."""
    from iml_vw.runtime.model_file import load

    learner = load(flags.initial, allow_pickle=flags.allow_pickle, seed=flags.seed)
    if not isinstance(learner, kind):
        raise click.UsageError(
            f"{flags.initial} holds a {type(learner).__name__}, which `{command}` does not run"
        )
    return learner


def serve(
    flags: Flags, start: Callable[[], Session], wrap: Callable[[Batches], Batches] | None = None
) -> None:
    """Run the session that `start` makes over the input, and write what the flags ask for.

    `wrap` may change the records on their way in, or stand in for them.
    """
    from iml_vw.runtime.loop import Loop
    from iml_vw.streams import source, vw_text

    _check_outputs(flags)
    session = start()
    is_live = not flags.simulate and (flags.data == "-" or not os.path.isfile(flags.data))
    batches: Batches = vw_text.read(source.blocks(flags.data))
    with ExitStack() as stack:
        out = sys.stdout
        if flags.predictions not in (None, "-"):
            out = stack.enter_context(open(flags.predictions, "w", encoding="utf-8"))
        loop = Loop(
            session,
            out,
            sys.stderr,
            as_json=flags.output == "json",
            go_on=is_live or flags.skip_bad_lines,
            quiet=flags.quiet,
        )
        try:
            loop.run(wrap(batches) if wrap else batches)
        finally:
            _write_results(flags, session)
    if session.bad_lines and not flags.skip_bad_lines:
        raise SystemExit(1)


def _check_outputs(flags: Flags) -> None:
    """Refuse now what would otherwise fail, or destroy the input, after all the work."""
    for path in filter(None, (flags.predictions, flags.final, flags.summary)):
        if not os.path.isdir(os.path.dirname(path) or "."):
            raise click.UsageError(f"cannot write {path}: its folder does not exist")
        if os.path.isfile(path) and flags.data != "-" and os.path.samefile(path, flags.data):
            raise click.UsageError(f"{path} is the input; it cannot be an output too")


def _write_results(flags: Flags, session: Session) -> None:
    from iml_vw.runtime.atomic import replacing
    from iml_vw.runtime.loop import summarise
    from iml_vw.runtime.model_file import save

    if flags.final:
        save(session.learner, flags.final)
    if flags.summary:
        with replacing(flags.summary) as file:
            file.write(json.dumps(summarise(session), indent=1).encode() + b"\n")
