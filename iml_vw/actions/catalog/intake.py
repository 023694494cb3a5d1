"""Checks on the embeddings that enter a catalog."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.errors import DataError, shown
from iml_vw.base.numbers import LARGEST
from iml_vw.features.context import Context, Features, as_features, feature_key
from iml_vw.features.rows import frames
from iml_vw.features.rows.items import ItemReader


def embedding_of_item(
    name: str,
    item: Context,
    reader: ItemReader | None,
    names: list[tuple[str, str]],
    typical: Matrix,
) -> Context:
    """The embedding of a row, of VW's features, or of a bare id. A vector comes back as it is."""
    if not (item is None or isinstance(item, Features | Mapping) or frames.is_named_row(item)):
        return item
    features = None if item is None else as_features(item)
    if features and not (reader and reader.reads_words):
        cells = features.source.values() if isinstance(features.source, dict) else ()
        if not any(isinstance(cell, str) for cell in cells):
            return _row_of_features(features, names, typical)
    return (reader or ItemReader.over(names)).embedding(name, features, typical.mean(axis=0))


def _row_of_features(features: Features, names: list[tuple[str, str]], typical: Matrix) -> Vector:
    """Features as a row of a catalog. A name that only one column has needs no namespace."""
    bare = [name for _, name in names]
    columns = {feature_key(*name): column for column, name in enumerate(names)}
    vector, seen = np.zeros(len(names)), set()
    is_vector = bare == [str(column) for column in range(len(bare))]
    is_dense = is_vector or (typical != 0).mean() > 0.9
    takes_words = not is_dense and (typical == 1).any()
    for key, (_, name, value) in zip(features.keys.tolist(), features.entries(), strict=True):
        if key not in columns and bare.count(name) != 1:
            if takes_words and value == 1:
                continue  # a new word, of which nothing has been learned
            raise DataError(
                f"wrong width: the catalog's {len(names)} columns have no feature {shown(name)}"
            )
        column = columns[key] if key in columns else bare.index(name)
        vector[column] += value
        seen.add(column)
    if len(seen) < len(names) and (is_dense or not len(features.keys)):
        raise DataError(
            f"wrong width: this action's is {len(seen)} and the catalog's is {len(names)}."
            " If the missing values are zeros, write them"
        )
    return vector


def checked_matrix(embeddings: ArrayLike) -> Matrix:
    """Embeddings in single precision, copied only if they must be; or a `DataError`."""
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
