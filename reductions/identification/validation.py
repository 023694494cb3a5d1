"""The choice among a few candidates, with their own measurements as a check on the model."""

import math

import numpy as np

from iml_vw.base.arrays import Indices
from iml_vw.reductions.identification.elimination import unbeaten
from iml_vw.reductions.identification.experiment.base import DesignedExperiment

_FAILURE = 0.05


def credible(experiment: DesignedExperiment, candidates: Indices) -> Indices:
    """The candidates that no other has clearly beaten, on the model that assumes least."""
    rows, model = np.unique(candidates), experiment.problem.direct
    width = experiment.unit * math.sqrt(experiment.squared_quantile(_FAILURE / len(rows)))
    return unbeaten(experiment.evidence.fit(model), rows, model.size, width)
