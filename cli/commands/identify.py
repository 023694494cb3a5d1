"""`iml-vw identify`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from iml_vw.cli.help import MOST_USED, Sectioned
from iml_vw.cli.options.common import INPUT, STREAM_OPTIONS, saved_learner, seed_of, serve
from iml_vw.cli.options.flags import Flags
from iml_vw.cli.options.layout import CATALOG_LAYOUT, catalog_of

if TYPE_CHECKING:
    from iml_vw.learners.experiment import Experiment
    from iml_vw.runtime.sessions.base import Session
    from iml_vw.runtime.simulation import Simulation

_COUNT = click.IntRange(min=1)
_LEARNER_OPTIONS: list[click.Parameter] = [
    click.Option(
        ["--actions"],
        type=INPUT,
        help="The variants that can be measured: a table or VW text, with the most important"
        " features first.",
    ),
    click.Option(
        ["--arms"],
        type=_COUNT,
        metavar="N",
        help="Compare N variants that have no features. Their ids are 0 to N-1.",
    ),
    click.Option(
        ["--targets"],
        type=INPUT,
        help="Pick the winner from this file, if it is not one of the things that you measure.",
    ),
    *CATALOG_LAYOUT,
    click.Option(
        ["--algorithm"],
        type=click.Choice(["gems-c", "gems-b", "gems-m", "rage"]),
        help="Only rage proves its answer. By default gems-b with --budget, rage with --arms,"
        " gems-m with --tolerance, and otherwise gems-c.",
    ),
    click.Option(["--budget"], type=_COUNT, metavar="N", help="Make exactly N measurements."),
    click.Option(
        ["--max-pulls"], type=_COUNT, metavar="N", help="Stop after N measurements at the latest."
    ),
    click.Option(
        ["--tolerance"],
        type=float,
        help="A variant whose mean is this near the best is good enough.",
    ),
    click.Option(
        ["--delta"],
        type=float,
        help="The chance of a wrong answer that you accept. 0.05 by default.",
    ),
    click.Option(
        ["--order"],
        type=click.Choice(["given", "pca"]),
        help="Try the features in the order given (the default), or first the directions in"
        " which the variants differ most.",
    ),
    click.Option(
        ["--no-pool"],
        is_flag=True,
        help="Run the published form of GEMS, whose rounds do not share their results.",
    ),
    click.Option(
        ["--noise"],
        type=float,
        metavar="SD",
        help="The standard deviation of one result. By default it is estimated, or 1 with"
        " --simulate.",
    ),
    click.Option(
        ["--estimate-noise"], is_flag=True, help="With --simulate: hide --noise from the learner."
    ),
]
_MEANS = click.Option(
    ["--means"],
    type=INPUT,
    help="With --simulate: a file with each variant's true mean, one a line, in their order.",
)
_SIMULATE = click.Option(
    ["--simulate"],
    is_flag=True,
    help="Try it without an experiment: draw the results from --means.",
)
_STREAM_OPTIONS = [
    _SIMULATE if option.name == "simulate" else option
    for option in STREAM_OPTIONS
    if option.name != "testonly"
]
_SECTIONS = {
    MOST_USED: "--actions --arms --budget --max-pulls --tolerance --state",
    "Trying it on known means": "--simulate --means --estimate-noise",
    "The search": "--algorithm --delta --noise --order --targets --no-pool",
}


@click.command(
    "identify",
    cls=Sectioned,
    sections=_SECTIONS,
    params=[*_LEARNER_OPTIONS, _MEANS, *_STREAM_OPTIONS],
)
@click.pass_context
def command(context: click.Context, /, **_: object) -> None:
    """Find the best action with the fewest measurements.

    \b
    Example:
      printf '0.1\\n0.9\\n0.4\\n' > means.txt
      iml-vw identify --arms 3 --simulate --means means.txt

    It prints "measure ID N" lines, and then its recommendation so far. Answer in any order, with
    "feedback ID reward=R" for one result or "feedback ID mean=M count=N" for many.
    """
    flags = Flags(context)
    if flags.simulate != (flags.means is not None):
        raise click.UsageError("--simulate and --means FILE go together")
    if flags.simulate and flags.data != "-":
        raise click.UsageError("--simulate reads --means, not -d")
    serve(flags, lambda: _start(flags))


def _start(flags: Flags) -> Session:
    from iml_vw.learners.experiment import Experiment
    from iml_vw.runtime.sessions.identify import IdentifySession

    simulation = _simulation(flags) if flags.simulate else None
    if flags.initial is None:
        learner = _new_learner(flags, simulation)
    else:
        learner = saved_learner(flags, Experiment, "identify")
        flags.refuse_unread(_LEARNER_OPTIONS, "with -i: the model holds its own settings")
    return IdentifySession(learner, simulation=simulation)


def _simulation(flags: Flags) -> Simulation:
    from iml_vw.runtime.sessions.identify_means import read_means
    from iml_vw.runtime.simulation import Simulation

    return Simulation(read_means(flags.means), seed=seed_of(flags), **flags.given("noise"))


def _new_learner(flags: Flags, simulation: Simulation | None) -> Experiment:
    from iml_vw.reductions import RAGE, GEMSb, GEMSc, GEMSm

    if len(flags.given("actions", "arms")) != 1:
        raise click.UsageError("give one of --actions FILE and --arms N, or -i MODEL")
    actions = flags.arms or catalog_of(flags, flags.actions)
    settings: dict[str, Any] = {"noise": flags.noise, "seed": seed_of(flags)}
    if simulation:
        settings["noise"] = None if flags.estimate_noise else simulation.noise
    if flags.targets:
        settings["targets"] = catalog_of(flags, flags.targets)
    name = flags.algorithm or _default_algorithm(flags)
    if name != "rage":
        settings |= {"pool": not flags.no_pool, **flags.given("order")}
    if name == "gems-b":
        if not (limits := flags.given("budget", "max_pulls")):
            raise click.UsageError("gems-b needs --budget N")
        settings["budget"] = min(limits.values())
    else:
        if flags.budget:
            raise click.UsageError(f"--budget is for gems-b; {name} takes --max-pulls")
        settings |= flags.given("max_pulls", "delta")
    if name in ("rage", "gems-m"):
        settings |= flags.given("tolerance")
    if name == "gems-m" and "tolerance" not in settings:
        raise click.UsageError("gems-m needs --tolerance")
    flags.refuse_unread(_LEARNER_OPTIONS, f"with {name}" + " in live use" * (not simulation))
    kinds = {"rage": RAGE, "gems-b": GEMSb, "gems-c": GEMSc, "gems-m": GEMSm}
    learner: Experiment = kinds[name](actions, **settings)
    return learner


def _default_algorithm(flags: Flags) -> str:
    if flags.budget:
        return "gems-b"
    if flags.arms:
        return "rage"
    return "gems-c" if flags.tolerance is None else "gems-m"
