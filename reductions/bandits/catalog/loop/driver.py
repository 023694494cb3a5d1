"""Lends a bandit's state to the loop, and keeps its books."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from iml_vw.actions.catalog.shortlist import Shortlist
from iml_vw.actions.decision import Decision, Embedding, Forecast
from iml_vw.actions.listed import MenuOffer
from iml_vw.base.held import Held
from iml_vw.features.context import Features
from iml_vw.features.scaling import ContextScaler
from iml_vw.learners.steps import CHOICE, Steps, asking, telling
from iml_vw.oracles.posterior.kernels import Weights
from iml_vw.oracles.posterior.ledger import Signs
from iml_vw.oracles.posterior.master import Posterior
from iml_vw.reductions.bandits.catalog.explorer import Explorer
from iml_vw.reductions.bandits.catalog.loop.play import Whole, play
from iml_vw.reductions.bandits.catalog.loop.posterior import BOOKS, Doubts

if TYPE_CHECKING:
    from iml_vw.reductions.bandits.catalog.regression import RegressionBandit

Driven = TypeVar("Driven", bound="RegressionBandit[Any]")
Stamp: TypeAlias = tuple[object, ...] | None

FIRST_ROUND = 64
"""A shorter run never waits for the loop to be compiled or loaded."""

_NOTHING_DUE = 0, 0, 0, 0.0, 0


class Loan(NamedTuple):
    """What a bandit lends beside its posterior: the kernel that holds its parts, those parts, and
    its oracle's scaler."""

    holder: Callable[..., Held[Whole]]
    parts: tuple[object, ...]
    contexts: ContextScaler


class Driver(ABC, Generic[Driven]):
    """The loop of one bandit. Its arrays stay held until anything but the loop has changed them.

    It is not stored, and keeps no reference to the bandit.
    """

    def __init__(self) -> None:
        self.accounts = np.zeros(1, BOOKS)
        self.stamp: Stamp = None
        self.learned = self.lasts = 0

    @abstractmethod
    def _stamp(self, bandit: Driven) -> Stamp:
        """None if the bandit's own parts are not the defaults. Otherwise, something that changes
        whenever their arrays may have been replaced."""

    @abstractmethod
    def _loan(self, bandit: Driven, explorer: Explorer) -> Loan:
        """The bandit's own parts."""

    def _until_due(self, bandit: Driven, explorer: Explorer) -> float:
        """After how many more rewards `_advance` is needed."""
        return math.inf

    def _advance(self, bandit: Driven, context: Features) -> None:
        """Do the bandit's own work after a reward for this context."""

    def stamp_of(self, bandit: Driven) -> Stamp:
        """None unless the bandit explores by doubt alone, and knows the range of rewards."""
        explorer, scale = bandit.explorer, bandit.scale
        if explorer is None or bandit.rounds < FIRST_ROUND or bandit.held or scale.on_trial:
            return None
        if bandit.is_greedy or bandit.min_explore or explorer.range != (scale.low, scale.high):
            return None
        own = self._stamp(bandit)
        return own and (own, bandit.rounds, bandit.rng)

    def choose(
        self, bandit: Driven, context: Features, offer: object
    ) -> tuple[int, float, float] | None:
        """An action's key, its chance and the oracle's estimate; or None, if nothing was done."""
        if not (stamp := self.stamp_of(bandit)):
            return None
        if isinstance(offer, Shortlist) and not offer.restricts:
            steps = asking(context, None)
        elif isinstance(offer, MenuOffer) and len(offer.places) == len(offer.menu):
            steps = asking(context, offer.menu)
        else:
            return None
        return steps.table.item(0)[CHOICE][:3] if self._play(bandit, stamp, steps, 0, 1) else None

    def learn(
        self,
        bandit: Driven,
        decision: Decision,
        memo: Forecast[Embedding],
        reward: float,
        weight: float,
    ) -> bool:
        """Take a checked reward, or else do nothing and give False."""
        if not (stamp := self.stamp_of(bandit)):
            return False
        steps = telling(bandit.actions, decision, memo, reward, weight)
        return steps is not None and self._play(bandit, stamp, steps, 0, 1) == 1

    def play(self, bandit: Driven, steps: Steps, first: int, end: int) -> int:
        """Take steps from `first` to `end`, and give the first that is left."""
        return self._play(bandit, self.stamp_of(bandit), steps, first, end)

    def _play(self, bandit: Driven, stamp: Stamp, steps: Steps, first: int, end: int) -> int:
        while first < end and stamp:
            explorer = bandit.explorer
            assert explorer
            if stamp != self.stamp:
                self._borrow(bandit, explorer)
            if self.lasts <= self.learned:
                until = min(self._until_due(bandit, explorer), explorer.posterior.until_due, 2**62)
                self.lasts = self.learned + max(math.ceil(until), 1)
            first, due = self._run(bandit, explorer, steps, first, end)
            if not due:
                break
            posterior, (is_upset, slot, *signs) = explorer.posterior, due
            if is_upset or posterior.until_due <= 0:
                self.stamp = None
                if share := posterior.heed(Signs(*signs), slot):
                    bandit.oracle.forget(share)
            self._advance(bandit, steps.context_of(first - 1))
            stamp = self.stamp_of(bandit)
        return first

    def _borrow(self, bandit: Driven, explorer: Explorer) -> None:
        posterior, loan = explorer.posterior, self._loan(bandit, explorer)
        models = [model.arrays() for model in posterior.models] + 2 * [_no_model()]
        doubts = Doubts(
            posterior.arrays(),
            posterior.basis.arrays(),
            (models[0], models[1]),
            len(posterior.models),
            posterior.is_costly,
            posterior.items.room,
            posterior.items.keys,
            posterior.items.anchors,
            *explorer.range,
        )
        self.held, self.contexts = loan.holder(doubts, loan.parts, bandit.rng), loan.contexts
        self.learned = self.lasts = 0
        self.stamp = self.stamp_of(bandit)

    def _run(
        self, bandit: Driven, explorer: Explorer, steps: Steps, first: int, end: int
    ) -> tuple[int, tuple[Any, ...]]:
        """One call. If it makes other work due, it also gives the end of the books."""
        posterior, items = explorer.posterior, explorer.posterior.items
        self.accounts[0] = (
            *(bandit.decisions, bandit.rounds, bandit.squared_error),
            *(explorer.answered, explorer.backlog, explorer.mean_reward, posterior.rounds),
            *(self.learned, items.free[-1] if items.free else len(items), self.lasts),
            *_NOTHING_DUE,
        )
        first = play(self.held, self.accounts, first, end, *steps)
        books: Any = self.accounts.item(0)
        bandit.decisions, bandit.rounds, bandit.squared_error = books[:3]
        explorer.answered, explorer.backlog, explorer.mean_reward, posterior.rounds = books[3:7]
        if count := books[7] - self.learned:
            self.learned += count
            self.contexts.examples += count
            posterior.basis.scaler.examples += count if posterior.models else 0
            items.note_seated()
            self.stamp = self.stamp_of(bandit)
        return first, books[10:] if books[10] or self.learned >= self.lasts else ()


@cache
def _no_model() -> Weights:
    return Posterior(0, 1).models[0].arrays()
