"""Active learning and large-action bandits on top of an online square-loss regressor."""

from iml_vw.lazy import exports

__version__ = "0.1.0"

_HOMES = {
    "Bandit": "bandit",
    "Catalog": "actions.catalog",
    "DataError": "errors",
    "Decision": "bandit",
    "SettingError": "errors",
    "load": "runtime.model_file",
    "save": "runtime.model_file",
}
__all__ = list(_HOMES)
__getattr__ = exports(__name__, _HOMES)
