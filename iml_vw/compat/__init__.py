"""Adapters for River and Coba."""

from iml_vw.base.extras import lazy_exports

__getattr__, __dir__ = lazy_exports(__name__, __file__)
