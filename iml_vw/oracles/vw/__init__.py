"""Vowpal Wabbit as a regressor."""
