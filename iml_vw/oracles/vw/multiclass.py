"""A VW model of `--oaa N` as an estimate of each class's chance."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.special import expit
from vowpalwabbit import PredictionType, Workspace

from iml_vw.base.arrays import Vector
from iml_vw.base.errors import DataError, SettingError
from iml_vw.features.context import Features
from iml_vw.oracles.vw.driver import Driver
from iml_vw.oracles.vw.header import read_header
from iml_vw.oracles.vw.model import Packed, open_model
from iml_vw.storage.stored import Stored

_LEAST = 1e-6  # no class is impossible


class VWMulticlass(Stored):
    """One-against-all. Classes go by place, and `names` has VW's labels. It learns in place.

    Parameters
    ----------
    workspace
        One of `--oaa N` with `--probabilities` or `--scores`.

    Examples
    --------
    >>> from iml_vw import as_features
    >>> model = VWMulticlass(Workspace("--oaa 3 --scores --quiet"))
    >>> model.learn(as_features("| sun"), 2)
    >>> model.names[model.chances(as_features("| sun")).argmax()]
    3
    """

    pretrained = True

    def __init__(self, workspace: Workspace) -> None:
        self.driver = Driver(workspace)
        options = self.driver.options
        if "oaa" not in options or workspace.get_prediction_type() != PredictionType.SCALARS:
            raise SettingError(
                "this VW model is not one of --oaa N with --probabilities or --scores"
            )
        first = 0 if options.get("indexing") == 0 else 1
        self.names = list(range(first, first + options["oaa"]))

    @classmethod
    def open(cls, path: str | os.PathLike[str], arguments: Sequence[str] = ()) -> "VWMulticlass":
        """Wrap a model file. As in VW, one whose labels start at 0 needs `--indexing 0`."""
        shown = [] if {"--probabilities", "--scores"} & set(arguments) else ["--scores"]
        return cls(open_model(path, [*arguments, *shown]))

    @property
    def workspace(self) -> Workspace:
        """The workspace that learns."""
        return self.driver.workspace

    def chances(self, context: Features) -> Vector:
        """The chance of each class. Under the logistic loss they are VW's `--probabilities`."""
        examples, options = self.driver.parse([("", context.text)]), self.driver.options
        self.driver.predict(examples)
        scores, link = np.array(examples[0].get_scalars()), options.get("link", "identity")
        if "probabilities" not in options and link != "logistic":
            in_log_odds = options.get("loss_function") == "logistic" and link == "identity"
            scores = expit(scores) if in_log_odds else (scores + 1) / 2
        scores = np.maximum(scores, _LEAST)
        return scores / scores.sum()

    def learn(self, context: Features, place: int, weight: float = 1.0) -> None:
        """Take one example of the class `names[place]`."""
        if weight:
            self.driver.learn(self.driver.parse([(f"{self.names[place]} {weight}", context.text)]))

    def __getstate__(self) -> Packed:
        return self.driver.packed() | {"names": self.names}

    def __setstate__(self, state: Packed) -> None:
        self.driver, self.names = Driver.unpacked(state), state["names"]


def is_multiclass(path: str | os.PathLike[str]) -> bool:
    """Whether a file is a model of `--oaa`."""
    try:
        return "--oaa" in read_header(Path(path).read_bytes()).options.split()
    except DataError:
        return False
