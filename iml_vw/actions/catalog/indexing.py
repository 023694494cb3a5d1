"""Giving a catalog its index: from the cache, or built, or not at all."""

import warnings

from iml_vw.actions.catalog.rows import Rows
from iml_vw.base.extras import MissingExtraError, install_command, require
from iml_vw.geometry import index_cache as cache
from iml_vw.geometry.index import Index, Progress

LARGE = 50_000
"""From this many distinct actions on, an index is quicker than a scan."""

# All that takes a pass over every row is kept with the index.
_SURVEY = ("duplicates", "frame", "spanner", "index")


def give_index(catalog: Rows, is_demanded: bool, progress: Progress) -> None:
    """Unless it is demanded, a catalog of few distinct actions gets none, nor any without faiss."""
    if not is_demanded and len(catalog) < LARGE:
        return
    try:
        require("faiss")
    except MissingExtraError:
        if is_demanded:
            raise
        if catalog.duplicates.count >= LARGE:
            warnings.warn(
                f"every round scans all {len(catalog):,} actions; an index would be much faster:"
                f" {install_command('faiss')}",
                stacklevel=1,
            )
        return
    embeddings = catalog.embeddings
    key = cache.key_of(embeddings) if len(catalog) >= LARGE and not catalog.changes else None
    if key and (entry := cache.fetch(key)):
        vars(catalog).update({name: entry[name] for name in _SURVEY})
    elif is_demanded or catalog.duplicates.count >= LARGE:
        progress(0.0)
        catalog.index = Index(embeddings, catalog.distinct, lambda done: progress(0.9 * done))
        if key and catalog.duplicates.count >= LARGE:
            cache.keep(key, {name: getattr(catalog, name) for name in _SURVEY})
        progress(1.0)
