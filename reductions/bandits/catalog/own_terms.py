"""A column for each action of a small catalog, where its embeddings would hide some."""

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.indexing import LARGE
from iml_vw.base.arrays import Matrix, Vector

_SMALL = 64


def with_own_terms(catalog: Catalog) -> Catalog:
    """The catalog, or a wider copy if it is small and an action may lie between others.

    No estimate that is linear in the embedding can rank such an action first.
    """
    if len(catalog) >= LARGE or catalog.twins.count > _SMALL:
        return catalog
    points = catalog.embeddings[catalog.distinct].astype(float)
    if (_stand_out(points) | _stand_out(catalog.frame.coordinates(points))).all():
        return catalog
    own = catalog.twins.leaders[:, None] == catalog.distinct
    names = [*catalog.names, *((catalog.names[0][0], f"own={row}") for row in catalog.distinct)]
    wider = Catalog(np.hstack([catalog.embeddings, own]), catalog.ids, names=names)
    wider.own_terms = own.shape[1]
    wider.reader = catalog.reader
    return wider


def _stand_out(points: Matrix) -> Vector:
    """Whether each point is ahead of all others in its own direction."""
    products = points @ points.T
    lead = products.diagonal()[:, None] - products
    np.fill_diagonal(lead, np.inf)
    return lead.min(axis=1) > 1e-6 * products.diagonal()
