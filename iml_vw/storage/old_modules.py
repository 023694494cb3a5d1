"""The modules of release 0.1.0, for its pickles, which name a class by the module that held it.

A module that has since gone is stood in for by one that looks its classes up in the registry.
"""

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_MODULES = {
    "iml_vw": "bandit features rewards selective slots",
    "iml_vw.actions": (
        "arms base catalog combinatorial earnings embedded index interval menu pool"
        " searched spanner structures twins"
    ),
    "iml_vw.active": "budget classes learner monitor",
    "iml_vw.cli": "demo_job",
    "iml_vw.compat": "river_selection",
    "iml_vw.experiment": "base measurements models problem simulation",
    "iml_vw.oracles": (
        "adapt argmin base bilinear curve deep fence greedy locator logistic menus"
        " per_action replay ridge river scaling sparse standardiser torch vw vw_adf"
        " vw_classifier"
    ),
    "iml_vw.reductions.active": (
        "abstaining committee constant epoch epochs estimators gauge misspecified"
        " neural_cal neural_cal_plus runs version_space"
    ),
    "iml_vw.reductions.bandits": (
        "arm_books arm_index arm_population emp_moss_plus epsilon_greedy linear_bounds"
        " linucb moss moss_plus parallel regression scout_ucb slates smooth_igw"
        " spanner_greedy spanner_igw square_cb stages"
    ),
    "iml_vw.reductions.identification": "doubling elimination gems_b gems_c gems_m rage",
    "iml_vw.reductions.selection": (
        "corral dynamic_balancing linucb_plus linucb_plus_corral log_barrier master"
        " restricted smooth_corral"
    ),
    "iml_vw.runtime": (
        "active_session bandit_session entries habit identify_session model_file pending"
        " session state"
    ),
    "iml_vw.streams": "records",
}


def old_attribute(module: str, name: str) -> object:
    """A stored class or a public name that `module` once held. It serves as `__getattr__`."""
    from iml_vw.storage.registry import CLASSES, class_named

    if name in CLASSES:
        return class_named(f"{module}:{name}")
    if name in import_module("iml_vw").__all__:
        return getattr(import_module("iml_vw"), name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _StandIns:
    """The last of Python's finders, so it is asked only for modules that do not exist."""

    def find_spec(self, module: str, *_: object) -> ModuleSpec | None:
        package, _dot, name = module.rpartition(".")
        if module in _MODULES or name in _MODULES.get(package, "").split():
            return ModuleSpec(module, self, is_package=module in _MODULES)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(old_attribute, module.__name__)


def install() -> None:
    """Let the old modules be imported."""
    sys.meta_path.append(_StandIns())
