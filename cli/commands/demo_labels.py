"""The demo's first part: tag pictures, and pay for few labels."""

from collections.abc import Callable

import numpy as np
from vowpalwabbit import Workspace

from iml_vw.base.arrays import Indices, Matrix
from iml_vw.cli.commands.demo_pictures import Pictures
from iml_vw.features.context import as_features
from iml_vw.reductions import AbstainingLearner
from iml_vw.report.charts import Chart, Line
from iml_vw.report.sections import Row, Section

HEADING = "1. Label less"
REPEATS = 4
STREAM = 1_800
_POINTS = 8
_OURS, _RANDOM, _VW = "iml-vw", "the same model, labels at random", "VW, tuned, with every label"
# The best of a search over losses, learning rates, pairs of features and a hidden layer.
_VW_FLAGS = "--loss_function logistic -l 10 -q ::"


class _Task:
    """One shuffle of the pictures: a stream to learn from, and the rest to be tested on."""

    def __init__(self, pictures: Pictures, rng: np.random.Generator) -> None:
        self.kinds, self.subjects = pictures.kinds, pictures.subjects.tolist()
        self.lines = pictures.lines("c")
        self.features = list(map(as_features, self.lines))
        self.stream, self.test = np.split(rng.permutation(len(self.lines)), [STREAM])
        self.seed = int(rng.integers(2**31))

    def learner(self) -> AbstainingLearner:
        return AbstainingLearner(classes=range(self.kinds), seed=self.seed)

    def error(self, guess: Callable[[int], int]) -> float:
        return float(np.mean([guess(row) != self.subjects[row] for row in self.test]))

    def asking(self) -> Matrix:
        """The labels that the learner has asked for, and its error, at each checkpoint."""
        learner, labels, curve = self.learner(), 0, []
        for part in np.split(self.stream, _checkpoints(STREAM)[:-1]):
            for row in part:
                if learner.predict_one(self.features[row])[1]:
                    learner.learn_one(self.features[row], self.subjects[row])
                    labels += 1
            curve.append((labels, self.error(lambda row: learner.believe(self.features[row]).best)))
        return np.array(curve)

    def at_random(self, counts: Indices) -> Matrix:
        """The same for a learner that is given the first labels of the shuffled stream."""
        learner, errors = self.learner(), []
        for part in np.split(self.stream, counts)[:-1]:
            for row in part:
                learner.learn_one(self.features[row], self.subjects[row])
            errors.append(self.error(lambda row: learner.believe(self.features[row]).best))
        return np.column_stack([counts, errors])

    def vw(self) -> float:
        workspace = Workspace(f"--quiet --oaa {self.kinds} {_VW_FLAGS}")
        for row in self.stream:
            workspace.learn(f"{self.subjects[row] + 1} {self.lines[row]}")
        return self.error(lambda row: workspace.predict(self.lines[row]) - 1)


def play(pictures: Pictures, rng: np.random.Generator, advance: Callable[[], None]) -> Section:
    """Run the part, and call `advance` after each of its `REPEATS`."""
    chosen, drawn, vw_errors = [], [], []
    for _ in range(REPEATS):
        task = _Task(pictures, rng)
        chosen.append(task.asking())
        drawn.append(task.at_random(chosen[-1][:, 0].astype(int)))
        vw_errors.append(task.vw())
        advance()
    curves = {_OURS: np.mean(chosen, axis=0), _RANDOM: np.mean(drawn, axis=0)}
    (labels, error), vw_error = curves[_OURS][-1], float(np.mean(vw_errors))
    ends = {name: curve[-1] for name, curve in curves.items()} | {_VW: (STREAM, vw_error)}
    story = (
        f"{STREAM:,} pictures come by, and each label would cost a person's time. iml-vw asks only"
        f" for those that it needs. Mistakes are counted on {len(task.test)} other pictures,"
        f" and averaged over {REPEATS} shuffles."
    )
    verdict = (
        f"iml-vw asked for {labels / STREAM:.0%} of the labels and got {error:.1%} wrong."
        f" VW took them all and got {vw_error:.1%} wrong."
    )
    rows = [
        Row(name, style, {"labels": f"{count:,.0f}", "mistakes": f"{wrong:.1%}"})
        for style, (name, (count, wrong)) in enumerate(ends.items())
    ]
    lines = [
        Line(name, style, curve[:, 0], 100 * curve[None, :, 1])
        for style, (name, curve) in enumerate(curves.items())
    ]
    lines.append(Line(_VW, len(lines), lines[0].across, np.full((1, _POINTS), 100 * vw_error)))
    note = f"Lower is better. The flat line is VW's result after all {STREAM:,} labels."
    chart = Chart("What the labels bought", note, "labels", "% mistakes", lines)
    return Section([verdict], [story], rows, [chart], HEADING)


def _checkpoints(length: int) -> Indices:
    """Places in the stream, closer together at the start, where most labels are asked for."""
    return np.geomspace(length / 40, length, _POINTS).round().astype(np.intp)
