"""Large and wide catalogs that are made from nouns' actions, with nouns' contexts and rewards."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.fft import dct

from benchmarks.bandits.catalog.data import Task, vector_text
from iml_vw.geometry.scan import parts_of

_OWN = 0.25  # the share of a wide action's variance that its noun's other actions do not have


@dataclass(frozen=True)
class _Topic:
    """The ids of one topic's actions."""

    topics: np.ndarray
    topic: int

    def __contains__(self, action: str) -> bool:
        return bool(self.topics[int(action)] == self.topic)


def resampled(data: Path, scratch: Path, size: int, rounds: int | None, width: int = 32) -> Task:
    """nouns' contexts, against its actions drawn with replacement, widened and given noise."""
    nouns, rng = np.load(data / "bandit" / "nouns.npz"), np.random.default_rng(0)
    actions = nouns["actions"].astype(np.float32)
    drawn, path = rng.integers(len(actions), size=size), scratch / f"nouns-{size}x{width}.npy"
    embeddings = np.lib.format.open_memmap(path, "w+", np.float32, (size, width))
    if width == actions.shape[1]:
        embeddings[:] = actions[drawn] + 0.05 * rng.standard_normal((size, width), np.float32)
    else:
        _widen(actions, drawn, embeddings, rng)
    topics = nouns["action_topics"][drawn]
    contexts = [vector_text("c", row) for row in nouns["contexts"][:rounds]]
    return Task(path, contexts, [_Topic(topics, t) for t in nouns["context_topics"][:rounds]])


def _widen(
    actions: np.ndarray, drawn: np.ndarray, out: np.ndarray, rng: np.random.Generator
) -> None:
    """Rows of length 1 with the spectrum of all-MiniLM-L6-v2, as fitted on 3,000 definitions.

    The leading components are a noun's real ones, and the rest are drawn once for each noun.
    """
    width, real = out.shape[1], actions.shape[1]
    ranks = np.arange(1, width + 1)
    spreads = np.sqrt(ranks**-0.5 * np.exp(-((ranks / (0.56 * width)) ** 2))).astype(np.float32)
    used, drawn = np.unique(drawn, return_inverse=True)
    nouns = rng.standard_normal((len(used), width), np.float32)
    nouns[:, :real] = (actions[used] - actions.mean(axis=0)) / actions.std(axis=0)
    order, signs = rng.permutation(width), rng.choice(np.float32([-1, 1]), width)
    for part in parts_of(*out.shape):
        own = rng.standard_normal((part.stop - part.start, width), np.float32)
        rows = (nouns[drawn[part]] + (_OWN / (1 - _OWN)) ** 0.5 * own) * spreads
        rows = dct(rows[:, order] * signs, norm="ortho")  # a rotation: no column is a component
        out[part] = rows / np.linalg.norm(rows, axis=1, keepdims=True)
