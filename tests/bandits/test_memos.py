"""A decision that was saved while it waited teaches what the original would have."""

import pytest

from benchmarks.bandits.outliers import BANDITS
from iml_vw import load, save

KINDS = ["ScoutUCB", "Parallel", "LinUCBPlusPlus", "LinUCBPlusPlusCorral", "SmoothIGW, range"]


@pytest.mark.parametrize("name", [*KINDS, "Corral", "SmoothCorral", "DynamicBalancing"])
def test_a_memo_is_stored_as_the_plain_tuple_that_the_release_wrote(name, tmp_path):
    def play(bandit, waiting):
        actions = []
        for _ in range(60):
            decision = waiting.pop(0)
            bandit.learn(decision, float(decision.action))
            waiting.append(bandit.choose())
            actions.append(waiting[-1].fields())
        return actions

    bandit = BANDITS[name](seed=0)
    waiting = [bandit.choose() for _ in range(6)]
    play(bandit, waiting)
    save([bandit, waiting], tmp_path / "model")
    loaded = load(tmp_path / "model")
    assert type(loaded[1][0].memo) is tuple
    assert play(*loaded) == play(bandit, waiting)
