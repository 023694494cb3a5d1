"""A set that is known through its maximiser, and the spanner that this alone can find."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from iml_vw.actions.decision import Action, Decision
from iml_vw.actions.embedded import Embedded, Offer, checked_embedding, refuse_others
from iml_vw.actions.request import Request
from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.base.numbers import number
from iml_vw.geometry.reweighted import reweighted_spanner
from iml_vw.geometry.spanner import Frame
from iml_vw.storage.stored import Attributes

WIDEST = 2_048
"""A spanner costs the cube of the width."""

_SAMPLE = 256


class Combinatorial(Embedded["Combinatorial"], Offer[Vector]):
    """A set of vectors in which the best for any direction can be found. Keys are embeddings."""

    is_countable = False

    def __init__(self, width: int) -> None:
        if not 1 <= width <= WIDEST:
            raise SettingError(f"a searched set has 1 to {WIDEST:,} dimensions, not {width:,}")
        self.width = width
        self.names = [("a", str(column)) for column in range(width)]

    @abstractmethod
    def argmax(self, directions: Matrix) -> Matrix:
        """For each row, the embedding that has the largest inner product with it."""

    @abstractmethod
    def embed(self, action: object) -> Vector:
        """The embedding of an action, or a `DataError` if the set does not hold it."""

    @cached_property
    def _basis(self) -> Matrix:
        """Actions that span the set: look both ways along a direction that none so far covers."""
        rng = np.random.default_rng(0)
        found = [self.argmax(rng.standard_normal((1, self.width)))[0]]
        covered = np.zeros((0, self.width))
        sizes = np.abs(np.vstack([found, self._typical])).max(axis=0)
        sizes[sizes == 0] = 1
        while len(covered) < self.width:
            direction = _outside(rng.standard_normal(self.width), covered) / sizes
            ends = self.argmax(np.array([direction, -direction]))
            novelties = _outside((ends - found[0]) / sizes, covered)
            lengths = np.linalg.norm(novelties, axis=1)
            if lengths.max() < 1e-4:
                break
            found.append(ends[lengths.argmax()])
            covered = np.vstack([covered, novelties[lengths.argmax()] / lengths.max()])
        return np.array(found)

    @cached_property
    def _typical(self) -> Matrix:
        count = max(_SAMPLE, 2 * self.width)
        return self.argmax(np.random.default_rng(1).standard_normal((count, self.width)))

    @cached_property
    def frame(self) -> Frame:
        return Frame(self._basis, np.arange(len(self._basis)))

    @cached_property
    def probes(self) -> Matrix:
        members = self._basis.copy()
        flat = np.zeros(self.width), 1.0
        reweighted_spanner(self.argmax, members, self.frame.interpolate(members), flat)
        return members

    def __getstate__(self) -> Attributes:
        dropped = "_basis", "_typical", "interpolation"
        return {name: value for name, value in vars(self).items() if name not in dropped}

    def sample(self) -> Matrix:
        return np.vstack([self._typical, self.probes])

    def offer(self, request: Request) -> "Combinatorial":
        refuse_others(request)
        return self

    def top(self, preference: Vector, exact: bool) -> tuple[Matrix, Matrix]:
        """The key and the embedding of `best`, each in an array of one."""
        best = np.array([self.best(preference)])
        return best, best

    def best(self, preference: Vector, *, exact: bool = False) -> Vector:
        """The embedding with the largest inner product."""
        return self.argmax(preference[None])[0]

    def embedding(self, key: Vector) -> Vector:
        return key.copy()

    def embedding_of(self, decision: Decision) -> Vector:
        return self.embed(decision.action)

    def parse(self, text: str) -> Action:
        return self.id_of(self.embed(_numbers(text)))

    def score(self, truth: str) -> Callable[[Action], float]:
        """The truth lists each dimension's reward, with commas between. An action earns the sum."""
        rewards = checked_embedding(_numbers(truth), self.width)
        return lambda action: float(self.embed(action) @ rewards)


class Selections(Combinatorial):
    """Actions that are some of `width` numbered parts, and are embedded as zeros and ones."""

    def id_of(self, key: Vector) -> tuple[int, ...]:
        return tuple(np.flatnonzero(key).tolist())

    def embed(self, action: object) -> Vector:
        vector = np.zeros(self.width)
        try:
            parts = np.array(action, float)
        except (TypeError, ValueError, OverflowError):
            parts = np.array(np.nan)
        if (
            parts.ndim == 1
            and ((parts >= 0) & (parts < self.width) & (parts == parts.round())).all()
        ):
            np.add.at(vector, parts.astype(int), 1)
            # Of all vectors of zeros and ones, only itself is best in this direction.
            if (self.argmax(2 * vector[None] - 1) == vector).all():
                return vector
        raise DataError(f"the action {shown(action)} is not one of the {self.describe()}")


class Maximiser(Combinatorial):
    """The set that a function of your own searches. An action is its embedding, as a tuple.

    Parameters
    ----------
    function
        Takes a vector of `width` numbers, and gives the embedding that has the largest inner
        product with it. A model that holds one is saved with a pickle.
    width
        The number of dimensions.

    Examples
    --------
    >>> corners = Maximiser(np.sign, 40)
    >>> len(corners.probes)
    41
    """

    def __init__(self, function: Callable[[Vector], ArrayLike], width: int) -> None:
        super().__init__(width)
        self.function = function

    def argmax(self, directions: Matrix) -> Matrix:
        answers = [self.function(direction.copy()) for direction in directions]
        try:
            return np.array([checked_embedding(answer, self.width) for answer in answers])
        except DataError as error:
            raise DataError(f"the maximiser's answer cannot be used: {error}") from None

    def id_of(self, key: Vector) -> tuple[float, ...]:
        return tuple(key.tolist())

    def embed(self, action: object) -> Vector:
        return checked_embedding(action, self.width)

    def describe(self) -> str:
        return f"the actions of a maximiser, {self.width} wide"


def _outside(vectors: Matrix, basis: Matrix) -> Matrix:
    """What is left of vectors outside the span of orthonormal rows. Twice, for rounding error."""
    for _ in range(2):
        vectors = vectors - vectors @ basis.T @ basis
    return vectors


def _numbers(text: str) -> list[float]:
    return [number(part, "value") for part in text.split(",")]
