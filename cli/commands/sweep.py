"""`iml-vw sweep`."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from contextlib import closing
from itertools import product
from typing import TYPE_CHECKING

import click

from iml_vw.cli.help import MOST_USED, Sectioned
from iml_vw.cli.options import nested
from iml_vw.cli.options.files import INPUT, OUTPUT
from iml_vw.cli.options.flags import Flags
from iml_vw.cli.terminal import progress_bar

if TYPE_CHECKING:
    from iml_vw.scale.trials import Results, Trial

_METRICS = {
    "active": "error",
    "bandit": "average_reward",
    "corral": "average_reward",
    "identify": "pulls",
}
_COSTS = ("error", "answered_error", "queries", "abstentions", "pulls", "gap", "oracle_error")
_COUNT = click.IntRange(min=1)
_OPTIONS: list[click.Parameter] = [
    click.Option(
        ["-d", "--data"],
        type=INPUT,
        multiple=True,
        help="A file that has the right answers. May be repeated.",
    ),
    click.Option(
        ["--setting"],
        multiple=True,
        metavar='"FLAGS"',
        help="Give this once for each set of flags to compare. An empty one is the defaults.",
    ),
    click.Option(
        ["--grid"],
        multiple=True,
        metavar="FLAG=A,B",
        help="Try each value of this flag with every setting, as in gamma=10,100.",
    ),
    click.Option(
        ["--seeds"],
        type=_COUNT,
        default=3,
        metavar="N",
        help="How many times to run each setting on each file. 3 by default.",
    ),
    click.Option(
        ["--out"],
        type=click.Path(file_okay=False),
        default="sweep",
        help="The folder for the runs' summaries, `sweep` by default. Runs found there are not"
        " repeated.",
    ),
    click.Option(
        ["--metric"],
        metavar="FIELD",
        help="The summary's field to rank by. By default average_reward, error or pulls.",
    ),
    click.Option(
        ["--lowest/--highest"],
        default=None,
        help="Which is best. By default the lowest error, gap or cost, and else the highest.",
    ),
    click.Option(
        ["--workers"],
        type=_COUNT,
        metavar="N",
        help="How many of this machine's cores to use. All by default.",
    ),
    nested.ADDRESS,
    click.Option(
        ["--output"],
        type=click.Choice(["text", "json"]),
        default="text",
        help="Write the ranking as tables (the default), or as a JSON object for each row.",
    ),
]
_SECTIONS = {
    MOST_USED: "--data --setting --grid --seeds",
    "The ranking": "--metric --lowest --output --out",
    "Where it runs": "--workers --address",
}


@click.command(
    "sweep",
    cls=Sectioned,
    sections=_SECTIONS,
    params=[*_OPTIONS, nested.WORDS],
    context_settings=nested.TAKES_A_COMMAND,
)
@click.pass_context
def command(context: click.Context, /, **_: object) -> None:
    """Try several settings on labelled files, and rank them.

    \b
    Example:
      yes '2 |' | head -500 > clicks.vw
      iml-vw sweep -d clicks.vw --grid explore=moss,scout-ucb bandit --arms 9

    COMMAND is active, bandit, corral or identify, with the flags that all runs share. An
    interrupted sweep goes on where it was when it is run again.
    """
    from iml_vw.cli.sweep_table import show
    from iml_vw.scale.trials import Results, plan

    flags = Flags(context)
    trials = plan(_settings(flags), flags.data, flags.seeds)
    results = Results(flags.out)
    status = _finish(flags, [trial for trial in trials if not results.get(trial)], results)
    finished = {trial: summary for trial in trials if (summary := results.get(trial))}
    metric = flags.metric or _METRICS[flags.words[0]]
    lowest = metric in _COSTS if flags.lowest is None else flags.lowest
    show(finished, metric, lowest=lowest, as_json=flags.output == "json")
    context.exit(status)


def _settings(flags: Flags) -> dict[str, list[str]]:
    """Each setting's whole command line, by its name. All are checked before any runs."""
    axes = []
    for axis in flags.grid:
        flag, _, values = axis.partition("=")
        if not (flag and values):
            raise click.UsageError(f"--grid {axis!r} is not FLAG=A,B,...")
        axes.append([f"--{flag.lstrip('-')}={value}" for value in values.split(",")])
    settings = {}
    for text, *point in product(flags.setting or [""], *axes):
        try:
            own = [*shlex.split(text), *point]
        except ValueError as error:
            raise click.UsageError(f"--setting {text!r} cannot be read: {error}") from None
        words = [*flags.words, *own, "--simulate"]
        _check(words)
        settings[shlex.join(own) or "(defaults)"] = words
    if bool(flags.data) == (flags.words[0] == "identify"):
        raise click.UsageError(
            "identify reads --means, not -d" if flags.data else "give -d FILE before the command"
        )
    return settings


def _check(words: Sequence[str]) -> None:
    for flag, option in nested.typed(nested.parse(words, list(_METRICS))).items():
        if flag in ("--data", "--seed"):
            raise click.UsageError(f"sweep sets {flag}: give -d and --seeds before the command")
        if flag in ("--state", "--daemon", "--port") or option.type is OUTPUT:
            raise click.UsageError(f"{flag} cannot be in a sweep: every run would write there")


def _finish(flags: Flags, trials: Sequence[Trial], results: Results) -> int:
    """Run the trials, and keep each result as it comes. Gives the exit status."""
    from iml_vw.cli.sweep_worker import worker
    from iml_vw.scale import pools

    if not trials:
        return 0
    workers = flags.workers or pools.cores()
    if flags.address:
        outcomes = pools.on_ray(worker(), trials, workers, flags.address)
    else:
        outcomes = pools.on_cores(worker(), trials, workers)
    failures = {}
    with closing(outcomes), progress_bar("runs", len(trials)) as bar:
        for trial, outcome in outcomes:
            if isinstance(outcome, BaseException):
                failures[f"{trial.name}: {outcome}"] = getattr(outcome, "exit_code", 1)
            else:
                results.put(trial, outcome)
            bar.update(1)
    for message in sorted(failures):
        click.echo(f"Error: {message}", err=True)
    return max(failures.values(), default=0)
