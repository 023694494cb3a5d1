"""Vowpal Wabbit's input formats."""
