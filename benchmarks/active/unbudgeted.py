"""What the learner asks for when it has no budget, beside VW and the published algorithm."""

from collections.abc import Iterable

import numpy as np

from benchmarks.active import peers
from benchmarks.active.data import SETS, Outcome, Task, actively, at_random, feed, load
from benchmarks.harness import Bench
from iml_vw.oracles import LogisticOracle
from iml_vw.reductions.active.printed.epoch import EpochLearner

MARGIN = 0.007
CURVED = ("magic", "phoneme", "satimage", "letter")


def _shown(outcome: Outcome | None) -> str:
    return f"{outcome.labels:,} / {outcome.error:.4f}" if outcome else "none"


def _fewest(outcomes: Iterable[Outcome], error: float) -> Outcome | None:
    """The first of these that is good enough."""
    return next((each for each in outcomes if each.error <= error), None)


def _beside_vw(task: Task) -> dict[str, Outcome | None]:
    full, ours, size = peers.vw(task, ""), actively(task, seed=0), len(task.stream)
    feed(epoch := EpochLearner(classes=[0, 1], seed=0), task.stream)
    linear = task.learner(oracle=LogisticOracle())
    for x, y in task.stream[: epoch.labels]:
        linear.learn_one(x, y)
    sizes = np.geomspace(100, size, 1 + int(2 * np.log2(size / 100))).astype(int).tolist()
    enough = full.error + MARGIN
    return {
        "VW, every label": full,
        "iml-vw": ours,
        "as many random labels, our model": next(at_random(task, [ours.labels])),
        "`--algorithm epoch`, which is linear": Outcome(
            epoch.labels, task.error(epoch.believe(x).best for x, _ in task.test)
        ),
        "as many random labels, its oracle": task.tested(linear),
        f"fewest within {MARGIN} of VW: iml-vw": _fewest(
            (actively(task, budget, seed=0) for budget in sizes), enough
        ),
        "the same: random labels, our model": _fewest(at_random(task, sizes), enough),
        "the same: VW `--active`": _fewest(
            sorted(peers.vw(task, flags) for flags in peers.VW_ACTIVE), enough
        ),
    }


def _beside_svm(task: Task) -> dict[str, Outcome | None]:
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import SVC

    xs, ys = zip(*((x.values, y) for x, y in task.stream), strict=True)
    svm = make_pipeline(StandardScaler(), SVC(C=10)).fit(xs, ys)
    error = task.error(svm.predict([x.values for x, _ in task.test]))
    return {
        "iml-vw": actively(task, seed=0),
        "Gaussian-kernel SVM, every label": Outcome(len(xs), error),
    }


def run(bench: Bench) -> None:
    """Print the tables."""
    rows = 300 if bench.quick else None
    for title, names, measure in (
        ("Two classes", SETS, _beside_vw),
        ("Curved boundaries", CURVED, _beside_svm),
    ):
        columns = [measure(load(bench.data, name, rows)) for name in names]
        table = [[row, *(_shown(each[row]) for each in columns)] for row in columns[0]]
        bench.table(f"{title}: labels / test error", ["", *names], table)
