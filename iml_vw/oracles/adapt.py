"""Whatever regressor a user has, as an `Oracle`."""

from typing import Any

from iml_vw.base.arrays import Vector
from iml_vw.base.errors import SettingError
from iml_vw.features.context import Features
from iml_vw.oracles.base import NO_ACTION, Oracle


class _DuckOracle(Oracle):
    """An object with the two methods of an oracle that does not inherit from `Oracle`."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def predict(self, context: Features, action: Vector = NO_ACTION) -> float:
        return float(self.model.predict(context, action))

    def learn(self, context: Features, action: Vector, target: float, weight: float = 1.0) -> None:
        self.model.learn(context, action, target, weight)


def as_oracle(model: Any) -> Oracle:
    """Adapt a VW `Workspace`, anything with River's `learn_one` and `predict_one`, or anything
    with an oracle's `predict` and `learn`."""
    if isinstance(model, Oracle):
        return model
    if isinstance(model, type):
        raise SettingError(f"an oracle is an instance: write {model.__name__}()")
    if any(kind.__module__ == "pylibvw" for kind in type(model).__mro__):
        from iml_vw.oracles.vw.regressor import VWOracle

        return VWOracle(model)
    if hasattr(model, "learn_one") and hasattr(model, "predict_one"):
        from iml_vw.oracles.river import RiverOracle

        return RiverOracle(model)
    if hasattr(model, "learn") and hasattr(model, "predict"):
        return _DuckOracle(model)
    raise SettingError(
        f"a {type(model).__name__} is no oracle: it needs predict and learn, or River's"
        " predict_one and learn_one"
    )
