"""VW's own contextual bandits on the large-action tasks."""

import time
from functools import partial

import numpy as np
import pylibvw
from vowpalwabbit import Workspace

from benchmarks.bandits.catalog.data import Task


def vw_bandit(task: Task, options: str, seed: int = 0) -> tuple[np.ndarray, float, float]:
    """VW's rewards, and its seconds a round inside `predict` and inside `learn`.

    Parsing is not timed, and the actions are parsed only once.
    """
    workspace = Workspace(f"--quiet --cb_explore_adf -q ca -b 22 {options}")
    parse = partial(pylibvw.example, workspace, pylibvw.vw.lContextualBandit)
    lines = task.action_lines()
    ids = list(lines)
    actions = [parse(text) for text in lines.values()]
    rng, rewards, seconds = np.random.default_rng(seed), [], np.zeros(2)
    for context, right in zip(task.contexts, task.right, strict=True):
        shared = parse(f"shared {context}")
        start = time.perf_counter()
        workspace.predict_multi([shared, *actions])
        seconds[0] += time.perf_counter() - start
        chances = np.maximum(shared.get_action_scores(), 0)
        chances /= chances.sum()
        at = int(rng.choice(len(chances), p=chances))
        reward = ids[at] in right
        played = parse(f"0:{-reward}:{chances[at]:.9g} {lines[ids[at]]}")
        start = time.perf_counter()
        workspace.learn_multi([shared, *actions[:at], played, *actions[at + 1 :]])
        seconds[1] += time.perf_counter() - start
        rewards.append(reward)
    return np.array(rewards), *seconds / len(task.contexts)


def vw_cbify(task: Task, options: str) -> np.ndarray:
    """The rewards of VW's own simulation, which has weights for each action and no embeddings."""
    workspace, rewards = Workspace(f"--quiet {options}"), []
    numbers = {name: number for number, name in enumerate(task.action_lines(), 1)}
    for context, (right,) in zip(task.contexts, task.right, strict=True):
        example = workspace.parse(f"{numbers[right]} {context}")
        workspace.learn(example)
        rewards.append(example.get_multiclass_prediction() == numbers[right])
        workspace.finish_example(example)
    return np.array(rewards)
