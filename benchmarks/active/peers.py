"""VW's, River's and scikit-activeml's learners on a labelling task."""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from benchmarks.active.data import Outcome, Task

VW_ACTIVE = [
    f"--active --simulation --mellowness {mellowness} --loss_function {loss}"
    for loss in ("squared", "logistic")
    for mellowness in (1, 0.1, 0.01, 1e-3, 1e-4, 1e-5)
]


def vw(task: Task, flags: str) -> Outcome:
    """VW on two classes. Without `--active` it takes every label."""
    from vowpalwabbit import Workspace

    workspace, labels = Workspace(f"-b 22 {flags}", quiet=True), 0
    for x, y in task.stream:
        example = workspace.parse(f"{1 if y else -1} {x.text}")
        workspace.learn(example)
        labels += abs(example.get_simplelabel_label()) == 1  # VW erases a label that it declines
        workspace.finish_example(example)
    return Outcome(labels, task.error(workspace.predict(x.text) >= 0 for x, _ in task.test))


def river(task: Task, budgets: Sequence[int]) -> list[float]:
    """`EntropySampler` over a linear model: the best error of its settings at each budget."""
    settings = [(3, 0.1), (30, 0.1), (30, 0.5), (100, 0.5)]  # the discount, and the learning rate
    if task.classes > 2:  # here a large discount soon stops it from asking at all
        settings = [(1, 0.1), (3, 0.3)]
    stream, test = (
        [dict(zip(row.indices.tolist(), row.data.tolist(), strict=True)) for row in matrix]
        for matrix in _matrices(task)
    )
    return np.min([_river(task, stream, test, budgets, *each) for each in settings], 0).tolist()


def _river(
    task: Task, stream: list[dict], test: list[dict], budgets: Sequence[int], *setting: float
) -> list[float]:
    from river import active, linear_model, optim

    kind = linear_model.LogisticRegression if task.classes == 2 else linear_model.SoftmaxRegression
    model = kind(optim.AdaGrad(setting[1]))
    sampler = active.EntropySampler(model, discount_factor=setting[0], seed=0)
    rows, labels, errors = zip(stream, task.stream, strict=True), 0, []
    for budget in budgets:
        for x, (_, y) in rows:
            if labels < 10 or sampler.predict_one(x)[1]:
                sampler.learn_one(x, y if task.classes > 2 else bool(y))
                if (labels := labels + 1) == budget:
                    break
        errors.append(task.error(map(model.predict_one, test)))
    return errors


def margin(task: Task, budgets: Sequence[int]) -> list[float]:
    """Margin sampling from the whole stream at once: the better error of two penalties."""
    pool, test = _matrices(task)
    return np.min([_margin(task, pool, test, budgets, c) for c in (0.5, 10)], 0).tolist()


def _margin(
    task: Task, pool: sparse.csr_matrix, test: sparse.csr_matrix, budgets: Sequence[int], c: float
) -> list[float]:
    from skactiveml.pool import uncertainty_scores
    from sklearn.linear_model import LogisticRegression

    labels, errors = np.array([y for _, y in task.stream]), []
    taken = np.arange(len(labels)) < max(20, np.argmax(labels != labels[0]) + 1)
    for budget in budgets:
        while True:
            with warnings.catch_warnings(action="ignore"):
                model = LogisticRegression(C=c).fit(pool[taken], labels[taken])
            if (left := min(budget, len(labels)) - taken.sum()) <= 0:
                break
            doubts = uncertainty_scores(model.predict_proba(pool), method="margin_sampling")
            batch = min(max(taken.sum() // 5, 10), left)
            taken[np.argsort(np.where(taken, np.inf, -doubts))[:batch]] = True
        errors.append(task.error(model.predict(test)))
    return errors


def _matrices(task: Task) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
    """The stream and the test set, with numbers standardised beforehand over both."""
    rows = [x for x, _ in task.stream + task.test]
    _, columns = np.unique(np.concatenate([x.keys for x in rows]), return_inverse=True)
    values = np.concatenate([x.values for x in rows])
    matrix = sparse.csr_matrix((values, columns, np.cumsum([0, *(len(x.keys) for x in rows)])))
    is_number = np.bincount(columns, values != 1) > np.bincount(columns) / 2
    numbers = matrix[:, is_number].toarray()
    numbers = (numbers - numbers.mean(0)) / np.maximum(numbers.std(0), 1e-12)
    matrix = sparse.hstack([sparse.csr_matrix(numbers), matrix[:, ~is_number]]).tocsr()
    return matrix[: len(task.stream)], matrix[len(task.stream) :]
