"""VW models that choose among the numbers 1 to N."""

import numpy as np
from vowpalwabbit import LabelType, PredictionType, Workspace

from iml_vw.base.arrays import Vector
from iml_vw.base.errors import SettingError
from iml_vw.features.context import Features
from iml_vw.oracles.vw.driver import Driver
from iml_vw.oracles.vw.model import Packed
from iml_vw.storage.stored import Stored


class VWChooser(Stored):
    """A model of `--cb N` or `--cb_explore N`. Its actions go by place, from 0. It learns in place.

    VW shows no estimates for these models, only its choice or its probabilities.
    """

    pretrained = True

    def __init__(self, workspace: Workspace) -> None:
        self._attach(Driver(workspace))

    def _attach(self, driver: Driver) -> None:
        self.driver, options, workspace = driver, driver.options, driver.workspace
        self.count = int(options.get("cb_explore") or options.get("cb") or 0)
        if not self.count or workspace.get_label_type() != LabelType.CONTEXTUAL_BANDIT:
            raise SettingError("this VW model is not one of --cb N or --cb_explore N")
        self.explores = workspace.get_prediction_type() != PredictionType.MULTICLASS

    def chances(self, context: Features) -> Vector:
        """The probability that VW gives each action."""
        examples = self.driver.parse([("", context.text)])
        self.driver.predict(examples)
        if self.explores:
            chances = self.driver.votes(examples)
            return chances / chances.sum()
        return (np.arange(self.count) == examples[0].get_multiclass_prediction() - 1).astype(float)

    def learn(
        self, context: Features, place: int, chance: float, reward: float, weight: float
    ) -> None:
        """Take one round."""
        if weight:
            label = f"{place + 1}:{0.0 - reward}:{chance}"
            self.driver.learn(self.driver.parse([(label, context.text)]), weight)

    def __getstate__(self) -> Packed:
        return self.driver.packed()

    def __setstate__(self, state: Packed) -> None:
        self._attach(Driver.unpacked(state))
