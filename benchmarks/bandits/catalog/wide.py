"""Wide embeddings: time and memory, at ten times the catalog and at ten times the width."""

from benchmarks.bandits.catalog.embeddings import resampled
from benchmarks.bandits.catalog.starts import Costs, costs_of
from benchmarks.harness import Bench


def run(bench: Bench) -> None:
    """Print the tables."""
    costs_of(resampled(bench.data, bench.scratch, 50_000, 300, 40), bench.scratch)  # compiles
    size, width, rounds = (600, 40, 100) if bench.quick else (100_000, 384, 4_000)
    shapes, costs = [(size, width), (10 * size, width), (size, 10 * width)], []
    for rows, columns in shapes:
        task = resampled(bench.data, bench.scratch, rows, rounds, columns)
        costs.append(costs_of(task, bench.scratch))
        task.catalog.unlink()
    names = [f"{rows:,} by {columns:,}" for rows, columns in shapes]
    cells = [_cells(one) for one in costs]
    bench.table(
        "Actions by dimensions",
        ["measure", *names],
        [[measure, *(column[measure] for column in cells)] for measure in cells[0]],
    )
    sizes = [(one.run.seconds, one.first, one.second, _peak(one)) for one in costs]
    bench.table(
        f"As multiples of {names[0]}",
        ["ten times", "a live round", "first start", "second start", "peak memory"],
        [
            [name, *(f"{new / old:.1f}" for new, old in zip(grown, sizes[0], strict=True))]
            for name, grown in zip(("the catalog", "the width"), sizes[1:], strict=True)
        ],
    )


def _peak(costs: Costs) -> float:
    return max(costs.building, costs.run.megabytes)


def _cells(costs: Costs) -> dict[str, str]:
    return {
        "a live round": f"{1e3 * costs.run.seconds:.3f} ms",
        "one NumPy scan": f"{1e3 * costs.scan:.1f} ms",
        "a round is faster than a scan by": f"{costs.scan / costs.run.seconds:.0f} times",
        "first start": f"{costs.first:.1f} s, {costs.first / costs.scan:,.0f} scans",
        "second start": f"{costs.second:.1f} s, {costs.second / costs.scan:,.0f} scans",
        "peak memory": f"{_peak(costs):,.0f} MB",
        "the same, over the embeddings": f"{_peak(costs) / costs.embeddings:.2f} times",
    }
