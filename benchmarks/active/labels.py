"""Active learning beside VW's and River's: labels, error, collapse, abstention, speed, memory."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.active import costs as active_costs
from benchmarks.active import curves as active_curves
from benchmarks.active import peers as active_peers
from benchmarks.active.data import SETS, Outcome, actively, load, passively
from benchmarks.harness import Bench
from iml_vw.oracles import LogisticOracle
from iml_vw.oracles.named import named_oracle
from iml_vw.reductions import (
    AbstainingLearner,
    ConstantLabelLearner,
    EpochLearner,
    MisspecifiedLearner,
    NeuralCAL,
    NeuralCALPlusPlus,
)

MARGIN = 0.007
OTHERS = {
    "`--oracle vw`": lambda: AbstainingLearner(named_oracle("vw", None, 0), seed=0),
    "`--algorithm epoch`": lambda: EpochLearner(seed=0),
    "`--algorithm constant`": lambda: ConstantLabelLearner(seed=0),
    "`--algorithm misspecified`": lambda: MisspecifiedLearner(seed=0),
}
NON_LINEAR = ("housing", "elec")


def run(bench: Bench) -> None:
    """Print the tables."""
    rows = 300 if bench.quick else None
    ours = _orders(bench, rows)
    _peers(bench, rows, ours)
    active_curves.gammas(bench, rows)
    active_curves.label_growth(bench)
    _networks(bench, rows)
    active_costs.run(bench, rows)


def _shown(outcome: Any) -> str:
    return f"{outcome[0]:,.0f} / {outcome[1]:.4f}"


def _by_set(bench: Bench, function: Any, rows: int | None, *more: dict[str, Any]) -> list[Any]:
    """`function` on each set, the longest first so that the cores finish together."""
    jobs = [(bench.data, rows, name, *(each[name] for each in more)) for name in SETS]
    return bench.map(function, jobs[::-1])[::-1]


def _in_all_orders(data: Path, rows: int | None, name: str) -> list[Outcome]:
    task = load(data, name, rows)
    tasks = [task.shuffled(seed) for seed in range(2 if rows else 20)]
    tasks += [task.sorted(first) for first in (False, True)]
    return [actively(AbstainingLearner(seed=seed), each) for seed, each in enumerate(tasks)]


def _orders(bench: Bench, rows: int | None) -> dict[str, int]:
    """Report the default in every order, and give its labels in the file's own."""
    columns, labels = [], {}
    for name, runs in zip(SETS, _by_set(bench, _in_all_orders, rows), strict=True):
        task = load(bench.data, name, rows)
        full = active_peers.vw(task, 0, "")[1]
        counts, errors = np.array(runs[:-2]).T
        positive = np.mean([y for _, y in task.test])
        labels[name] = runs[0].labels
        columns.append(
            {
                "VW, every label": _shown(full),
                "iml-vw, the file's order": _shown(runs[0]),
                f"mean of {len(counts)} seeds and orders": _shown((counts.mean(), errors.mean())),
                "their most labels / worst error": _shown((counts.max(), errors.max())),
                "their mean share of the labels": f"{counts.mean() / full.labels:.1%}",
                f"runs within {MARGIN} of VW": int((errors <= full.error + MARGIN).sum()),
                "sorted, negatives first": _shown(runs[-2]),
                "sorted, positives first": _shown(runs[-1]),
                "VW, every label, sorted": _shown(active_peers.vw(task.sorted(False), 0, "")[1]),
                "always the commoner class": _shown((0, min(positive, 1 - positive))),
            }
        )
    _table(bench, "Labels / test error", SETS, columns)
    return labels


def _beside_peers(data: Path, rows: int | None, name: str, cap: int) -> dict[str, str]:
    task = load(data, name, rows)
    grids = {
        "VW `--active`": [active_peers.vw(task, cap, flags) for flags in active_peers.VW_ACTIVE],
        "River `EntropySampler`": [active_peers.river(task, cap, *at) for at in active_peers.RIVER],
    }
    passive = [active_peers.vw(task, cap, loss) for loss in active_peers.VW_LOSSES]
    good_enough = passive[0][1].error + MARGIN
    column = {"iml-vw": _shown(actively(AbstainingLearner(seed=0), task))}
    for peer, runs in (grids | {"random labels, VW": passive}).items():
        best = min((capped for capped, _ in runs), key=lambda outcome: outcome.error)
        column[f"{peer}, equal labels"] = _shown(best)
    column["random labels, our oracle, equal labels"] = _shown(
        passively(LogisticOracle(), task, cap)
    )
    for peer, runs in grids.items():
        close = [last for _, last in runs if last.error <= good_enough]
        column[f"{peer}, fewest labels within {MARGIN}"] = _shown(min(close)) if close else "none"
    return column | {
        f"iml-vw {flags}": _shown(actively(make(), task)) for flags, make in OTHERS.items()
    }


def _peers(bench: Bench, rows: int | None, caps: dict[str, int]) -> None:
    _table(
        bench, "Beside peers: labels / test error", SETS, _by_set(bench, _beside_peers, rows, caps)
    )


def _with_networks(data: Path, rows: int | None, name: str, seed: int) -> dict[str, Outcome]:
    from iml_vw.oracles.neural.torch import TorchOracle

    task = load(data, name, rows).shuffled(seed)
    outcomes = {
        "linear, active (the default)": actively(AbstainingLearner(seed=seed), task),
        "linear, every label": passively(LogisticOracle(), task),
    }
    for title, kind in (("NeuralCAL", NeuralCAL), ("NeuralCAL++", NeuralCALPlusPlus)):
        outcomes[title] = ours = actively(kind(seed=seed), task)
        outcomes[f"the network, as many random labels as {title}"] = passively(
            TorchOracle(seed=seed), task, ours.labels
        )
    return outcomes | {"the network, every label": passively(TorchOracle(seed=seed), task)}


def _networks(bench: Bench, rows: int | None) -> None:
    seeds = 1 if bench.quick else 2
    jobs = [(bench.data, rows, name, seed) for name in NON_LINEAR for seed in range(seeds)]
    runs = bench.map(_with_networks, jobs)
    columns = [
        {
            title: _shown(np.mean([run[title] for run in runs[at : at + seeds]], 0))
            for title in runs[0]
        }
        for at in range(0, len(runs), seeds)
    ]
    _table(bench, "Networks: labels / test error", NON_LINEAR, columns)


def _table(bench: Bench, title: str, names: tuple[str, ...], columns: list[Any]) -> None:
    bench.table(
        title, ["", *names], ([row, *(each[row] for each in columns)] for row in columns[0])
    )
