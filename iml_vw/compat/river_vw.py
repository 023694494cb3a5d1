"""A VW workspace as a River regressor."""

import shlex

from river import base
from vowpalwabbit import Workspace

from iml_vw.base.numbers import checked, checked_weight
from iml_vw.features.context import Context, as_features
from iml_vw.oracles.vw.options import spelled
from iml_vw.oracles.vw.regressor import VWOracle


class VWRegressor(base.Regressor):
    """Vowpal Wabbit behind River's `learn_one` and `predict_one`.

    In `x` a number is a feature, a string a category, and a dict or a list a namespace; VW text
    does too. Predictions are VW's own, which it clips to the range of the targets seen. Unlike a
    workspace, the regressor can be pickled and cloned.

    Parameters
    ----------
    model
        A `Workspace`, which goes on learning in place, or the options of a new one. A clone is a
        new workspace with the same options.

    Examples
    --------
    >>> from river import datasets, evaluate, metrics
    >>> stream = datasets.synth.Friedman(seed=0).take(2000)
    >>> evaluate.progressive_val_score(stream, VWRegressor("--coin"), metrics.MAE()).get() < 3
    True
    """

    def __init__(self, model: Workspace | str = "") -> None:
        self._oracle = VWOracle(model)
        self.model = model if isinstance(model, str) else shlex.join(spelled(self._oracle.options))

    @property
    def workspace(self) -> Workspace:
        """The workspace that learns."""
        return self._oracle.workspace

    def learn_one(self, x: Context, y: float, w: float = 1.0) -> None:
        """Take one example, of importance weight `w`."""
        label = f"{checked(y, 'target')} {checked_weight(w)}"
        driver = self._oracle.driver
        driver.learn(driver.parse([(label, as_features(x).text)]))

    def predict_one(self, x: Context) -> float:
        """VW's prediction."""
        examples = self._oracle.driver.parse([("", as_features(x).text)])
        self._oracle.driver.predict(examples)
        return float(examples[0].get_simplelabel_prediction())
