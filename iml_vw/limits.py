"""Limits on input, far above real use. Past them the input is refused."""

LINE_BYTES = 16 * 2**20
FEATURES = 1_000_000
NESTING = 32
