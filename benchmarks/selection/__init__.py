"""Benchmarks of masters."""
