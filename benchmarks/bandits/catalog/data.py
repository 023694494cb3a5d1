"""The large-action tasks, as files for the command line and as rounds for a live client."""

import gzip
import json
import subprocess
import time
from collections.abc import Container, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.harness import COMMAND, peak_megabytes


@dataclass(frozen=True)
class Task:
    """A catalog file, and for each round its feature text and the ids that earn 1."""

    catalog: Path
    contexts: list[str]
    right: list[set[str]]

    def first(self, rounds: int) -> "Task":
        """The same task, cut short."""
        return Task(self.catalog, self.contexts[:rounds], self.right[:rounds])

    def truth(self) -> bytes:
        """The input of `--simulate`."""
        lines = zip(self.right, self.contexts, strict=True)
        return "".join(f"{','.join(right)} {context}\n" for right, context in lines).encode()

    def action_lines(self) -> dict[str, str]:
        """Each action's feature text, by id."""
        if self.catalog.suffix == ".npy":
            return {str(at): vector_text("a", row) for at, row in enumerate(np.load(self.catalog))}
        return dict(line[1:].split(" ", 1) for line in self.catalog.read_text().splitlines())


def vector_text(namespace: str, values: np.ndarray) -> str:
    """A vector as one namespace of VW text."""
    return f"|{namespace} " + " ".join(f"{i}:{v:.4f}" for i, v in enumerate(values.tolist()))


def load(name: str, data: Path, scratch: Path, rounds: int | None = None) -> Task:
    """clinc, clinc-words or nouns-14031."""
    if name != "nouns-14031":
        with gzip.open(data / "bandit" / f"{name}.vw.gz", "rt") as file:
            pairs = [line.split(" ", 1) for line in file.read().splitlines()[:rounds]]
        catalog = data / "bandit" / "clinc-actions.vw"
        return Task(catalog, [text for _, text in pairs], [{label} for label, _ in pairs])
    nouns = np.load(data / "bandit" / "nouns.npz")
    np.save(scratch / "nouns.npy", nouns["actions"][:14031])
    topics, wanted = nouns["action_topics"][:14031], nouns["context_topics"][:rounds]
    by_topic = {topic: set(map(str, np.flatnonzero(topics == topic))) for topic in set(wanted)}
    contexts = [vector_text("c", row) for row in nouns["contexts"][:rounds]]
    return Task(scratch / "nouns.npy", contexts, [by_topic[topic] for topic in wanted])


def simulate(task: Task, flags: Sequence[str]) -> np.ndarray:
    """Each round's reward under `--simulate`."""
    command = [COMMAND, "bandit", "--actions", str(task.catalog), "--quiet", "--simulate", *flags]
    answers = subprocess.run(command, input=task.truth(), capture_output=True, check=True).stdout
    pairs = zip(answers.decode().splitlines(), task.right, strict=True)
    return np.array([line.rpartition(":")[0] in right for line, right in pairs])


@dataclass(frozen=True)
class LiveRun:
    """A live run's rewards, its seconds a round after start-up, and its peak memory."""

    rewards: np.ndarray
    seconds: float
    megabytes: float


def live(task: Task, flags: Sequence[str], repeats: int = 1) -> LiveRun:
    """Play in lockstep over a pipe: a request, its answer, its feedback, the next request."""
    command = [COMMAND, "bandit", "--actions", str(task.catalog), "--quiet", "--output", "json"]
    rounds: list[tuple[str, Container[str]]] = list(zip(task.contexts, task.right, strict=True))
    warm = len(rounds) // 10
    with subprocess.Popen([*command, *flags], stdin=-1, stdout=-1) as process:
        assert process.stdin and process.stdout
        rewards, start, feedback = [], 0.0, ""
        for at, (context, right) in enumerate(rounds * repeats):
            if at == warm:
                start = time.perf_counter()
            process.stdin.write(f"{feedback}'{at} {context}\n".encode())
            process.stdin.flush()
            reward = json.loads(process.stdout.readline())["action"] in right
            feedback = f"feedback {at} reward={reward:d}\n"
            rewards.append(reward)
        seconds = (time.perf_counter() - start) / (len(rounds) * repeats - warm)
        peak = peak_megabytes(process.pid)
    return LiveRun(np.array(rewards), seconds, peak)
