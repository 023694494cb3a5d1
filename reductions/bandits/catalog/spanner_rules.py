"""SpannerIGW's three ways from a preference to a distribution: as printed, and two departures."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.catalog.shortlist import Shortlist
from iml_vw.actions.combinatorial import Combinatorial
from iml_vw.base.arrays import Indices, Vector
from iml_vw.features.context import Features
from iml_vw.geometry.spanner import BOUND
from iml_vw.oracles.base import Preference, Regressor
from iml_vw.reductions.bandits.catalog.candidate_kernels import DRAW
from iml_vw.reductions.bandits.catalog.candidates import Candidates
from iml_vw.reductions.bandits.catalog.explorer import Explorer
from iml_vw.reductions.bandits.catalog.pool import SpannerPool
from iml_vw.reductions.bandits.catalog.regression import Policy, best_of
from iml_vw.reductions.bandits.catalog.searched import SearchedSpanner
from iml_vw.reductions.bandits.catalog.weighting import inverse_gap_weights, normalised_gap_weights

_RENEWAL = 256
_SCOUTING = 16  # rewards between two searches for the pool's sake

Offered = TypeVar("Offered", contravariant=True)


class Spanner(Protocol[Offered]):
    """A reweighted spanner that is kept warm: a `SpannerPool` or a `SearchedSpanner`."""

    @property
    def rank(self) -> int: ...
    def renew(self, rng: np.random.Generator) -> None: ...
    def support(
        self, preference: Preference, offer: Offered, shrinking: tuple[float, float], *, keep: bool
    ) -> tuple[Indices, Vector]: ...


class Situation(NamedTuple):
    """What a rule is told. `gamma` is the user's, if any, and `sharpness` the schedule's."""

    context: Features
    preference: Preference
    gamma: float | None
    sharpness: float


class Rule(ABC, Generic[Offered]):
    """It works on the bandit's stored parts, and has no state of its own."""

    @abstractmethod
    def policy(self, now: Situation, offer: Offered, keep: bool) -> Policy:
        """The distribution. Without `keep`, nothing may change."""

    def greedy(self, now: Situation, offer: Offered) -> Policy | None:
        """The best action, if the rule knows better than the oracle."""
        return None

    def while_held(self, rng: np.random.Generator) -> None:
        """A reward has come that cannot be learned yet."""

    @abstractmethod
    def advance(
        self,
        rounds: int,
        context: Features,
        prefer: Callable[[Features], Preference],
        rng: np.random.Generator,
    ) -> None:
        """A reward has been learned."""


@dataclass
class AsPrinted(Rule[Offered]):
    """Half of the design on the greedy action and half on a spanner, each shrunk by its gap."""

    spanner: Spanner[Offered]

    def policy(self, now: Situation, offer: Offered, keep: bool) -> Policy:
        rank = self.spanner.rank
        gamma = 4 * rank**2 * now.sharpness if now.gamma is None else now.gamma
        eta = gamma / (BOUND * rank) ** 2
        support, estimates = self.spanner.support(now.preference, offer, (1.0, eta), keep=keep)
        design = np.full(len(support), 0.5 / rank)
        design[0] = 1 - design[1:].sum()
        gaps = np.maximum(estimates[0] - estimates, 0.0)
        return Policy(support, normalised_gap_weights(design, gaps, eta), estimates)

    def advance(
        self,
        rounds: int,
        context: Features,
        prefer: Callable[[Features], Preference],
        rng: np.random.Generator,
    ) -> None:
        if rounds % _RENEWAL == 0:
            self.spanner.renew(rng)


class AsInAppendix(AsPrinted[Offered]):
    """Plain inverse gap weighting over the spanner, so the greedy action takes all that is left."""

    def policy(self, now: Situation, offer: Offered, keep: bool) -> Policy:
        rank = self.spanner.rank
        rate = now.sharpness if now.gamma is None else now.gamma / (4 * rank)
        shrinking = 1.0 + rank, rate
        support, estimates = self.spanner.support(now.preference, offer, shrinking, keep=keep)
        gaps = np.maximum(estimates[0] - estimates, 0.0)
        return Policy(support, inverse_gap_weights(gaps, 0, rate), estimates)


@dataclass
class ByDoubt(Rule[Shortlist]):
    """A posterior adds to the spanner's candidates, and its doubt replaces the schedule."""

    candidates: Candidates
    explorer: Explorer
    oracle: Regressor

    def policy(self, now: Situation, offer: Shortlist, keep: bool, draw: float = DRAW) -> Policy:
        posterior, oracle = self.explorer.posterior, self.oracle
        belief = posterior.belief(now.context)
        support = self.candidates.support(offer, now.preference, belief, posterior, draw, keep=keep)
        rate = (
            None if now.gamma is None else now.gamma / (4 * (len(self.candidates.coordinates) + 1))
        )
        chances, blended = self.explorer.policy(belief, support, oracle.gives_chances, rate)
        return Policy(support.keys, chances, support.forecasts, blended if oracle.is_ours else None)

    def greedy(self, now: Situation, offer: Shortlist) -> Policy | None:
        return best_of(self.policy(now, offer, False, draw=0.0)) if self.oracle.is_ours else None

    def until_due(self, rounds: int) -> float:
        """After how many more rewards `advance` does more than to draw new noise."""
        scouting = math.inf if self.candidates.is_whole else _SCOUTING - rounds % _SCOUTING
        return min(self.candidates.until_renewal(rounds), scouting)

    def while_held(self, rng: np.random.Generator) -> None:
        self.candidates.advance(self.explorer.answered, self.explorer.posterior.items, rng)

    def advance(
        self,
        rounds: int,
        context: Features,
        prefer: Callable[[Features], Preference],
        rng: np.random.Generator,
    ) -> None:
        posterior = self.explorer.posterior
        if rounds % _SCOUTING == 0 and not self.candidates.is_whole:
            self.candidates.scout(prefer(context), posterior.belief(context), posterior.trust)
        self.candidates.advance(rounds, posterior.items, rng)


Pool: TypeAlias = Candidates | SpannerPool | SearchedSpanner


def parts_for(
    actions: Catalog | Combinatorial, rng: np.random.Generator, practical: bool, exact: bool
) -> tuple[Pool, Explorer | None]:
    """What a new bandit keeps between rounds."""
    if isinstance(actions, Combinatorial):
        return SearchedSpanner(actions, exact=exact), None
    if not exact:
        actions.use_index()
    return (
        by_doubt_parts(actions, rng, exact)
        if practical
        else (SpannerPool(actions, rng, exact=exact), None)
    )


def by_doubt_parts(
    catalog: Catalog, rng: np.random.Generator, exact: bool
) -> tuple[Candidates, Explorer]:
    """The parts of `ByDoubt`."""
    candidates = Candidates(catalog, rng, exact=exact)
    return candidates, Explorer(len(candidates.coordinates), len(catalog))


def rule_for(
    pool: Pool, explorer: Explorer | None, oracle: Regressor, practical: bool
) -> Rule[Any]:
    """The rule that works on these parts."""
    if isinstance(pool, Candidates):
        assert explorer
        return ByDoubt(pool, explorer, oracle)
    spanner: Spanner[Any] = pool
    return AsInAppendix(spanner) if practical else AsPrinted(spanner)
