"""How long the rules for arms, ranges and identification take, beside a peer."""

import time

import numpy as np

from benchmarks.bandits.arms import KINDS
from benchmarks.bandits.ranges import CATS, UNIT, player
from benchmarks.bandits.ranges_problems import PRICES, cats, problem
from benchmarks.harness import Bench
from benchmarks.identification.identify import start as start_search
from benchmarks.identification.problems import spheres
from iml_vw.reductions import SmoothIGW


def _arms(bench: Bench) -> None:
    from river.bandit import UCB

    rounds, sizes = 500 if bench.quick else 20_000, [100, 10_000, 1_000_000]
    peer, arms = UCB(delta=1, seed=0), range(100)
    start = time.process_time()
    for draw in np.random.default_rng(0).random(rounds // 4).tolist():
        arm = peer.pull(arms)
        peer.update(arm, float(draw < arm / 100))
    unit = (time.process_time() - start) / (rounds // 4)
    rows = []
    for name in ("ScoutUCB", "empMOSS++", "MOSS"):
        times = []
        for size in sizes:
            draws = np.random.default_rng(0).random(rounds).tolist()
            start = time.process_time()
            bandit = KINDS[name](size, horizon=rounds, seed=0)
            for draw in draws:
                decision = bandit.choose()
                bandit.learn(decision, float(draw < 0.8 * int(decision.action) / size))
            times.append((time.process_time() - start) / rounds)
        rows.append([name, *(f"{taken / unit:.2f} ({taken * 1e6:.0f} µs)" for taken in times)])
    bench.table(
        "Many arms: time of a round, as a ratio to River's UCB on 100 arms",
        ["learner", *(f"{size:,} arms" for size in sizes)],
        rows,
    )


def _ranges(bench: Bench) -> None:
    rounds, rows = 300 if bench.quick else 20_640, []
    for file in PRICES:
        task = problem(file, bench.data, rounds)
        times = np.empty((7, 2))
        for attempt in range(len(times)):
            for side, learner in enumerate((player(SmoothIGW(UNIT, seed=0)), cats(CATS[1]))):
                start = time.perf_counter()
                task.play(*learner)
                times[attempt, side] = (time.perf_counter() - start) / rounds * 1e6
        ours, theirs = times.min(axis=0)
        rows.append([file, f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.2f}"])
    bench.table("A range: microseconds a round", ["data", "ours", "VW `--cats`", "VW / ours"], rows)


def _identification(bench: Bench) -> None:
    rows = []
    for case in (25, 50, 75, 100):
        problems = spheres(case, 2 if bench.quick else 50)
        seconds = dict.fromkeys(("GEMS-c", "RAGE"), 0.0)
        for seed, instance in enumerate([problems[0], *problems], -1):
            for name in seconds:
                began = time.process_time()
                search, simulation = start_search(name, instance, 50_000, max(seed, 0))
                simulation.run(search)
                # The first trial only loads the compiled code.
                seconds[name] += (time.process_time() - began) * (seed >= 0) / len(problems)
        rows.append([case, *seconds.values(), f"{seconds['GEMS-c'] / seconds['RAGE']:.1f}"])
    bench.table(
        "Finding the best action: seconds for a whole trial", ["D", "GEMS-c", "RAGE", "ratio"], rows
    )


def run(bench: Bench) -> None:
    _arms(bench)
    _ranges(bench)
    _identification(bench)
