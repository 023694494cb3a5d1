"""The drivers of the two default bandits."""

from typing import TYPE_CHECKING

from iml_vw.actions.catalog import Catalog
from iml_vw.features.context import Features
from iml_vw.oracles.adapt_menus import DefaultMenuOracle
from iml_vw.oracles.linear.bilinear import BilinearOracle
from iml_vw.oracles.linear.sparse import SparseOracle
from iml_vw.oracles.menus import ColumnOracle
from iml_vw.reductions.bandits.catalog.candidates import Candidates
from iml_vw.reductions.bandits.catalog.explorer import Explorer
from iml_vw.reductions.bandits.catalog.loop.driver import Driver, Loan, Stamp
from iml_vw.reductions.bandits.catalog.loop.parts import CatalogParts, MenuParts, TableParts
from iml_vw.reductions.bandits.catalog.loop.play import hold_catalog, hold_sparse, hold_tables
from iml_vw.reductions.bandits.catalog.spanner_rules import ByDoubt

if TYPE_CHECKING:
    from iml_vw.reductions.bandits.catalog.spanner_igw import SpannerIGW
    from iml_vw.reductions.bandits.catalog.square_cb import SquareCB


class CatalogDriver(Driver["SpannerIGW"]):
    """For a catalog of any size, with the default oracle."""

    def _stamp(self, bandit: "SpannerIGW") -> Stamp:
        pool, oracle = bandit.pool, bandit.oracle
        if type(oracle) is not BilinearOracle or not isinstance(pool, Candidates):
            return None
        catalog = pool.catalog  # a subclass may search in its own way
        if type(catalog) is not Catalog or bandit.gamma is not None or oracle.link != "logistic":
            return None
        return oracle, oracle.contexts.examples, catalog.changes, catalog.index, pool.fillings

    def _loan(self, bandit: "SpannerIGW", explorer: Explorer) -> Loan:
        pool, oracle = bandit.pool, bandit.oracle
        assert isinstance(pool, Candidates) and isinstance(oracle, BilinearOracle)
        parts = CatalogParts(oracle.arrays(), pool.arrays(explorer.posterior.items), pool.search())
        return Loan(hold_catalog, parts, oracle.contexts)

    def _until_due(self, bandit: "SpannerIGW", explorer: Explorer) -> float:
        assert isinstance(bandit.pool, Candidates)
        return ByDoubt(bandit.pool, explorer, bandit.oracle).until_due(bandit.rounds)

    def _advance(self, bandit: "SpannerIGW", context: Features) -> None:
        bandit._advance(context)


class MenuDriver(Driver["SquareCB"]):
    """For actions that each request lists, with the default oracle."""

    def _stamp(self, bandit: "SquareCB") -> Stamp:
        model = _model_of(bandit) if bandit.gamma is None else None
        return (model, model.contexts.examples) if model else None

    def _loan(self, bandit: "SquareCB", explorer: Explorer) -> Loan:
        model, axes, oracle = _model_of(bandit), bandit.coordinates, bandit.oracle
        assert model and axes is not None and isinstance(oracle, DefaultMenuOracle)
        menus = MenuParts(axes.slots.table, axes.units, axes.slots.size < len(axes))
        if isinstance(model, SparseOracle):
            return Loan(hold_sparse, (menus, model.arrays()), model.contexts)
        assert isinstance(oracle.oracle, ColumnOracle) and oracle.oracle.slots
        slots = oracle.oracle.slots  # they are full from the first menu on
        table = TableParts(model.arrays(), slots.arrays())
        return Loan(hold_tables, (menus, table), model.contexts)


def _model_of(bandit: "SquareCB") -> SparseOracle | BilinearOracle | None:
    oracle = bandit.oracle.oracle if type(bandit.oracle) is DefaultMenuOracle else None
    model = oracle.oracle if isinstance(oracle, ColumnOracle) else oracle
    return model if isinstance(model, SparseOracle | BilinearOracle) else None
