"""`iml-vw active`."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, Any

import click

from iml_vw.cli.help import MOST_USED, Sectioned
from iml_vw.cli.keyboard import open_keyboard, with_typed_labels
from iml_vw.cli.options.common import (
    MAX_PENDING,
    ORACLE_OPTIONS,
    OUTPUT,
    STREAM_OPTIONS,
    oracle_of,
    saved_learner,
    seed_of,
    serve,
)
from iml_vw.cli.options.flags import Flags
from iml_vw.cli.options.layout import give_encoder, table_flags

if TYPE_CHECKING:
    from iml_vw.cli.options.common import Batches
    from iml_vw.learners.active import ActiveLearner
    from iml_vw.reductions.active.query.learner import QueryLearner
    from iml_vw.runtime.sessions.active import ActiveSession

# Each algorithm's module, its class, and the flags that only it and its like take.
_ALGORITHMS = {
    "stream": ("abstaining", "AbstainingLearner", ["width", "new_classes"]),
    "epoch": ("printed.epoch", "EpochLearner", ["delta", "horizon"]),
    "constant": ("printed.constant", "ConstantLabelLearner", ["delta"]),
    "misspecified": ("printed.misspecified", "MisspecifiedLearner", ["delta", "horizon", "kappa"]),
    "neural-cal": ("printed.neural_cal", "NeuralCAL", ["members"]),
    "neural-cal++": ("printed.neural_cal_plus", "NeuralCALPlusPlus", ["members"]),
}


def _option(
    flag: str, kind: click.ParamType | Callable[[str], object], metavar: str, text: str
) -> click.Option:
    return click.Option([flag], type=kind, metavar=metavar, help=text)


def _gamma(text: str) -> float | str:
    return text if text == "auto" else float(text)


_POLICY_OPTIONS: list[click.Parameter] = [
    _option(
        "--gamma",
        _gamma,
        "G",
        "Give no answer when the chance is surely within G of a coin toss. 0.05 by"
        " default, which is 45% to 55%. 0 always answers, and auto sets G from --budget.",
    ),
    _option(
        "--max-error",
        float,
        "E",
        "Give no answer to the hard cases, so that about this share of the answers is"
        " wrong, such as 0.02.",
    ),
    _option(
        "--threshold",
        float,
        "P",
        "With two classes, answer positive from this score on. 0.5 by default. Lower it"
        " to find more of a rare class.",
    ),
    _option(
        "--budget",
        click.IntRange(min=0),
        "N",
        "Ask for at most N labels. They are spread over the file of -d.",
    ),
    _option("--rate", float, "R", "Ask about at most this share of the examples."),
    _option("--abstain-budget", click.IntRange(min=0), "N", "Give no answer at most N times."),
    _option("--abstain-rate", float, "R", "Give no answer to at most this share of the examples."),
    click.Option(
        ["--abstain-on"],
        type=click.Choice(["bounds", "score"]),
        help="What must be within --gamma of a coin toss: both error bounds (the default), or"
        " only the score, which abstains more often.",
    ),
    click.Option(
        ["--randomize"],
        is_flag=True,
        default=None,
        help="Toss a coin in place of giving no answer.",
    ),
    _option(
        "--audit-rate",
        float,
        "R",
        "Ask about this share of the examples at random, to notice when the data change.",
    ),
    _option(
        "--horizon",
        click.IntRange(min=1),
        "T",
        "How many examples will come through a pipe, so that --budget can be spread over them.",
    ),
]
_LEARNER_OPTIONS: list[click.Parameter] = [
    _option(
        "--classes",
        str,
        "A,B,...",
        "Name the classes. Of two, the second is the positive one. By default they are 0"
        " and 1, or -1 and 1.",
    ),
    click.Option(
        ["--new-classes"],
        is_flag=True,
        default=None,
        help="Take a label that is not yet known as a new class, and not as an error.",
    ),
    click.Option(
        ["--algorithm"],
        type=click.Choice(list(_ALGORITHMS)),
        help="stream, the default, or one of the published algorithms.",
    ),
    *ORACLE_OPTIONS,
    _option(
        "--width",
        float,
        "Z",
        "For stream: ask when a tie is within Z standard deviations of the estimate. 1 by"
        " default, and higher asks more.",
    ),
    _option(
        "--delta",
        float,
        "D",
        "For epoch, constant and misspecified: the chance that an error bound fails.",
    ),
    _option(
        "--kappa", float, "K", "For misspecified: how far from the truth the best model may be."
    ),
    _option(
        "--members",
        int,
        "N",
        "For neural-cal and neural-cal++: how many networks to train. 5 by default.",
    ),
]
_RUN_OPTIONS: list[click.Parameter] = [
    click.Option(["--by-hand"], is_flag=True, help="Ask you for each label at the terminal."),
    click.Option(
        ["--export-vw"],
        type=OUTPUT,
        help="If VW makes the predictions, also save its model in a file that plain VW opens.",
    ),
    MAX_PENDING,
    *STREAM_OPTIONS,
]
_SECTIONS = {
    MOST_USED: (
        "--data --predictions --classes --label-column --budget --simulate --final --initial"
    ),
    "Which labels it asks for": (
        "--rate --horizon --by-hand --threshold --width --audit-rate --new-classes --max-pending"
    ),
    "When it gives no answer (abstains)": (
        "--max-error --gamma --abstain-on --abstain-budget --abstain-rate --randomize"
    ),
    "Another model or algorithm": (
        "--oracle --vw --export-vw --algorithm --delta --kappa --members"
    ),
}


@click.command(
    "active",
    cls=Sectioned,
    sections=_SECTIONS,
    params=[*_POLICY_OPTIONS, *_LEARNER_OPTIONS, *_RUN_OPTIONS],
)
@click.pass_context
def command(context: click.Context, /, **_: object) -> None:
    """Classify a stream, and say which labels are worth asking for.

    \b
    Example:
      printf "'m1 |w win a free phone\\nfeedback m1 label=1\\n" | iml-vw active --output json

    Each example gets a class, or no answer if it is too close to call. Send a label later as
    "feedback ID label=CLASS". -i also takes a model that plain VW saved. If you have a whole file
    to label by hand, use `iml-vw label`.
    """
    flags = Flags(context)
    if flags.by_hand and (flags.simulate or flags.testonly):
        raise click.UsageError("--by-hand has no use with --simulate or -t")
    keyboard = open_keyboard(flags.data) if flags.by_hand else None

    sessions: list[ActiveSession] = []

    def start() -> ActiveSession:
        from iml_vw.runtime.sessions.active import ActiveSession

        options = {"simulate": flags.simulate, "frozen": flags.testonly}
        return ActiveSession(_learner(flags), **options, **flags.given("max_pending"))

    @contextmanager
    def attach(session: ActiveSession) -> Iterator[None]:
        sessions.append(session)
        if flags.export_vw:
            _check_export(session.learner)
        try:
            yield
        finally:
            if flags.export_vw:
                _export(session.learner, flags.export_vw)

    def by_hand(batches: Batches) -> Batches:
        return with_typed_labels(batches, sessions[0], keyboard) if keyboard else batches

    serve(flags, start, by_hand, attach=attach)


def _check_export(learner: ActiveLearner) -> None:
    oracles = learner.regressors()
    if len(oracles) != 1 or not hasattr(oracles[0], "workspace"):
        raise click.UsageError("--export-vw needs one VW model: of two classes, or of --oaa")


def _export(learner: ActiveLearner, path: str) -> None:
    from iml_vw.oracles.vw.model import model_bytes
    from iml_vw.storage.atomic import replacing

    oracle: Any = learner.regressors()[0]
    with replacing(path) as file:
        file.write(model_bytes(oracle.workspace))


def _learner(flags: Flags) -> QueryLearner:
    from iml_vw.reductions.active.query.learner import QueryLearner
    from iml_vw.storage.model_file import is_model

    if flags.initial is None or not is_model(flags.initial):
        return _new_learner(flags)
    learner: QueryLearner = saved_learner(flags, QueryLearner, "active")
    flags.refuse_unread(_LEARNER_OPTIONS, "with -i: the model holds its own classes and oracle")
    learner.adjust(**_policy(flags))
    return learner


def _new_learner(flags: Flags) -> QueryLearner:
    algorithm = flags.algorithm or "stream"
    module, name, own = _ALGORITHMS[algorithm]
    kind = getattr(import_module(f"iml_vw.reductions.active.{module}"), name)
    oracle = _oracle(flags)
    classes = None if flags.classes is None else _class_names(flags.classes)
    settings = _policy(flags) | flags.given(*own)
    flags.refuse_unread(_LEARNER_OPTIONS, f"with --algorithm {algorithm}")
    learner: QueryLearner = kind(oracle, classes=classes, seed=seed_of(flags), **settings)
    give_encoder(flags, learner)
    learner.start_from_names()
    return learner


def _policy(flags: Flags) -> dict[str, Any]:
    """The settings that a saved learner can take anew."""
    settings = flags.given(*(str(option.name) for option in _POLICY_OPTIONS))
    horizon = settings.pop("horizon", None)
    if not horizon and settings.keys() & {"budget", "rate"} == {"budget"}:
        horizon = _examples_in_file(flags)
    if horizon and "budget" in settings:
        settings.setdefault("rate", min(settings["budget"] / horizon, 1.0))
    return settings


def _examples_in_file(flags: Flags) -> int | None:
    from iml_vw.streams.counting import count_examples
    from iml_vw.streams.layout import Layout

    is_file = flags.data != "-" and os.path.isfile(flags.data)
    return count_examples(flags.data, Layout(**table_flags(flags))) if is_file else None


def _oracle(flags: Flags) -> object:
    """What `--oracle`, `--vw` and a plain VW model in `-i` ask for."""
    if flags.initial is None and "--oaa" not in (flags.vw or ""):
        return oracle_of(flags)
    from iml_vw.oracles.vw.model import new_workspace, open_model
    from iml_vw.oracles.vw.multiclass import VWMulticlass, is_multiclass
    from iml_vw.oracles.vw.options import split_options

    if flags.oracle not in (None, "vw"):
        raise click.UsageError(f"--oracle {flags.oracle} has no effect with a VW model")
    arguments = split_options(flags.vw or "")
    if flags.initial is None:
        shows_scores = {"--probabilities", "--scores"} & set(arguments)
        return new_workspace(arguments if shows_scores else [*arguments, "--scores"])
    if is_multiclass(flags.initial):
        return VWMulticlass.open(flags.initial, arguments).workspace
    return open_model(flags.initial, arguments)


def _class_names(text: str) -> list[int] | list[str]:
    names = [name.strip() for name in text.split(",")]
    for name in names:
        if not name or name[0] == "'" or name in ("?", "feedback") or set(name) & set(" \t|="):
            raise click.UsageError(f"--classes: {name!r} cannot be written as a label")
    are_numbers = all(name.isascii() and name.removeprefix("-").isdigit() for name in names)
    return [int(name) for name in names] if are_numbers else names
