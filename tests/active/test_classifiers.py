"""The default classifier, and each of its parts against a plain NumPy twin."""

import numpy as np
import pytest

from iml_vw import load, save
from iml_vw.features.context import as_features
from iml_vw.oracles import LogisticOracle
from iml_vw.oracles.classifiers import matern, softmax_kernels
from iml_vw.oracles.classifiers.columns import DenseColumns
from iml_vw.oracles.classifiers.default import StackedClassifier
from iml_vw.oracles.classifiers.gaussian_process import GaussianProcess
from iml_vw.oracles.classifiers.linear import Logistic, Softmax
from iml_vw.oracles.classifiers.process_kernels import products
from iml_vw.oracles.classifiers.ridge_path import RidgePath
from iml_vw.oracles.classifiers.stacking import Stack, margins_of
from iml_vw.oracles.linear.logistic_kernels import LEVEL_PRIOR
from iml_vw.oracles.linear.logistic_step import moment_step


def rings(size, seed=0):
    """Three rings about the origin, in unlike units, beside a column that means nothing."""
    points = np.random.default_rng(seed).normal(size=(size, 3))
    labels = np.digitize((points[:, :2] ** 2).sum(1), [0.8, 2.2]).tolist()
    rows = map(as_features, points * [1e-3, 1e4, 1] + [0, 1e6, 0])
    return [(row, label, 1.0) for row, label in zip(rows, labels, strict=True)]


def error(model, examples):
    rows, labels, _ = zip(*examples, strict=True)
    return np.mean(model.chances_many(rows).argmax(1) != labels)


@pytest.mark.parametrize("classes", [3, 12, 80])
def test_the_softmax_matches_a_dense_filter(classes):
    rng, words, model = np.random.default_rng(0), 15, Softmax(classes)
    priors = np.array([LEVEL_PRIOR] * words + [softmax_kernels.INTERCEPT_PRIOR])
    means, variances = np.zeros((classes, words + 1)), np.tile(priors, (classes, 1))
    for _ in range(200):
        present, label = rng.choice(words, 3, replace=False), int(rng.integers(classes))
        features, x = as_features(" ".join(f"w{at}" for at in present)), np.zeros(words + 1)
        x[present], x[-1] = 3**-0.5, 1
        margins, spreads = means @ x, variances @ x**2
        assert model.margins(features) == pytest.approx(np.array([margins, spreads]), abs=2e-3)
        model.learn(features, label, 1.0)
        odds = np.exp(margins) * (np.arange(classes) != label)
        slopes = np.eye(classes)[label] - odds / odds.sum()
        step, gain = moment_step(margins[label] - np.log(odds.sum()), slopes**2 @ spreads, 1.0, 1.0)
        along = variances * np.outer(slopes * (abs(slopes) > 1 / softmax_kernels.MOST_RIVALS), x)
        means += step * along
        variances -= gain * along**2


def test_memory_follows_what_was_learned_and_not_the_classes():
    model = Softmax(5000)
    for label in range(2000):
        model.learn(as_features(f"a{label} b{label}"), label, 1.0)
    assert model.used <= 4 * 2000
    assert model.margins(as_features("a1234"))[0].argmax() == 1234


def test_the_process_matches_exact_regression_after_labels_that_came_one_by_one():
    examples = rings(90)
    columns = DenseColumns([row for row, _, _ in examples])
    process = GaussianProcess(columns, examples[:60], 3, 200)
    for example in examples[60:]:
        process.learn(*example)
    probes = [row for row, _, _ in rings(20, seed=1)]
    seen, asked = (columns.points(x) * process.scales for x in ([e[0] for e in examples], probes))

    def similar(left, right):
        distance = np.linalg.norm(left[:, None] - right, axis=2)
        return (1 + distance) * np.exp(-distance) + matern.CONSTANT

    targets = np.eye(3)[[label for _, label, _ in examples]]
    gram = similar(seen, seen) + process.noise * np.eye(90)
    exact = similar(asked, seen) @ np.linalg.solve(gram, targets)
    assert process.estimate_many(probes) == pytest.approx(exact, abs=0.02)
    assert np.array([process.estimate(x)[0] for x in probes]) == pytest.approx(exact, abs=0.02)
    spread = (
        1
        + matern.CONSTANT
        - np.diag(similar(asked, seen) @ np.linalg.solve(gram, similar(seen, asked)))
    )
    basis = similar(asked, process.centres.T)
    unseen = 1 + matern.CONSTANT - ((basis @ process.prior_root.T) ** 2).sum(1)
    seen_part = np.array([process.estimate(x)[1] for x in probes]) / (2 * process.amplitude)
    seen_part -= (1 + matern.CONSTANT - basis.max(1)) ** 2
    assert seen_part + unseen == pytest.approx(spread, abs=2e-3)
    assert process.scales[2] < process.scales[:2].min()


@pytest.mark.parametrize("size", [1, 2, 37])
def test_the_ridge_path_matches_a_solve_for_each_noise(size):
    rng = np.random.default_rng(0)
    basis, sums = rng.normal(size=(20, size)), rng.normal(size=(3, size))
    path = RidgePath(information := basis.T @ basis, sums)
    for noise in (0.01, 30):
        solution = np.linalg.solve(information + noise * np.eye(size), sums.T)
        volume = np.linalg.slogdet(information / noise + np.eye(size))[1]
        assert path.solution(noise) == pytest.approx(solution)
        assert path.measures(noise) == pytest.approx((np.trace(sums @ solution), volume))


@pytest.mark.parametrize("size", [1, 37, 130])
def test_a_product_has_the_same_digits_in_any_company(size):
    rng = np.random.default_rng(0)
    four = rng.normal(size=(4, size)).astype(np.float32)
    root = np.tril(rng.normal(size=(size, size))).astype(np.float32)
    together = products(four, root, True)
    assert together == pytest.approx(four @ root.T, abs=1e-4)
    for shift in range(1, 4):
        assert np.array_equal(products(np.roll(four, shift, 0), root, True)[shift], together[0])


def test_the_stack_takes_newton_steps():
    rng, stack = np.random.default_rng(0), Stack(0.3, 0.8)
    weights, precision = stack.weights.copy(), np.linalg.inv(stack.covariance)
    prior = precision.copy()
    for label in rng.integers(5, size=30).tolist():
        moments, curved = rng.random((2, 5)), rng.random(5).astype(np.float32)
        margins = margins_of(moments, curved)[0]
        chances = np.exp(weights @ margins) / np.exp(weights @ margins).sum()
        assert stack.learn(moments, curved, label, 20) == pytest.approx(-np.log(chances[label]))
        centred = margins - (margins @ chances)[:, None]
        both = (centred * chances) @ centred.T + np.outer(centred[:, label], centred[:, label])
        precision += (prior - precision) / 20 + both / 2
        weights = np.maximum(weights + np.linalg.solve(precision, centred[:, label]), 0)
        assert stack.weights == pytest.approx(weights)


def test_curved_classes_are_learned_one_by_one_or_all_at_once(tmp_path):
    examples, test = rings(450), rings(300, seed=1)
    stepwise, at_once = StackedClassifier(Softmax(3)), StackedClassifier(Softmax(3))
    for example in examples:
        stepwise.learn(*example)
    at_once.learn_many(examples)
    assert max(error(stepwise, test), error(at_once, test)) < 0.1
    rows = [row for row, _, _ in test[:20]]
    singly = np.array([stepwise.estimate(row).chances for row in rows])
    assert stepwise.chances_many(rows) == pytest.approx(singly, abs=1e-3)
    assert singly.sum(1) == pytest.approx(1)
    save(stepwise, tmp_path / "model")
    twin = load(tmp_path / "model")
    for model in (stepwise, twin):
        model.learn_many(test[:150])
    assert np.array_equal(twin.chances_many(rows), stepwise.chances_many(rows))


def test_a_straight_boundary_and_text_are_left_to_the_linear_model(streams):
    xs, ys, _ = streams.logistic(1500, slope=2)
    model = StackedClassifier(Logistic(LogisticOracle()))
    for x, y in zip(xs, ys, strict=True):
        model.learn(as_features(x), int(y))
    assert not model.is_curved
    rng, model = np.random.default_rng(0), StackedClassifier(Logistic(LogisticOracle()))
    for step in range(400):
        model.learn(as_features("the " + " ".join(map(str, rng.integers(999, size=6)))), step % 2)
    assert model.sole_logistic()[1]
    assert not model.examples


def test_categories_that_matter_only_together():
    rng = np.random.default_rng(0)
    pairs = rng.integers(4, size=(300, 2)).tolist()
    examples = [(as_features({"a": f"v{a}", "b": f"v{b}"}), (a + b) % 2, 1.0) for a, b in pairs]
    model = StackedClassifier(Logistic(LogisticOracle()))
    model.learn_many(examples)
    assert error(model, examples) == 0


@pytest.mark.parametrize("odd", [None, [0, 0, 0], [1e30, -1e30, 1], {"other": 1}], ids=str)
@pytest.mark.parametrize("weight", [1e-30, 1e30])
def test_odd_rows_and_weights_do_no_lasting_harm(odd, weight):
    model, examples = StackedClassifier(Softmax(3)), rings(200)
    model.learn_many([*examples[:70], (as_features(odd), 1, weight), *examples[70:]])
    assert np.isfinite(model.estimate(as_features(odd)).chances).all()
    assert error(model, rings(200, seed=1)) < 0.2
