"""Run one topic's benchmark."""

import os
import tempfile
from importlib import import_module
from pathlib import Path

import click

from benchmarks.harness import TOPICS, Bench


@click.command()
@click.argument("topic", type=click.Choice(TOPICS))
@click.option("--data", type=click.Path(exists=True, path_type=Path), required=True)
@click.option("--quick", is_flag=True, help="Tiny sizes: only shows that the benchmark runs.")
@click.option("--write", is_flag=True, help="Rewrite the results in docs/benchmarks/TOPIC.md.")
def main(topic: str, data: Path, quick: bool, write: bool) -> None:
    """Run TOPIC on the data sets in the folder --data, and print its tables."""
    if quick and write:
        raise click.UsageError("the figures of --quick are not results")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MPLBACKEND="agg")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(topic, data.resolve(), Path(scratch), quick, write)
        import_module(f"benchmarks.{TOPICS[topic]}").run(bench)
    if write:
        bench.publish()


if __name__ == "__main__":
    main()
