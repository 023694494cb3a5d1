"""Regressors that are PyTorch networks."""
