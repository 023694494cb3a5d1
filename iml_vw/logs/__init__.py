"""Logs of decisions: writing them, reading them, and what they tell of a model."""
