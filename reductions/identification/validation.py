"""The choice among a few candidates, with their own measurements as a check on the model."""

import numpy as np

from iml_vw.base.arrays import Indices
from iml_vw.reductions.identification.experiment.base import DesignedExperiment

_FAILURE = 0.05


def credible(experiment: DesignedExperiment, candidates: Indices) -> Indices:
    """The candidates that no other has clearly beaten, on the model that assumes least."""
    rows, model = np.unique(candidates), experiment.problem.direct
    fit = experiment.evidence.fit(model)
    return experiment.intervals(fit, model.size, _FAILURE / len(rows)).unbeaten(rows)
