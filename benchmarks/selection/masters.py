"""Masters over one good base and two badly tuned ones, on CLINC150."""

import gzip
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import pyplot

from benchmarks.harness import Bench
from iml_vw import Bandit, Decision
from iml_vw.base.arrays import Matrix
from iml_vw.oracles import VWOracle
from iml_vw.reductions import Corral, DynamicBalancing, EpsilonGreedy, SmoothCorral, SpannerIGW
from iml_vw.streams.catalog_file import read_catalog

GOOD = "the good base alone"
PRINTED = partial(Corral, share=False, horizon=22_500)
# What makes a learner of the three bases, and how many rounds late its feedback is.
LEARNERS: dict[str, tuple[Callable[..., Bandit], int]] = {
    GOOD: (lambda bases, seed: bases[2], 0),
    "VW with too high a rate, alone": (lambda bases, seed: bases[0], 0),
    "epsilon 0.9, alone": (lambda bases, seed: bases[1], 0),
    "a base drawn uniformly": (partial(Corral, learning_rate=1e-12), 0),
    "Corral, default": (Corral, 0),
    "Corral, `--no-share`": (partial(Corral, share=False), 0),
    "Corral as printed, eta 0.02": (partial(PRINTED, learning_rate=0.02), 0),
    "Corral as printed, eta 0.2": (partial(PRINTED, learning_rate=0.2), 0),
    "Smooth Corral": (SmoothCorral, 0),
    "Dynamic Balancing": (DynamicBalancing, 0),
    f"{GOOD}, feedback 500 rounds late": (lambda bases, seed: bases[2], 500),
    "Corral, feedback 500 rounds late": (Corral, 500),
}


def _play(name: str, data: Path, rounds: int | None) -> Matrix:
    """Each round's reward, and the good base's weight then."""
    catalog = read_catalog(str(data / "bandit" / "clinc-actions.vw"))
    bases = [
        SpannerIGW(catalog, VWOracle("-q ca -l 100"), seed=1),
        EpsilonGreedy(catalog, epsilon=0.9, seed=2),
        SpannerIGW(catalog, seed=3),
    ]
    make, delay = LEARNERS[name]
    bandit: Any = make(bases, seed=0)
    late: deque[tuple[Decision, float]] = deque()
    history = []
    with gzip.open(data / "bandit" / "clinc.vw.gz", "rt") as lines:
        for line in list(lines)[:rounds]:
            label, _, features = line.partition("|")
            decision = bandit.choose("|" + features)
            late.append((decision, float(decision.action == label.split()[0])))
            history.append((late[-1][1], bandit.weights[2] if bandit not in bases else np.nan))
            if len(late) > delay:
                bandit.learn(*late.popleft())
    return np.array(history)


def run(bench: Bench) -> None:
    """All of this topic's tables and plots."""
    jobs = [(name, bench.data, 150 if bench.quick else None) for name in LEARNERS]
    runs = dict(zip(LEARNERS, bench.map(_play, jobs), strict=True))
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4))
    rows = []
    for name, history in runs.items():
        rewards, weights = history.T
        delay = LEARNERS[name][1]
        alone = runs[f"{GOOD}, feedback {delay} rounds late" if delay else GOOD][:, 0].mean()
        last = "" if np.isnan(weights[-1]) else float(weights[-1])
        rows.append([name, float(rewards.mean()), f"{rewards.mean() / max(alone, 1e-9):.1%}", last])
        if not delay:
            played = np.arange(1, len(rewards) + 1)
            left.plot(played, rewards.cumsum() / played)
            right.plot(played, weights, label=name.replace("`", ""), linewidth=1)
    left.set(xlabel="round", ylabel="average reward so far")
    right.set(xlabel="round", ylabel="weight of the good base", xscale="log")
    right.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    headings = ["learner", "average reward", "of the good base", "its last weight"]
    bench.table("CLINC150", headings, rows)
    bench.plot("clinc", "Reward and weight against rounds", figure)
