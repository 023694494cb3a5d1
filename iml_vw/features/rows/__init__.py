"""Rows of named cells as features, the same from a file, a dict or a frame."""
