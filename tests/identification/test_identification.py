"""What each algorithm promises, and what all of them do with awkward problems."""

import numpy as np
import pytest

from iml_vw import DataError, SettingError, Simulation, load, save
from iml_vw.reductions import RAGE, GEMSb, GEMSc, GEMSm
from iml_vw.reductions.identification.elimination import Elimination

MAKERS = {
    "rage": lambda actions, pulls, **more: RAGE(actions, max_pulls=pulls, **more),
    "gems-c": lambda actions, pulls, **more: GEMSc(actions, max_pulls=pulls, **more),
    "gems-b": lambda actions, pulls, **more: GEMSb(actions, budget=pulls, **more),
    "gems-m": lambda actions, pulls, **more: GEMSm(
        actions, tolerance=more.pop("tolerance", 0.05), max_pulls=pulls, **more
    ),
}
for name in ("gems-c", "gems-b", "gems-m"):
    MAKERS[f"{name} as published"] = lambda *given, name=name, **more: MAKERS[name](
        *given, pool=False, **more
    )


@pytest.fixture(params=MAKERS)
def make(request):
    return MAKERS[request.param]


def hard_instance(gap):
    actions = np.eye(10)
    actions[9, 8] = 1 - gap
    return actions, actions[:, 8]


def easy_instance(width=6):
    actions = np.random.default_rng(4).normal(size=(25, width))
    actions[7, :2] = 2.5
    return actions, actions[:, :2] @ [0.5, 0.4]


def run(search, means, noise=1.0, seed=0):
    return Simulation(means, noise=noise, seed=seed).run(search)


@pytest.mark.parametrize("pool", [True, False])
@pytest.mark.parametrize("gap", [1e-3, 1e-5])
def test_gems_c_solves_the_hard_instance_in_its_true_dimension(gap, pool):
    actions, means = hard_instance(gap)
    for seed in range(8):
        search = GEMSc(actions, pool=pool, noise=1, max_pulls=10**6, seed=seed)
        assert run(search, means, seed=seed) == "8"
        assert (search.dimension, search.pulls, search.certified) == (9, 10**6, False)


def test_rage_can_only_guess_on_the_hard_instance_and_says_so():
    actions, means = hard_instance(1e-5)
    searches = [RAGE(actions, noise=1, max_pulls=10**6, seed=seed) for seed in range(12)]
    assert {run(search, means, seed=seed) for seed, search in enumerate(searches)} == {"8", "9"}
    assert {(search.certified, search.outcome) for search in searches} == {(False, "max pulls")}


@pytest.mark.parametrize("noise", [1, None])
def test_rage_is_wrong_less_often_than_delta(noise):
    wrong = 0
    for seed in range(100):
        search = RAGE(3, delta=0.1, noise=noise, seed=seed)
        wrong += run(search, [0.0, 0.02, -0.01], seed=seed) != "1"
        assert search.certified
    assert wrong <= 10


def test_rage_withholds_its_certificate_from_a_model_that_does_not_fit():
    actions = np.random.default_rng(0).normal(size=(30, 4))
    search = RAGE(actions, noise=0.1, seed=0)
    run(search, 0.02 * actions[:, 0] + np.random.default_rng(1).normal(size=30), noise=0.1)
    assert (search.done, search.certified, search.report()["features_fit"]) == (True, False, False)


def test_gems_c_needs_fewer_pulls_than_rage_when_few_features_matter():
    right = {GEMSc: 0, RAGE: 0}
    for seed in range(15):
        actions = np.random.default_rng(seed).normal(size=(60, 50))
        actions[0, :2] = 3
        for kind in right:
            search = kind(actions, noise=1, max_pulls=400, seed=seed)
            right[kind] += run(search, actions[:, :2] @ [0.15, 0.1], seed=seed) == "0"
    assert right[GEMSc] >= 13
    assert right[GEMSc] > right[RAGE]


def test_gems_b_spends_its_budget_and_errs_less_with_more():
    actions = np.random.default_rng(3).normal(size=(40, 12))
    means = actions[:, :3] @ [0.1, 0.1, 0.1]
    errors = []
    for budget in (40, 600, 50_000):
        searches = [GEMSb(actions, budget=budget, noise=1, seed=seed) for seed in range(20)]
        found = [run(search, means, seed=seed) for seed, search in enumerate(searches)]
        errors.append(sum(best != str(means.argmax()) for best in found))
        assert {search.pulls for search in searches} == {budget}
    assert errors[0] > errors[1] > errors[2] == 0


@pytest.mark.parametrize("pool", [True, False])
def test_gems_m_comes_within_twice_its_tolerance_of_a_curve_that_no_dimension_fits(pool):
    doses = np.linspace(-1, 1, 41)
    actions, means = doses[:, None] ** np.arange(1, 7), np.cos(2 * doses - 0.8)
    for seed in range(5):
        search = GEMSm(actions, tolerance=0.03, pool=pool, noise=1, seed=seed)
        assert means.max() - means[int(run(search, means, seed=seed))] <= 0.06
        assert (search.outcome, search.certified) == ("within tolerance", False)


@pytest.mark.parametrize("name", ["gems-c", "gems-b", "gems-m"])
def test_features_that_mislead_are_given_up(name):
    actions = np.random.default_rng(0).normal(size=(12, 5))
    means = np.random.default_rng(1).permutation(12) / 4
    for seed in range(10):
        search = MAKERS[name](actions, 10**5, noise=1, seed=seed)
        assert run(search, means, seed=seed) == str(means.argmax())
        assert search.report()["features_fit"] is False


def test_the_dimension_selected_is_affordable_and_as_rich_as_a_quarter_of_the_budget_allows():
    model = RAGE(easy_instance(20)[0]).problem.plain
    alive = np.arange(25)
    costs = np.array([4 * model.design(alive, d).variance for d in range(1, model.size + 1)])
    for budget in (5, 30, 64, 120, 1000):
        elimination = Elimination(alive, model, 1)
        if elimination.select(model, 1, model.size, budget) is None:
            assert costs.min() > budget
        else:
            assert costs[elimination.dimension - 1] <= budget
            assert (costs[elimination.dimension :] > budget / 4).all()


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-9, 0), (1e6, -1e10), (0.01, 5)])
def test_any_scale_and_offset_of_rewards_with_the_noise_estimated(make, scale, offset):
    actions, means = easy_instance()
    more = {"tolerance": 0.1 * scale} if isinstance(make(actions, 1), GEMSm) else {}
    search = make(actions * [1e6, 1, 1e-6, 1, 1, 1], 10**6, seed=0, **more)
    assert run(search, means * scale + offset, noise=scale) == "7"
    assert search.noise == pytest.approx(scale, rel=0.25)


def test_features_far_from_zero(make):
    actions, means = easy_instance()
    assert run(make(actions[:, ::-1] + 1e7, 10**6, noise=1, seed=0), means) == "7"


def test_gems_m_measures_twins_against_each_other():
    search = GEMSm([[0], [1], [1], [1]], tolerance=0.05, noise=1, seed=0)
    assert run(search, [-9, 1, 1.3, 1]) == "2"


def test_the_targets_may_differ_from_the_actions(make):
    targets = np.array([[1, 1, 0, 0], [0, 1, 1, 0], [1, 0, 0, 1], [0.5, 0.5, 0.5, 0]])
    search = make(np.eye(4), 10**5, targets=targets, noise=1, seed=0)
    assert run(search, [-0.2, 0.5, 0.6, 0.1]) == "1"


def test_the_targets_may_be_some_of_the_actions(make):
    actions, means = easy_instance()
    search = make(actions, 10**6, targets=actions[[3, 7, 1]], noise=1, seed=0)
    assert run(search, means) == "1"


def test_arms_without_features(make):
    search = make(30, 10**5, noise=1, seed=0)
    assert run(search, np.eye(30)[11] - 4) == "11"
    assert search.dimension is None


@pytest.mark.parametrize("noise", [1.0, 0.0])
@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("means", [[1, 1, 0], [0, 0, 0]])
def test_tied_means_end_with_one_of_the_best(make, means, given, noise):
    search = make(np.eye(3), 10**9, noise=noise if given else None, seed=0)
    assert means[int(run(search, means, noise))] == max(means)
    assert search.batches < 1000
    assert not search.certified


def test_rage_certifies_a_tie_within_a_tolerance():
    search = RAGE(np.eye(3), tolerance=0.1, noise=1, seed=0)
    assert run(search, [1, 1, 0]) in "01"
    assert (search.outcome, search.certified) == ("within tolerance", True)
    assert search.pulls < 50_000


@pytest.mark.parametrize("kind", [RAGE, GEMSc])
def test_twins_end_the_search_as_a_tie(kind):
    actions, means = easy_instance()
    search = kind(np.vstack([actions, actions[7]]), noise=1, seed=0)
    assert run(search, np.append(means, means[7])) in ("7", "25")
    assert search.outcome == "tied"
    assert search.pulls < 50_000


def test_dependent_features_and_more_features_than_actions_are_fine(make):
    actions = np.random.default_rng(0).normal(size=(4, 3))
    actions = np.hstack([np.zeros((4, 1)), actions, 2 * actions, np.ones((4, 1))])
    assert run(make(actions, 10**5, noise=1, seed=0), [0, 0, 1, 0]) == "2"


@pytest.mark.parametrize("actions", [[[1, 0], [2, 0]], [[0, 0], [0, 0]]])
def test_targets_that_no_action_tells_apart_are_an_error(make, actions):
    with pytest.raises(DataError, match=r"singular.*feature 2"):
        make(actions, 100, targets=[[1, 0], [1, 1]])


@pytest.mark.parametrize("noise", [1, None])
@pytest.mark.parametrize("pulls", [1, 2, 13, 70])
def test_a_budget_too_small_for_a_round_is_spent_and_gives_an_answer(make, pulls, noise):
    actions, means = easy_instance(20)
    search = make(actions, pulls, noise=noise, seed=0)
    assert 0 <= int(run(search, means)) < 25
    assert (search.pulls, search.certified, search.ask()) == (pulls, False, {})


def test_a_single_target_needs_no_pulls(make):
    search = make([[1.0, 2.0]], 100)
    assert (search.done, search.best, search.ask()) == (True, "0", {})


@pytest.mark.parametrize("kind", [RAGE, GEMSc])
def test_precise_measurements_take_few_pulls(kind):
    actions, means = easy_instance()
    search = kind(actions, noise=1e-3, seed=0)
    assert run(search, means, noise=1e-3) == "7"
    assert search.pulls < 150


@pytest.mark.parametrize("kind", [RAGE, GEMSc])
def test_rare_clicks_are_not_taken_for_a_lack_of_noise(kind):
    rates = {"0": 0.002, "1": 0.006, "2": 0.003}
    for seed in range(10):
        rng, search = np.random.default_rng(seed), kind(3, seed=seed)
        while batch := search.ask():
            for action, count in batch.items():
                search.tell(action, rng.binomial(count, rates[action]) / count, count)
        assert search.best == "1"


def test_results_may_come_singly_or_summed_in_any_order(make):
    actions, means = easy_instance()
    rng = np.random.default_rng(0)
    singly, summed = (make(actions, 1500, noise=1, seed=0) for _ in range(2))
    while batch := summed.ask():
        assert singly.ask() == batch
        values = {action: rng.normal(means[int(action)], 1, n) for action, n in batch.items()}
        results = [(action, value) for action in values for value in values[action]]
        for position in rng.permutation(len(results)):
            singly.tell(*results[position])
        for action, part in values.items():
            summed.tell(action, part.mean(), count=len(part))
    assert singly.report() == summed.report()


def test_a_loaded_experiment_goes_on_exactly_as_the_saved_one(make, tmp_path):
    actions, means = easy_instance()
    steady, resumed = (make(actions, 4000, seed=0) for _ in range(2))
    rng = np.random.default_rng(0)
    while batch := steady.ask():
        for position, (action, count) in enumerate(batch.items()):
            reward = rng.normal(means[int(action)], count**-0.5)
            steady.tell(action, reward, count)
            resumed.tell(action, reward, count)
            if position in (0, len(batch) - 1):
                save(resumed, tmp_path / "model")
                resumed = load(tmp_path / "model")
                assert (resumed.ask(), resumed.report()) == (steady.ask(), steady.report())


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (("nobody", 1.0), "no action 'nobody'"),
        (("2", 1.0), "'2' was not asked for"),
        (("0", float("nan")), "finite"),
        (("0", "much"), "not a number"),
        (("0", 1.0, 0), "whole number"),
        (("0", 1.0, 1.5), "whole number"),
        (("0", 1.0, 10**6), "more than the"),
        (("0", 1.0, 1, -1.0), "negative"),
    ],
)
def test_a_bad_result_is_refused_and_changes_nothing(result, message):
    search = RAGE([[-1], [1], [0]], noise=1, seed=0)
    before = search.ask(), search.report()
    with pytest.raises(DataError, match=message):
        search.tell(*result)
    assert (search.ask(), search.report()) == before


@pytest.mark.parametrize(
    "build",
    [
        lambda: GEMSc(0),
        lambda: GEMSc([1, 2, 3]),
        lambda: GEMSc([[1], [1, 2]]),
        lambda: GEMSc(np.eye(2), targets=np.ones((2, 3))),
        lambda: GEMSc(3, order="best"),
        lambda: GEMSc(3, delta=1),
        lambda: GEMSc(3, noise=float("nan")),
        lambda: GEMSc(3, max_pulls=float("inf")),
        lambda: GEMSb(3, budget=0),
        lambda: GEMSm(3, tolerance=0),
        lambda: RAGE(3, tolerance=-1),
    ],
)
def test_settings_that_make_no_sense_are_refused(build):
    with pytest.raises(SettingError):
        build()
