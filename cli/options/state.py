"""`--state` and its flags."""

from __future__ import annotations

import os
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from iml_vw.base.errors import PartialSave
from iml_vw.base.json_values import JsonObject
from iml_vw.cli.options.flags import Flags
from iml_vw.cli.options.layout import follows_catalog, renew_catalog
from iml_vw.storage.outputs import is_stream, keep_whole_lines

if TYPE_CHECKING:
    from iml_vw.runtime.loop import Loop
    from iml_vw.runtime.resume import Batches
    from iml_vw.runtime.sessions.base import Session
    from iml_vw.runtime.state import StateFolder

_ALL = "all"
STATE_OPTIONS: list[click.Parameter] = [
    click.Option(
        ["--state"],
        type=click.Path(file_okay=False),
        metavar="DIR",
        help="Keep everything in this folder as it happens, so that a crash loses nothing. The"
        " folder is made if it is missing, and resumed if not.",
    ),
    click.Option(
        ["--sync"], is_flag=True, help="With --state: survive a power cut too. This is slower."
    ),
    click.Option(
        ["--resume"],
        is_flag=False,
        flag_value=_ALL,
        metavar="[N]",
        help="With --state: this is the last run's input again, so skip the lines that it"
        " took. N is how many lines of its output you already have.",
    ),
    click.Option(
        ["--recover"],
        is_flag=True,
        help="With --state: if the journal is damaged, go on from before the damage, and say what"
        " was lost.",
    ),
    click.Option(
        ["--snapshot-seconds"],
        type=click.FloatRange(min=0),
        metavar="S",
        help="With --state: the seconds of work between two full saves. A restart may have to"
        " redo that much.",
    ),
]

# Flags of one run. Any other shapes the learner, and is fixed when its state is made.
_WAITING_LIMITS = ("max_pending", "reward_wait", "expired_reward")
_OF_ONE_RUN = {"by_hand", "export_vw", "log", *_WAITING_LIMITS}
_SERVING = ("--greedy", "--min-explore")  # a state keeps these until they are given anew


def open_state(
    flags: Flags, start: Callable[[], Session], of_one_run: Iterable[click.Parameter]
) -> StateFolder:
    """The folder of `--state`. Flags that contradict the learner in it are refused."""
    from iml_vw.runtime.state import StateFolder

    settings = _settings({str(option.name) for option in of_one_run} - {"seed", "initial"})
    with _whole(start) as begin:
        state = StateFolder(
            flags.state,
            begin,
            settings=settings,
            allow_pickle=flags.allow_pickle,
            sync=flags.sync,
            recover=flags.recover,
            snapshot_seconds=flags.snapshot_seconds,
        )
    try:
        if not state.is_new:
            catalog = _of_catalog(state, settings)
            serving = {flag: settings.pop(flag) for flag in _SERVING if flag in settings}
            _refuse_changes(state, settings)
            if serving.items() - state.settings.items():
                from iml_vw.learners.bandit import Bandit

                assert isinstance(state.session.learner, Bandit)  # only its commands have the flags
                state.session.learner.set_exploration(**flags.given("greedy", "min_explore"))
                state.settings.update(serving)
                state.snapshot(must_succeed=True)
            if catalog.items() - state.settings.items():
                renew_catalog(flags, state.session.learner)
                state.settings.update(catalog)
                state.snapshot(must_succeed=True)
            state.adjust(**session_settings(flags))
    except BaseException:
        state.close()
        raise
    return state


@contextmanager
def _whole(start: Callable[[], Session]) -> Iterator[Callable[[], Session]]:
    """A state promises an unbroken run, so none is begun for a learner that saves only in part."""

    def begin() -> Session:
        warnings.simplefilter("error", PartialSave)
        return start()

    try:
        with warnings.catch_warnings():
            yield begin
    except PartialSave as partial:
        raise click.UsageError(f"--state cannot be used: {partial}") from None


def is_resuming(flags: Flags, state: StateFolder | None) -> bool:
    """Whether the input is one that the state has taken a part of."""
    return flags.resume is not None and state is not None and state.recent.input > 0


def answers_held(flags: Flags, state: StateFolder, lines_each: int) -> int:
    """How many answers of the interrupted run there are. Cuts a torn one off `-p`."""
    if flags.resume != _ALL and not (flags.resume.isdecimal() and len(flags.resume) < 19):
        raise click.UsageError(f"--resume takes a number of lines, not {flags.resume!r}")
    held = state.recent.printed if flags.resume == _ALL else int(flags.resume) // lines_each
    if not os.path.isfile(flags.predictions or "") or is_stream(flags.predictions):
        return held
    count = keep_whole_lines(flags.predictions, lines_each) // lines_each
    return count if flags.resume == _ALL else held


def not_yet_taken(
    flags: Flags, loop: Loop, state: StateFolder, batches: Batches, lines_each: int
) -> Batches:
    """The input without what the state has taken, whose answers are printed where they lack."""
    from iml_vw.runtime import resume
    from iml_vw.runtime.entries import Entry

    def repeat(entry: Entry) -> None:
        warnings.warn(
            "the input starts with lines that were taken before the restart: they are answered as"
            " they were, and not taken twice",
            stacklevel=1,
        )
        loop.repeat(entry)

    if is_resuming(flags, state):
        held = answers_held(flags, state, lines_each)
        loop.print(resume.missed_answers(state, held, loop.as_json))
        return resume.after_taken(state, batches)
    return resume.Resends(state, loop.as_json).without(batches, loop.as_json, repeat)


def _settings(of_one_run: set[str]) -> JsonObject:
    """The command, and the typed flags that shape its learner. A file stands for its contents."""
    context = click.get_current_context()
    settings: JsonObject = {"command": context.command.name}
    for option in context.command.params:
        name = str(option.name)
        if name in of_one_run | _OF_ONE_RUN:
            continue
        if name == "seed" or context.get_parameter_source(name) != ParameterSource.DEFAULT:
            value = context.params[name]
            if isinstance(option.type, click.Path):
                # The model of -i is only where the state began, and -f may have replaced it.
                value = True if name == "initial" else _fingerprint(value)
            if value is not None:
                settings[max(option.opts, key=len)] = value
    return settings


def _fingerprint(path: str) -> str | None:
    if not os.path.isfile(path):
        return None
    size = os.path.getsize(path)
    with open(path, "rb") as file:
        checksum = zlib.crc32(file.read(2**24))
        file.seek(max(size - 2**24, 0))
        return f"a file of {size:,} bytes with checksum {zlib.crc32(file.read(), checksum):08x}"


def _of_catalog(state: StateFolder, settings: JsonObject) -> JsonObject:
    """Take out the flags that give a newer file of the catalog, if the learner can follow one."""
    if "--actions" not in settings or not follows_catalog(state.session.learner):
        return {}
    return {flag: settings.pop(flag) for flag in list(settings) if flag.startswith("--actions")}


def _refuse_changes(state: StateFolder, settings: JsonObject) -> None:
    from iml_vw.runtime.sessions.kinds import commands_of

    command = settings.pop("command")
    if command not in commands_of(state.session):
        kind = type(state.session.learner).__name__
        raise click.UsageError(f"{state.path} holds a {kind}, which `{command}` does not run")
    for flag, value in settings.items():
        then = state.settings.get(flag, 0 if flag == "--seed" else None)
        if value != then:
            made = f"without {flag}" if then is None else f"with {flag} {then}"
            raise click.UsageError(
                f"{state.path} was made {made}, and keeps its own settings: leave {flag} out, or"
                " use another folder"
            )


def session_settings(flags: Flags) -> dict[str, object]:
    """What a run may change in a state. One may be trained with --simulate, go live, be frozen for
    a while with -t, and wait longer for its feedback."""
    modes = {
        "simulate": flags.simulate,
        "frozen": getattr(flags, "testonly", False),
        "speaks_vw": flags.output == "vw",
    }
    return modes | flags.given(*(name for name in _WAITING_LIMITS if hasattr(flags, name)))
