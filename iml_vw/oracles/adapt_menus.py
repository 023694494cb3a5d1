"""Whatever regressor a user has, as a `MenuOracle`."""

from iml_vw.actions.menu import Menu
from iml_vw.base.arrays import Vector
from iml_vw.features.context import Features
from iml_vw.oracles.adapt import Model
from iml_vw.oracles.linear.bilinear import BilinearOracle
from iml_vw.oracles.linear.sparse import SparseOracle
from iml_vw.oracles.menus import ColumnOracle, MenuOracle, is_table


class DefaultMenuOracle(MenuOracle):
    """A `BilinearOracle` if the first menu is a table of embeddings, and else a `SparseOracle`."""

    is_ours = gives_chances = True

    def __init__(self) -> None:
        self.oracle: MenuOracle | None = None

    def forget(self, share: float) -> None:
        if self.oracle:
            self.oracle.forget(share)

    def meet(self, menu: Menu) -> None:
        self._for(menu)

    def survey(self, context: Features, menu: Menu) -> Vector:
        return self._for(menu).survey(context, menu)

    def learn(self, context: Features, action: Features, target: float, weight: float) -> None:
        (self.oracle or self._for(Menu([action]))).learn(context, action, target, weight)

    def _for(self, menu: Menu) -> MenuOracle:
        if self.oracle is None:
            self.oracle = ColumnOracle(BilinearOracle()) if is_table(menu) else SparseOracle()
            self.oracle.meet(menu)
        return self.oracle


def as_menu_oracle(model: Model | None) -> MenuOracle:
    """Adapt a VW `Workspace` of `--cb_adf`, or anything that `as_oracle` takes."""
    if model is None:
        return DefaultMenuOracle()
    if isinstance(model, MenuOracle):
        return model
    if hasattr(model, "get_enabled_reductions") and "cb_adf" in model.get_enabled_reductions():
        from iml_vw.oracles.vw.adf import VWMenuOracle

        return VWMenuOracle(model)
    return ColumnOracle(model)
