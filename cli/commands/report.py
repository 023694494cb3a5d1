"""`iml-vw report`."""

import os

import click

from iml_vw.base.extras import require
from iml_vw.cli.options.common import ALLOW_PICKLE
from iml_vw.cli.options.files import MODEL, OUTPUT, check_outputs


@click.command("report", params=[ALLOW_PICKLE])
@click.argument("summaries", nargs=-1, type=click.Path(exists=True))
@click.option("-i", "--initial", type=MODEL, multiple=True, help="A state folder to draw too.")
@click.option(
    "-o", "--out", type=OUTPUT, default="report.html", help="The page. report.html by default."
)
@click.option("--title", default="iml-vw report", help="The page's heading.")
@click.option(
    "--baseline",
    type=float,
    metavar="VALUE",
    help="The reward or the error to beat, such as today's click rate: 0.03 for 3%.",
)
def command(
    summaries: tuple[str, ...],
    initial: tuple[str, ...],
    out: str,
    title: str,
    baseline: float | None,
    allow_pickle: bool,
) -> None:
    """Draw runs on one self-contained HTML page.

    SUMMARIES are files that --summary wrote, or folders of them, such as a sweep's; or state
    folders, which may be in use.

    \b
    Example:
      yes '2 |' | head -500 | iml-vw bandit --arms 3 --simulate --summary run.json -p /dev/null
      iml-vw report run.json -o run.html
    """
    if not (summaries := (*summaries, *initial)):
        raise click.UsageError("give a summary, a folder of them or a state folder")
    if baseline is not None and not abs(baseline) < 1e150:
        raise click.BadParameter(
            f"{baseline} is too large, or not a number", param_hint="--baseline"
        )
    check_page()
    folder = os.path.dirname(os.path.realpath(out))
    if out.endswith(".json") and folder in map(os.path.realpath, summaries):
        raise click.UsageError(f"{out} is an input; it cannot be the page too")

    from iml_vw.report.page import write_page
    from iml_vw.report.runs import read_runs
    from iml_vw.report.sections import section_of

    section = section_of(read_runs(summaries, allow_pickle=allow_pickle), baseline)
    write_page(out, title, [section])
    click.echo(f"Wrote {out}", err=True)


def check_page() -> None:
    """Refuse now what would stop a page from being written after all the work."""
    check_outputs(click.get_current_context())
    require("matplotlib")
