"""Regressors for a continuous action."""
