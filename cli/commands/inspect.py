"""`iml-vw inspect`."""

import json
import os

import click

from iml_vw.base.errors import DataError
from iml_vw.base.json_values import JsonObject
from iml_vw.cli.options.common import ALLOW_PICKLE


@click.command("inspect", params=[ALLOW_PICKLE])
@click.argument("model", type=click.Path(exists=True))
def command(model: str, allow_pickle: bool) -> None:
    """Say what a saved model or a state folder holds, as JSON.

    \b
    Example:
      echo "'u7 |" | iml-vw bandit --arms 3 -f shop.model --quiet
      iml-vw inspect shop.model
    """
    from iml_vw.runtime.loading import load
    from iml_vw.storage.model_file import header

    is_state, snapshot = os.path.isdir(model), os.path.join(model, "snapshot")
    if is_state and not os.path.exists(snapshot):
        raise DataError(f"{model}: not a state folder: it has no snapshot")
    facts = header(snapshot if is_state else model)
    if allow_pickle or not facts.get("pickled"):
        if is_state:
            facts |= _describe_state(model, allow_pickle)
        else:
            facts |= _describe(load(model, allow_pickle=allow_pickle))
    click.echo(json.dumps(facts, indent=1))


def _describe_state(folder: str, allow_pickle: bool) -> JsonObject:
    from iml_vw.runtime.loop import summarise
    from iml_vw.runtime.snapshots.snapshot import read_state

    state = read_state(folder, allow_pickle=allow_pickle)
    totals = {name: value for name, value in summarise(state.session).items() if name != "history"}
    place: JsonObject = {
        "lines_taken": state.recent.line,
        "lines_printed": state.recent.printed,
    }
    limits = {
        name: getattr(state.session, name, None) for name in ("reward_wait", "expired_reward")
    }
    if state.session.pending is not None:
        place |= {"max_pending": state.session.pending.limit, **limits}
    return {"made_with": state.settings, **place, **_describe(state.session.learner), **totals}


def _describe(learner: object) -> JsonObject:
    facts: JsonObject = {}
    if hasattr(learner, "actions") and hasattr(learner.actions, "describe"):
        facts["actions"] = learner.actions.describe()
    if hasattr(learner, "oracle"):
        facts["oracle"] = type(learner.oracle).__name__
    if hasattr(learner, "featuriser"):
        facts |= learner.featuriser.describe()
    return facts | (learner.report() if hasattr(learner, "report") else {})
