"""Checks on the embeddings that enter a catalog."""

from typing import Any

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.errors import DataError, shown
from iml_vw.base.numbers import LARGEST
from iml_vw.features.context import Features, feature_key


def row_of_features(features: Features, names: list[tuple[str, str]], typical: Matrix) -> Vector:
    """Features as a row of a catalog. A name that only one column has needs no namespace."""
    bare = [name for _, name in names]
    columns = {feature_key(*name): column for column, name in enumerate(names)}
    vector, seen = np.zeros(len(names)), set()
    for key, (_, name, value) in zip(features.keys.tolist(), features.entries(), strict=True):
        if key not in columns and bare.count(name) != 1:
            raise DataError(
                f"wrong width: the catalog's {len(names)} columns have no feature {shown(name)}"
            )
        column = columns[key] if key in columns else bare.index(name)
        vector[column] += value
        seen.add(column)
    is_vector = bare == [str(column) for column in range(len(bare))]
    if len(seen) < len(names) and (not seen or is_vector or (typical != 0).mean() > 0.9):
        raise DataError(
            f"wrong width: this action's is {len(seen)} and the catalog's is {len(names)}."
            " If the missing values are zeros, write them"
        )
    return vector


def checked_matrix(embeddings: Any) -> Matrix:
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
