"""Regret curves of a bandit on arms whose means are known."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from iml_vw.actions.decision import Decision
from iml_vw.base.arrays import Matrix, Vector
from iml_vw.learners.bandit import Bandit

POINTS = 100


@dataclass(frozen=True)
class Problem:
    """Arms and their feedback. `noise` is "bernoulli", "exponential" or a normal deviation."""

    means: Vector
    rounds: int
    noise: str | float = "bernoulli"
    delay: int = 0
    answered: float = 1.0


def regret_curve(bandit: Bandit, problem: Problem, seed: int) -> Vector:
    """The regret against the best mean, at `POINTS` evenly spaced rounds."""
    rng = np.random.default_rng([seed, 1])
    if problem.noise == "bernoulli":
        draws, pay = rng.random(problem.rounds), lambda mean, draw: float(draw < mean)
    elif problem.noise == "exponential":
        draws, pay = rng.exponential(size=problem.rounds), lambda mean, draw: mean * draw
    else:
        draws = rng.normal(scale=float(problem.noise), size=problem.rounds)
        pay = float.__add__  # type: ignore[assignment]
    answers = (rng.random(problem.rounds) < problem.answered).tolist()
    means, earned = problem.means.tolist(), []
    late: deque[tuple[Decision, float]] = deque()
    for draw, answered in zip(draws.tolist(), answers, strict=True):
        decision = bandit.choose()
        earned.append(means[int(decision.action)])
        late.append((decision, pay(earned[-1], draw)))
        if len(late) > problem.delay:
            feedback = late.popleft()
            if answered:
                bandit.learn(*feedback)
    marks = np.linspace(0, problem.rounds, POINTS + 1).astype(int)[1:] - 1
    return np.cumsum(max(means) - np.array(earned))[marks]


def final(curves: Matrix) -> str:
    """The mean regret at the end, and its standard deviation over the runs."""
    last = curves[:, -1]
    return f"{last.mean():,.0f} ± {last.std(ddof=1):,.0f}" if len(last) > 1 else f"{last[0]:,.0f}"


def draw_curves(axes: Any, title: str, rounds: int, curves: Mapping[str, Matrix]) -> None:
    """Mean regret against rounds, shaded half a standard deviation either way."""
    marks = np.linspace(0, rounds, POINTS + 1)[1:]
    for name, runs in curves.items():
        mean, half = runs.mean(axis=0), runs.std(axis=0) / 2
        (line,) = axes.plot(marks, mean, label=name)
        axes.fill_between(marks, mean - half, mean + half, color=line.get_color(), alpha=0.15)
    axes.set(title=title, xlabel="round", ylabel="regret")
