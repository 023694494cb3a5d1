"""A round that some policy played, whatever the log it came from."""

from dataclasses import dataclass, field
from typing import cast

from iml_vw.actions.base import ActionSet
from iml_vw.actions.decision import Action, Decision
from iml_vw.actions.listed import Listed
from iml_vw.actions.request import Request
from iml_vw.base.errors import DataError, shown
from iml_vw.base.numbers import number
from iml_vw.features.context import Context, as_features
from iml_vw.streams.records import UNKNOWN, Example


@dataclass(frozen=True)
class Round:
    """What was seen, what was chosen and how likely that was, and what it earned.

    Parameters
    ----------
    context, action, probability, reward
        The round. The probability is None if it is not known.
    weight
        Its importance weight.
    request
        The keywords that `choose` was given: `allow`, `exclude`, `menu`.
    support
        The actions that had any chance, if that is known.
    line
        Where it stands in its file.
    cells
        Its context as a table had it.
    """

    context: Context
    action: Action
    probability: float | None
    reward: float
    weight: float = 1.0
    request: Request | None = None
    support: frozenset[Action] | None = None
    line: int | None = None
    cells: dict[str, object] | None = field(default=None, compare=False, repr=False)

    def decision(self, actions: ActionSet) -> Decision:
        """The round as a decision that a bandit over `actions` can learn from."""
        menu = (self.request or {}).get("menu")
        if menu is not None and isinstance(actions, Listed):
            return menu.logged(self.action, self.probability, self.context)
        return Decision(self.action, self.probability, as_features(self.context))


def request_of(example: Example) -> Request:
    """What an example says beside its features."""
    menu = {} if example.menu is None else {"menu": example.menu}
    return cast(Request, {**(example.options or {}), **menu})


def logged_round(example: Example, actions: ActionSet) -> Round:
    """Read an example whose label is VW's `action:cost:probability`."""
    label = example.label or ""
    if "\n" in label:
        raise DataError("more than one action has a label; if they are the truth, use --simulate")
    fields = label.rsplit(":", 2)
    if len(fields) != 3:
        raise DataError(
            f"the label {shown(label)} is not action:cost:probability;"
            " if it is the truth, use --simulate"
        )
    return Round(
        example.features,
        fields[0] if example.menu is not None else actions.parse(fields[0]),
        None if fields[2] == UNKNOWN else actions.propensity(number(fields[2], "probability")),
        0.0 - number(fields[1], "cost"),
        example.weight,
        request_of(example),
        None if example.support is None else frozenset(example.support),
        example.line,
        example.cells,
    )
