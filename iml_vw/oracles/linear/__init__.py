"""Regressors that are linear in their weights."""
