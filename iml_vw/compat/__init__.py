"""Adapters for River and Coba."""

from iml_vw.lazy import exports

_HOMES = {
    "BanditPolicy": "river_policies",
    "CobaLearner": "coba_learner",
    "ContextualBanditPolicy": "river_policies",
    "MasterClassifier": "river_selection",
    "MasterRegressor": "river_selection",
    "VWRegressor": "river_vw",
}
__all__ = list(_HOMES)
__getattr__ = exports(__name__, _HOMES)
