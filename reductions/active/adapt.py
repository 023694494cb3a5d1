"""Any oracle as an estimate of a class's chance."""

import math
import sys
from collections.abc import Sequence

from iml_vw.base.errors import SettingError
from iml_vw.features.context import Features
from iml_vw.learners.active import Label
from iml_vw.oracles.adapt import Model, as_oracle
from iml_vw.oracles.base import Oracle
from iml_vw.oracles.classifiers.base import Classifier


def as_classifier(model: Model, classes: int) -> Oracle:
    """As `as_oracle`, but a VW model keeps its own labels and link."""
    oracle = as_oracle(model)
    # Told by name, to spare others VW's import.
    if type(oracle).__module__ == "iml_vw.oracles.vw.regressor":
        from iml_vw.oracles.vw.classifier import VWClassifier

        oracle = VWClassifier(oracle.workspace)  # type: ignore[attr-defined]
    if classes > 2 and getattr(oracle, "pretrained", False):
        raise SettingError(f"this VW model was trained on two classes, not {classes}")
    return oracle


def as_multiclass(
    model: object, names: Sequence[Label] | None
) -> tuple[Classifier, Sequence[Label]] | None:
    """A VW model of `--oaa` as a classifier, and its classes in VW's order. None for any other."""
    if model is None or "vowpalwabbit" not in sys.modules:
        return None
    from vowpalwabbit import Workspace

    from iml_vw.oracles.vw.multiclass import VWMulticlass
    from iml_vw.oracles.vw.options import options_of
    from iml_vw.reductions.active.oaa import OaaClassifier

    if isinstance(model, Workspace) and "oaa" in options_of(model):
        model = VWMulticlass(model)
    if not isinstance(model, VWMulticlass):
        return None
    if names is not None and len(names) != len(model.names):
        raise SettingError(f"this VW model has {len(model.names)} classes, not {len(names)}")
    if names is not None and set(names) == set(model.names):
        names = None  # VW's own numbers keep their meaning, in whatever order they were listed
    return OaaClassifier(model), model.names if names is None else names


def probability(oracle: Oracle, features: Features) -> float:
    """An oracle's estimate, clipped to [0, 1]. One that has diverged to NaN knows nothing."""
    estimate = float(oracle.predict(features))
    return 0.5 if math.isnan(estimate) else min(max(estimate, 0.0), 1.0)
