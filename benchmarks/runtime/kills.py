"""Kill a live learner again and again, and compare its answers with those of one that lived."""

import random
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.harness import COMMAND

_CATALOG = ["--actions", "catalog.npy"]
KINDS = {
    "spanner-igw": ["bandit", *_CATALOG],
    "spanner-greedy, ridge": ["bandit", *_CATALOG, "--explore=spanner-greedy", "--oracle=ridge"],
    "squarecb, VW": ["bandit", *_CATALOG, "--explore=squarecb", "--oracle=vw"],
    "epsilon, River": ["bandit", *_CATALOG, "--explore=epsilon", "--oracle=river"],
    "linucb++": ["bandit", *_CATALOG, "--explore=linucb++"],
    "range": ["bandit", "--range=0:10"],
    "arms, with expiry": ["bandit", "--arms=20", "--max-pending=15", "--expired-reward=0"],
    "emp-moss++": ["bandit", "--arms=200", "--explore=emp-moss++"],
    "corral": ["corral", *_CATALOG, "--base=", "--base=--explore epsilon --oracle ridge"],
    "active": ["active"],
    "active, VW": ["active", "--oracle=vw"],
    "active, epochs": ["active", "--algorithm=epoch"],
    "identify": ["identify", "--arms=6", "--noise=3"],
}


class Outcome(NamedTuple):
    """`unanswered` counts the kills that left input in the journal which was then sent again."""

    kills: int
    unanswered: int
    answers: int
    different: int


def trial(kind: str, kills: int, folder: Path, seed: int = 0) -> Outcome:
    """Play one script to a process that is left alone, and to one that is killed."""
    folder.mkdir()
    rng = random.Random(seed)
    np.save(folder / "catalog.npy", np.random.default_rng(seed).normal(size=(20, 4)))
    command = [COMMAND, *KINDS[kind], "--output=json", "--quiet", "--allow-pickle"]
    lines = _script(KINDS[kind][0], 60 * (kills + 1), rng)
    began = time.perf_counter()
    whole = _to_the_end(command, folder, lines)
    start_up = time.perf_counter() - began

    command += ["--state=state", "--snapshot-seconds=0.005"]
    held: list[bytes] = []
    unanswered = 0
    for kill in range(kills + 1):
        # An experiment's ids are actions, not decisions, so its client sends everything again.
        flags = [f"--resume={len(held)}"] if kind == "identify" else []
        first = 0 if flags else _after_answered(lines, len(held))
        if kill == kills:
            held += _to_the_end(command + flags, folder, lines[first:])
            break
        pipe = subprocess.PIPE
        with subprocess.Popen(command + flags, 0, None, pipe, pipe, pipe, cwd=folder) as live:
            assert live.stdin and live.stdout and live.stderr
            end = len(lines) * (kill + 1) // (kills + 1)
            if kill and rng.random() < 0.1:  # while it starts, loads or replays
                time.sleep(rng.uniform(0, start_up))
            else:
                _converse(live, lines, first, end, held, rng)
            live.kill()
            # Half of the clients go down too, and never read what was left in the pipe.
            if rng.random() < 0.5:
                held += (line for line in live.stdout if line.endswith(b"\n"))
            unanswered += b"not taken twice" in live.stderr.read()
    different = sum(a != b for a, b in zip(whole, held, strict=False)) + abs(len(whole) - len(held))
    return Outcome(kills, unanswered, len(whole), different)


def _script(command: str, rounds: int, rng: random.Random) -> list[bytes]:
    """Requests, and feedback for most of them, late and out of order."""
    lines, waiting = [], []
    for at in range(rounds):
        x, y = rng.gauss(), rng.gauss()
        if command == "identify":
            lines += [f"feedback {at % 6} reward={x + at % 6 / 20:.2f}", f"'r{at} |"]
            continue
        lines.append(f"'r{at} |c x:{x:.3f} y:{y:.3f} w{rng.randrange(40)}")
        is_good = x + rng.gauss(0, 0.5) > 0
        outcome = f"label={2 * is_good - 1}" if command == "active" else f"reward={int(is_good)}"
        if rng.random() < 0.9:
            waiting.append(f"feedback r{at} {outcome}")
        if len(waiting) > 3:
            lines.append(waiting.pop(0 if rng.random() < 0.7 else rng.randrange(4)))
    return [f"{line}\n".encode() for line in lines]


def _after_answered(lines: list[bytes], answers: int) -> int:
    requests = [at for at, line in enumerate(lines) if line.startswith(b"'")]
    return requests[answers - 1] + 1 if answers else 0


def _converse(
    live: "subprocess.Popen[bytes]",
    lines: list[bytes],
    at: int,
    end: int,
    held: list[bytes],
    rng: random.Random,
) -> None:
    """Send a few lines at a time and wait for their answers; then send more, and wait a little."""
    assert live.stdin and live.stdout
    while at < end:
        chunk = lines[at : at + rng.randint(1, 8)]
        live.stdin.write(b"".join(chunk))
        at += len(chunk)
        last = next((line.split()[0][1:] for line in chunk[::-1] if line.startswith(b"'")), None)
        is_known = last is None or any(b'"%b"' % last in answer for answer in held)
        while not is_known:
            held.append(live.stdout.readline())
            if not held[-1]:
                raise RuntimeError(f"it ended by itself: {live.stderr and live.stderr.read()!r}")
            is_known = b'"%b"' % last in held[-1]
    live.stdin.write(b"".join(lines[at : at + rng.randint(1, 30)]))
    time.sleep(10 ** rng.uniform(-4, -1.5))


def _to_the_end(command: list[str], folder: Path, lines: list[bytes]) -> list[bytes]:
    done = subprocess.run(
        command, input=b"".join(lines), capture_output=True, cwd=folder, check=False
    )
    if b"Traceback" in done.stderr or done.returncode not in (0, 1):
        raise RuntimeError(done.stderr.decode())
    return done.stdout.splitlines(keepends=True)
