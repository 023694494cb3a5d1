"""The problems of the identification benchmark."""

from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.streams import source
from iml_vw.streams.catalog_file import read_catalog
from iml_vw.streams.records import Example
from iml_vw.streams.vw import text as vw_text


class Problem(NamedTuple):
    """The features of each action, and its true mean."""

    actions: Matrix
    means: Vector

    def gap(self) -> float:
        """How far the best action leads."""
        return float(np.diff(np.sort(self.means)[-2:])[0])


def hard(gap: float) -> Problem:
    """The runner-up is nearly the best action, plus a feature that does not matter."""
    actions = np.eye(10)
    actions[9, 8] = 1 - gap
    return Problem(actions, actions[:, 8])


def spheres(width: int, count: int, *, flat: bool = False) -> list[Problem]:
    """100 random unit vectors, of whose features the first five matter."""
    rng, problems = np.random.default_rng(width), list[Problem]()
    weights = np.full(5, 5**-0.5) if flat else 1 / np.arange(1, 6) ** 2
    while len(problems) < count:
        actions = rng.normal(size=(100, width))
        actions /= np.linalg.norm(actions, axis=1, keepdims=True)
        problem = Problem(actions, actions[:, :5] @ weights)
        if problem.gap() >= (0.04 if flat else 0.08):
            problems.append(problem)
    return problems


def clinc(data: Path, count: int) -> tuple[list[Problem], list[Problem]]:
    """For each query, two similarities to the intents: linear in their embeddings, and not."""
    catalog = read_catalog(data / "bandit" / "clinc-actions.vw")
    actions = catalog.embeddings.astype(np.float64)
    records = chain.from_iterable(vw_text.read(source.blocks(str(data / "bandit" / "clinc.vw.gz"))))
    examples = [record for record in records if isinstance(record, Example)]
    queries = np.array([example.features.values for example in examples])
    intents = np.array([catalog.row_of(example.label) for example in examples])
    projected = queries @ np.linalg.lstsq(queries, actions[intents])[0]
    centres = np.array([queries[intents == row].mean(axis=0) for row in range(len(actions))])

    def first(cosines: Matrix) -> list[Problem]:
        problems = (Problem(actions, means) for means in cosines)
        return [problem for problem in problems if problem.gap() >= 0.02][:count]

    some = slice(10 * count)
    return first(_unit(projected[some]) @ actions.T), first(_unit(queries[some]) @ _unit(centres).T)


def _unit(rows: Matrix) -> Matrix:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
