"""Learners that need a fixed set refuse lists and changes; none plays a barred action."""

import numpy as np
import pytest

from iml_vw import Catalog, DataError
from iml_vw.reductions import (
    Corral,
    LinUCB,
    LinUCBPlusPlus,
    LinUCBPlusPlusCorral,
    ScoutUCB,
    SmoothIGW,
    SpannerIGW,
)


@pytest.mark.parametrize(
    "kind", [ScoutUCB, LinUCB, LinUCBPlusPlus, LinUCBPlusPlusCorral, SmoothIGW]
)
@pytest.mark.parametrize("change", [lambda c: c.retire("0"), lambda c: c.add("new", [1, 1, 1])])
def test_a_changed_catalog_is_refused(kind, change):
    bandit = kind(Catalog(np.eye(3)), seed=0)
    decision = bandit.choose()
    change(bandit.actions)
    for call in (bandit.choose, lambda: bandit.learn(decision, 1.0)):
        with pytest.raises(DataError, match=f"{kind.__name__} needs a fixed set"):
            call()


def test_a_master_follows_a_catalog_that_all_its_bases_share_and_follow():
    catalog = Catalog(np.eye(3))
    master = Corral([SpannerIGW(catalog, seed=1), SpannerIGW(catalog, seed=2)], seed=0)
    master.learn(master.choose(), 0.0)
    catalog.retire("0")
    catalog.add("new", [1, 0, 0])
    assert {master.choose().action for _ in range(100)} == {"1", "2", "new"}
