"""Active learning and large-action bandits on top of an online square-loss regressor."""

from iml_vw.lazy import exports

__version__ = "0.1.0"

_HOMES = {
    "Arms": "actions.arms",
    "Bandit": "bandit",
    "Catalog": "actions.catalog",
    "DataError": "errors",
    "Decision": "bandit",
    "Durable": "runtime.durable",
    "Interval": "actions.interval",
    "Listed": "actions.menu",
    "Matchings": "actions.structures",
    "Maximiser": "actions.combinatorial",
    "Menu": "actions.menu",
    "Paths": "actions.structures",
    "Round": "logs.rounds",
    "SettingError": "errors",
    "Simulation": "experiment.simulation",
    "Subsets": "actions.structures",
    "evaluate": "logs.evaluation",
    "load": "runtime.model_file",
    "read_catalog": "actions.catalog_file",
    "save": "runtime.model_file",
    "warm_start": "logs.warm",
}
__all__ = list(_HOMES)
__getattr__ = exports(__name__, _HOMES)
