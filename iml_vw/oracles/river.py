"""A River regressor or pipeline as an oracle."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
from river import base, linear_model, optim

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.errors import SettingError
from iml_vw.features.context import Features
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
            self.model.learn_one(features, target)

    def embed(self, context: Features) -> Preference | None:
        """A bare linear model reads a missing feature as 0, so each probe can be small."""
        if type(self.model) not in _LINEAR or not self.names:
            return None
        plain, numbers = self._context(context, observe=False)
        intercept = self._predict({}, {}, {})
        vector = np.array([self._predict({}, numbers, {n: 1.0}) - intercept for n in self.names])
        vector, shift = self.actions.pull_back(vector) if self.actions else (vector, 0.0)
        return Preference(vector, self._predict(plain, {}, {}) + shift)

    def _predict(self, plain: Any, numbers: dict[Any, float], action: dict[str, float]) -> float:
        return float(self.model.predict_one(_joined(plain, numbers, action)) or 0.0)

    def _context(self, context: Features, observe: bool) -> tuple[Any, dict[Any, float]]:
        """The context as the model gets it, and as numbers to multiply by the action."""
        if self.contexts:
            rows, values = (self.contexts.observe if observe else self.contexts.transform)(context)
            numbers = dict(zip(map(str, rows.tolist()), values.tolist(), strict=True))
            return numbers, numbers
        numbers = context.as_dict()
        is_bare = isinstance(self.model, linear_model.base.GLM | linear_model.PARegressor)
        as_given = isinstance(context.source, dict) and not (
            is_bare and any(not isinstance(v, int | float) for v in context.source.values())
        )
        return context.source if as_given else numbers, numbers

    def _action(self, action: Vector) -> dict[str, float]:
        scaled = self.actions.transform(action) if self.actions else action
        names = self.names or [f"a^{column}" for column in range(len(action))]
        return dict(zip(names, scaled.tolist(), strict=True))


def _joined(plain: Any, numbers: dict[Any, float], action: dict[str, float]) -> dict[Any, Any]:
    products = {f"{x}*{a}": u * v for x, u in numbers.items() for a, v in action.items()}
    return {**plain, **action, **products}


def _takes_weights(model: Any) -> bool:
    return "w" in inspect.signature(getattr(model, "_last_step", model).learn_one).parameters
