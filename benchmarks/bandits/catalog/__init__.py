"""Benchmarks of bandits over catalogs."""
