"""Limits on input, far above real use. Past them the input is refused."""

LINE_BYTES = 16 * 2**20
"""One line, or one row of a table."""

FEATURES = 1_000_000
"""In one example."""

NESTING = 32
"""Of JSON, and of a dict context."""

ROW_LINES = 10_000
"""The lines of one row of a table, whose quoted cells may hold line breaks."""

COLUMNS = 100_000
"""Of a table, and the names that JSON Lines may have in one object."""

EXPANSION = 500
"""Decompressed bytes for each byte of gzip, measured over 64 KiB of it. Text reaches about 20."""

CATALOG_BYTES = 4 * 2**30
"""The text of a catalog, decompressed."""

CATALOG_CELLS = 2**28
"""Actions times distinct features, in a catalog that is read from text."""
