"""A VW workspace as a River regressor."""

import shlex
from typing import Any

from river import base
from vowpalwabbit import Workspace

from iml_vw.base.numbers import checked, checked_weight
from iml_vw.features.context import Context, as_features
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
        self.model = model if isinstance(model, str) else _spelled(self._oracle.options)

    @property
    def workspace(self) -> Workspace:
        """The workspace that learns."""
        return self._oracle.workspace

    def learn_one(self, x: Context, y: Any, w: float = 1.0) -> None:
        """Take one example, of importance weight `w`."""
        label = f"{checked(y, 'target')} {checked_weight(w)}"
        self.workspace.learn(f"{label} {as_features(x).text}")

    def predict_one(self, x: Context) -> float:
        """VW's prediction."""
        return float(self.workspace.predict(as_features(x).text))


def _spelled(options: dict[str, Any]) -> str:
    """A command line that gives these options."""
    words = []
    for name, value in options.items():
        for each in value if isinstance(value, list) else [value]:
            if each is not False:
                words += [f"--{name}"] if each is True else [f"--{name}", str(each)]
    return shlex.join(words)
