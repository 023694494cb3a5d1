"""Contextual bandits over actions that have features."""
