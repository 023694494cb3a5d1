"""VW's and River's learners on a labelling task."""

from collections.abc import Callable, Iterator
from typing import Any

from vowpalwabbit import Workspace

from benchmarks.active.data import Outcome, Task

VW_LOSSES = ("--loss_function squared", "--loss_function logistic")
VW_ACTIVE = [
    f"--active --simulation --mellowness {mellowness} {loss}"
    for loss in VW_LOSSES
    for mellowness in (1, 0.1, 0.01, 1e-3, 1e-4, 1e-5)
]
RIVER = [(discount, rate) for discount in (3, 10, 30, 100) for rate in (0.1, 0.5)]


def vw(task: Task, cap: int, flags: str) -> tuple[Outcome, Outcome]:
    """VW after `cap` labels, and at the end. Without `--active` it takes every label."""
    workspace = Workspace(f"-b 22 {flags}", quiet=True)

    def steps() -> Iterator[bool]:
        for x, y in task.stream:
            example = workspace.parse(f"{1 if y else -1} {x.text}")
            workspace.learn(example)
            asked = abs(example.get_simplelabel_label()) == 1  # VW erases a label that it declines
            workspace.finish_example(example)
            yield asked

    def error() -> float:
        return task.error((workspace.predict(x.text) + 1) / 2 for x, _ in task.test)

    return _outcomes(steps(), error, cap)


def river(task: Task, cap: int, discount: float, rate: float) -> tuple[Outcome, Outcome]:
    """`EntropySampler` over logistic regression, after `cap` labels and at the end."""
    from river import active, linear_model, optim

    model = linear_model.LogisticRegression(optim.AdaGrad(rate))
    sampler = active.EntropySampler(model, discount_factor=discount, seed=0)
    stream, test = _standardised(task)

    def steps() -> Iterator[bool]:
        for x, (_, y) in zip(stream, task.stream, strict=True):
            if asked := sampler.predict_one(x)[1]:
                sampler.learn_one(x, y)
            yield asked

    return _outcomes(
        steps(), lambda: task.error(model.predict_proba_one(x)[True] for x in test), cap
    )


def _outcomes(
    steps: Iterator[bool], error: Callable[[], float], cap: int
) -> tuple[Outcome, Outcome]:
    labels, capped = 0, None
    for asked in steps:
        labels += asked
        if asked and labels == cap:
            capped = Outcome(labels, error())
    last = Outcome(labels, error())
    return capped or last, last


def _standardised(task: Task) -> tuple[list[dict[Any, float]], list[dict[Any, float]]]:
    """Dicts whose numbers, all in namespace n, are scaled by the whole stream's moments."""
    from river import stats

    stream, test = ([x.as_dict() for x, _ in rows] for rows in (task.stream, task.test))
    for name in {name for x in stream for name in x if name.startswith("n^")}:
        spread = stats.Var()
        for x in stream:
            spread.update(x.get(name, 0.0))
        centre, scale = spread.mean.get(), spread.get() ** 0.5 or 1.0
        for x in (*stream, *test):
            x[name] = (x.get(name, 0.0) - centre) / scale
    return stream, test
