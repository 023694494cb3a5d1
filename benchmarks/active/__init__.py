"""Benchmarks of active learning."""
