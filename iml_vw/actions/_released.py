"""A public name of `iml_vw.actions` whose code lives in a higher layer."""

from iml_vw.streams.catalog_file import read_catalog as read_catalog
