"""Benchmarks of best-action identification."""
