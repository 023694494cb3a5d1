"""`iml-vw evaluate`."""

from __future__ import annotations

import json
import textwrap
import warnings
from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from iml_vw.cli.commands.bandit import opened_bandit
from iml_vw.cli.help import MOST_USED, Sectioned
from iml_vw.cli.options.common import ALLOW_PICKLE
from iml_vw.cli.options.files import INPUT, MODEL, OUTPUT, check_outputs
from iml_vw.cli.options.flags import Bounds, Flags
from iml_vw.cli.options.layout import (
    CATALOG_LAYOUT,
    STREAM_LAYOUT,
    catalog_of,
    give_encoder,
    table_flags,
)

if TYPE_CHECKING:
    from iml_vw.logs.evaluation import Evaluation

_NAMES = {"ips": "IPS", "snips": "self-normalised", "dr": "doubly robust"}
_SECTIONS = {
    MOST_USED: (
        "--data --initial --policy --missing-reward --action-column --reward-column"
        " --probability-column"
    ),
    "What is judged, and how": "--greedy --actions --confidence --reward-range --allow-pickle",
}


@click.command(
    "evaluate",
    cls=Sectioned,
    sections=_SECTIONS,
    params=[ALLOW_PICKLE, *STREAM_LAYOUT, *CATALOG_LAYOUT],
)
@click.option("-i", "--initial", type=MODEL, help="The model or state folder to judge.")
@click.option(
    "--policy",
    metavar="RULE",
    help="Judge a rule in place of a model: uniform (a random choice), column:NAME (the"
    " action in that column), or your own module:function.",
)
@click.option("--actions", type=INPUT, help="The file of actions that --policy chooses from.")
@click.option(
    "-d",
    "--data",
    type=click.Path(exists=True, dir_okay=False, allow_dash=True),
    default="-",
    help="The log of past decisions: a file that --log wrote, a table, or one of VW's"
    " formats. Stdin by default.",
)
@click.option(
    "--greedy",
    is_flag=True,
    help="Judge the model as if it always chose the action that looks best.",
)
@click.option(
    "--confidence",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.95,
    help="How sure the intervals should be. 0.95 by default.",
)
@click.option(
    "--reward-range",
    type=Bounds(),
    help="The lowest and highest possible reward. By default those that the log and the"
    " model have seen.",
)
@click.option(
    "--missing-reward",
    type=float,
    help="The reward of a decision that got none, such as 0 for no click. Without this"
    " flag it is left out.",
)
@click.option(
    "--output",
    type=click.Choice(["text", "json"]),
    default="text",
    help="How to write the result. text by default.",
)
@click.option("--summary", type=OUTPUT, help="Write the result here too, as JSON.")
@click.option(
    "--skip-bad-lines",
    is_flag=True,
    help="Report a bad line and go on, where it would otherwise stop the run.",
)
@click.option("--quiet", is_flag=True, hidden=True)
@click.option("--seed", type=click.IntRange(min=0), hidden=True)
@click.pass_context
def command(context: click.Context, /, **_: object) -> None:
    """Estimate from a log what a model or a rule would have earned.

    \b
    Example:
      printf '1:0:0.5 | rain\\n2:1:0.5 | rain\\n' > log.vw
      iml-vw bandit --cb 2 -d log.vw -f model --quiet
      iml-vw evaluate -i model -d log.vw
    """
    from iml_vw.logs.evaluation import evaluate
    from iml_vw.storage.atomic import write_json

    check_outputs(context)
    flags = Flags(context)
    options = flags.given("greedy", "confidence", "reward_range", "missing_reward")
    if (flags.initial is None) == (flags.policy is None):
        raise click.UsageError("give one of -i MODEL and --policy RULE")
    if flags.policy:
        policy = flags.policy
        options["actions"] = catalog_of(flags, flags.actions) if flags.actions else None
    else:
        policy = opened_bandit(flags)
        give_encoder(flags, policy)
    if flags.actions and not flags.policy:
        raise click.UsageError("--actions has no effect with -i: the model holds its own")
    flags.refuse_unread(CATALOG_LAYOUT, "without --actions")
    options |= table_flags(flags)
    result = evaluate(policy, flags.data, skip_bad_lines=flags.skip_bad_lines, **options)
    for caveat in _caveats(result, flags.missing_reward is None):
        warnings.warn(caveat, stacklevel=1)
    summary = {"version": 1, **asdict(result)}
    click.echo(json.dumps(summary) if flags.output == "json" else _table(result))
    if flags.summary:
        write_json(flags.summary, summary)


def _caveats(result: Evaluation, drops_unanswered: bool) -> list[str]:
    from iml_vw.logs.evaluation import FEW

    caveats = []
    if result.unanswered and drops_unanswered:
        caveats.append(
            f"{result.unanswered:,} decisions have no reward and are left out; if no news means no"
            " click, pass --missing-reward 0"
        )
    if not result.supported:
        caveats.append(
            f"missing support: {result.missing_support:.1%} of the model's choices are actions that"
            " the logging policy never, or hardly ever, takes there. Any estimate would be biased,"
            " so there are only bounds. Log with --min-explore 0.1 to support every model"
        )
    elif result.effective_sample_size < FEW:
        caveats.append(f"the estimates rest on about {result.effective_sample_size:.0f} rounds")
    return caveats


def _table(result: Evaluation) -> str:
    rows = {
        "rounds": f"{result.rounds:,}",
        "effective sample size": f"{result.effective_sample_size:,.1f}",
        "mean weight": f"{result.mean_weight:.3f}",
        "missing support": f"{result.missing_support:.1%}",
        "logged reward": f"{result.logged_reward:.4g}",
    }
    level = f"{100 * result.confidence:g}%"
    for field, name in _NAMES.items():
        if found := getattr(result, field):
            rows[name] = f"{found.value:<9.4g} {level} interval {found.low:.4g} to {found.high:.4g}"
    if not result.supported:
        rows["no estimate"] = f"{level} bounds {result.bounds[0]:.4g} to {result.bounds[1]:.4g}"
    lines = [f"{name:<23}{value}" for name, value in rows.items()]
    return "\n".join([*lines, "", *textwrap.wrap(_in_words(result), 90)])


def _in_words(result: Evaluation) -> str:
    logged = f"the {result.logged_reward:.3g} of the policy that made the log"
    if result.snips:
        earns = f"would have earned about {result.snips.value:.3g} a round"
    else:
        earns = f"would have earned {result.bounds[0]:.3g} to {result.bounds[1]:.3g} a round"
    if result.comparison == "unclear":
        doubt = "The log cannot tell whether that is better or worse"
        return f"This policy {earns}. {doubt} than {logged}."
    sure = f"{100 * result.confidence:g}% confidence"
    return f"This policy {earns}. With {sure}, that is {result.comparison} than {logged}."
