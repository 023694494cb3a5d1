"""Contexts: reading, hashing and scaling their features."""
