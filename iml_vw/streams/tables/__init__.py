"""Formats whose rows have named cells."""
