"""What the index loses against an exact search, and its speed beside faiss."""

import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import faiss
import numpy as np

from benchmarks.bandits.catalog.data import Task, live
from benchmarks.bandits.catalog.embeddings import resampled
from benchmarks.harness import Bench
from iml_vw import Catalog
from iml_vw.geometry.scan import parts_of
from iml_vw.reductions import SpannerIGW

_QUERIES = 1_000


def run(bench: Bench) -> None:
    """Print the tables."""
    os.environ["IML_VW_CACHE"] = str(bench.scratch / "cache")
    shrink, rounds = (100, 100) if bench.quick else (1, 6_000)
    losses, races = [], []
    for size, width in (100_000, 32), (2_812_281, 32), (100_000, 384), (1_000_000, 384):
        task = resampled(bench.data, bench.scratch, size // shrink, rounds, width)
        catalog, queries, right = _searches(task)
        name = f"{len(catalog):,} by {width}"
        losses.append([name, *_losses(catalog, queries, right)])
        if size == 100_000:
            races += [[name, *row] for row in _beside_faiss(catalog, queries)]
            noise = Catalog(
                np.random.default_rng(0).standard_normal(catalog.embeddings.shape, "f4")
            )
            noise.use_index(True)
            losses.append([f"{name}, pure noise", *_losses(noise, queries, None)])
        task.catalog.unlink()
    headings = ["actions", "recall", "share of the best score", "reward", "exact search's reward"]
    bench.table("The index, on a bandit's own searches", headings, losses)
    bench.table("Beside faiss", ["actions", "index", "recall", "times our search's time"], races)
    _whole_runs(bench)


class _Watched(Catalog):
    """Keeps the vector of its last search."""

    def best(self, preference: np.ndarray, **options: object) -> int:
        self.asked = preference.copy()
        return super().best(preference, **options)


def _searches(task: Task) -> tuple[Catalog, np.ndarray, list]:
    """The catalog; what a bandit over it sought in its last rounds; and the right actions then."""
    watched, queries = _Watched(np.load(task.catalog, mmap_mode="r")), []
    watched.use_index(True)
    bandit = SpannerIGW(watched, seed=0)
    for context, right in zip(task.contexts, task.right, strict=True):
        decision = bandit.choose(context)
        queries.append(watched.asked / np.abs(watched.asked).max())
        bandit.learn(decision, decision.action in right)
    return watched, np.array(queries[-_QUERIES:]), task.right[-_QUERIES:]


def _truth(embeddings: np.ndarray, queries: np.ndarray) -> np.ndarray:
    rows, tops, queries = np.zeros(len(queries), int), -np.inf, queries.astype(np.float32)
    for part in parts_of(len(embeddings), 64):
        scores = queries @ embeddings[part].T
        best = scores.argmax(axis=1)
        scores = scores[np.arange(len(best)), best]
        rows, tops = np.where(scores > tops, part.start + best, rows), np.maximum(scores, tops)
    return rows


def _losses(catalog: Catalog, queries: np.ndarray, right: list | None) -> list[float | str]:
    embeddings = catalog.embeddings
    both = np.array([catalog.best(query) for query in queries]), _truth(embeddings, queries)
    scores = [((embeddings[rows] - embeddings.mean(axis=0)) * queries).sum(axis=1) for rows in both]
    rewards = [
        np.mean([str(row) in ids for row, ids in zip(rows, right, strict=True)]) if right else ""
        for rows in both
    ]
    return [np.mean(both[0] == both[1]), np.mean(scores[0] / scores[1]), *rewards]


def _beside_faiss(catalog: Catalog, queries: np.ndarray) -> list[list[float | str]]:
    """Each of faiss's indexes searches as few of its lists as reach our recall."""
    embeddings, truth = np.array(catalog.embeddings), _truth(catalog.embeddings, queries)

    def trial(search: Callable[[np.ndarray], int], vectors: np.ndarray) -> tuple[float, float]:
        began = time.perf_counter()
        found = [search(vector) for vector in vectors]
        return float(np.mean(found == truth)), time.perf_counter() - began

    recall, seconds = trial(partial(Catalog.best, catalog), queries)
    rows: list[list[float | str]] = [["iml-vw", recall, "1.00"]]
    lists, singles = len(embeddings) // 200, queries.astype(np.float32)[:, None]
    for kind in f"IVF{lists},SQ8", f"IVF{lists},PQ{catalog.width // 2}x4fs,RFlat":
        peer = faiss.index_factory(catalog.width, kind, faiss.METRIC_INNER_PRODUCT)
        peer.train(embeddings[: max(60 * lists, 1_000)])
        peer.add(embeddings)
        if "RFlat" in kind:
            peer.k_factor = 32
        for probes in np.unique(np.geomspace(1, lists, 25).astype(int)).tolist():
            faiss.extract_index_ivf(peer).nprobe = probes
            reached, took = trial(lambda one, peer=peer: peer.search(one, 1)[1].item(), singles)
            if reached >= recall:
                break
        rows.append([f"faiss `{kind}`, nprobe {probes}", reached, f"{took / seconds:.2f}"])
    return rows


def _reward(data: Path, size: int, rounds: int, width: int, flag: str, seed: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        task = resampled(data, Path(scratch), size, rounds, width)
        return float(live(task, [flag, "--seed", str(seed)]).rewards.mean())


def _whole_runs(bench: Bench) -> None:
    size, rounds, seeds = (1_000, 50, 1) if bench.quick else (30_000, 5_000, 4)
    settings = [(width, flag) for width in (32, 384) for flag in ("--exact", "--index")]
    jobs = [(bench.data, size, rounds, *pair, seed) for pair in settings for seed in range(seeds)]
    rewards = np.reshape(bench.map(_reward, jobs), (-1, seeds))
    bench.table(
        f"Whole runs of {rounds:,} rounds, on {size:,} actions",
        ["dimensions", "flag", "average reward", "over the seeds"],
        [
            [width, f"`{flag}`", row.mean(), f"{row.min():.3f} to {row.max():.3f}"]
            for (width, flag), row in zip(settings, rewards, strict=True)
        ],
    )
