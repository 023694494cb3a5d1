"""A logistic model of every pair of a context feature and an action feature."""

from typing import NamedTuple

import numpy as np

from iml_vw.actions.menu import Menu
from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel, light_kernel, vector_kernel
from iml_vw.features.context import Features
from iml_vw.features.scaling import Contexts, ContextScaler, count_known, scale_context
from iml_vw.oracles.linear.logistic_step import log_loss, mode_step, sigmoid
from iml_vw.oracles.menus import MenuOracle

_BITS, _SIZE_BITS = 20, 18
_MEAN, _CERTAINTY = 0, 1
# For each model, the prior variance of the score's parts: an action's own, a context's own, and
# their interaction.
_PRIORS = np.array([[1.0, 1.0, 16.0], [1.0, 0.5, 1.0]])
_INTERCEPT_PRIOR = 10.0
_NO_FEATURE = 1 << 32
_MEMORY = 0.9995
_FORGETTING = 1e-5


class Sparse(NamedTuple):
    """A `SparseOracle` for kernels."""

    contexts: Contexts
    sizes: Vector
    models: Matrix
    losses: Vector


@kernel
def _place(key: int, bits: int) -> int:
    mixed = np.uint64(key + 1) * np.uint64(0x9E3779B97F4A7C15)
    return np.int64(mixed >> np.uint64(64 - bits))  # type: ignore[return-value]


@light_kernel
def _scaled(key: int, value: float, count: int, sizes: Vector) -> float:
    """A value over the largest that its feature has had. All `count` have a length of at most 1."""
    if not value:
        return 0.0
    return value / max(sizes[_place(key, _SIZE_BITS)], abs(value)) / np.sqrt(count)


@vector_kernel
def _effect(means: Vector, key: int, rows: Indices, context: Vector) -> float:
    """What one unit of an action feature is worth in this context."""
    start, mask = _place(key, _BITS), len(means) - 1
    total = np.float64(means[start])
    for at in range(len(rows)):
        total += context[at] * means[(start + 1 + rows[at]) & mask]
    return total


@kernel
def survey(
    model: Sparse,
    later: int,
    context_keys: Indices,
    context_values: Vector,
    starts: Indices,
    keys: Indices,
    values: Vector,
) -> Vector:
    """The chance of each action, whose features begin at its one of `starts`."""
    means = model.models[int(model.losses[1] < model.losses[0]), _MEAN]
    rows, context = scale_context(model.contexts, later, context_keys, context_values)
    level, chances = _effect(means, _NO_FEATURE, rows, context), np.empty(len(starts) - 1)
    for action in range(len(chances)):
        score, first, last = level, starts[action], starts[action + 1]
        for at in range(first, last):
            value = _scaled(keys[at], values[at], last - first, model.sizes)
            score += value * _effect(means, keys[at], rows, context)
        chances[action] = sigmoid(score)
    return chances


@kernel
def _filter(
    model: Matrix,
    priors: Vector,
    rows: Indices,
    context: Vector,
    keys: Indices,
    action: Vector,
    target: float,
    weight: float,
) -> float:
    """One step of a diagonal Kalman filter, taken at the posterior's mode. Gives the log loss."""
    count = (len(keys) + 1) * (len(rows) + 1)
    places, inputs, doubts = np.empty(count, np.int64), np.empty(count), np.empty(count)
    score, variance, at = 0.0, 0.0, 0
    for feature in range(-1, len(keys)):
        start = _place(keys[feature] if feature >= 0 else _NO_FEATURE, _BITS)
        value = action[feature] if feature >= 0 else 1.0
        for other in range(-1, len(rows)):
            if other < 0:
                places[at], inputs[at] = start, value
                prior = priors[0] if feature >= 0 else _INTERCEPT_PRIOR
            else:
                places[at] = (start + 1 + rows[other]) & (model.shape[1] - 1)
                inputs[at] = value * context[other]
                prior = priors[2] if feature >= 0 else priors[1]
            doubts[at] = prior * (1 - model[_CERTAINTY, places[at]])
            score += inputs[at] * model[_MEAN, places[at]]
            variance += inputs[at] ** 2 * doubts[at]
            at += 1
    step, gain = mode_step(score, variance, target, weight)
    for at in range(count):
        certainty = model[_CERTAINTY, places[at]]
        certainty += gain * inputs[at] ** 2 * doubts[at] * (1 - certainty)
        model[_CERTAINTY, places[at]] = certainty * (1 - _FORGETTING)
        model[_MEAN, places[at]] += step * doubts[at] * inputs[at]
    return log_loss(score, target)


@kernel
def learn(
    model: Sparse,
    later: int,
    context_keys: Indices,
    context_values: Vector,
    keys: Indices,
    values: Vector,
    target: float,
    weight: float,
) -> None:
    """Take a context whose features all have rows, and an action's features."""
    count_known(model.contexts, context_keys, context_values)
    rows, context = scale_context(model.contexts, later + 1, context_keys, context_values)
    sizes, action = model.sizes, np.empty(len(keys))
    for at in range(len(keys)):
        place = _place(keys[at], _SIZE_BITS)
        sizes[place] = max(sizes[place], abs(values[at]))
    for at in range(len(keys)):
        action[at] = _scaled(keys[at], values[at], len(keys), sizes)
    for at in range(len(_PRIORS)):
        loss = _filter(model.models[at], _PRIORS[at], rows, context, keys, action, target, weight)
        model.losses[at] = _MEMORY * model.losses[at] + loss


class SparseOracle(MenuOracle):
    """What VW's `-q` learns between the shared features and each action's, in a hashed table.

    Each weight has a variance that sets its steps. A bold model and a timid one learn side by
    side, and the one with the least recent loss answers.
    """

    gives_chances = True

    def __init__(self) -> None:
        self.contexts = ContextScaler(cap=2**_BITS // 2)
        self.sizes = np.zeros(2**_SIZE_BITS, np.float32)
        self.models = np.zeros((len(_PRIORS), 2, 2**_BITS), np.float32)
        self.losses = np.zeros(len(_PRIORS))

    def forget(self, share: float) -> None:
        self.models *= 1 - share

    def arrays(self) -> Sparse:
        """Its state, for kernels."""
        return Sparse(self.contexts.arrays(), self.sizes, self.models, self.losses)

    def survey(self, context: Features, menu: Menu) -> Vector:
        actions = menu.starts, menu.keys, menu.values
        return survey(self.arrays(), 0, context.keys, context.values, *actions)

    def learn(self, context: Features, action: Features, target: float, weight: float) -> None:
        if not weight:
            return
        self.contexts.enter(context)
        lesson = action.keys, action.values, float(target), float(weight)
        learn(self.arrays(), 0, context.keys, context.values, *lesson)
        self.contexts.examples += 1
