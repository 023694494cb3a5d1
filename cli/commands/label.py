"""`iml-vw label`."""

from __future__ import annotations

import unicodedata
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from iml_vw.base.extras import require
from iml_vw.cli.help import MOST_USED, Sectioned, hidden
from iml_vw.cli.options.common import seed_of
from iml_vw.cli.options.daemon import PORT
from iml_vw.cli.options.files import INPUT, OUTPUT, check_outputs, open_output
from iml_vw.cli.options.flags import Flags
from iml_vw.cli.options.layout import STREAM_LAYOUT, table_flags
from iml_vw.cli.terminal import progress_bar
from iml_vw.storage.outputs import is_stream

if TYPE_CHECKING:
    from iml_vw.reductions.active.pool.learner import PoolLearner
    from iml_vw.streams.tables.whole_file import WholeFile

_NOT_FOR_LABELS = ("weight_column", "action_column", "reward_column", "probability_column")
_OF_THE_PAGE: list[click.Parameter] = [
    click.Option(
        ["--labels"],
        type=OUTPUT,
        help="Keep your labels in this file. By default it is that of -p, with .labels added.",
    ),
    click.Option(
        ["--port"], type=PORT, metavar="P", help="The page's port. By default any that is free."
    ),
]
_OPTIONS: list[click.Parameter] = [
    click.Option(
        ["-d", "--data"],
        type=INPUT,
        required=True,
        help="The file to label: CSV, TSV, JSON Lines, Parquet or VW text.",
    ),
    click.Option(
        ["--classes"],
        metavar="A,B,...",
        help="Name the classes. By default they are those in the label column. Of two, the"
        " second is the positive one.",
    ),
    click.Option(
        ["-p", "--predictions"],
        type=OUTPUT,
        metavar="OUT.csv",
        help="Write every row here, with its prediction and score.",
    ),
    click.Option(
        ["--budget"],
        type=click.IntRange(min=0),
        metavar="N",
        help="Ask for at most N labels in all.",
    ),
    *_OF_THE_PAGE,
    click.Option(
        ["--simulate"],
        is_flag=True,
        help="Try it on a file that has labels: the label column answers in your place. A row"
        " without one is only predicted.",
    ),
    click.Option(
        ["--summary"], type=OUTPUT, help="Write the run's totals to this file at the end, as JSON."
    ),
    click.Option(
        ["--seed"],
        type=click.IntRange(min=0),
        metavar="N",
        help="With --simulate: the same seed and input give the same output. 0 by default.",
    ),
    click.Option(
        ["--skip-bad-lines"],
        is_flag=True,
        help="Report a bad line and go on, where it would otherwise stop the run.",
    ),
    click.Option(["--quiet"], is_flag=True, help="Do not report progress."),
    *(hidden(option) if option.name in _NOT_FOR_LABELS else option for option in STREAM_LAYOUT),
]
_SECTIONS = {
    MOST_USED: "--data --classes --predictions --budget --embed --simulate",
    "The page": "--labels --port",
}


@click.command("label", cls=Sectioned, sections=_SECTIONS, params=_OPTIONS)
@click.pass_context
def command(context: click.Context, /, **_: Any) -> None:
    """Label a file's most useful rows by hand, and predict the rest.

    \b
    Example:
      printf 'text,label\\nwin cash,spam\\nlunch at one,ham\\nwin a phone,\\n' > mail.csv
      iml-vw label -d mail.csv --classes ham,spam -p out.csv --simulate --budget 2

    Without --simulate, it gives you a page to open in your browser. Each label is saved at once.
    Finish or Ctrl-C writes the predictions, and the same command goes on from there.
    """
    flags = Flags(context)
    _check(context, flags)
    from iml_vw.features.rows.featuriser import Featuriser
    from iml_vw.reductions.active.pool.learner import PoolLearner
    from iml_vw.streams.layout import Layout
    from iml_vw.streams.tables.whole_file import WholeFile

    classes = flags.classes and _class_names(flags.classes)
    featuriser = Featuriser(embed=flags.embed, embed_model=flags.embed_model)
    if featuriser.encoder:
        featuriser.keeps_vectors = True
        _say(flags, "Encoding the text; the vectors are kept for the next start.")
    layout = Layout(**table_flags(flags), featuriser=featuriser)
    file = WholeFile(flags.data, layout, go_on=flags.skip_bad_lines)
    classes = classes or file.classes()
    labels = {row: classes[number] for row, number in file.labels(classes).items()}
    rows = [row.features for row in file.rows]
    pool = PoolLearner(rows, classes, featuriser=featuriser, seed=seed_of(flags))
    if flags.simulate:
        asked = _simulate(flags, pool, labels, len(rows))
    else:
        asked = _ask_a_person(flags, pool, labels, file, classes)
    _write(flags, pool, labels, file, asked)


def _check(context: click.Context, flags: Flags) -> None:
    for name in flags.given(*_NOT_FOR_LABELS):
        flag = name.replace("_", "-")
        raise click.UsageError(f"--{flag} has no effect here; --ignore-column leaves a column out")
    if flags.simulate:
        flags.refuse_unread(_OF_THE_PAGE, "with --simulate")
    else:
        if flags.labels is None and flags.predictions and not is_stream(flags.predictions):
            context.params["labels"] = f"{flags.predictions}.labels"
            flags.inherit(labels=context.params["labels"])
        if flags.labels is None or is_stream(flags.labels):
            raise click.UsageError("give -p OUT.csv, or --labels FILE, so that labels can be kept")
        for module in ("starlette", "uvicorn", "httptools"):
            require(module)
    check_outputs(context)


def _class_names(text: str) -> list[str]:
    names = [unicodedata.normalize("NFC", name.strip()) for name in text.split(",")]
    if not all(names) or len(set(names)) < max(len(names), 2):
        raise click.UsageError(f"--classes takes two or more different names, not {text!r}")
    return names


def _simulate(flags: Flags, pool: PoolLearner, truth: dict[int, str], rows: int) -> int:
    """Without a budget it goes on until more labels no longer pay."""
    if not truth:
        raise click.UsageError("--simulate needs labels: name their column with --label-column")
    for row in range(rows):
        if row not in truth:
            pool.tell(row, None)
    most, asked = len(truth) if flags.budget is None else min(flags.budget, len(truth)), 0
    with progress_bar("Labelling", most) as bar:
        bar.hidden |= flags.quiet
        while asked < most and not (flags.budget is None and pool.report()["converged"]):
            for row in pool.ask(count := min(pool.batch_size(), most - asked)):
                pool.tell(row, truth[row])
            asked += count
            bar.update(count)
    return asked


def _ask_a_person(
    flags: Flags, pool: PoolLearner, given: dict[int, str], file: WholeFile, classes: list[str]
) -> int:
    from iml_vw.service import addresses
    from iml_vw.service.labelling.app import LabellingPage
    from iml_vw.service.labelling.desk import Desk
    from iml_vw.service.labelling.saved import SavedLabels
    from iml_vw.service.web.server import Server

    for row, label in given.items():
        pool.tell(row, label)
    with (
        addresses.bound(addresses.LOOPBACK, flags.port or 0) as listener,
        closing(SavedLabels(Path(flags.labels), file.fingerprints(), classes, given)) as saved,
        closing(Desk(pool, saved, len(file.rows) - len(given), flags.budget)) as desk,
    ):
        if (view := desk.view()).left:
            _say(flags, f"{saved.path} has {view.labels:,} labels. Open this page to give more:")
            page = LabellingPage(desk, file, classes, flags.data, flags.predictions or "stdout")
            server = Server(page.app, desk.check)
            page.finish = lambda: setattr(server, "should_exit", True)
            server.run_on(listener)
        return desk.view().labels


def _write(
    flags: Flags, pool: PoolLearner, labels: dict[int, str], file: WholeFile, asked: int
) -> None:
    from iml_vw.storage.atomic import write_json

    answers, report = pool.predict(), pool.report()
    known = {reply.row for reply in pool.replies if reply.label is not None}
    with open_output(flags.predictions) as out:
        fields = (
            {"prediction": label, "score": float(f"{score:.6g}"), "labelled": row in known}
            for row, (label, score) in enumerate(answers)
        )
        file.write(out, fields)
    wrong = [answers[row][0] != label for row, label in labels.items() if row not in known]
    if flags.summary:
        counts = {"examples": len(answers), "bad_lines": file.bad_lines, "queries": asked}
        error = sum(wrong) / len(wrong) if wrong else None
        write_json(flags.summary, counts | {"error": error} | report)
    estimate = report["estimated_error"]
    accuracy = "not known yet" if estimate is None else f"about {1 - estimate:.0%}"
    told = f"{len(known):,} of {len(answers):,} rows have a label."
    if len(known) < len(answers):
        told += f" The estimated accuracy on the others is {accuracy}."
    _say(flags, told + (f" In truth it is {1 - sum(wrong) / len(wrong):.1%}." if wrong else ""))


def _say(flags: Flags, text: str) -> None:
    if not flags.quiet:
        click.echo(text, err=True)
