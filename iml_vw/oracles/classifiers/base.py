"""The classifier that an active learner is built on."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.errors import SettingError
from iml_vw.features.context import Features
from iml_vw.storage.stored import Stored

Labelled: TypeAlias = tuple[Features, int, float]
"""An example, the number of its class, and its weight."""


class Estimate(NamedTuple):
    """The chance of each class, and how sure the contest between two of them is.

    The log-odds of `leader` against `rival` are normal, with this `mean` and `variance`. Those are
    the two likeliest classes; if there are only two, they are always 1 and 0.
    """

    chances: Vector
    leader: int
    rival: int
    mean: float
    variance: float


class Classifier(Stored, ABC):
    """An online model of classes 0, 1, 2, ..., whose chances sum to 1."""

    @abstractmethod
    def estimate(self, features: Features) -> Estimate:
        """What it makes of an example. Changes nothing."""

    @abstractmethod
    def learn(self, features: Features, label: int, weight: float = 1.0) -> None:
        """Take one label."""

    @abstractmethod
    def forget(self, share: float) -> None:
        """Trust this much less of what was learned. 1 starts again, if the model can."""

    @abstractmethod
    def regressors(self) -> Sequence[Stored]:
        """The oracles or wrapped models within it."""

    def is_pretrained(self) -> bool:
        """Whether it came with knowledge that is still trusted."""
        return False

    def add_class(self) -> None:
        """Make room for one more class."""
        raise SettingError("only the default model can take new classes")

    def learn_many(self, examples: Sequence[Labelled]) -> None:
        """Take many labels, in this order."""
        for example in examples:
            self.learn(*example)

    def start_from(self, examples: Sequence[Labelled]) -> None:
        """Take what stands for each class before any label, such as an embedding of its name."""
        self.learn_many(examples)

    def chances_many(self, rows: Sequence[Features]) -> Matrix:
        """The chance of each class, for each row."""
        return np.array([self.estimate(row).chances for row in rows])
