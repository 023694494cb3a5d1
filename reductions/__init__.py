"""The learners."""

from iml_vw.lazy import exports

_HOMES = {
    "AbstainingLearner": "active.estimators",
    "ConstantLabelLearner": "active.estimators",
    "Corral": "selection.corral",
    "DynamicBalancing": "selection.dynamic_balancing",
    "EmpMOSSPlusPlus": "bandits.emp_moss_plus",
    "EpochLearner": "active.estimators",
    "EpsilonGreedy": "bandits.epsilon_greedy",
    "GEMSb": "identification.gems_b",
    "GEMSc": "identification.gems_c",
    "GEMSm": "identification.gems_m",
    "LinUCB": "bandits.linucb",
    "LinUCBPlusPlus": "selection.linucb_plus",
    "LinUCBPlusPlusCorral": "selection.linucb_plus_corral",
    "MOSS": "bandits.moss",
    "MOSSPlusPlus": "bandits.moss_plus",
    "MisspecifiedLearner": "active.estimators",
    "NeuralCAL": "active.estimators",
    "NeuralCALPlusPlus": "active.estimators",
    "Parallel": "bandits.parallel",
    "RAGE": "identification.rage",
    "ScoutUCB": "bandits.scout_ucb",
    "Slates": "bandits.slates",
    "SmoothCorral": "selection.smooth_corral",
    "SmoothIGW": "bandits.smooth_igw",
    "SpannerGreedy": "bandits.spanner_greedy",
    "SpannerIGW": "bandits.spanner_igw",
    "SquareCB": "bandits.square_cb",
}
__all__ = list(_HOMES)
__getattr__ = exports(__name__, _HOMES)
