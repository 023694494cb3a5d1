"""`iml-vw demo`."""

import textwrap

import click

from iml_vw.cli.commands.report import check_page
from iml_vw.cli.options.common import OUTPUT
from iml_vw.cli.terminal import progress_bar

_TITLE = "Guessing what yeast genes do"
_TASK = (
    "A yeast gene has some of {functions} functions, so there are {actions:,} possible answers."
    " Each round the learner sees one gene's measurements, guesses its set of functions, and is"
    " told only a score: how many of the {functions} it got right, never which. It goes through"
    " {genes:,} real genes {passes} times."
)
_RESULT = (
    "Random guesses get 50% right. From scores alone, SpannerIGW reached {ours:.1%};"
    " epsilon-greedy, the usual baseline, reached {theirs:.1%} with the same regressor. For scale:"
    " someone who was shown every gene's true functions, and always gave the best single answer,"
    " would get {single:.1%}."
)
_CREDIT = "The data are Elisseeff and Weston's (2002), as bundled with River."


@click.command("demo")
@click.option("--report", type=OUTPUT, help="Also draw the run on this HTML page.")
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="0 by default.")
def command(report: str | None, seed: int) -> None:
    """Watch a bandit learn a real task with 16,384 actions.

    It takes under a minute, and needs no files and no network.

    \b
    Example:
      iml-vw demo
    """
    if report:
        check_page(report)

    from iml_vw.cli.commands.demo_job import FUNCTIONS, PASSES, Job
    from iml_vw.reductions import EpsilonGreedy, SpannerIGW
    from iml_vw.report.page import write_page
    from iml_vw.report.runs import Run

    job = Job(seed)
    task = _TASK.format(
        functions=FUNCTIONS, actions=len(job.actions), genes=job.genes, passes=PASSES
    )
    click.echo(f"{_TITLE}\n\n{textwrap.fill(task, 78)}\n")
    runs, scores = [], []
    for name, kind in (("SpannerIGW", SpannerIGW), ("epsilon-greedy", EpsilonGreedy)):
        with progress_bar(f"{name:16}", len(job.rounds)) as bar:
            summary, passes = job.play(kind(job.actions, seed=seed), bar.update)
        runs.append(Run(name, [summary]))
        scores.append(passes)
    click.echo(f"{'functions right':16}" + "".join(f"   pass {n + 1}" for n in range(PASSES)))
    for run, passes in zip(runs, scores, strict=True):
        click.echo(f"{run.name:16}" + "".join(f"{score:9.1%}" for score in passes))
    result = _RESULT.format(ours=scores[0][-1], theirs=scores[1][-1], single=job.best_single_guess)
    click.echo(f"\n{textwrap.fill(result, 78)}\n\n{_CREDIT}")
    if report:
        write_page(report, runs, _TITLE, [task, result, _CREDIT])
        click.echo(f"Wrote {report}: open it in a browser.", err=True)
