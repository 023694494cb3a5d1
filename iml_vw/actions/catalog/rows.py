"""What searches and indexes need of a catalog."""

from typing import Protocol

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.geometry.duplicates import Duplicates
from iml_vw.geometry.index import Index
from iml_vw.geometry.spanner import Frame


class Rows(Protocol):
    """Embeddings by row, with their ids."""

    embeddings: Matrix
    index: Index | None
    changes: int

    def __len__(self) -> int: ...
    @property
    def duplicates(self) -> Duplicates: ...
    @property
    def distinct(self) -> Indices: ...
    @property
    def spanner(self) -> Indices: ...
    @property
    def frame(self) -> Frame: ...
    def id_of(self, row: int) -> str: ...
    def row_of(self, action: str) -> int: ...
    def best(self, preference: Vector, *, banned: Indices, exact: bool) -> int: ...
