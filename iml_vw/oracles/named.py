"""Oracles by the names that `--oracle` takes."""

from typing import Any

from iml_vw import oracles
from iml_vw.base import user_code
from iml_vw.base.errors import SettingError
from iml_vw.oracles.adapt import as_oracle
from iml_vw.oracles.base import Oracle


def named_oracle(name: str, vw_arguments: str | None = None, seed: int = 0) -> Oracle:
    """A new oracle of the named kind."""
    makers = {
        "bilinear": lambda: oracles.BilinearOracle(),
        "bilinear:logistic": lambda: oracles.BilinearOracle("logistic"),
        "bilinear:square": lambda: oracles.BilinearOracle("square"),
        "deep": lambda: oracles.DeepOracle(seed=seed),
        "logistic": lambda: oracles.LogisticOracle(),
        "ridge": lambda: oracles.RidgeOracle(),
        "river": lambda: oracles.RiverOracle(),
        "torch": lambda: oracles.TorchOracle(seed=seed),
        "vw": lambda: oracles.VWOracle(vw_arguments or ""),
    }
    if name in makers:
        return makers[name]()
    module, _, factory = name.partition(":")
    if not (module and factory):
        raise SettingError(f"no oracle {name!r}; use {', '.join(makers)} or module:factory")
    if module != "river":
        return as_oracle(_call(module, factory))
    package, _, kind = factory.rpartition(".")
    model = _call(f"river.{package}", kind)
    if getattr(model, "seed", 0) is None:
        model = model.clone({"seed": seed})
    return oracles.RiverOracle(model, scale=True)


def _call(module: str, factory: str) -> Any:
    try:
        return user_code.find(module, factory)()
    except Exception as error:  # the user's own code can fail in any way
        raise SettingError(f"the oracle {module}:{factory} cannot be made: {error}") from error
