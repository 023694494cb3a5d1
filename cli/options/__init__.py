"""Flags, and the settings that they stand for."""
