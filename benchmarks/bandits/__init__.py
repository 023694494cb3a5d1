"""Benchmarks of bandits."""
