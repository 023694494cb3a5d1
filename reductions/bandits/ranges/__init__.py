"""Contextual bandits over a continuous range."""
