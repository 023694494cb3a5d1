import numpy as np
import pytest
from vowpalwabbit import Workspace

from iml_vw import as_features, load, save
from iml_vw.oracles.vw.multiclass import VWMulticlass, is_multiclass

LOGISTIC = "--loss_function logistic"


@pytest.mark.parametrize(
    ("options", "first"),
    [("", 1), (LOGISTIC, 1), (f"{LOGISTIC} --link logistic --indexing 0", 0)],
)
def test_a_wrapped_oaa_model_predicts_learns_and_restarts_as_vw(tmp_path, options, first):
    rng = np.random.default_rng(0)
    rows = [(k, 0.5 + k, f"| w{k} x:{rng.normal():.3f}") for k in rng.integers(3, size=60).tolist()]
    plain = Workspace(f"--quiet --oaa 3 -b 10 {options}")
    for at, (place, weight, text) in enumerate(rows):
        if at == 20:
            plain.save(tmp_path / "plain")
            loss = LOGISTIC if options else ""
            plain = Workspace(f"--quiet -i {tmp_path / 'plain'} {loss}")
        plain.learn(f"{place + first} {weight} {text}")
    assert is_multiclass(tmp_path / "plain")
    model = VWMulticlass.open(tmp_path / "plain")
    for at, (place, weight, text) in enumerate(rows[20:]):
        if at == 20:
            save(model, tmp_path / "ours")
            model = load(tmp_path / "ours")
        model.learn(as_features(text), place, weight)
    weights = [[each.get_weight(at) for at in range(1024)] for each in (model.workspace, plain)]
    assert weights[0] == pytest.approx(weights[1], abs=1e-5)
    plain.save(tmp_path / "plain")
    shown = Workspace(f"--quiet -i {tmp_path / 'plain'} --probabilities {LOGISTIC}")
    for text in ("| w0", "| w1 x:1", "| w2"):
        chances = model.chances(as_features(text))
        assert model.names[chances.argmax()] == plain.predict(text)
        assert chances.sum() == pytest.approx(1)
        assert not options or chances == pytest.approx(shown.predict(text), abs=1e-5)
