"""Coverage-guided fuzzing of what reads untrusted bytes. See docs/benchmarks/durability.md."""
