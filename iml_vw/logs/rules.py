"""Policies that are not saved models, as `evaluate` judges them."""

import inspect
from collections.abc import Callable, Mapping
from numbers import Real

from iml_vw.actions.arms import Arms
from iml_vw.actions.base import ActionSet
from iml_vw.actions.catalog import Catalog
from iml_vw.actions.decision import Action
from iml_vw.base import user_code
from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.base.numbers import checked
from iml_vw.features.context import Row, as_features
from iml_vw.features.rows.spelling import MISSING, as_text, column_name, folded
from iml_vw.features.rows.survey import PLAIN, WHOLE, ZERO_LED
from iml_vw.logs.rounds import Round


class Rule:
    """The chance that a policy gives each action in a logged round.

    Parameters
    ----------
    policy
        "uniform", "column:NAME", "module:function" or a function. A function is given a round's
        context as a dict, and the permitted ids if it takes a second argument. It returns an id, or
        a dict of each id's chance.
    actions
        The actions. Without them, `seen` is to hold those of the log.
    """

    def __init__(self, policy: str | Callable[..., object], actions: ActionSet | None) -> None:
        self.actions, self.column = actions, None
        self.function: Callable[..., object] | None = None
        self.seen: list[str] = []
        if not isinstance(policy, str):
            self.function = policy
        elif policy.startswith("column:"):
            self.column = column_name(policy.removeprefix("column:"))
        elif ":" in policy:
            self.function = _function(policy)
        elif policy != "uniform":
            raise SettingError(
                f"a policy is uniform, column:NAME or module:function, not {shown(policy)}"
            )
        if isinstance(actions, Catalog):
            self.seen = [actions.id_of(row) for row in range(len(actions))]
        elif isinstance(actions, Arms):
            self.seen = [str(arm) for arm in range(len(actions))]
        self._takes_ids = self.function is not None and _needs_two(self.function)

    @property
    def needs_all_actions(self) -> bool:
        """Whether the rule has to be told which actions there are."""
        return self._takes_ids or (self.function is None and self.column is None)

    def chances(self, logged: Round) -> dict[Action, float]:
        """What the rule would have done."""
        if self.column is not None:
            cells = {column_name(key): cell for key, cell in (logged.cells or {}).items()}
            return {self._id(cells.get(self.column), f"the column {self.column!r}", logged): 1.0}
        ids = self._permitted(logged) if self.needs_all_actions else []
        if self.function is None:
            return dict.fromkeys(ids, 1 / len(ids))
        name, context = f"the rule {getattr(self.function, '__name__', '')}", _context(logged)
        try:
            answer = self.function(context, ids) if self._takes_ids else self.function(context)
        except Exception as error:  # the user's code may fail in any way
            raise DataError(f"{name} raised {type(error).__name__}: {error}") from error
        given = answer if isinstance(answer, Mapping) else {self._id(answer, name, logged): 1.0}
        chances: dict[Action, float] = {
            self._id(a, name, logged): checked(p, "chance") for a, p in given.items()
        }
        if min(chances.values(), default=0) < 0 or abs(sum(chances.values()) - 1) > 1e-6:
            raise DataError(f"the chances from {name} must not be negative, and must sum to 1")
        return chances

    def _permitted(self, logged: Round) -> list[str]:
        request = logged.request or {}
        menu, allowed = request.get("menu"), request.get("allow")
        ids = list(menu.ids) if menu else self.seen if allowed is None else list(map(str, allowed))
        if excluded := set(map(str, request.get("exclude") or ())):
            ids = [action for action in ids if action not in excluded]
        if not ids:
            raise DataError("the round permits no action")
        return ids

    def _id(self, answer: object, source: str, logged: Round) -> str:
        if not isinstance(answer, str | Real) or (text := as_text(answer, "action")) is None:
            raise DataError(f"{source} names no action: it gives {shown(answer)}")
        text = whole[1] if (whole := WHOLE.fullmatch(text)) else text
        has_menu = (logged.request or {}).get("menu") is not None
        return text if has_menu or self.actions is None else str(self.actions.parse(text))


def _function(name: str) -> Callable[..., object]:
    try:
        function = user_code.find(*name.split(":", 1))
    except Exception as error:  # importing runs the user's code
        raise SettingError(f"the policy {name} cannot be loaded: {error}") from None
    if not callable(function):
        raise SettingError(f"the policy {name} is not a function")
    return function


def _needs_two(function: Callable[..., object]) -> bool:
    parameters = inspect.signature(function).parameters.values()
    return sum(p.default is p.empty and p.kind < p.VAR_POSITIONAL for p in parameters) > 1


def _context(logged: Round) -> Row:
    if logged.cells is not None:
        return {key: _typed(cell) for key, cell in logged.cells.items() if key}
    context = logged.context
    return dict(context) if isinstance(context, Mapping) else as_features(context).as_dict()


def _typed(cell: object) -> object:
    if not isinstance(cell, str) or ZERO_LED.fullmatch(cell := cell.strip()):
        return cell
    if plain := PLAIN.fullmatch(cell):
        return float(cell) if plain[1] else int(cell)
    return None if not cell or folded(cell) in MISSING else cell
