"""`iml-vw demo`."""

from __future__ import annotations

import textwrap
from functools import partial
from typing import TYPE_CHECKING

import click

from iml_vw.cli.commands.report import check_page
from iml_vw.cli.options.common import OUTPUT
from iml_vw.cli.terminal import progress_bar

if TYPE_CHECKING:
    from iml_vw.report.sections import Section

_WIDTH = 78
_TITLE = "iml-vw in three parts"
_DATA = (
    "The pictures are 2,310 patches of real outdoor photos, each with 18 measurements. They show"
    " sky, grass, foliage, brick, cement, a path or a window. iml-vw has its default settings."
    " Vowpal Wabbit (VW) has the best that we found for each part."
)
_CREDIT = (
    '"At the end" is the last quarter of a run. The pictures are the Image Segmentation set of'
    " the University of Massachusetts' Vision Group, which comes with River."
)
_NEXT = """\
Now try a CSV file of your own that has a column of known answers. This shows
how few of them iml-vw would have asked for, and how often it would be wrong:

  iml-vw active -d yours.csv --label-column ANSWER --new-classes --simulate \\
    -p answers.csv"""


@click.command("demo")
@click.option("--report", type=OUTPUT, help="Also draw the results on this HTML page.")
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Another number shuffles the data another way. 0 by default.",
)
def command(report: str | None, seed: int) -> None:
    """See iml-vw label less, choose from a large set and pick a model.

    Each part runs beside Vowpal Wabbit and a simple baseline. It takes about a minute, and needs
    no files and no network.

    \b
    Example:
      iml-vw demo
    """
    if report:
        check_page()

    import numpy as np

    from iml_vw.cli.commands import demo_labels, demo_master, demo_search
    from iml_vw.cli.commands.demo_pictures import Pictures
    from iml_vw.report.page import write_page
    from iml_vw.report.sections import Section

    _say(_DATA)
    pictures, rng, sections = Pictures.load(), np.random.default_rng(seed), []
    for part in (demo_labels, demo_search, demo_master):
        click.secho(f"{part.HEADING}\n", bold=True)
        with progress_bar("Running", part.REPEATS) as bar:
            sections.append(part.play(pictures, rng, partial(bar.update, 1)))
        _show(sections[-1])
    _say(_CREDIT)
    click.echo(_NEXT)
    if report:
        write_page(report, _TITLE, [Section([], [_DATA], [], []), *sections], _CREDIT)
        click.echo(f"\nWrote {report}: open it in a browser.", err=True)


def _say(paragraph: str) -> None:
    click.echo(textwrap.fill(paragraph, _WIDTH, break_on_hyphens=False) + "\n")


def _show(section: Section) -> None:
    _say(" ".join(section.notes))
    table = [("", *section.rows[0].cells), *((r.name, *r.cells.values()) for r in section.rows)]
    for name, *cells in table:
        click.echo(f"  {name:38}" + "".join(cell.rjust(12) for cell in cells))
    click.echo()
    _say(" ".join(section.verdicts))
