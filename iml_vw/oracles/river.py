"""A River regressor or pipeline as an oracle."""

import inspect
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, repeat
from typing import Any

import numpy as np
from river import base, linear_model, optim

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.errors import SettingError
from iml_vw.features.context import Features, Named, Row
from iml_vw.features.scaling import ActionScaler, ContextScaler
from iml_vw.oracles.base import NO_ACTION, Oracle, Preference

_LINEAR = (linear_model.LinearRegression, linear_model.PARegressor)
_FEATURES = 2**18


class RiverOracle(Oracle):
    """A River regressor. It sees the context, the action (`a^name`) and their products.

    Parameters
    ----------
    model
        Any regressor or pipeline, which goes on learning in place. By default a linear regression
        with AdaGrad.
    scale
        Whether to scale context and action first. By default only for the default model: one of
        your own gets a dict context exactly as you passed it.

    Examples
    --------
    >>> from river import tree
    >>> from iml_vw import as_features
    >>> oracle = RiverOracle(tree.HoeffdingTreeRegressor(leaf_prediction="mean"))
    >>> oracle.learn(as_features({"hour": 21}), NO_ACTION, 0.25)
    >>> oracle.predict(as_features({"hour": 20}))
    0.25
    """

    def __init__(self, model: Any = None, *, scale: bool | None = None) -> None:
        scale = model is None if scale is None else scale
        if model is None:
            model = linear_model.LinearRegression(optim.AdaGrad(0.025))
        if isinstance(getattr(model, "_last_step", model), base.Classifier | base.Transformer):
            raise SettingError(f"a River oracle must be a regressor, and {model} is not")
        self.model = model
        self.contexts = ContextScaler(_FEATURES) if scale else None
        self.actions: ActionScaler | None = None
        self.names: list[str] = []
        self.weighted = _takes_weights(model)

    def prepare(self, sample: Matrix, names: Sequence[tuple[str, str]]) -> None:
        if not self.names:
            self.names = [f"{space}^{name}" for space, name in names]
            self.actions = ActionScaler(sample) if self.contexts else None

    def predict(self, context: Features, action: Vector = NO_ACTION) -> float:
        return float(self.predict_many(context, action[None])[0])

    def predict_many(self, context: Features, actions: Matrix) -> Vector:
        plain, numbers = self._context(context, observe=False)
        return np.array([self._predict(plain, numbers, self._action(row)) for row in actions])

    def learn(self, context: Features, action: Vector, target: float, weight: float = 1.0) -> None:
        features = _joined(*self._context(context, observe=True), self._action(action))
        if self.weighted:
            self.model.learn_one(features, target, w=weight)
        elif weight > 0:
            if weight != 1:
                warnings.warn(
                    f"River's {type(self.model).__name__} takes no importance weights, so it learns"
                    " from every example as if its weight were 1",
                    stacklevel=1,
                )
            self.model.learn_one(features, target)

    def embed(self, context: Features) -> Preference | None:
        """A bare linear model's weights are read: its estimate is linear in the action."""
        if type(self.model) not in _LINEAR or not self.names:
            return None
        plain, numbers = self._context(context, observe=False)
        # LinearRegression's public `weights` is a copy of them all.
        weights = self.model._weights if hasattr(self.model, "_weights") else self.model.weights
        keys = chain(self.names, _product_names(numbers, self.names))
        table = np.fromiter(map(weights.get, keys, repeat(0.0)), float).reshape(-1, len(self.names))
        vector = np.array([1.0, *numbers.values()]) @ table
        vector, shift = self.actions.pull_back(vector) if self.actions else (vector, 0.0)
        return Preference(vector, self._predict(plain, {}, {}) + shift)

    def _predict(self, plain: Row, numbers: dict[str, float], action: dict[str, float]) -> float:
        return float(self.model.predict_one(_joined(plain, numbers, action)) or 0.0)

    def _context(self, context: Features, observe: bool) -> tuple[Row, dict[str, float]]:
        """The context as the model gets it, and as numbers to multiply by the action."""
        if self.contexts:
            rows, values = (self.contexts.observe if observe else self.contexts.transform)(context)
            numbers = dict(zip(map(str, rows.tolist()), values.tolist(), strict=True))
            return numbers, numbers
        numbers = context.as_dict()
        is_bare = isinstance(self.model, linear_model.base.GLM | linear_model.PARegressor)
        if not isinstance(given := context.source, dict):
            return numbers, numbers
        has_words = is_bare and any(not isinstance(v, int | float) for v in given.values())
        return numbers if has_words else given, numbers

    def _action(self, action: Vector) -> dict[str, float]:
        scaled = self.actions.transform(action) if self.actions else action
        names = self.names or [f"a^{column}" for column in range(len(action))]
        return dict(zip(names, scaled.tolist(), strict=True))


@lru_cache(maxsize=4_096)
def _names_with(feature: str, names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{feature}*{name}" for name in names)


def _product_names(numbers: dict[str, float], names: Iterable[str]) -> Iterator[str]:
    return chain.from_iterable(map(_names_with, numbers, repeat(tuple(names))))


def _joined(plain: Row, numbers: dict[str, float], action: dict[str, float]) -> Named:
    features: Named = dict(plain)
    if action:
        features.update(action.items())
        products = np.outer(list(numbers.values()), list(action.values())).ravel().tolist()
        features.update(zip(_product_names(numbers, action), products, strict=True))
    return features


def _takes_weights(model: Any) -> bool:
    return "w" in inspect.signature(getattr(model, "_last_step", model).learn_one).parameters
