"""Any oracle as an estimate of a class's chance."""

import math
from typing import Any

from iml_vw.base.errors import SettingError
from iml_vw.features.context import Features
from iml_vw.oracles.adapt import as_oracle
from iml_vw.oracles.base import Oracle


def as_classifier(model: Any, classes: int) -> Oracle:
    """As `as_oracle`, but a VW model keeps its own labels and link."""
    oracle = as_oracle(model)
    # Told by name, to spare others VW's import.
    if type(oracle).__module__ == "iml_vw.oracles.vw.regressor":
        from iml_vw.oracles.vw.classifier import VWClassifier

        oracle = VWClassifier(oracle.workspace)  # type: ignore[attr-defined]
    if classes > 2 and getattr(oracle, "pretrained", False):
        raise SettingError(f"this VW model was trained on two classes, not {classes}")
    return oracle


def probability(oracle: Oracle, features: Features) -> float:
    """An oracle's estimate, clipped to [0, 1]. One that has diverged to NaN knows nothing."""
    estimate = float(oracle.predict(features))
    return 0.5 if math.isnan(estimate) else min(max(estimate, 0.0), 1.0)
