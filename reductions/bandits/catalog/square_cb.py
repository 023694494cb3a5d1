"""SquareCB."""

import math
from functools import cached_property

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.catalog.shortlist import Shortlist
from iml_vw.actions.decision import Decision, Embedding, Forecast
from iml_vw.actions.listed import Listed, MenuOffer
from iml_vw.actions.menu import Menu, MenuDecision
from iml_vw.base.arrays import Vector
from iml_vw.features.context import Features
from iml_vw.oracles.adapt import Model
from iml_vw.oracles.posterior.coordinates import MenuCoordinates
from iml_vw.reductions.bandits.catalog.explorer import Explorer, Support
from iml_vw.reductions.bandits.catalog.loop.drivers import MenuDriver
from iml_vw.reductions.bandits.catalog.regression import Policy, RegressionBandit, check_setting
from iml_vw.reductions.bandits.catalog.weighting import inverse_gap_weights
from iml_vw.storage.stored import Attributes


class SquareCB(RegressionBandit[Shortlist | MenuOffer]):
    """Inverse gap weighting over every action. A round costs an estimate for each.

    With `Listed` actions and no gamma given it is the default for ADF input, and explores by a
    posterior as `SpannerIGW` does.

    Parameters
    ----------
    actions
        A `Catalog`, or `Listed()` for actions that come with each request. For those the oracle
        may also be a VW `Workspace` of `--cb_adf`.
    oracle, gamma, reward_range, seed
        As for `SpannerIGW`.

    Examples
    --------
    >>> SquareCB(Catalog([[1, 0], [0, 1]]), gamma=0).distribution()
    {'0': 0.5, '1': 0.5}

    References
    ----------
    Foster and Rakhlin (2020), as restated in Zhu (2023), Interactive Machine Learning: From Theory
    to Scale.
    """

    _SERVES = Catalog, Listed

    def __init__(
        self,
        actions: Catalog | Listed,
        oracle: Model | None = None,
        *,
        gamma: float | None = None,
        reward_range: tuple[float, float] | None = None,
        seed: int | None = None,
    ) -> None:
        self.gamma = check_setting("gamma", gamma)
        super().__init__(actions, oracle, reward_range, seed)
        self.by_doubt = isinstance(actions, Listed) and gamma is None
        self.coordinates: MenuCoordinates | None = None

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        super()._upgrade(attributes)
        if "earnings" in attributes:
            del attributes["earnings"]
            by_doubt = isinstance(attributes["actions"], Listed) and attributes["gamma"] is None
            attributes.update(by_doubt=by_doubt, coordinates=None)

    def _policy(self, context: Features, offer: Shortlist | MenuOffer, keep: bool) -> Policy:
        if self.by_doubt:
            assert isinstance(offer, MenuOffer)
            return self._by_doubt(context, offer)
        keys, estimates = self._estimates(context, offer)
        greedy = int(estimates.argmax())
        gamma = math.sqrt(len(estimates)) * self._sharpness() if self.gamma is None else self.gamma
        gaps = estimates[greedy] - estimates
        return Policy(keys, inverse_gap_weights(gaps, greedy, float(gamma)), estimates)

    def _by_doubt(self, context: Features, offer: MenuOffer) -> Policy:
        menu, (places, forecasts) = offer.menu, self._estimates(context, offer)
        coordinates, explorer = self._meet(menu)
        support = Support(places, menu.item_keys[places], coordinates.of(menu)[places], forecasts)
        belief = explorer.posterior.belief(context)
        rate = None if self.gamma is None else float(self.gamma)
        chances, estimates = explorer.policy(belief, support, self.oracle.gives_chances, rate)
        return Policy(places, chances, forecasts, estimates if self.oracle.is_ours else None)

    def _meet(self, menu: Menu) -> tuple[MenuCoordinates, Explorer]:
        """The first menu gives the posterior its shape."""
        if self.coordinates is None or self.explorer is None:
            self.coordinates = MenuCoordinates(menu)
            self.explorer = Explorer(len(self.coordinates), len(menu))
            if self.rounds:
                self.explorer.posterior.defer()
        return self.coordinates, self.explorer

    def _as_item(self, decision: Decision, memo: Forecast[Embedding]) -> tuple[Vector, int]:
        assert self.coordinates is not None and isinstance(decision, MenuDecision)
        return self.coordinates.observe(decision.features), decision.item

    def _update(
        self, decision: Decision, memo: Forecast[Embedding], reward: float, weight: float
    ) -> None:
        if self.by_doubt and self.explorer is None and isinstance(decision, MenuDecision):
            self._meet(decision.menu or Menu([decision.features]))
        super()._update(decision, memo, reward, weight)

    @cached_property
    def _driver(self) -> MenuDriver | None:
        return MenuDriver() if type(self) is SquareCB else None
