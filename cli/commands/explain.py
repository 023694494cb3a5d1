"""`iml-vw explain`."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import click

from iml_vw.cli.help import MOST_USED, Sectioned
from iml_vw.cli.options.common import ALLOW_PICKLE
from iml_vw.cli.options.files import OUTPUT, check_outputs, open_output, output_form
from iml_vw.cli.options.flags import Flags
from iml_vw.cli.options.layout import STREAM_LAYOUT, stream_layout

if TYPE_CHECKING:
    from iml_vw.report.explain import Explainer
    from iml_vw.streams.records import Record
_SECTIONS = {
    MOST_USED: "--initial --data --predictions --overall --top",
}


@click.command("explain", cls=Sectioned, sections=_SECTIONS, params=[ALLOW_PICKLE, *STREAM_LAYOUT])
@click.option(
    "-i",
    "--initial",
    type=click.Path(exists=True),
    required=True,
    help="The saved model or state folder to explain.",
)
@click.option(
    "-d",
    "--data",
    type=click.Path(exists=True, dir_okay=False, allow_dash=True),
    default="-",
    help="The requests, in any format. Stdin by default. Labels and feedback are passed over.",
)
@click.option("-p", "--predictions", type=OUTPUT, help="Write to this file. Stdout by default.")
@click.option(
    "--top",
    type=click.IntRange(min=1),
    metavar="N",
    help="List at most N features. By default 5 for a request, and 10 overall.",
)
@click.option("--overall", is_flag=True, help="Print only what counted most over all requests.")
@click.option(
    "--output",
    type=click.Choice(["text", "json", "csv"]),
    help="How to write the result. text by default.",
)
@click.option("--summary", type=OUTPUT, help="Write what counted most overall here, as JSON.")
@click.option(
    "--skip-bad-lines",
    is_flag=True,
    help="Report a bad line and go on, where it would otherwise stop the run.",
)
@click.option("--quiet", is_flag=True, help="Do not end with the overall table on stderr.")
@click.option("--seed", type=click.IntRange(min=0), hidden=True)
@click.pass_context
def command(context: click.Context, /, **_: object) -> None:
    """Say which features counted most for each answer, and overall.

    \b
    Example:
      printf '1 | win cash\\n-1 | call me\\n' | iml-vw active -f model --quiet
      echo '| win me' | iml-vw explain -i model
    """
    from iml_vw.actions.listed import Listed
    from iml_vw.report.explain import Explainer
    from iml_vw.storage.atomic import write_json
    from iml_vw.streams import formats
    from iml_vw.streams.answers import json_line
    from iml_vw.streams.tables.answer_table import AnswerTable, csv_line

    check_outputs(context)
    flags = Flags(context)
    learner = _learner(flags)
    explainer, form = Explainer(learner), output_form(context)
    is_listed = isinstance(getattr(learner, "actions", None), Listed)
    layout = stream_layout(flags, learner)
    batches = formats.checked_first(
        flags.data, formats.read(flags.data, layout, multiline=is_listed)
    )
    with open_output(flags.predictions) as out:
        table = AnswerTable(out, has_errors=flags.skip_bad_lines)
        for batch in table.watching(batches) if form == "csv" and not flags.overall else batches:
            for answer in _answers(flags, explainer, batch):
                if flags.overall:
                    continue
                if form == "csv":
                    table.write(json_line(_with_reasons(answer)) + "\n")
                else:
                    out.write((json_line(answer) if form == "json" else _text(answer)) + "\n")
            out.flush()
        table.finish()
        overall = explainer.overall(**flags.given("top"))
        summary = {"version": 1, "overall": overall}
        if flags.overall and form == "csv":
            out.writelines(map(csv_line, [("feature", "effect"), *overall.items()]))
        elif flags.overall:
            out.write((json_line(summary) if form == "json" else _table(overall)) + "\n")
        elif not flags.quiet:
            click.echo(_table(overall), err=True)
    if flags.summary:
        write_json(flags.summary, summary)


def _learner(flags: Flags) -> object:
    from iml_vw.runtime.loading import load
    from iml_vw.storage.model_file import is_model

    if not is_model(flags.initial):
        raise click.UsageError(
            f"{flags.initial} is not a model of iml-vw. If it is VW's, wrap it first: give it as -i"
            " to `active` or `bandit`, with -f"
        )
    return load(flags.initial, allow_pickle=flags.allow_pickle)


def _answers(
    flags: Flags, explainer: Explainer, batch: Iterable[Record]
) -> Iterator[dict[str, Any]]:
    from iml_vw.base.errors import DataError
    from iml_vw.logs.rounds import request_of
    from iml_vw.streams.records import Example, Malformed

    records = list(batch)
    explainer.observe(record.features for record in records if isinstance(record, Example))
    for record in records:
        try:
            if isinstance(record, Malformed):
                raise DataError(record.cause)
            if isinstance(record, Example):
                request = request_of(record)
                answer, effects = explainer.explain(
                    record.features, **flags.given("top"), **request
                )
                yield {"id": record.tag, "answer": answer, "features": effects}
        except DataError as error:
            message = f"line {record.line}: {error}"
            if not flags.skip_bad_lines:
                raise DataError(message) from None
            warnings.warn(message, stacklevel=1)
            if not isinstance(record, Malformed) or record.is_request:
                yield {"id": record.tag, "error": message}


def _reasons(answer: dict[str, Any]) -> str:
    from iml_vw.streams.answers import word

    return " ".join(f"{word(name)}:{size:+.3g}" for name, size in answer["features"].items())


def _with_reasons(answer: dict[str, Any]) -> dict[str, Any]:
    if "error" in answer:
        return answer
    return {"id": answer["id"], "answer": answer["answer"], "reasons": _reasons(answer)}


def _text(answer: dict[str, Any]) -> str:
    from iml_vw.streams.answers import word

    tag = "" if answer["id"] is None else f" {word(answer['id'])}"
    if "error" in answer:
        return f"error{tag}"
    return f"{word(answer['answer'])}{tag} | {_reasons(answer)}".rstrip()


def _table(overall: dict[str, float]) -> str:
    width = max(map(len, ["overall", *overall])) + 2
    rows = (f"{name:<{width}}{size:.3g}" for name, size in overall.items())
    return "\n".join([f"{'overall':<{width}}mean effect", *rows])
