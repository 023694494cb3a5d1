"""The flags and the run that all stream commands share."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from typing import TYPE_CHECKING, Any

import click

from iml_vw.base.user_code import look_in_working_folder
from iml_vw.cli.options.daemon import DAEMON_OPTIONS, is_daemon, listening
from iml_vw.cli.options.files import INPUT as INPUT
from iml_vw.cli.options.files import MODEL, OUTPUT, check_outputs, open_output, output_form
from iml_vw.cli.options.flags import Flags
from iml_vw.cli.options.layout import STREAM_LAYOUT, give_reading, stream_layout
from iml_vw.cli.options.state import (
    STATE_OPTIONS,
    is_resuming,
    not_yet_taken,
    open_state,
    session_settings,
)

if TYPE_CHECKING:
    from iml_vw.oracles.base import Oracle
    from iml_vw.runtime.sessions.base import Session
    from iml_vw.runtime.state import StateFolder
    from iml_vw.streams.records import Record

    Batches = Iterable[Iterable[Record]]

Attach = Callable[[Any], AbstractContextManager[object]]


def _find_own_modules(_context: click.Context, _option: click.Parameter, allowed: bool) -> bool:
    """A pickle may name a module in the working folder, where `module:factory` found it."""
    if allowed:
        look_in_working_folder()
    return allowed


ALLOW_PICKLE = click.Option(
    ["--allow-pickle"],
    is_flag=True,
    callback=_find_own_modules,
    help="Open a model that holds a Python pickle, such as a River model or your own. A"
    " pickle can run any code, so trust the file first.",
)
STREAM_OPTIONS: list[click.Parameter] = [
    click.Option(
        ["-d", "--data"],
        type=click.Path(exists=True, dir_okay=False, allow_dash=True),
        default="-",
        help="Read this file: CSV, TSV, JSON Lines, Parquet or VW text. Stdin by default.",
    ),
    click.Option(
        ["-p", "--predictions"],
        type=OUTPUT,
        help="Write the answers to this file. A name that ends in .csv gets the input's rows"
        " with the answers beside them. Stdout by default.",
    ),
    click.Option(
        ["-i", "--initial"], type=MODEL, help="Start from this saved model or state folder."
    ),
    click.Option(["-f", "--final"], type=OUTPUT, help="Save the model to this file at the end."),
    click.Option(["-t", "--testonly"], is_flag=True, help="Answer, but do not learn."),
    click.Option(["--quiet"], is_flag=True, help="Do not show the progress table."),
    click.Option(
        ["--output"],
        type=click.Choice(["text", "json", "csv", "vw"]),
        default="text",
        help="How to write answers: as short lines of text (the default), as JSON objects, as"
        " CSV beside the input's columns, or exactly as VW prints them.",
    ),
    click.Option(
        ["--simulate"],
        is_flag=True,
        help="Try it on data that has the right answers. The learner is told only what it"
        " would have been told in live use.",
    ),
    click.Option(
        ["--summary"], type=OUTPUT, help="Write the run's totals to this file at the end, as JSON."
    ),
    click.Option(
        ["--seed"],
        type=click.IntRange(min=0),
        metavar="N",
        help="The same seed and input give the same output. 0 by default.",
    ),
    click.Option(
        ["--skip-bad-lines"],
        is_flag=True,
        help="Report a bad line and go on, where it would otherwise stop the run.",
    ),
    ALLOW_PICKLE,
    *STATE_OPTIONS,
    *DAEMON_OPTIONS,
    *STREAM_LAYOUT,
]
ORACLE_OPTIONS: list[click.Parameter] = [
    click.Option(
        ["--oracle"],
        metavar="NAME",
        help="The model that makes the predictions, in place of the default: vw, river,"
        " river:linear_model.PARegressor, ridge, bilinear, bilinear:square, deep,"
        " logistic, torch, or your own as module:factory. For --range also curve and"
        " argmin.",
    ),
    click.Option(
        ["--vw"],
        metavar='"ARGS"',
        help='Let Vowpal Wabbit make the predictions, with these options, as in "-b 22 -q ca".',
    ),
]
MAX_PENDING = click.Option(
    ["--max-pending"],
    type=click.IntRange(min=1),
    metavar="N",
    help="How many answers may wait for their feedback. Past that the oldest expires."
    " 100,000 by default.",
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
    from iml_vw.runtime.loading import load_waiting

    saved = load_waiting(flags.initial, allow_pickle=flags.allow_pickle, seed=flags.seed)
    learner, flags.waiting = saved.learner, saved.waiting
    if not isinstance(learner, kind):
        raise click.UsageError(
            f"{flags.initial} holds a {type(learner).__name__}, which `{command}` does not run"
        )
    return learner


def serve(
    flags: Flags,
    start: Callable[[], Session],
    wrap: Callable[[Batches], Batches] | None = None,
    *,
    attach: Attach = nullcontext,
) -> None:
    """Run a session over the input, and write what the flags ask for.

    `start` makes the session, unless `--state` holds one. `wrap` may change the records on their
    way in, or stand in for them. `attach` is given the session, new or resumed, and what it
    returns is entered around the run.
    """
    if (host := click.get_current_context().obj) is not None:  # a command that runs this one
        host(flags, start, attach)
        return
    from iml_vw.runtime.loop import Loop
    from iml_vw.runtime.vw_output import vw_output

    check_outputs(click.get_current_context())
    is_file, over_tcp = os.path.isfile(flags.data) and flags.data != "-", is_daemon(flags)
    go_on = over_tcp or flags.skip_bad_lines or not (flags.simulate or is_file)
    with ExitStack() as stack:
        session, state = open_session(stack, flags, start)
        bad_before, resumed = session.bad_lines, is_resuming(flags, state)
        batches = () if over_tcp else _input(flags, session, go_on)
        stack.enter_context(attach(session))
        form = _form(flags, session)
        spell = vw_output(session.learner) if form == "vw" else None
        out: Any
        if over_tcp:
            out, batches = stack.enter_context(listening(flags, session))
        else:
            out = stack.enter_context(open_output(flags.predictions, append=resumed))
        if form == "csv":
            out, batches = _as_table(stack, out, batches, go_on)
        options = {"as_json": form != "text", "go_on": go_on, "quiet": flags.quiet}
        loop = Loop(session, out, sys.stderr, state=state, spell=spell, **options)
        stack.enter_context(loop.stop.listening())
        if state and not over_tcp:
            batches = not_yet_taken(flags, loop, state, batches, spell.lines if spell else 1)
        try:
            loop.run(wrap(batches) if wrap else batches, resumed=resumed)
        finally:
            write_results(flags, session, bool(loop.stop.signal or loop.is_cut_off))
    if loop.stop.signal and is_file:
        raise SystemExit(128 + loop.stop.signal)
    if session.bad_lines > bad_before and not (flags.skip_bad_lines or over_tcp):
        raise SystemExit(1)


def open_session(
    stack: ExitStack, flags: Flags, start: Callable[[], Session]
) -> tuple[Session, StateFolder | None]:
    """The session of `--state`, or else a new one; and its folder, which `stack` closes."""

    def begin() -> Session:
        session = start()
        give_reading(flags, session.learner)
        session.adjust(**session_settings(flags))
        if flags.waiting:
            session.inherit(flags.waiting)
        return session

    if flags.state is None:
        flags.refuse_unread(STATE_OPTIONS, "without --state")
        return begin(), None
    state = stack.enter_context(closing(open_state(flags, begin, STREAM_OPTIONS)))
    return state.session, state


def _form(flags: Flags, session: Session) -> str:
    form = output_form(click.get_current_context())
    if form == "csv" and session.pending is None:  # it speaks unasked, and has no rows to answer
        if flags.output == "csv":
            raise click.UsageError("--output csv is for answers to rows; use text or json")
        return "text"
    if form == "csv" and flags.resume is not None:
        if flags.output == "csv":
            raise click.UsageError("a table of answers cannot be resumed: use text or json")
        warnings.warn("a table of answers cannot be resumed, so -p gets text", stacklevel=1)
        return "text"
    return form


def _as_table(stack: ExitStack, out: Any, batches: Batches, go_on: bool) -> tuple[Any, Batches]:
    from iml_vw.streams.tables.answer_table import AnswerTable

    table = AnswerTable(out, has_errors=go_on)
    stack.callback(table.finish)
    return table, table.watching(batches)


def _input(flags: Flags, session: Session, go_on: bool) -> Batches:
    from iml_vw.streams import formats

    batches = formats.read(
        flags.data,
        stream_layout(flags, session.learner),
        go_on=go_on,
        for_vw=_was_trained_by_vw(session.learner),
        multiline=getattr(session, "multiline", False),
        unless_multiline=getattr(session, "needs_multiline_mark", None),
    )
    return formats.checked_first(flags.data, batches)


def _was_trained_by_vw(learner: object) -> bool:
    own = [getattr(learner, "oracle", None)]
    oracles = learner.regressors() if hasattr(learner, "regressors") else own
    return any(getattr(oracle, "pretrained", False) for oracle in oracles)


def write_results(flags: Flags, session: Session, is_interrupted: bool = False) -> None:
    """Write what `-f` and `--summary` ask for."""
    from iml_vw.runtime.loop import summarise
    from iml_vw.storage.atomic import write_json
    from iml_vw.storage.model_file import save_waiting

    try:
        if flags.final:
            session.settle()
            waiting = dict(session.pending.waiting) if session.pending else {}
            save_waiting(session.learner, waiting, flags.final)
    finally:
        if flags.summary:
            summary = summarise(session) | ({"interrupted": True} if is_interrupted else {})
            write_json(flags.summary, summary)
