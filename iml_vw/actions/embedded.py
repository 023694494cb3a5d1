"""What a regression bandit needs of its actions, be they listed or only searched."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from iml_vw.actions.base import ActionSet
from iml_vw.actions.decision import Action, Decision, Embedding, Memo
from iml_vw.actions.request import Request
from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.errors import DataError, shown
from iml_vw.base.numbers import LARGEST
from iml_vw.features.context import Features
from iml_vw.geometry.spanner import Frame

NOTHING_LEFT = "no action is left to choose: all are excluded, retired or not allowed"

Key = TypeVar("Key")


class Offer(ABC, Generic[Key]):
    """The actions that one request permits. It knows each by a key of its own, such as a row."""

    @abstractmethod
    def id_of(self, key: Key) -> Action:
        """The action, as users know it."""

    @abstractmethod
    def embedding(self, key: Key) -> Embedding:
        """The action, as the oracle knows it."""

    def decision(self, key: Key, chance: float, context: Features, memo: Memo) -> Decision:
        """The decision for one of the actions."""
        return Decision(self.id_of(key), chance, context, memo)

    def count(self) -> int:
        """How many actions are permitted, if their set `is_countable`."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator) -> Key:
        """One of them, each with the same chance, if their set `is_countable`."""
        raise NotImplementedError


Offered = TypeVar("Offered", bound=Offer[Any], covariant=True)


class Featured(ActionSet, Generic[Offered]):
    """Actions that an oracle can tell apart by their features."""

    is_countable = True
    """Whether they can be listed, and not only searched."""

    @abstractmethod
    def offer(self, request: Request) -> Offered:
        """The actions that a request permits, or a `DataError`."""

    @abstractmethod
    def embedding_of(self, decision: Decision) -> Embedding:
        """What the oracle learns from, for a decision that another policy made."""

    def refuse_unknown(self, action: Action) -> None:
        """Raise `DataError` for an id that the set has never had, if it keeps ids."""

    def slight_preference(self, rng: np.random.Generator) -> Vector:
        """A random one, so slight that it settles which action is greedy and nothing else."""
        return np.empty(0)


class Embedded(Featured[Offered]):
    """Actions that are vectors of one width."""

    names: list[tuple[str, str]]

    @property
    @abstractmethod
    def frame(self) -> Frame:
        """Coordinates for the span of the embeddings."""

    @property
    @abstractmethod
    def probes(self) -> Matrix:
        """The embeddings of a barycentric spanner."""

    @abstractmethod
    def sample(self) -> Matrix:
        """Typical embeddings."""

    def slight_preference(self, rng: np.random.Generator) -> Vector:
        axes = self.frame.axes
        return 1e-9 * axes @ rng.standard_normal(axes.shape[1])

    @cached_property
    def interpolation(self) -> Matrix:
        """Turns values at the probes into the vector, then the offset, of an affine function."""
        return self.frame.interpolate(self.probes)


def listed_ids(request: Request, name: Literal["allow", "exclude"]) -> list[str] | None:
    """The ids that a request allows, or those that it excludes."""
    given = request.get(name)
    if given is None:
        return None
    ids = [given] if isinstance(given, str) else [str(action) for action in given]
    if name == "allow" and not ids:
        raise DataError("the list of allowed actions is empty")
    return ids


def refuse_others(request: Request, *taken: str) -> None:
    """Refuse the parts of a request that mean nothing to a kind of action set."""
    for name, value in request.items():
        if name not in Request.__optional_keys__:
            raise TypeError(f"a request takes allow, exclude and menu, not {name}")
        if value is not None and name not in taken:
            what = "actions of their own" if name == "menu" else f"{name}="
            raise DataError(f"this learner takes no requests with {what}")


def checked_embedding(embedding: object, width: int) -> Vector:
    """One embedding as a new vector, or a `DataError`."""
    try:
        vector = np.array(embedding, float)
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"an embedding is a vector of numbers, not {shown(embedding)}") from None
    if vector.shape != (width,):
        size = len(vector) if vector.ndim == 1 else vector.shape
        raise DataError(f"wrong width: the embedding's is {size}, and the actions' is {width}")
    if not np.abs(vector).max() <= LARGEST:
        raise DataError(f"an embedding must hold finite numbers within ±{LARGEST:g}")
    return vector
