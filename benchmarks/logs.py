"""Whether the intervals of `evaluate` cover a model's true value, on logs made from clinc and
from rare clicks."""

import copy
import tempfile
from pathlib import Path

import numpy as np

import iml_vw
from benchmarks.bandits.catalog.data import load
from benchmarks.bandits.catalog.field_problems import clicks
from benchmarks.harness import Bench
from iml_vw.reductions import SpannerIGW

# The seed of the logging SpannerIGW (the model's is 0), and the share of uniform draws mixed in.
LOGGERS = {
    "uniform": (0, 1.0),
    "another SpannerIGW, 30% uniform": (1, 0.3),
    "another SpannerIGW": (1, 0.0),
    "the model itself": (0, 0.0),
}
ESTIMATES = {"ips": "IPS", "snips": "self-normalised", "dr": "doubly robust"}


def run(bench: Bench) -> None:
    """Print the tables."""
    sizes = (600, 100, 2) if bench.quick else (22_500, 3000, 100)
    rows = bench.map(_row, [(bench.data, logger, *sizes) for logger in LOGGERS])
    headings = ["logged by", "true value", "effective sample size", "missing support"]
    headings += ["estimated", *(f"{name} covers (width)" for name in ESTIMATES.values())]
    title = f"{sizes[2]} logs of {sizes[1]:,} rounds each"
    bench.table(title, [*headings, "refused", "their bounds cover"], rows)
    worlds, runs, size = (1, 2, 300) if bench.quick else (10, 10, 2_000)
    found = [
        pair
        for part in bench.map(_newer, [(s, runs, size) for s in range(worlds)])
        for pair in part
    ]
    cells = [sum(_holds(getattr(r, name), truth) for truth, r in found) for name in ESTIMATES]
    sizes = f"{np.median([result.effective_sample_size for _, result in found]):,.0f}"
    bench.table(
        f"Rare clicks: {len(found)} logs of {size:,} rounds, judging a model 500 rounds newer",
        ["median effective sample size", "estimated", *(f"{n} covers" for n in ESTIMATES.values())],
        [[sizes, sum(result.supported for _, result in found), *map(int, cells)]],
    )


def _holds(estimate, truth: float) -> bool:
    return estimate is not None and estimate.low <= truth <= estimate.high


def _newer(seed: int, runs: int, size: int) -> list:
    """The default plays on. Each stretch of its log judges a copy that had 500 more rounds."""
    world, rng = clicks(seed), np.random.default_rng([seed, 2])
    contexts, chances = [iml_vw.as_features(x) for x in world.contexts], world.chances[0]

    def play(bandit, rounds):
        log = []
        for at in rng.integers(len(contexts), size=rounds):
            decision = bandit.choose(contexts[at])
            reward = float(rng.random() < chances[at, int(decision.action)])
            bandit.learn(decision, reward)
            log.append(iml_vw.Round(contexts[at], decision.action, decision.probability, reward))
        return log

    logger, found = SpannerIGW(world.catalog, seed=seed), []
    play(logger, size)
    for _ in range(runs):
        play(model := copy.deepcopy(logger), 500)
        policies = [list(model.distribution(context).values()) for context in contexts]
        truth = float((chances * policies).sum(axis=1).mean())
        found.append((truth, iml_vw.evaluate(model, play(logger, size))))
    return found


def _trained(bandit, rounds):
    for context, right in rounds:
        decision = bandit.choose(context)
        bandit.learn(decision, decision.action in right)
    return bandit


def _row(data: Path, name: str, rows: int, size: int, runs: int) -> list:
    with tempfile.TemporaryDirectory() as scratch:
        task = load("clinc", data, Path(scratch), rows)
    rounds = list(zip(map(iml_vw.as_features, task.contexts), task.right, strict=True))
    seen, unseen = rounds[: rows // 3], rounds[rows // 3 :]
    catalog, rng = iml_vw.read_catalog(task.catalog), np.random.default_rng(0)
    seed, uniform = LOGGERS[name]
    model, logger = (_trained(SpannerIGW(catalog, seed=own), seen) for own in (0, seed))
    truth = np.mean([model.distribution(x).get(*right, 0.0) for x, right in unseen])
    policies = [logger.distribution(context) for context, _ in unseen]
    if uniform:
        floor = uniform / len(catalog)
        policies = [
            {a: floor + (1 - uniform) * p.get(a, 0) for a in catalog.rows} for p in policies
        ]
    plays = [(list(p), np.cumsum(list(p.values())), frozenset(p)) for p in policies]

    def logged(at: int) -> iml_vw.Round:
        (context, right), (actions, ends, support) = unseen[at], plays[at]
        action = actions[ends.searchsorted(rng.random() * ends[-1])]
        reward = float(action in right)
        return iml_vw.Round(context, action, policies[at][action], reward, support=support)

    draws = rng.integers(len(unseen), size=(runs, size))
    results = [iml_vw.evaluate(model, map(logged, draw)) for draw in draws]
    given = [result for result in results if result.supported]
    bounds = [result.bounds for result in results if not result.supported]
    return [
        name,
        float(truth),
        f"{np.mean([result.effective_sample_size for result in results]):,.0f}",
        f"{np.mean([result.missing_support for result in results]):.1%}",
        len(given),
        *(_cover([getattr(result, field) for result in given], truth) for field in ESTIMATES),
        len(bounds),
        sum(int(low <= truth <= high) for low, high in bounds) if bounds else "",
    ]


def _cover(estimates: list, truth: float) -> str:
    if not estimates:
        return ""
    covered = sum(estimate.low <= truth <= estimate.high for estimate in estimates)
    return f"{covered} ({np.mean([estimate.high - estimate.low for estimate in estimates]):.3f})"
