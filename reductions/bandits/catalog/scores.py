"""The estimates of all a catalog's actions in many contexts, as matrix products."""

from collections.abc import Sequence

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.base.arrays import Matrix
from iml_vw.base.compiled import kernel
from iml_vw.geometry.scan import RETIRED
from iml_vw.oracles.base import Preference
from iml_vw.oracles.linear.logistic_step import sigmoid
from iml_vw.oracles.posterior.batch import Beliefs
from iml_vw.oracles.posterior.coordinates import Coordinates
from iml_vw.reductions.bandits.catalog.explorer import log_odds

_ACTIONS = 8_192  # at a time, which bounds the memory beside the result


def by_oracle(catalog: Catalog, preferences: Sequence[Preference]) -> Matrix:
    """A row for each preference, and a column for each action. A retired action has NaN."""
    vectors = np.array([preference.vector for preference in preferences])
    estimates = np.empty((len(vectors), len(catalog)))
    for part in _parts(catalog):
        estimates[:, part] = vectors @ catalog.embeddings[part].astype(float).T
    for row, preference in zip(estimates, preferences, strict=True):
        row[:] = preference.estimates(row)
    estimates[:, catalog.duplicates.leaders == RETIRED] = np.nan
    return estimates


def blend(
    estimates: Matrix,
    are_chances: bool,
    catalog: Catalog,
    coordinates: Coordinates,
    beliefs: Beliefs,
    trust: float,
) -> None:
    """Mix the posterior's log-odds into the oracle's estimates, as a round does."""
    for part in _parts(catalog):
        points = coordinates.of(catalog.embeddings[part])
        own = beliefs.log_odds(np.arange(part.start, part.stop), points)
        _mix(estimates, part.start, are_chances, own, trust)


@kernel
def _mix(estimates: Matrix, first: int, are_chances: bool, own: Matrix, trust: float) -> None:
    for row in range(len(own)):
        for at in range(own.shape[1]):
            estimate = estimates[row, first + at]
            if not np.isnan(estimate):
                mixed = (1 - trust) * log_odds(estimate, are_chances) + trust * own[row, at]
                estimates[row, first + at] = sigmoid(mixed)


def _parts(catalog: Catalog) -> list[slice]:
    starts = range(0, len(catalog), _ACTIONS)
    return [slice(start, min(start + _ACTIONS, len(catalog))) for start in starts]
