"""The drivers of the two default bandits."""

from typing import TYPE_CHECKING

from iml_vw.features.context import Features
from iml_vw.oracles.adapt_menus import DefaultMenuOracle
from iml_vw.oracles.linear.bilinear import BilinearOracle
from iml_vw.oracles.linear.sparse import SparseOracle
from iml_vw.reductions.bandits.catalog.candidates import Candidates
from iml_vw.reductions.bandits.catalog.explorer import Explorer
from iml_vw.reductions.bandits.catalog.loop.driver import Driver, Loan, Stamp
from iml_vw.reductions.bandits.catalog.loop.parts import CatalogParts, MenuParts
from iml_vw.reductions.bandits.catalog.loop.play import hold_catalog, hold_menus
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
        if bandit.gamma is not None or oracle.link != "logistic":
            return None
        catalog = pool.catalog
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
    """For actions that each request lists, with the default oracle for sparse features."""

    def _stamp(self, bandit: "SquareCB") -> Stamp:
        oracle = _sparse(bandit)
        return (oracle, oracle.contexts.examples) if oracle and bandit.gamma is None else None

    def _loan(self, bandit: "SquareCB", explorer: Explorer) -> Loan:
        oracle, axes = _sparse(bandit), bandit.coordinates
        assert oracle and axes is not None
        parts = MenuParts(
            oracle.arrays(), axes.slots.table, axes.units, axes.slots.size < len(axes)
        )
        return Loan(hold_menus, parts, oracle.contexts)


def _sparse(bandit: "SquareCB") -> SparseOracle | None:
    oracle = bandit.oracle.oracle if type(bandit.oracle) is DefaultMenuOracle else None
    return oracle if isinstance(oracle, SparseOracle) else None
