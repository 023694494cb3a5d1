"""Our bandits as Coba learners."""

from collections.abc import Callable, Hashable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from iml_vw.actions.base import ActionSet
from iml_vw.actions.catalog import Catalog
from iml_vw.actions.decision import Decision
from iml_vw.actions.interval import Interval
from iml_vw.actions.listed import Listed
from iml_vw.actions.menu import Menu
from iml_vw.actions.request import Request
from iml_vw.base.errors import DataError, SettingError
from iml_vw.base.extras import require
from iml_vw.features.context import Features, as_features
from iml_vw.learners.bandit import Bandit

coba = require("coba.primitives")

_CHANGED = "the actions changed between rounds; for that, use CobaLearner(SquareCB, menu=True)"


class CobaLearner:
    """A bandit in a Coba experiment. It is made when an environment first shows its actions.

    Actions that are vectors or dicts are the embeddings of a catalog, and labels are one-hot. An
    environment that lists no actions is continuous.

    Parameters
    ----------
    make
        A bandit's class, or any function, to be called as `make(actions, seed=seed, **settings)`.
    menu
        Whether the actions may change from round to round. `make` then gets `Listed()`.
    interval
        The least and greatest action of a continuous environment.
    seed, **settings
        Passed on, and shown in Coba's table of learners.

    Examples
    --------
    >>> import coba
    >>> from iml_vw.reductions import SpannerIGW
    >>> environments = coba.Environments.from_linear_synthetic(200, n_action_features=0)
    >>> result = coba.Experiment(environments, CobaLearner(SpannerIGW)).run(quiet=True)
    >>> len(result.interactions)
    200
    """

    def __init__(
        self,
        make: Callable[..., Bandit],
        *,
        menu: bool = False,
        interval: tuple[float, float] = (0.0, 1.0),
        seed: int | None = 1,
        **settings: object,
    ) -> None:
        if not callable(make):
            raise SettingError("a Coba learner takes a bandit's class, such as SpannerIGW")
        self.make = make
        self.menu = menu
        self.interval = Interval(*interval)
        self.settings = {**settings, "seed": seed}
        self.bandit: Any = None
        self._rows: dict[Hashable, int] = {}
        self._offered: list[object] | None = None
        self._places: dict[str, int] = {}
        self._early: list[tuple[object, object, float, float | None]] = []

    @property
    def params(self) -> dict[str, object]:
        """The learner's row in Coba's results."""
        plain = int | float | str | None
        settings = {k: v if isinstance(v, plain) else str(v) for k, v in self.settings.items()}
        return {"family": getattr(self.make, "__name__", "iml-vw"), "menu": self.menu, **settings}

    def predict(self, context: object, actions: Sequence[object] | None) -> tuple[object, ...]:
        """Choose one of `actions`. Coba hands the decision back to `learn`."""
        _refuse_batch(context, actions)
        request = self._request(actions)
        decision = self.bandit.choose(_features(context), **request)
        action = actions[self._places[decision.action]] if actions else decision.action
        return {"action_prob": (action, decision.probability)}, {"chosen": (action, decision)}

    def score(self, context: object, actions: Sequence[object] | None, action: object) -> float:
        """The chance of an action, for off-policy evaluation."""
        _refuse_batch(context, actions, action)
        if actions:
            request = self._request(actions)
            chances = self.bandit.distribution(_features(context), **request)
            if chances is not None:
                return sum(
                    p for name, p in chances.items() if actions[self._places[name]] == action
                )
        raise DataError("this bandit does not know the chance of an action that it did not take")

    def learn(
        self,
        context: object,
        action: object,
        reward: float,
        probability: float | None,
        chosen: tuple[object, Decision] | None = None,
    ) -> None:
        """Take the reward of this learner's decision, or of another policy's."""
        _refuse_batch(context, action, reward)
        if self.bandit is None:
            self._early.append((context, action, reward, probability))
        elif chosen is not None and chosen[0] == action:
            self.bandit.learn(chosen[1], reward)
        elif self.menu:
            logged = Menu([_action_features(action)]).logged(0, probability, _features(context))
            self.bandit.learn(logged, reward)
        else:
            self.bandit.learn(Decision(self._id(action), probability, _features(context)), reward)

    def _request(self, actions: Sequence[object] | None) -> Request:
        """Get ready for these actions, and give what `choose` needs beside the context."""
        offered = list(actions or ())
        if self.bandit is None:
            self._start(offered)
        if self.menu:
            self._places = {str(place): place for place in range(len(offered))}
            return {"menu": Menu(map(_action_features, offered))}
        if offered != self._offered:
            places = {self._id(action): place for place, action in enumerate(offered)}
            if len(places) != len(self._rows):
                raise DataError(_CHANGED)
            self._offered, self._places = offered, places
        return {}

    def _start(self, offered: list[object]) -> None:
        choices: ActionSet = Listed() if self.menu else self.interval
        if offered and not self.menu:
            self._rows = {key: row for row, key in enumerate(dict.fromkeys(map(_key, offered)))}
            choices = _catalog(list(self._rows))
        self.bandit = self.make(choices, **self.settings)
        early, self._early = self._early, []
        for logged in early:
            self.learn(*logged)

    def _id(self, action: Any) -> Any:
        if isinstance(self.bandit.actions, Interval):
            return action
        if _key(action) not in self._rows:
            raise DataError(_CHANGED)
        return str(self._rows[_key(action)])


def _refuse_batch(*arguments: object) -> None:
    """Coba offers a batch whole, and then row by row to a learner that has raised an error."""
    if any(map(coba.is_batch, arguments)):
        raise DataError("a CobaLearner takes the rows of a batch one at a time")


def _action_features(action: object) -> Features:
    """An action that is one value is a label, even if it is a number."""
    return _features(action if isinstance(_key(action), tuple | frozenset) else str(action))


def _features(context: Any) -> Features:
    """Coba's context is None, one value, a sequence or a mapping, with numbers and categories."""
    if context is None:
        return as_features(None)
    if isinstance(context, coba.Sparse):
        return as_features(dict(context.items()))
    values = list(context) if isinstance(context, coba.Dense | np.ndarray) else [context]
    if all(isinstance(value, float | int) for value in values):
        return as_features(values)
    return as_features(dict(enumerate(values)))


def _key(action: Any) -> Hashable:
    if isinstance(action, coba.Sparse):
        return frozenset(action.items())
    return tuple(action) if isinstance(action, coba.Dense | np.ndarray) else action


def _catalog(keys: list[Hashable]) -> Catalog:
    """A number in an action's features is a column's value; anything else has its own column."""
    columns: dict[Hashable, int] = {}
    entries = []
    for row, key in enumerate(keys):
        pairs = enumerate(key) if isinstance(key, tuple) else [(key, 1.0)]
        for name, value in sorted(key, key=repr) if isinstance(key, frozenset) else pairs:
            column, number = (name, value) if isinstance(value, Real) else ((name, value), 1.0)
            entries.append((row, columns.setdefault(column, len(columns)), number))
    embeddings = np.zeros((len(keys), max(len(columns), 1)))
    for row, place, number in entries:
        embeddings[row, place] = number
    return Catalog(embeddings)
