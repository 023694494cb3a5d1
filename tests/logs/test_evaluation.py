from dataclasses import replace

import numpy as np
import pytest

from iml_vw import Catalog, DataError, Round, evaluate, warm_start
from iml_vw.reductions import EpsilonGreedy, SpannerIGW

MEANS = np.array([[0.8, 0.2, 0.1], [0.1, 0.3, 0.6]])
LOGGING = np.array([0.15, 0.7, 0.15])


def model():
    bandit = EpsilonGreedy(Catalog(np.eye(3)), epsilon=0.1, seed=0)
    warm_start(bandit, [("user0", "0"), ("user1", "2")] * 10)
    return bandit


def value_of(bandit):
    chances = [bandit.distribution(f"user{user}") for user in range(2)]
    return np.mean([[c[str(a)] for a in range(3)] for c in chances] * MEANS) * 3


def log(size, seed, logging=LOGGING):
    rng = np.random.default_rng(seed)
    return [
        Round(f"user{user}", str(at), logging[at], float(rng.random() < MEANS[user, at]))
        for user, at in zip(rng.integers(2, size=size), rng.choice(3, size, p=logging), strict=True)
    ]


def test_the_estimates_are_the_textbook_ones():
    bandit, rounds = model(), log(500, 0)
    outlooks = [bandit.outlook(r.context) for r in rounds]
    chances, guesses = np.array([o[r.action] for o, r in zip(outlooks, rounds, strict=True)]).T
    ratios, rewards = (
        chances / [r.probability for r in rounds],
        np.array([r.reward for r in rounds]),
    )
    direct = [sum(p * q for p, q in outlook.values()) for outlook in outlooks]
    result = evaluate(bandit, rounds)
    assert result.ips.value == pytest.approx(np.mean(ratios * rewards))
    assert result.snips.value == pytest.approx(ratios @ rewards / ratios.sum())
    assert result.dr.value == pytest.approx(np.mean(direct + ratios * (rewards - guesses)))
    assert result.effective_sample_size == pytest.approx(ratios.sum() ** 2 / (ratios @ ratios))


def test_intervals_cover_the_truth_and_are_not_idly_wide():
    bandit = model()
    truth, results = value_of(bandit), [evaluate(bandit, log(200, seed)) for seed in range(40)]
    for name in "ips", "snips", "dr":
        found = [getattr(result, name) for result in results]
        assert sum(bool(e) and e.low <= truth <= e.high for e in found) >= 36
        assert np.mean([e.high - e.low for e in found if e]) < 0.55


@pytest.mark.parametrize("support", [None, frozenset("01")])
def test_missing_support_gives_bounds_and_no_estimate(support):
    bandit = model()
    result = evaluate(bandit, [replace(r, support=support) for r in log(1000, 0, [0.5, 0.5, 0])])
    assert (result.supported, result.ips, result.snips, result.dr) == (False, None, None, None)
    assert result.missing_support == pytest.approx(0.48, abs=0.07)
    assert result.bounds[0] < value_of(bandit) < result.bounds[1]


def test_evaluating_leaves_the_model_as_it_was():
    judged, twin = (SpannerIGW(Catalog(np.eye(3)), seed=0) for _ in range(2))
    evaluate(judged, log(50, 0))
    assert [judged.choose().action for _ in range(20)] == [twin.choose().action for _ in range(20)]


@pytest.mark.parametrize("probability", [0, -0.1, 1.01, float("nan"), None])
def test_a_probability_that_is_none_is_refused(probability):
    with pytest.raises(DataError, match=r"round 3: .*probability"):
        evaluate(model(), [*log(2, 0), Round("user0", "0", probability, 1.0)])


def test_a_rare_action_that_an_even_explorer_happened_to_miss_only_widens_the_intervals():
    model = SpannerIGW(Catalog(np.eye(3)), seed=0)
    for _ in range(100):
        for context, right in ("usual", "0"), ("odd", "1"):
            decision = model.choose(context)
            model.learn(decision, decision.action == right)
    # The logger always prefers 0, and gives each other action 0.004.
    log = [Round("usual", "0", 0.992, 1.0)] * 270 + [Round("odd", "0", 0.992, 0.0)] * 30
    result = evaluate(model, log + [Round("usual", "2", 0.004, 0.0)] * 8, greedy=True)
    assert result.supported
    # Nothing is known of action 1 in the odd tenth, so the value may be anywhere from 0.9 to 1.
    for estimate in (result.ips, result.snips, result.dr):
        assert estimate.low < 0.9 < 0.99 < estimate.high
    assert not evaluate(model, log, greedy=True).supported
