"""The preference of a logistic model. It is apart from `base`, since SciPy is slow to import."""

from scipy.special import expit

from iml_vw.base.arrays import Vector
from iml_vw.oracles.base import Preference


class LogOdds(Preference):
    """Scores that are log-odds, whose estimates are probabilities."""

    in_log_odds = True

    def estimates(self, scores: Vector) -> Vector:
        return expit(scores + self.offset)
