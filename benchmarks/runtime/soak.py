"""Millions of live rounds, over a pipe, under `--state`."""

import math
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np

from benchmarks.harness import COMMAND, Bench

_BATCH = 1_000
_ACTIONS = 12
_MARKS = (0.1, 0.5, 1.0)
_ROUNDS = 10_000_000
_KINDS = {
    "catalog": ["bandit", "--actions", "catalog.npy"],
    "range": ["bandit", "--range", "0:1"],
    "arms": ["bandit", "--arms", str(_ACTIONS)],
    "active": ["active"],
}


def run(bench: Bench) -> None:
    """The slowest kinds come first, so that both cores end at about the same time."""
    jobs = [(k, 10_000 if bench.quick else _ROUNDS, bench.scratch / k) for k in _KINDS]
    rows = bench.map(soak, jobs)
    shares = [f"{mark:.0%}" for mark in _MARKS]
    bench.table(
        "Long runs",
        [
            "learner",
            "rounds",
            "invalid answers",
            f"memory at {', '.join(shares)} (MB)",
            "largest folder, first and second half (MB)",
            "reward, first and last tenth",
        ],
        rows,
    )


def soak(kind: str, rounds: int, folder: Path) -> list[Any]:
    """One learner's row. Feedback comes a batch late, and one round in fifty gets none."""
    folder.mkdir()
    rng = np.random.default_rng(0)
    embeddings = rng.normal(size=(_ACTIONS, 3))
    np.save(folder / "catalog.npy", embeddings)
    flags = [*_KINDS[kind], "--state", "state", "--max-pending", "3000", "--quiet"]
    pipe = subprocess.PIPE
    invalid, memory, sizes, rewards, feedback = 0, [], [], [], ""
    marks = [round(mark * rounds) for mark in _MARKS]
    with subprocess.Popen(
        [COMMAND, *flags], cwd=folder, stdin=pipe, stdout=pipe, text=True
    ) as live:
        assert live.stdin and live.stdout
        for start in range(0, rounds, _BATCH):
            contexts = rng.normal(size=(_BATCH, 3)).round(2)
            # One word in a hundred lines was never seen before, and never comes again.
            requests = "".join(
                f"'r{at} |c x:{x} y:{y} z:{z} {'usual' if at % 100 else f'w{at}'}\n"
                for at, (x, y, z) in enumerate(contexts.tolist(), start)
            )
            writer = threading.Thread(target=_send, args=(live.stdin, feedback + requests))
            writer.start()
            answers = [live.stdout.readline().split() for _ in range(_BATCH)]
            writer.join()
            judge = _judge(kind, contexts, embeddings, rng)
            lines, total = [], 0.0
            for at, words in enumerate(answers):
                is_valid, reward, outcome = judge(at, words)
                invalid += not is_valid or words[-1] != f"r{start + at}"
                total += reward
                if outcome and at % 50:
                    lines.append(f"feedback {words[-1]} {outcome}\n")
            feedback = "".join(lines)
            rewards.append(total / _BATCH)
            sizes.append(_size(folder / "state"))
            if start + _BATCH in marks:
                memory.append(f"{_resident(live.pid) / 1e6:.0f}")
            if not (start + _BATCH) % 500_000:
                megabytes = _resident(live.pid) / 1e6
                state = f"{invalid} invalid, {megabytes:.0f} MB, folder {sizes[-1] / 1e6:.0f} MB"
                print(f"{kind}: {start + _BATCH:,} rounds, {state}", file=sys.stderr, flush=True)
        live.stdin.close()
    if live.returncode:
        raise RuntimeError(f"{kind} ended with status {live.returncode}")
    half, tenth = len(sizes) // 2, len(sizes) // 10
    return [
        kind,
        rounds,
        invalid,
        ", ".join(memory),
        f"{max(sizes[:half]) / 1e6:.1f}, {max(sizes[half:]) / 1e6:.1f}",
        f"{np.mean(rewards[:tenth]):.3f}, {np.mean(rewards[-tenth:]):.3f}",
    ]


def _judge(
    kind: str, contexts: Any, embeddings: Any, rng: np.random.Generator
) -> Callable[[int, list[str]], tuple[bool, float, str | None]]:
    """Says of an answer whether it is valid, what it earned, and what feedback it gets."""
    draws = rng.random(_BATCH).tolist()
    chances = (1 / (1 + np.exp(-2 * contexts @ embeddings.T))).tolist()

    def active(at: int, words: list[str]) -> tuple[bool, float, str | None]:
        label, score = 1 if draws[at] < chances[at][0] else -1, float(words[1])
        is_right = (score >= 0.5) == (label == 1)
        return 0 <= score <= 1, is_right, f"label={label}" if words[2] == "ask" else None

    def bandit(at: int, words: list[str]) -> tuple[bool, float, str | None]:
        action, chance = words[0].split(":")
        # A point of a range has no probability, and some rules for arms cannot know theirs.
        is_valid = kind != "catalog" if chance == "?" else 0 < float(chance) <= 1
        if kind == "range":
            reward = -abs(float(action) - chances[at][0])
            return is_valid and 0 <= float(action) <= 1, reward, f"reward={reward:.4f}"
        mean = chances[at][int(action)] if kind == "catalog" else int(action) / _ACTIONS
        return is_valid, draws[at] < mean, f"reward={int(draws[at] < mean)}"

    return active if kind == "active" else bandit


def _send(stream: IO[str], text: str) -> None:
    stream.write(text)
    stream.flush()


def _size(folder: Path) -> int:
    try:
        return sum(file.stat().st_size for file in folder.iterdir())
    except FileNotFoundError:  # a snapshot was being put in place
        return 0


def _resident(pid: int) -> float:
    output = subprocess.run(["ps", "-o", "rss=", "-p", str(pid)], capture_output=True, check=False)
    return 1024 * float(output.stdout or math.nan)
