"""The oracle that a regression bandit gets for its actions."""

from iml_vw.actions.base import ActionSet
from iml_vw.actions.catalog import Catalog
from iml_vw.actions.embedded import Embedded
from iml_vw.oracles.adapt import Model, as_oracle
from iml_vw.oracles.adapt_menus import as_menu_oracle
from iml_vw.oracles.base import Regressor
from iml_vw.oracles.linear.bilinear import BilinearOracle
from iml_vw.oracles.linear.ridge import RidgeOracle

_SUM_PENALTY = 0.03


def oracle_for(actions: ActionSet, given: Model | None) -> Regressor:
    """The given oracle or the default, once it has met the actions.

    In a searched set rewards add up, part by part, so the default there is linear.
    """
    if not isinstance(actions, Embedded):
        return as_menu_oracle(given)
    if given is None:
        given = BilinearOracle() if isinstance(actions, Catalog) else RidgeOracle(_SUM_PENALTY)
    oracle = as_oracle(given)
    oracle.prepare(actions.sample(), actions.names)
    return oracle
