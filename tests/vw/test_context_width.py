import numpy as np
import pytest

from iml_vw import Catalog, DataError, Interval, load, save
from iml_vw import reductions as r

LEARNERS = {
    "spanner": lambda: r.SpannerIGW(Catalog(np.eye(2))),
    "squarecb": lambda: r.SquareCB(Catalog(np.eye(2))),
    "range": lambda: r.SmoothIGW(Interval(0, 1)),
    "master": lambda: r.Corral([r.SquareCB(Catalog(np.eye(2))) for _ in range(2)]),
    "active": r.AbstainingLearner,
}


@pytest.mark.parametrize("kind", LEARNERS)
def test_a_context_vector_keeps_its_width(kind, tmp_path):
    def ask(learner, context):
        (learner.predict_one if kind == "active" else learner.choose)(context)

    learner = LEARNERS[kind]()
    ask(learner, np.ones(3))
    save(learner, tmp_path / "model")
    for each in (learner, load(tmp_path / "model")):
        for width in (2, 4):
            with pytest.raises(DataError, match=f"{width} numbers, where the earlier ones had 3"):
                ask(each, [1.0] * width)
        for context in (np.zeros(3), {"a": 1}, None):
            ask(each, context)
