"""Online ridge regression."""

from collections.abc import Sequence

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.base.errors import SettingError
from iml_vw.features.context import Features
from iml_vw.features.scaling import ActionScaler, ContextScaler
from iml_vw.oracles.base import NO_ACTION, Oracle, Preference

_WEIGHTS = 2**23


@kernel
def ridge_step(
    state: Matrix, inverse: Matrix, places: Indices, values: Vector, target: float, weight: float
) -> None:
    """Recursive least squares. `state` holds each weight, and the diagonal of the inverse Gram
    matrix; `inverse` holds the whole of that matrix for the first weights."""
    exact = len(inverse)
    direction = np.zeros(exact)
    error, variance = target, 0.0
    for at, place in enumerate(places):
        error -= state[place, 0] * values[at]
        if place < exact:
            for other in range(exact):
                direction[other] += values[at] * inverse[place, other]
    for at, place in enumerate(places):
        variance += values[at] * (
            direction[place] if place < exact else state[place, 1] * values[at]
        )
    gain = weight / (1 + weight * variance)
    for place in range(exact):
        pull = gain * direction[place]
        state[place, 0] += error * pull
        for other in range(exact):
            inverse[place, other] -= pull * direction[other]
    for at, place in enumerate(places):
        if place >= exact:
            pull = state[place, 1] * values[at]
            state[place, 0] += gain * error * pull
            state[place, 1] -= gain * pull * pull


class RidgeOracle(Oracle):
    """Least squares on the scaled context, the action and their products.

    Parameters
    ----------
    penalty
        The weight of the squared norm.
    exact
        How many weights, in order of first appearance, are solved for jointly. A step costs the
        square of this. Weights past it keep a variance but no covariances.

    Examples
    --------
    >>> from iml_vw import as_features
    >>> oracle = RidgeOracle()
    >>> for size in [30, 50, 70, 90] * 100:
    ...     oracle.learn(as_features({"size": size}), NO_ACTION, size / 100)
    >>> round(oracle.predict(as_features({"size": 80})), 1)
    0.8
    """

    def __init__(self, penalty: float = 1.0, *, exact: int = 768) -> None:
        if not (0 < penalty < np.inf and exact >= 0):
            raise SettingError("the ridge penalty must be above 0, and `exact` not below 0")
        self.penalty = penalty
        self.exact = exact
        self.columns = 0

    def prepare(self, sample: Matrix, names: Sequence[tuple[str, str]] = ()) -> None:
        if self.columns:
            return
        self.columns = sample.shape[1] + 1
        self.actions = ActionScaler(sample)
        self.contexts = ContextScaler(cap=max(_WEIGHTS // self.columns, 1))
        self.state = np.zeros((0, 2))
        self.inverse = np.zeros((0, 0))
        self._grow()

    def embed(self, context: Features) -> Preference | None:
        if not self.columns:
            return None
        rows, values = self.contexts.transform(context)
        weights = self.state[:, 0].reshape(-1, self.columns)
        scaled = weights[0] + values @ weights[rows + 1]
        vector, shift = self.actions.pull_back(scaled[:-1])
        return Preference(vector, shift + float(scaled[-1]))

    def predict(self, context: Features, action: Vector = NO_ACTION) -> float:
        return float(self.predict_many(context, action[None])[0])

    def predict_many(self, context: Features, actions: Matrix) -> Vector:
        preference = self.embed(context)
        if preference is None:
            return np.zeros(len(actions))
        return preference.estimates(actions @ preference.vector)

    def learn(self, context: Features, action: Vector, target: float, weight: float = 1.0) -> None:
        if not self.columns:
            self.prepare(np.zeros((1, len(action))))
        rows, values = self.contexts.observe(context)
        self._grow()
        rows, repeats = np.unique(np.append(rows + 1, 0), return_inverse=True)
        values = np.bincount(repeats, np.append(values, 1.0))
        places = np.add.outer(rows * self.columns, np.arange(self.columns)).ravel()
        products = np.outer(values, np.append(self.actions.transform(action), 1.0)).ravel()
        ridge_step(self.state, self.inverse, places, products, float(target), float(weight))

    def _grow(self) -> None:
        """Make room for every feature seen. The first row is the constant feature's."""
        size = (len(self.contexts.moments) + 1) * self.columns
        if size > len(self.state):
            fresh = np.tile([0.0, 1 / self.penalty], (size - len(self.state), 1))
            self.state = np.concatenate([self.state, fresh])
            inverse = np.eye(min(size, self.exact)) / self.penalty
            inverse[: len(self.inverse), : len(self.inverse)] = self.inverse
            self.inverse = inverse
