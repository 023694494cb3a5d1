import numpy as np
import pytest


class Streams:
    """Small synthetic streams, and the loop that labels what a learner asks for."""

    @staticmethod
    def logistic(size, seed=0, slope=4.0, width=3):
        rng = np.random.default_rng(seed)
        xs = rng.normal(size=(size, width))
        chances = 1 / (1 + np.exp(-slope * (xs[:, 0] - xs[:, 1]) / 2**0.5))
        return xs, rng.random(size) < chances, chances

    @staticmethod
    def lines(size, seed=0, negative=-1):
        """VW text: a noisy label, words that lean to its class, and an unscaled number."""
        rng, lines = np.random.default_rng(seed), []
        for positive in rng.random(size) < 0.4:
            words = " ".join(f"w{word}" for word in rng.integers(30, size=4) + 18 * positive)
            number = rng.normal(1000 + 100 * positive, 100)
            lines.append(f"{1 if positive else negative} |w {words} |n size:{number:.1f}")
        return lines

    @staticmethod
    def play(learner, xs, ys):
        """The answers and the requests, as arrays."""
        answers, asked = [], []
        for x, y in zip(xs, ys, strict=True):
            answer, ask = learner.predict_one(x)
            if ask:
                learner.learn_one(x, y)
            answers.append(answer)
            asked.append(ask)
        return np.array(answers, object), np.array(asked)

    @staticmethod
    def error(learner, xs, ys):
        return np.mean([learner.believe(x).best != y for x, y in zip(xs, ys, strict=True)])


@pytest.fixture
def streams():
    return Streams
