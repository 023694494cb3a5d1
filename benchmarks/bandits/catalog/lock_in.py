"""Whether any of many seeds leaves the default bandit stuck on a poor action."""

from benchmarks.bandits.catalog.field import beside_thompson
from benchmarks.bandits.catalog.field_problems import MAIN
from benchmarks.harness import Bench


def run(bench: Bench) -> None:
    """Print the table."""
    beside_thompson(bench, "Share of the best possible reward", list(MAIN), 20)
