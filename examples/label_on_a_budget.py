"""Improve a spam filter that plain VW saved, paying for at most 150 more labels."""

import tempfile
from pathlib import Path

import numpy as np
from vowpalwabbit import Workspace

from iml_vw.reductions import AbstainingLearner

rng = np.random.default_rng(0)
LOSS = "--loss_function logistic"  # VW does not store it in the model


def mail(count: int) -> list[tuple[str, int]]:
    """Made-up messages. One in five is spam (1), and most of a message's words suit its class."""
    messages = []
    for label in rng.choice([1, -1], count, p=[0.2, 0.8]).tolist():
        words = rng.integers(50, size=6) + 30 * (label == 1)
        messages.append(("|w " + " ".join(f"w{word}" for word in words), label))
    return messages


def error(path: Path) -> float:
    """Plain VW's error with a saved model."""
    model = Workspace(arg_list=["-i", str(path)], quiet=True)
    return float(np.mean([(model.predict(x) >= 0.5) != (y == 1) for x, y in held_out]))


held_out = mail(2000)
with tempfile.TemporaryDirectory() as folder:
    old, new = Path(folder, "old.vw"), Path(folder, "new.vw")

    # The model that you already have.
    plain = Workspace(f"{LOSS} --link logistic", quiet=True)
    for x, y in mail(40):
        plain.learn(f"{y} {x}")
    plain.save(old)

    workspace = Workspace(LOSS, arg_list=["-i", str(old)], quiet=True)
    learner = AbstainingLearner(oracle=workspace, budget=150, rate=0.05, seed=0)
    for x, y in mail(3000):
        _, ask = learner.predict_one(x)
        if ask:
            learner.learn_one(x, y)  # the label that you pay for
    workspace.save(new)  # it was trained in place, and is still a plain VW model

    print(f"{learner.labels} labels for {learner.examples:,} messages")
    print(f"error before: {error(old):.3f}, after: {error(new):.3f}")
