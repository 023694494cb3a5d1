"""A catalog's search for its best action, whichever of the three kinds it is, for a kernel."""

from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.geometry.codes import empty_codes
from iml_vw.geometry.index import Filing, Index, search_index
from iml_vw.geometry.scan import RETIRED, best_row
from iml_vw.geometry.sketch import Sketch, search_sketch

_UNITS = np.zeros(0), np.zeros(0)
_CODED = *empty_codes(0, 0), np.zeros(0, np.int32)
_LEVEL = *_CODED[:2], _CODED[1], _CODED[2]


class Search(NamedTuple):
    """A part that the catalog lacks is empty, so that one compiled loop serves every catalog."""

    embeddings: Matrix
    leaders: Indices
    filing: Filing
    sketch: tuple[Vector, Vector, Matrix, Vector, Indices]

    @classmethod
    def of(cls, embeddings: Matrix, leaders: Indices, finder: Index | Sketch | None) -> "Search":
        """The search that an index or a sketch makes, or else a scan."""
        embeddings = np.asarray(embeddings).view()
        embeddings.flags.writeable = False  # as a memory map is, which numba types apart
        no_index, no_sketch = (*_UNITS, _LEVEL, _LEVEL, _CODED, _CODED, 0), (*_UNITS, *_CODED)
        index = finder.arrays() if isinstance(finder, Index) else no_index
        sketch = finder.arrays() if isinstance(finder, Sketch) else no_sketch
        return cls(embeddings, leaders, index, sketch)


@kernel
def best_of(search: Search, preference: Vector) -> int:
    """As `Catalog.best`."""
    row, arguments = RETIRED, (search.embeddings, preference, search.leaders, np.zeros(0, np.int64))
    if len(search.filing[0]):
        row = search_index(*(arguments + search.filing))
    elif len(search.sketch[0]):
        row = search_sketch(*(arguments + search.sketch))
    return best_row(*arguments) if row == RETIRED else row
