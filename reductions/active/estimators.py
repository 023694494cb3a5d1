"""The active learners as River estimators.

Importing River takes over a second, so the algorithms do without it, and so does the command line.
These subclasses, which `iml_vw.reductions` exports, add only River's conventions.
"""

import inspect
from collections.abc import Iterable, Iterator
from copy import deepcopy
from typing import Any, Self

from river import base
from river.active.base import ActiveLearningClassifier

from iml_vw.base.arrays import Vector
from iml_vw.features.context import Context
from iml_vw.features.rows.reading import Contexts
from iml_vw.learners.active import Label
from iml_vw.oracles.adapt import Model
from iml_vw.reductions.active import abstaining
from iml_vw.reductions.active.printed import (
    constant,
    epoch,
    misspecified,
    neural_cal,
    neural_cal_plus,
)
from iml_vw.reductions.active.query.learner import QueryLearner


class _Estimator(QueryLearner, ActiveLearningClassifier):
    """River reads parameters from attributes; ours are kept as they were given, in `given`."""

    given: dict[str, Any]

    def __new__(cls, oracle: Model | None = None, **given: object) -> Self:
        learner = super().__new__(cls)
        # A River model is kept, to be cloned afresh. Any other oracle is found in `regressors`.
        kept = oracle if oracle is None or isinstance(oracle, base.Base) else True
        learner.given = {"oracle": kept, **given}
        return learner

    def __init_subclass__(cls) -> None:
        cls.__doc__ = cls.__bases__[0].__doc__

    def predict_one(self, x: Context, **_: object) -> tuple[Label, bool]:
        return super().predict_one(x)

    def predict_proba_one(self, x: Context, **_: object) -> tuple[dict[Label, float], bool]:
        return super().predict_proba_one(x)

    def learn_one(self, x: Context, y: Label, w: float = 1.0, **_: object) -> None:
        super().learn_one(x, y, w)

    def predict_many(self, X: Contexts, **_: object) -> tuple[list[Label], Vector]:
        return super().predict_many(X)

    def learn_many(
        self, X: Contexts, y: Iterable[Label], w: float | Iterable[float] = 1.0, **_: object
    ) -> None:
        super().learn_many(X, y, w)

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """A new learner with the same parameters. An oracle that is not River's own, nor the
        default, is copied as it now stands."""
        if include_attributes and not new_params:
            return deepcopy(self)
        params = self._parameters() | (new_params or {})
        oracle = params.pop("oracle")
        if isinstance(oracle, tuple):
            return type(self)(self.given["oracle"].clone(oracle[1]), **params)
        return type(self)(
            oracle.clone() if isinstance(oracle, base.Base) else deepcopy(oracle), **params
        )

    def _parameters(self) -> dict[str, Any]:
        defaults = {
            name: parameter.default
            for kind in (type(self), QueryLearner)
            for name, parameter in inspect.signature(kind.__init__).parameters.items()
            if parameter.default is not parameter.empty
        }
        params = defaults | self.given | {"gamma": self.gamma}
        return params | ({"oracle": self.regressors()[0]} if params["oracle"] is True else {})

    def _get_params(self) -> dict[str, Any]:
        params = self._parameters()
        if isinstance(oracle := params["oracle"], base.Base):
            params["oracle"] = type(oracle), oracle._get_params()
        return params

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value!r}" for name, value in self._parameters().items())
        return f"{type(self).__name__}({shown})"

    def __str__(self) -> str:
        return type(self).__name__

    def _repr_html_(self) -> None:
        """River would draw the wrapped classifier, and there is none."""

    def _ask_for_label(self, x: Context, y_pred: object) -> bool:
        return self.decide(x).ask

    def _more_tags(self) -> set[str]:
        return set()

    @property
    def _supervised(self) -> bool:
        return True

    @property
    def _multiclass(self) -> bool:
        return not self.classes.are_two

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, object]]:
        yield {}

    def _unit_test_skips(self) -> set[str]:
        # This check alone does not unpack the (probabilities, ask) pair of River's active learners.
        return {"check_predict_proba_one_binary"}


class AbstainingLearner(abstaining.AbstainingLearner, _Estimator):
    pass


class EpochLearner(epoch.EpochLearner, _Estimator):
    pass


class ConstantLabelLearner(constant.ConstantLabelLearner, _Estimator):
    pass


class MisspecifiedLearner(misspecified.MisspecifiedLearner, _Estimator):
    pass


class NeuralCAL(neural_cal.NeuralCAL, _Estimator):
    pass


class NeuralCALPlusPlus(neural_cal_plus.NeuralCALPlusPlus, _Estimator):
    pass
