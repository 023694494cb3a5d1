import numpy as np
import pytest
from river import linear_model, neighbors, preprocessing
from scipy import optimize
from scipy.special import expit, logsumexp
from vowpalwabbit import Workspace

import iml_vw
from iml_vw import Catalog, SettingError
from iml_vw.base.components import components
from iml_vw.features.context import as_features
from iml_vw.features.scaling import ActionScaler, ContextScaler, push_forward
from iml_vw.features.slots import UNSEEN, Slots
from iml_vw.oracles import BilinearOracle, RidgeOracle, RiverOracle, VWOracle, as_oracle
from iml_vw.oracles.linear import bilinear_kernels as kernels
from iml_vw.oracles.linear.logistic_step import moment_step
from iml_vw.oracles.linear.ridge import ridge_step
from iml_vw.reductions import SpannerIGW, SquareCB

ACTIONS = np.array([[1.0, 0, 0], [0, 1, 0], [0, 0, 1], [-1, -1, 0]])
OURS = {
    "bilinear": BilinearOracle,
    "square": lambda: BilinearOracle("square"),
    "ridge": RidgeOracle,
    "ridge-diagonal": lambda: RidgeOracle(exact=0),
    "vw": VWOracle,
    "vw-coin": lambda: VWOracle("--coin"),
    "river": RiverOracle,
}
THEIRS = {
    "workspace": lambda: Workspace("--quiet -q ca -l 0.3"),
    "logistic-workspace": lambda: Workspace("--quiet -q ca --loss_function logistic"),
    "quadratic-in-the-action": lambda: Workspace("--quiet -q ::"),
    "pipeline": lambda: preprocessing.StandardScaler() | linear_model.LinearRegression(),
    "neighbours": lambda: neighbors.KNNRegressor(engine=neighbors.LazySearch(window_size=30)),
}
ALL = OURS | THEIRS


def words(right, rng):
    return f"|c the topic{right} filler{rng.integers(5)}"


def unscaled(right, rng):
    return (ACTIONS[right] + 0.1 * rng.normal(size=3)) * [1e-4, 1, 1e5] + [0, -120, 1e6]


def play(bandit, context_of, rounds):
    rng, hits = np.random.default_rng(0), []
    for right in rng.integers(4, size=rounds):
        decision = bandit.choose(context_of(right, rng))
        hits.append(int(decision.action) == right)
        bandit.learn(decision, hits[-1])
    return hits


@pytest.mark.parametrize(
    ("name", "context_of"), [*((name, words) for name in ALL), *((name, unscaled) for name in OURS)]
)
def test_every_oracle_learns(name, context_of):
    hits = play(SpannerIGW(Catalog(ACTIONS), ALL[name](), seed=0), context_of, 600)
    assert np.mean(hits[-200:]) > 0.65


@pytest.mark.parametrize("name", [*OURS, "workspace", "logistic-workspace"])
def test_an_embedding_gives_the_oracles_own_predictions(name):
    bandit = SpannerIGW(Catalog(ACTIONS * [1, 50, 0.1] + 2), ALL[name](), seed=0)
    play(bandit, words, 100)
    context, actions = as_features("|c topic2 unseen"), bandit.actions.sample()
    preference = bandit.oracle.embed(context)
    expected = [bandit.oracle.predict(context, action) for action in actions]
    assert np.ptp(expected) > 0.01
    estimates = preference.estimates(actions @ preference.vector)
    np.testing.assert_allclose(estimates, expected, atol=1e-3)


@pytest.mark.parametrize("name", ALL)
def test_a_saved_oracle_goes_on_as_it_was(name, tmp_path):
    bandit = SpannerIGW(Catalog(ACTIONS), ALL[name](), seed=0)
    play(bandit, words, 40)
    iml_vw.save(bandit, tmp_path / "model")
    loaded = iml_vw.load(tmp_path / "model", allow_pickle=isinstance(bandit.oracle, RiverOracle))
    assert play(loaded, words, 40) == play(bandit, words, 40)
    assert loaded.distribution("|c topic1") == bandit.distribution("|c topic1")


def test_a_workspace_learns_in_place_and_as_vw_itself_would():
    ours, theirs = (Workspace("--quiet -q ca --ngram c2") for _ in "ab")
    oracle = as_oracle(ours)
    for step in range(20):
        oracle.learn(as_features(f"|c x y{step % 3}"), np.array([0.5, step]), step % 2, 2.0)
        theirs.learn(f"{step % 2} 2 |c x y{step % 3} |a 0:0.5 1:{step}")
    line = "|c x y1 |a 0:1 1:3"
    assert 0 < theirs.predict(line) < 1
    assert ours.predict(line) == theirs.predict(line)
    estimate = oracle.predict(as_features("|c x y1"), np.array([1.0, 3]))
    assert estimate == pytest.approx(theirs.predict(line))


def test_what_is_no_regressor_is_refused():
    for model in (Workspace("--quiet --oaa 3"), linear_model.LogisticRegression(), dict, 3):
        with pytest.raises(SettingError):
            as_oracle(model)


def test_a_workspace_that_cannot_see_the_context_is_warned_of():
    with pytest.warns(UserWarning, match="no interaction"):
        SpannerIGW(Catalog(ACTIONS), Workspace("--quiet"))


def test_embeddings_from_one_space_are_matched_sooner_than_from_two():
    rng = np.random.default_rng(0)
    actions = rng.normal(size=(60, 24))

    def misses(turn):
        bandit, total = SquareCB(Catalog(actions), gamma=1e6, seed=0), 0  # the oracle alone
        for right in rng.integers(60, size=800):
            decision = bandit.choose(np.roll(actions[right] + 0.3 * rng.normal(size=24), turn))
            bandit.learn(decision, reward := int(decision.action) == right)
            total += not reward
        return total

    assert misses(turn=0) < misses(turn=1) / 4


def test_the_ridge_step_solves_weighted_ridge_regression():
    rng = np.random.default_rng(0)
    x, y, w = rng.normal(size=(50, 6)), rng.normal(size=50), rng.uniform(0, 2, 50)
    x[rng.random(x.shape) < 0.3] = 0
    state, inverse = np.tile([0.0, 0.5], (6, 1)), np.eye(6) / 2
    for row, target, weight in zip(x, y, w, strict=True):
        ridge_step(state, inverse, row.nonzero()[0], row[row != 0], target, weight)
    np.testing.assert_allclose(
        state[:, 0], np.linalg.solve(x.T * w @ x + 2 * np.eye(6), x.T * w @ y)
    )


@pytest.mark.parametrize("logistic", [True, False])
def test_the_bilinear_step_is_a_diagonal_kalman_step(logistic):
    rng, width, prior = np.random.default_rng(0), 3, 6.0
    competitors = rng.normal(size=(width, 9 if logistic else 0)).astype(np.float32) / 2
    state = rng.uniform(0, 0.8, (6, 2, width + 1)).astype(np.float32)
    weights, shared = state[:4], state[4:]
    values, alignment, action = (
        rng.normal(size=4),
        rng.normal(size=width),
        rng.normal(size=width) / 2,
    )
    design = np.zeros((width + 1, 6, width + 1))
    design[:, :5] = np.eye(width + 1)[:, None] * np.append(values, 1)[:, None]
    design[:width, 5, 0] = alignment

    def score(means):
        vector = design.reshape(width + 1, -1) @ means
        own, others = vector[:-1] @ action, vector[:-1] @ competitors
        if not logistic:
            return own + vector[-1]
        return (
            own
            + vector[-1]
            - np.log((np.exp(logsumexp(others)) - np.exp(min(own, max(others)))) / 9)
        )

    means, doubts = state[:, 0].ravel().astype(float), 1 - state[:, 1].ravel().astype(float)
    priors = np.full((6, width + 1), prior)
    priors[:, -1], priors[5] = kernels.OFFSET_PRIOR, kernels.AGREEMENT_PRIOR
    priors[4] = [*[kernels.ACTION_PRIOR] * width, kernels.INTERCEPT_PRIOR]
    slope = optimize.approx_fprime(means, score)
    pull = priors.ravel() * doubts * slope
    variance, link = pull @ slope, expit if logistic else float
    step = optimize.brentq(lambda s: s - 2 * (0.9 - link(score(means) + s * variance)), -50, 50)
    mode = link(score(means) + step * variance)
    curvature = 2 * mode * (1 - mode) if logistic else 2
    doubts *= 1 - pull * slope * curvature / (1 + curvature * variance)

    rows, errors = np.arange(4), np.zeros(2)
    kernels.update(
        weights,
        shared,
        errors,
        competitors,
        rows,
        values,
        alignment,
        action,
        0.9,
        2.0,
        prior,
        logistic,
    )
    np.testing.assert_allclose(state[:, 0].ravel(), means + step * pull, atol=1e-4)
    np.testing.assert_allclose(1 - state[:, 1].ravel(), doubts, atol=1e-4)


def test_scaled_contexts_do_not_depend_on_units():
    data = np.random.default_rng(0).normal(size=(200, 3))
    scaled = []
    for units, origin in ([1, 1e3, 1e6], 0), ([1e4, 1e-5, 1], 77):
        scaler = ContextScaler(cap=10)
        scaled.append([scaler.observe(as_features(row * units + origin))[1] for row in data][-1])
    standard = (data[-1] - data.mean(axis=0)) / data.std(axis=0)
    np.testing.assert_allclose(scaled[0], scaled[1], rtol=1e-5)
    np.testing.assert_allclose(scaled[0], standard / np.sqrt(3), rtol=0.05)


def test_scaled_actions_are_well_conditioned_and_score_as_raw_ones():
    rng = np.random.default_rng(0)
    actions = (
        rng.normal(size=(99, 4)) * [1, 1, 1, 1e-3] @ rng.normal(size=(4, 4)) * [1e-4, 1, 9, 1e4]
    )
    scaler, vector = ActionScaler(actions), rng.normal(size=4)
    raw, offset = scaler.pull_back(vector)
    assert np.linalg.cond(scaler.transform(actions)) <= 4.001
    np.testing.assert_allclose(actions @ raw + offset, scaler.transform(actions) @ vector)
    push_forward(scaler.arrays(), raw)
    np.testing.assert_allclose(raw, vector)


def test_slots_number_keys_as_a_dict_would_up_to_their_cap():
    rng, slots, twin = np.random.default_rng(0), Slots(cap=500), {}
    for keys in rng.choice(rng.integers(2**32, size=900), (200, 10)):
        expected = [twin.get(key, UNSEEN if len(twin) < 500 else key % 500) for key in keys]
        assert slots.find(keys).tolist() == expected
        expected = [
            twin.setdefault(key, len(twin)) if len(twin) < 500 else twin.get(key, key % 500)
            for key in keys
        ]
        assert slots.add(keys).tolist() == expected
    assert slots.size == 500


@pytest.mark.parametrize(
    ("targets", "unexplained", "expected"),
    [([0, 1, 0, 0], 1.0, 1.0), ([0.4, 0.6], 1.0, 0.04), ([0.4, 0.6], 0.5, 0.2), ([0.4, 0.6], 0, 1)],
)
def test_the_prior_narrows_for_graded_rewards_until_they_are_explained(
    targets, unexplained, expected
):
    sums, errors = np.zeros(3), unexplained * np.var(targets) * 200
    for target in targets * (200 // len(targets)):
        share = kernels.breadth(sums, float(target), errors * 0.951)  # as the sums have faded
    assert share == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("score", [-4.0, 0.5])
@pytest.mark.parametrize("variance", [0.01, 0.5, 9.0])
@pytest.mark.parametrize(("target", "weight"), [(0.0, 1.0), (1.0, 1.0), (0.3, 20.0)])
def test_the_moment_step_gives_the_posteriors_mean_and_variance(score, variance, target, weight):
    grid = score + np.sqrt(variance) * np.linspace(-12, 12, 4001)
    logs = weight * (target * grid - np.logaddexp(0, grid)) - (grid - score) ** 2 / (2 * variance)
    mean = np.average(grid, weights=np.exp(logs))
    spread = np.average((grid - mean) ** 2, weights=np.exp(logs))
    step, gain = moment_step(score, variance, target, weight)
    assert score + step * variance == pytest.approx(mean, abs=0.01 * np.sqrt(variance))
    assert variance - gain * variance**2 == pytest.approx(spread, rel=0.03)


@pytest.mark.parametrize("rank", [5, 300])
def test_wide_embeddings_are_scaled_and_reduced_by_their_leading_directions_alone(rank):
    rng = np.random.default_rng(0)
    spreads = np.append([300, 100], np.arange(1, rank - 1) ** -0.5)
    sample = (rng.normal(size=(600, rank)) * spreads) @ rng.normal(size=(rank, 300))
    centred = sample - sample.mean(axis=0)
    truth = np.linalg.svd(centred, compute_uv=False)
    assert components(centred, 32)[0] == pytest.approx(truth[:32], rel=0.01, abs=1e-6)
    scaler, vector = ActionScaler(sample), rng.normal(size=300)
    scaled, (pulled, offset) = scaler.transform(sample), scaler.pull_back(vector)
    assert len(scaler.directions) <= 32
    assert (scaled**2).sum(axis=1).mean() == pytest.approx(1, rel=0.01)
    assert np.linalg.norm(scaled, 2) ** 2 / len(sample) < 0.3  # it was 0.9 of the variance
    assert sample @ pulled + offset == pytest.approx(scaled @ vector)
    push_forward(scaler.arrays(), pulled)
    assert pulled == pytest.approx(vector)
