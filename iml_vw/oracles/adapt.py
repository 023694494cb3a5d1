"""Whatever regressor a user has, as an `Oracle`."""

from collections.abc import Hashable
from typing import Any, Protocol, TypeAlias

from iml_vw.base.arrays import Vector
from iml_vw.base.errors import SettingError
from iml_vw.features.context import Features
from iml_vw.oracles.base import NO_ACTION, Oracle, Regressor


class RiverModel(Protocol):
    """A River regressor or pipeline, or anything that learns as they do."""

    def learn_one(self, x: dict[Hashable, object], y: float, /) -> object: ...
    def predict_one(self, x: dict[Hashable, object], /) -> float | None: ...


class VWWorkspace(Protocol):
    """A `vowpalwabbit.Workspace`, which is told from other things without importing VW."""

    def get_enabled_reductions(self) -> list[str]: ...


class OwnModel(Protocol):
    """The two methods of an oracle."""

    def predict(self, context: Features, action: Vector, /) -> float: ...
    def learn(self, context: Features, action: Vector, y: float, weight: float, /) -> object: ...


Model: TypeAlias = Regressor | RiverModel | VWWorkspace | OwnModel
"""What `oracle=` takes."""


class _DuckOracle(Oracle):
    """An object with the two methods of an oracle that does not inherit from `Oracle`."""

    def __init__(self, model: OwnModel) -> None:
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
