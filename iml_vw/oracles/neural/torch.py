"""A PyTorch network as an online regressor."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.errors import DataError, SettingError
from iml_vw.base.extras import require
from iml_vw.features.context import Features
from iml_vw.oracles.base import NO_ACTION, Oracle
from iml_vw.oracles.neural.replay import Replay

torch = require("torch")

_DECAYS = 0.9, 0.999
_WEIGHT_DECAY = 0.01
_SETTLING_STEPS = 500


class TorchOracle(Oracle):
    """A ReLU network on the context and the action, trained by AdamW on the square loss.

    Each observation is kept in a bounded memory and brings `steps` steps on batches drawn from it.
    Inputs and targets are standardised. All state is NumPy arrays that the tensors share, so it is
    saved without pickle.

    Parameters
    ----------
    hidden
        The width of each hidden layer.
    inputs
        How many context features get an input of their own. Later ones share.
    learning_rate
        AdamW's first step size. It falls like 1 / sqrt(steps), down to a tenth.
    steps, batch
        Steps per observation, and observations per step.
    memory
        How many of the latest observations are kept.
    seed
        The seed of the first weights and of the batches.

    Examples
    --------
    >>> from iml_vw import as_features
    >>> oracle = TorchOracle(seed=0)
    >>> for x, action in np.random.default_rng(0).uniform(-1, 1, (300, 2, 1)):
    ...     oracle.learn(as_features(x), action, 10 * x[0] * action[0])
    >>> oracle.predict_many(as_features([0.5]), np.array([[-0.6], [0.6]])).round().tolist()
    [-3.0, 3.0]

    References
    ----------
    Loshchilov and Hutter, "Decoupled weight decay regularization", ICLR 2019.
    """

    def __init__(
        self,
        *,
        hidden: Sequence[int] = (64, 64),
        inputs: int = 512,
        learning_rate: float = 0.01,
        steps: int = 1,
        batch: int = 64,
        memory: int = 20_000,
        seed: int | None = None,
    ) -> None:
        if not hidden or min(*hidden, inputs, steps, batch, memory) < 1 or not learning_rate > 0:
            raise SettingError("a network needs a hidden layer, and its sizes and rate above 0")
        self.hidden = tuple(hidden)
        self.learning_rate = learning_rate
        self.steps = steps
        self.batch = batch
        self.replay = Replay(inputs, memory)
        self.rng = np.random.default_rng(seed)
        self.taken = 0
        # A layer's array is its weights over Adam's two moments. A bias is the first row.
        self.layers: list[Matrix] = []

    def __repr__(self) -> str:
        return f"TorchOracle(hidden={self.hidden})"

    def reseed(self, seed: int) -> None:
        """Make a copy differ from its original: in its batches, and if untrained in its weights."""
        self.rng = np.random.default_rng(seed)

    def predict(self, context: Features, action: Vector = NO_ACTION) -> float:
        return float(self.predict_many(context, action[None])[0])

    def predict_many(self, context: Features, actions: Matrix) -> Vector:
        if not self.layers:
            return np.zeros(len(actions))
        self._check(actions.shape[1])
        inputs = self.replay.inputs(context, actions)
        outputs = self._forward([torch.from_numpy(layer[0]) for layer in self.layers], inputs)
        return self.replay.as_targets(outputs.numpy())

    def learn(self, context: Features, action: Vector, target: float, weight: float = 1.0) -> None:
        if self.layers:
            self._check(len(action))
        if not weight:
            return
        self.replay.add(context, action, target, weight)
        self._grow()
        for _ in range(self.steps):
            self._step(*self.replay.draw(self.batch, self.rng))

    def _forward(self, weights: list[Any], inputs: Matrix) -> Any:
        signal = torch.from_numpy(inputs)
        for depth, layer in enumerate(weights):
            signal = torch.addmm(layer[0], signal.relu() if depth else signal, layer[1:])
        return signal[:, 0]

    def _step(self, inputs: Matrix, targets: Vector, shares: Vector) -> None:
        weights = [torch.from_numpy(layer[0]).requires_grad_() for layer in self.layers]
        with torch.enable_grad():
            errors = self._forward(weights, inputs) - torch.from_numpy(targets)
            gradients = torch.autograd.grad(errors.square() @ torch.from_numpy(shares), weights)
        self.taken += 1
        rate = self.learning_rate * max((1 + self.taken / _SETTLING_STEPS) ** -0.5, 0.1)
        first, second = _DECAYS
        unbiased = (1 - second**self.taken) ** 0.5 / (1 - first**self.taken)
        for (values, mean, square), tensor in zip(self.layers, gradients, strict=True):
            # The offset keeps the moments of dead units out of the slow subnormal range.
            gradient = tensor.numpy() + np.float32(1e-15)
            mean += (1 - first) * (gradient - mean)
            square += (1 - second) * (gradient * gradient - square)
            values -= rate * (unbiased * mean / (np.sqrt(square) + 1e-8) + _WEIGHT_DECAY * values)

    def _grow(self) -> None:
        """Make the layers, or give features that have just appeared their first weights."""
        width = self.replay.width
        if not self.layers:
            shapes = pairwise((width, *self.hidden, 1))
            self.layers = [self._fresh(1 + rows, columns, rows) for rows, columns in shapes]
        elif missing := 1 + width - self.layers[0].shape[1]:
            rows = self._fresh(missing, self.hidden[0], width)
            self.layers[0] = np.concatenate([self.layers[0], rows], axis=1)

    def _fresh(self, rows: int, columns: int, fan_in: int) -> Matrix:
        layer = np.zeros((3, rows, columns), np.float32)
        layer[0] = self.rng.uniform(-1, 1, (rows, columns)) / max(fan_in, 1) ** 0.5
        return layer

    def _check(self, width: int) -> None:
        if width != self.replay.action_width:
            raise DataError(f"actions have {self.replay.action_width} numbers here, not {width}")
