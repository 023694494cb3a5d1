"""A VW model as an estimate of the positive class's chance, whatever its labels and link."""

import math

import pylibvw
from vowpalwabbit import Workspace

from iml_vw.base.arrays import Vector
from iml_vw.base.errors import SettingError
from iml_vw.features.context import Features
from iml_vw.oracles.base import NO_ACTION
from iml_vw.oracles.vw.driver import Driver
from iml_vw.oracles.vw.header import read_header
from iml_vw.oracles.vw.model import Packed, model_bytes
from iml_vw.oracles.vw.regressor import VWOracle

_CONSTANT = 11650396
_PLAIN_STACK = {"gd", "scorer", "count_label", "generate_interactions", "binary"}
_SQUARED_GRADIENTS, _LARGEST_VALUE = 1, 2  # what VW keeps beside each weight
_PRIOR_VARIANCE = 2.0


class VWClassifier(VWOracle):
    """Reads and trains a workspace in its own convention, so that it stays a plain VW model.

    The estimate is VW's prediction under the logistic link or with labels 0 and 1; its sigmoid
    under the logistic loss without a link; and (prediction + 1) / 2 otherwise.
    """

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        if "active" in self.stack:
            raise SettingError("this workspace picks its own labels; make it without --active")
        header = read_header(model_bytes(workspace))
        low, high = header.labels
        self.log_odds = header.logistic or self.logistic
        if not self.log_odds and (low < -1 or high > 1):
            raise SettingError(
                f"this VW model is no classifier: its labels run from {low:g} to {high:g}"
            )
        is_linked = self.options.get("link", "identity") != "identity"
        has_zeros = (low, high) == (0, 1) and not is_linked and "binary" not in self.stack
        self.negative = 0 if has_zeros else -1
        has_bias = "ksvm" not in self.stack and bool(self._stored(_CONSTANT, 0))  # it has no table
        self.pretrained = (low != high and not self.log_odds) or has_bias

    def __repr__(self) -> str:
        return "VWClassifier()"

    def _attach(self, driver: Driver) -> None:
        super()._attach(driver)
        self.mask = self.workspace.num_weights() - 1
        self.accumulates = self.stack <= _PLAIN_STACK and self.workspace.get_stride() == 4

    def predict(self, context: Features, action: Vector = NO_ACTION) -> float:
        example = self._parse("", context, NO_ACTION)
        self.driver.predict([example])
        return self._chance(example, in_log_odds=self.log_odds, negative=self.negative)

    def learn(self, context: Features, action: Vector, target: float, weight: float = 1.0) -> None:
        for label, share in ((1, weight * target), (self.negative, weight * (1 - target))):
            if share > 0:
                self.driver.learn([self._parse(f"{label} {share}", context, action)])

    def variance(self, context: Features) -> float:
        """How unsure the log-odds are, going by VW's sums of squared gradients; inf without them.

        Such a sum estimates a weight's Fisher information, once the loss's scale is taken out.
        """
        if not self.accumulates:
            return math.inf
        scale = 1.0 if self.log_odds else 4.0 * (1 - self.negative) ** 2
        variance = 0.0
        keys, values = [_CONSTANT, *context.keys.tolist()], [1.0, *context.values.tolist()]
        for key, value in zip(keys, values, strict=True):
            if value:
                largest = max(self._stored(key, _LARGEST_VALUE), abs(value))
                seen = self._stored(key, _SQUARED_GRADIENTS) / scale
                variance += value * value / (largest * largest / _PRIOR_VARIANCE + seen)
        return variance

    def leverage(self, context: Features) -> float | None:
        """The estimate's variance in units of a label's, or None if VW keeps no such sums."""
        return self.variance(context) / 4 if self.accumulates else None

    def _stored(self, key: int, offset: int) -> float:
        return float(pylibvw.vw.get_weight(self.workspace, key & self.mask, offset))

    def __getstate__(self) -> Packed:
        own = {"log_odds": self.log_odds, "negative": self.negative, "pretrained": self.pretrained}
        return super().__getstate__() | own

    def __setstate__(self, state: Packed) -> None:
        super().__setstate__(state)
        self.log_odds, self.negative = state["log_odds"], state["negative"]
        self.pretrained = state["pretrained"]
