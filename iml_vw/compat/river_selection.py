"""A master that selects among River models."""

import math
from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Self

from river import base, stats

from iml_vw.actions.arms import Arms
from iml_vw.actions.decision import Action, Decision
from iml_vw.base.errors import SettingError
from iml_vw.base.numbers import LARGEST, checked
from iml_vw.features.context import Context, Row, as_features
from iml_vw.learners.bandit import Bandit

_CAP = 10.0
"""A regression error counts up to this many times the best model's median, so that a model that
diverges does not set the scale on which the others are compared."""


def capped(error: float, typical: stats.Quantile, is_best: bool) -> float:
    """A model's error, limited by the `typical` one, which it updates if the model is the best."""
    error = error if math.isfinite(error) else LARGEST
    cap = _CAP * (typical.get() or 0.0)
    # Only the best model's errors count, or a majority of bad models would set the median.
    if is_best and error:
        typical.update(min(error, LARGEST / _CAP))
    return min(error, cap or LARGEST)


class _Seat(Bandit):
    """A base that always plays one model."""

    def __init__(self, actions: Arms, number: int) -> None:
        self.actions = actions
        self.action = actions.id_of(number)

    def choose(self, context: Context = None) -> Decision:
        return Decision(self.action, 1.0, as_features(context), ())

    def learn(self, decision: Decision, reward: float, weight: float = 1.0) -> None:
        pass

    def distribution(self, context: Context = None) -> dict[Action, float]:
        return {self.action: 1.0}


class _Selector(base.Estimator):
    def __init__(
        self, models: Sequence[base.Estimator], master: Callable[..., Any], seed: int | None = None
    ) -> None:
        if not models:
            raise SettingError("a master needs at least one model")
        if len(set(map(id, models))) < len(models):
            raise SettingError("the same model is given twice")
        self.models = list(models)
        self.master = master
        self.seed = seed
        arms = Arms(len(models))
        self._master = master([_Seat(arms, number) for number in range(len(models))], seed=seed)
        self._typical = stats.Quantile(0.5)
        self._losses = [stats.EWMean(0.01) for _ in models]

    @abstractmethod
    def _loss(self, model: base.Estimator, x: Row, y: Any) -> float:
        """What it cost that this model was the one to predict."""

    @property
    def weights(self) -> list[float]:
        """The master's trust in each model; they sum to 1."""
        return list(self._master.weights)

    @property
    def best_model(self) -> base.Estimator:
        """The model with the most weight and, among equals, the least recent loss."""
        scores = [(-w, loss.get()) for w, loss in zip(self.weights, self._losses, strict=True)]
        return self.models[scores.index(min(scores))]

    def learn_one(self, x: Row, y: Any) -> None:
        """Let the master pick one model, which is judged on the example and then learns it."""
        decision = self._master.choose()
        number = int(decision.action)
        loss = self._loss(self.models[number], x, y)
        self.models[number].learn_one(x, y)
        self._losses[number].update(loss)
        self._master.scale.observe(-loss)  # It is capped, and a model that diverges must pay now.
        self._master.learn(decision, -loss)

    def clone(
        self, new_params: dict[str, object] | None = None, include_attributes: bool = False
    ) -> Self:
        """A selector over clones of the models. River would copy them with what they know."""
        fresh = {"models": [model.clone(None, include_attributes) for model in self.models]}
        return super().clone(fresh | (new_params or {}), include_attributes)


class MasterRegressor(_Selector, base.Regressor):
    """Trains one of several regressors on each example, and predicts with the most trusted.

    The master's loss is the absolute error. An example costs one model's time, however many
    models there are.

    Parameters
    ----------
    models
        River regressors or pipelines, which learn in place.
    master
        `Corral`, `SmoothCorral` or `DynamicBalancing`: the class, or a `functools.partial` of it.
    seed
        Seeds the master.

    Examples
    --------
    >>> from river import datasets, linear_model, optim, preprocessing
    >>> from iml_vw.reductions import Corral
    >>> models = [
    ...     preprocessing.StandardScaler()
    ...     | linear_model.LinearRegression(optim.SGD(rate), intercept_lr=rate)
    ...     for rate in (1e-5, 1e-2, 10)
    ... ]
    >>> selector = MasterRegressor(models, Corral, seed=0)
    >>> for x, y in datasets.synth.Friedman(seed=0).take(2000):
    ...     selector.learn_one(x, y)
    >>> selector.best_model is models[1]
    True
    """

    def learn_one(self, x: Row, y: float) -> None:
        super().learn_one(x, checked(y, "target"))

    def predict_one(self, x: Row) -> float:
        """The most trusted model's prediction."""
        return self.best_model.predict_one(x)

    def _loss(self, model: base.Estimator, x: Row, y: float) -> float:
        error = abs(y - (model.predict_one(x) or 0.0))
        return capped(error, self._typical, model is self.best_model)


class MasterClassifier(_Selector, base.Classifier):
    """Trains one of several classifiers on each example, and predicts with the most trusted.

    The master's loss is 1 for a wrong class and 0 for the right one.

    Parameters
    ----------
    models, master, seed
        As for `MasterRegressor`, with classifiers.

    Examples
    --------
    >>> from river import datasets, dummy, linear_model, preprocessing
    >>> from iml_vw.reductions import Corral
    >>> logistic = preprocessing.StandardScaler() | linear_model.LogisticRegression()
    >>> selector = MasterClassifier([dummy.PriorClassifier(), logistic], Corral, seed=0)
    >>> for x, y in datasets.Phishing():
    ...     selector.learn_one(x, y)
    >>> selector.best_model is logistic
    True
    """

    @property
    def _multiclass(self) -> bool:
        return all(model._multiclass for model in self.models)

    def predict_proba_one(self, x: Row) -> dict[Hashable, float]:
        """The most trusted model's probabilities."""
        return self.best_model.predict_proba_one(x)

    def predict_one(self, x: Row) -> Hashable:
        """The most trusted model's class."""
        return self.best_model.predict_one(x)

    def _loss(self, model: base.Estimator, x: Row, y: Hashable) -> float:
        return float(model.predict_one(x) != y)
