"""Benchmarks of durable state and of many runs."""
