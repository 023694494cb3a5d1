"""Passes over all the rows of a catalog."""

import numpy as np

from iml_vw.arrays import Indices, Matrix, Vector
from iml_vw.compiled import kernel, vector_kernel


@vector_kernel
def best_row(embeddings: Matrix, preference: Vector) -> int:
    """The first row with the largest inner product. Equal rows get exactly equal products."""
    vector = (preference / max(np.abs(preference).max(), 1e-300)).astype(np.float32)
    best, top = 0, np.float32(-np.inf)
    for row in range(len(embeddings)):
        score = np.float32(0)
        for column in range(len(vector)):
            score += embeddings[row, column] * vector[column]
        if score > top:
            best, top = row, score
    return best


@kernel
def _fingerprints(words: Matrix) -> Vector:
    prints = np.empty(len(words), np.uint64)
    for row in range(len(words)):
        state = np.uint64(0)
        for word in words[row]:
            state = (state ^ np.uint64(word)) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
            state ^= state >> np.uint64(29)
        prints[row] = state
    return prints


def distinct_rows(embeddings: Matrix) -> Indices:
    """The first row of each set of equal ones, in order. Rows are compared by a 64-bit hash."""
    _, firsts = np.unique(_fingerprints(embeddings.view(np.uint32)), return_index=True)
    return np.sort(firsts)
