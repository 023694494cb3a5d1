"""Problems on the range [0, 1], and VW's CATS and CBZO as players of them."""

import gzip
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from vowpalwabbit import Workspace

from iml_vw.base.arrays import Matrix, Vector

PRICES = {"housing": (14_999, 500_001), "diamonds": (326, 18_823)}


@dataclass(frozen=True)
class Problem:
    """A context and a hidden value for each round, and the mean reward of an action given that.

    `noise` is a normal deviation, or None for rewards that are 0 or 1.
    """

    contexts: list[str]
    hidden: Vector
    mean: Callable[[Any, Any], Any]
    noise: float | None = 0.0

    def play(self, choose: Callable[[str], Any], learn: Callable[[Any, float], None]) -> Vector:
        """The mean reward of each round. `choose` gives an action and what `learn` needs."""
        rng, earned = np.random.default_rng(1), []
        draws = (rng.random if self.noise is None else rng.standard_normal)(len(self.hidden))
        for context, hidden, draw in zip(
            self.contexts, self.hidden.tolist(), draws.tolist(), strict=True
        ):
            action, note = choose(context)
            mean = float(self.mean(action, hidden))
            learn(note, float(draw < mean) if self.noise is None else mean + self.noise * draw)
            earned.append(mean)
        return np.array(earned)

    def yardsticks(self) -> tuple[float, float]:
        """The mean reward of the best constant action, and of the best action in each round."""
        means = self.mean(np.linspace(0, 1, 401)[:, None], self.hidden)
        return float(means.mean(axis=1).max()), float(means.max(axis=0).mean())


def _distance(action: Any, best: Any) -> Any:
    return -abs(action - best)


def _revenue(price: Any, worth: Any) -> Any:
    return price * (price <= worth)


def _bump(action: Any, at: Any, width: float) -> Any:
    return np.exp(-(((action - at) / width) ** 2))


_ONE_CONTEXT = {
    "one context, convex cost": (lambda a, y: -((a - y) ** 2), 0.0),
    "one context, two peaks": (
        lambda a, y: _bump(a, y, 0.07) + 0.7 * _bump(a, 0.75, 0.17),
        0.1,
    ),
}
_GENERATED = {
    "distance, noise 0.3": (_distance, 0.3),
    "squared distance, noise 0.05": (lambda a, y: -((a - y) ** 2), 0.05),
    "clicks": (lambda a, y: 0.05 + 0.4 * _bump(a, y, 0.17), None),
    "two peaks that move": (
        lambda a, y: _bump(a, 0.35 + 0.6 * y, 0.1) + 0.6 * _bump(a, 0.6 * y, 0.1),
        0.1,
    ),
    "two peaks that swap": (
        lambda a, y: y * _bump(a, 0.2, 0.14) + (1 - y) * _bump(a, 0.8, 0.14),
        0.1,
    ),
}
SHAPES = [*_ONE_CONTEXT, *_GENERATED, *(f"{name}, revenue" for name in PRICES)]


@cache
def problem(name: str, data: Path, rounds: int | None) -> Problem:
    """A file of `PRICES` under the absolute loss, or one of `SHAPES`."""
    if name in _ONE_CONTEXT:
        return Problem(["|c same"] * (rounds or 0), np.full(rounds or 0, 0.27), *_ONE_CONTEXT[name])
    if name in _GENERATED:
        normal = np.random.default_rng(0).normal(size=(rounds or 0, 5))
        unscaled = normal * [1, 100, 0.01, 5, 1e4] + [0, 500, 0, -20, 1e5]
        hidden = np.clip(0.5 + normal @ [0.12, -0.08, 0.06, 0, 0], 0.02, 0.98)
        return Problem(_lines(unscaled), hidden, *_GENERATED[name])
    file, _, reward = name.partition(", ")
    with gzip.open(data / "continuous" / f"{file}.vw.gz", "rt") as lines:
        rows = [line.strip().split(" ", 1) for line in lines][:rounds]
    low, high = PRICES[file]
    hidden = (np.array([float(price) for price, _ in rows]) - low) / (high - low)
    return Problem([context for _, context in rows], hidden, _revenue if reward else _distance)


def _lines(matrix: Matrix) -> list[str]:
    return ["|f " + " ".join(f"{j}:{v:.7g}" for j, v in enumerate(row) if v) for row in matrix]


def matrix(contexts: list[str]) -> Matrix:
    """The contexts as rows, with the numeric columns standardised over the whole file."""
    columns: dict[str, int] = {}
    cells = [
        (row, columns.setdefault(name, len(columns)), float(value or 1))
        for row, context in enumerate(contexts)
        for name, _, value in (word.partition(":") for word in context.split()[1:])
    ]
    rows, places, values = zip(*cells, strict=True)
    table = np.zeros((len(contexts), len(columns)))
    table[rows, places] = values
    numeric = ~np.isin(table, (0, 1)).all(axis=0)
    table[:, numeric] -= table[:, numeric].mean(axis=0)
    table[:, numeric] /= table[:, numeric].std(axis=0)
    return table


@cache
def standardised(name: str, data: Path, rounds: int | None) -> Problem:
    """The same problem with its features standardised in advance."""
    raw = problem(name, data, rounds)
    return Problem(_lines(matrix(raw.contexts)), raw.hidden, raw.mean, raw.noise)


def cats(options: str) -> tuple[Callable[[str], Any], Callable[[Any, float], None]]:
    """VW's `--cats` on [0, 1], as the `choose` and `learn` of `Problem.play`."""
    workspace = Workspace(f"{options} --min_value 0 --max_value 1 --quiet")

    def choose(context: str) -> Any:
        action, density = workspace.predict(context)
        return action, (action, density, context)

    def learn(note: Any, reward: float) -> None:
        workspace.learn(f"ca {note[0]}:{-reward}:{note[1]} {note[2]}")

    return choose, learn


def cbzo(options: str) -> tuple[Callable[[str], Any], Callable[[Any, float], None]]:
    """VW's `--cbzo`, in the same form. Its action starts at 0, so that is put mid-range."""
    workspace, rng = Workspace(f"{options} --quiet"), np.random.default_rng(0)

    def choose(context: str) -> Any:
        left, right, density = workspace.predict(context)[int(rng.random() < 0.5)]
        action = (left + right) / 2
        return min(max(0.5 + action, 0.0), 1.0), (action, density, context)

    def learn(note: Any, reward: float) -> None:
        workspace.learn(f"ca {note[0]}:{-reward}:{note[1]} {note[2]}")

    return choose, learn
