"""Our learners beside their peers. Run `python -m benchmarks --help`."""
