import pytest
from river import checks, datasets, evaluate, linear_model, metrics, preprocessing

from iml_vw import load, reductions, save
from iml_vw.oracles import LogisticOracle

NAMES = ["EpochLearner", "ConstantLabelLearner", "MisspecifiedLearner"]
LEARNERS = [
    reductions.AbstainingLearner(),
    reductions.AbstainingLearner(preprocessing.StandardScaler() | linear_model.LinearRegression()),
    *(getattr(reductions, name)() for name in NAMES),
    reductions.NeuralCAL(LogisticOracle(), members=2),
    reductions.NeuralCALPlusPlus(LogisticOracle(), members=2),
]


@pytest.mark.parametrize("learner", LEARNERS, ids=str)
def test_rivers_checks(learner):
    """As `check_estimator`, but each check only on the first of its two like data sets."""
    done = learner._unit_test_skips()
    for check in checks.yield_checks(learner):
        if check.__name__ not in done:
            check(learner.clone())
            done.add(check.__name__)
    assert len(done) > 25


def test_what_the_skipped_check_would_check():
    learner = reductions.AbstainingLearner()
    assert learner._unit_test_skips() == {"check_predict_proba_one_binary"}
    for x, y in datasets.Phishing().take(50):
        assert set(learner.predict_proba_one(x)[0]) == {False, True}
        learner.learn_one(x, y)


@pytest.mark.parametrize("metric", [metrics.Accuracy(), metrics.ROCAUC()], ids=["labels", "scores"])
def test_in_a_pipeline_under_progressive_validation(metric):
    model = preprocessing.StandardScaler() | reductions.AbstainingLearner(seed=0)
    *_, last = evaluate.iter_progressive_val_score(datasets.Phishing(), model, metric, step=1250)
    assert metric.get() > 0.86
    assert last["Samples used"] < 400


def test_a_clone_is_fresh_and_a_saved_estimator_is_an_estimator(tmp_path):
    learner = reductions.AbstainingLearner(linear_model.LinearRegression(), gamma=0.1, budget=9)
    learner.learn_one({"a": 1}, True)
    clone = learner.clone({"budget": 3})
    assert (clone.gamma, clone.label_budget.total, clone.believe({"a": 1}).score) == (0.1, 3, 0)
    save(reductions.AbstainingLearner(rate=0.2), tmp_path / "model")
    assert "rate=0.2" in repr(load(tmp_path / "model").clone())
