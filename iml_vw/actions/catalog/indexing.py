"""What takes a pass over every row of a large catalog: from the cache, or worked out."""

from iml_vw.actions.catalog.rows import Rows
from iml_vw.base.arrays import Indices
from iml_vw.geometry import index_cache as cache
from iml_vw.geometry.index import Index, Progress
from iml_vw.geometry.spanner import Frame, barycentric_spanner

LARGE = 50_000
"""From this many distinct actions on, an index is quicker than an exact search."""


def give_index(catalog: Rows, is_demanded: bool, progress: Progress) -> None:
    """Unless it is demanded, a catalog of few distinct actions gets none."""
    if not is_demanded and len(catalog) < LARGE:
        return
    key = _key(catalog, "index")
    if key and (entry := cache.fetch(key)):
        vars(catalog).update(duplicates=entry["duplicates"], index=entry["index"])
    elif is_demanded or catalog.duplicates.count >= LARGE:
        progress(0.0)
        catalog.index = Index(
            catalog.embeddings, catalog.distinct, lambda done: progress(0.9 * done)
        )
        if key and catalog.duplicates.count >= LARGE:
            cache.keep(key, {"duplicates": catalog.duplicates, "index": catalog.index})
        progress(1.0)


def span_of(catalog: Rows) -> tuple[Frame, Indices]:
    """Coordinates for all rows in use, and their spanner. These cost the square of the width."""
    key = _key(catalog, "span") if catalog.index else None
    if key and (entry := cache.fetch(key)):
        return entry["frame"], entry["spanner"]
    frame = Frame(catalog.embeddings, catalog.distinct)
    spanner = barycentric_spanner(catalog.embeddings, catalog.distinct, frame)
    if key:
        cache.keep(key, {"frame": frame, "spanner": spanner})
    return frame, spanner


def _key(catalog: Rows, kind: str) -> str | None:
    is_kept = len(catalog) >= LARGE and not catalog.changes
    return cache.key_of(catalog.embeddings, kind) if is_kept else None
