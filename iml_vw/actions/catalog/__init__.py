"""A catalog of actions: what enters it, how it is indexed, and what a request permits of it."""

from iml_vw.actions.catalog.embeddings import Catalog

__all__ = ["Catalog"]
