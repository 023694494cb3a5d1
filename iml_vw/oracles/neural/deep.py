"""The deep regressor of the large-action chapter."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.features.context import Features
from iml_vw.features.scaling import ActionScaler
from iml_vw.oracles.base import NO_ACTION, Preference
from iml_vw.oracles.log_odds import LogOdds
from iml_vw.oracles.neural.replay import Replay
from iml_vw.oracles.neural.torch import TorchOracle, torch

_LEAK = 0.01


class _Rounds(Replay):
    """Standardises contexts alone: a clipped or drifting action would not score linearly."""

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Matrix, Vector, Vector]:
        inputs, targets, shares = super().draw(size, rng)
        return inputs, self.as_targets(targets).astype("f4"), shares

    def _standard(self, rows: Matrix) -> Matrix:
        inputs = super()._standard(rows)
        inputs[:, : self.action_width] = rows[:, : self.action_width]
        inputs[:, self.action_width :] /= max(self.slots.size, 1) ** 0.5
        return inputs


class DeepOracle(TorchOracle):
    """Estimates `sigmoid(action @ W @ g(context))`, trained on the log loss.

    `g` is the context itself beside two residual layers of leaky ReLUs. The estimate is linear in
    the action, so a round costs one pass through the network however many actions there are.

    Parameters
    ----------
    hidden
        The width of the two layers.
    inputs, learning_rate, steps, batch, memory, seed
        As for `TorchOracle`.

    Examples
    --------
    >>> from iml_vw import as_features
    >>> oracle = DeepOracle(seed=0)
    >>> for x, y, action in np.random.default_rng(0).choice([-1.0, 1.0], (300, 3)):
    ...     oracle.learn(as_features([x, y]), np.array([action]), float(x * y == action))
    >>> oracle.predict_many(as_features([1, -1]), np.array([[-1.0], [1.0]])).round().tolist()
    [1.0, 0.0]

    References
    ----------
    Zhu (2023), Interactive Machine Learning: From Theory to Scale, the experiments of the chapter
    on large action spaces.
    """

    def __init__(
        self,
        *,
        hidden: int = 64,
        inputs: int = 512,
        learning_rate: float = 0.02,
        steps: int = 1,
        batch: int = 64,
        memory: int = 20_000,
        seed: int | None = None,
    ) -> None:
        sizes = {"inputs": inputs, "steps": steps, "batch": batch, "memory": memory}
        super().__init__(hidden=(hidden, hidden), learning_rate=learning_rate, seed=seed, **sizes)
        self.replay = _Rounds(inputs, memory)
        self.scaler: ActionScaler | None = None

    def __repr__(self) -> str:
        return f"DeepOracle(hidden={self.hidden[0]})"

    @property
    def gives_chances(self) -> bool:
        return True

    def prepare(self, sample: Matrix, names: Sequence[tuple[str, str]] = ()) -> None:
        if self.scaler is None and not self.layers:
            self.scaler = ActionScaler(sample)
            self.replay.action_width = sample.shape[1]

    def embed(self, context: Features) -> Preference:
        width = self.replay.action_width
        if not self.layers:
            return LogOdds(np.zeros(width), 0.0)
        inputs = self.replay.inputs(context, np.zeros((1, width)))
        weights = [torch.from_numpy(layer[0]) for layer in self.layers]
        scaled = self._head(weights, torch.from_numpy(inputs[:, width:]))[0].numpy().astype(float)
        vector, shift = self.scaler.pull_back(scaled[:-1]) if self.scaler else (scaled[:-1], 0.0)
        return LogOdds(vector, shift + float(scaled[-1]))

    def predict_many(self, context: Features, actions: Matrix) -> Vector:
        if not self.layers:
            return np.full(len(actions), 0.5)
        self._check(actions.shape[1])
        preference = self.embed(context)
        return preference.estimates(actions @ preference.vector)

    def learn(
        self,
        context: Features,
        action: Vector = NO_ACTION,
        target: float = 0.0,
        weight: float = 1.0,
    ) -> None:
        if self.scaler:
            self._check(len(action))
            action = self.scaler.transform(action)
        super().learn(context, action, min(max(target, 0.0), 1.0), weight)

    def _head(self, weights: list[Any], contexts: Any) -> Any:
        """W g(context): the weights of the action's dimensions, and last the offset."""
        first, second, last = weights
        entry = torch.addmm(first[0], contexts, first[1:])
        direct, signal = entry[:, self.hidden[0] :], entry[:, : self.hidden[0]]
        signal = torch.nn.functional.leaky_relu(signal, _LEAK)
        signal = signal + torch.nn.functional.leaky_relu(second[0] + signal @ second[1:], _LEAK)
        return direct + torch.addmm(last[0], signal, last[1:])

    def _forward(self, weights: list[Any], inputs: Matrix) -> Any:
        rows, width = torch.from_numpy(inputs), self.replay.action_width
        head = self._head(weights, rows[:, width:])
        scores = (head[:, :-1] * rows[:, :width]).sum(1) + head[:, -1]
        # The probability's value with the score's slope: its squared error has the log loss's
        # gradient.
        return scores + (scores.sigmoid() - scores).detach()

    def _grow(self) -> None:
        hidden, outputs, size = self.hidden[0], self.replay.action_width + 1, self.replay.slots.size
        if not self.layers:
            empty = np.zeros((3, 0, hidden + outputs), np.float32)
            last = np.zeros((3, 1 + hidden, outputs), np.float32)
            self.layers = [empty, self._fresh(1 + hidden, hidden, hidden), last]
        if missing := 1 + size - self.layers[0].shape[1]:
            rows = np.pad(self._fresh(missing, hidden, 1), ((0, 0), (0, 0), (0, outputs)))
            self.layers[0] = np.concatenate([self.layers[0], rows], axis=1)
