"""`iml-vw inspect`."""

import json
from typing import Any

import click

from iml_vw.cli.common import ALLOW_PICKLE, INPUT


@click.command("inspect", params=[ALLOW_PICKLE])
@click.argument("model", type=INPUT)
def command(model: str, allow_pickle: bool) -> None:
    """Say what a saved model holds, as JSON.

    \b
    Example:
      iml-vw inspect shop.model
    """
    from iml_vw.runtime.model_file import header, load

    facts = header(model)
    if allow_pickle or not facts.get("pickled"):
        facts |= _describe(load(model, allow_pickle=allow_pickle))
    click.echo(json.dumps(facts, indent=1))


def _describe(learner: Any) -> dict[str, Any]:
    facts = {}
    if hasattr(getattr(learner, "actions", None), "describe"):
        facts["actions"] = learner.actions.describe()
    if hasattr(learner, "oracle"):
        facts["oracle"] = type(learner.oracle).__name__
    return facts | (learner.report() if hasattr(learner, "report") else {})
