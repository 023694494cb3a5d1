"""What can be chosen."""

from iml_vw.lazy import exports

_HOMES = {
    "Arms": "arms",
    "Catalog": "catalog",
    "Interval": "interval",
    "read_catalog": "catalog_file",
}
__all__ = list(_HOMES)
__getattr__ = exports(__name__, _HOMES)
