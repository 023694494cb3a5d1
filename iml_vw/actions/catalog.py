"""A finite set of actions with ids and embeddings."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from iml_vw.actions.base import ActionSet
from iml_vw.actions.scan import best_row, distinct_rows
from iml_vw.actions.spanner import Frame, barycentric_spanner
from iml_vw.arrays import Indices, Matrix, Vector
from iml_vw.errors import DataError, shown
from iml_vw.rewards import LARGEST

_SAMPLE = 4096


class Catalog(ActionSet):
    """Actions by id, each with an embedding. They may be duplicated, dependent or badly scaled.

    Parameters
    ----------
    embeddings
        A row for each action. It is kept in single precision.
    ids
        A name for each row, kept as a string. By default its number, from "0".
    names
        The namespace and name of each column, as VW and River oracles see them. By default
        `|a 0 1 ...`.

    Examples
    --------
    >>> catalog = Catalog([[1, 0], [0, 1], [0.7, 0.7]], ["tea", "coffee", "mocha"])
    >>> catalog.id_of(catalog.best(np.array([1.0, 0.9])))
    'mocha'
    """

    def __init__(
        self,
        embeddings: Any,
        ids: Sequence[Any] | None = None,
        *,
        names: Sequence[tuple[str, str]] | None = None,
    ) -> None:
        self.embeddings = _checked(embeddings)
        self.ids = None if ids is None else [str(name) for name in ids]
        self.rows: dict[str, int] = {}
        for row, name in enumerate(self.ids or ()):
            if self.rows.setdefault(name, row) != row:
                raise DataError(f"the id {shown(name)} is in the catalog twice")
        if self.ids is not None and len(self.ids) != len(self):
            raise DataError(f"{len(self.ids)} ids for {len(self)} embeddings")
        self.names = list(names or (("a", str(column)) for column in range(self.width)))
        if len(self.names) != self.width:
            raise DataError(f"{len(self.names)} names for {self.width} columns")
        self.distinct = distinct_rows(self.embeddings)

    def __len__(self) -> int:
        return len(self.embeddings)

    @property
    def width(self) -> int:
        """The number of columns."""
        return int(self.embeddings.shape[1])

    @cached_property
    def frame(self) -> Frame:
        """Coordinates for the span of the embeddings."""
        return Frame(self.embeddings, self.distinct)

    @cached_property
    def spanner(self) -> Indices:
        """The rows of a barycentric spanner."""
        return barycentric_spanner(self.embeddings, self.distinct, self.frame)

    def id_of(self, row: int) -> str:
        """The id of a row."""
        return str(row) if self.ids is None else self.ids[row]

    def row_of(self, action: Any) -> int:
        """The row of an id. Raises `DataError` for one that is not in the catalog."""
        name = str(action)
        if self.ids is None:
            row = int(name) if name.isdecimal() and len(name) < 19 else len(self)
            if row < len(self) and str(row) == name:
                return row
        elif name in self.rows:
            return self.rows[name]
        raise DataError(f"the action {shown(name)} is not in the catalog")

    def best(self, preference: Vector) -> int:
        """The first row with the largest inner product."""
        return best_row(self.embeddings, preference)

    def sample(self) -> Matrix:
        """The distinct embeddings, or a few thousand spread evenly among them."""
        count = len(self.distinct)
        picks = np.linspace(0, count - 1, min(count, _SAMPLE)).astype(int)
        return self.embeddings[self.distinct[picks]].astype(float)

    def parse(self, text: str) -> str:
        return self.id_of(self.row_of(text))

    def score(self, truth: str) -> Callable[[Any], float]:
        """The truth lists the right ids, with commas between; each earns 1 and any other 0."""
        right = {truth} if truth in self.rows else set(map(self.parse, truth.split(",")))
        return lambda action: float(action in right)

    def describe(self) -> str:
        return f"a catalog of {len(self):,} actions, {self.width} wide"


def _checked(embeddings: Any) -> Matrix:
    try:
        matrix = np.asarray(embeddings)
    except ValueError:
        raise DataError("the embeddings are ragged: every row needs the same width") from None
    if matrix.dtype.kind not in "biuf" or matrix.ndim != 2 or not matrix.size:
        raise DataError("the embeddings must be a matrix of numbers, with a row for each action")
    if not -LARGEST <= float(matrix.min()) <= float(matrix.max()) <= LARGEST:
        row = int((np.abs(matrix.astype(float)) <= LARGEST).all(axis=1).argmin())
        raise DataError(f"row {row} of the embeddings is not finite, or not within ±{LARGEST:g}")
    return np.ascontiguousarray(matrix, np.float32)
