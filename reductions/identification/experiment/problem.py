"""What can be measured, what can be chosen, and the models that link the two."""

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.reductions.identification.experiment.models import LinearModel, Model, SeparateModel
from iml_vw.reductions.identification.experiment.tables import Actions, tables
from iml_vw.storage.stored import Stored

ORDERS = ("given", "pca")


class Problem(Stored):
    """Actions to measure and targets to choose from, in any form that `tables` takes.

    Attributes
    ----------
    plain
        Linear in the features, with a constant term last. None without features.
    offset
        The same with the constant first. None if the targets' features could be mistaken for it.
    separate
        A mean for each target. None unless every target is also an action.
    """

    def __init__(
        self, actions: Actions, targets: Actions | None = None, order: str = "given"
    ) -> None:
        if order not in ORDERS:
            raise SettingError(f"the order is one of {', '.join(ORDERS)}, not {shown(order)}")
        measurable, choosable, places = tables(actions, targets)
        self.action_ids, self.target_ids = measurable.ids, choosable.ids
        measured, chosen = measurable.features, choosable.features
        self.features = measured.shape[1]
        self.separate = None if places is None else SeparateModel(places)
        self.plain: LinearModel | None = None
        self.offset: LinearModel | None = None
        if np.ptp(chosen, axis=0).any() or places is None:
            self._build(*(_principal(measured, chosen) if order == "pca" else (measured, chosen)))

    def _build(self, measured: Matrix, chosen: Matrix) -> None:
        centre = measured.mean(axis=0)
        offset = LinearModel(*(_with_constant(part - centre, 0) for part in (measured, chosen)))
        if not len(offset.hidden):
            self.offset = offset
            measured, chosen = (_with_constant(part, self.features) for part in (measured, chosen))
        self.plain = LinearModel(measured, chosen)
        if self.offset and (len(self.plain.hidden) or self.plain.size < offset.size):
            # Features far from zero look all alike until they are centred.
            self.plain = offset
        if not self.plain.size or len(self.plain.hidden):
            raise DataError(
                "the design is singular: the targets differ in a way that no action measures"
                + "".join(f" (see feature {column + 1})" for column in self.plain.hidden[:1])
                + ". Add actions that vary in it, or drop it"
            )

    @property
    def full(self) -> Model:
        """The model that uses every feature."""
        model = self.offset or self.plain or self.separate
        assert model is not None
        return model

    @property
    def direct(self) -> Model:
        """The model that assumes least, on which candidates are validated."""
        return self.separate or self.full

    def centred(self, model: Model, counts: Vector, means: Vector) -> Vector:
        """The means less any offset that the model absorbs, which would only cost precision."""
        if model is not self.offset or not counts.any():
            return means
        return means - counts @ means / counts.sum()

    def features_in(self, model: Model, dimension: int) -> int | None:
        """How many leading features a model uses in that dimension. None if it does without."""
        if not isinstance(model, LinearModel):
            return None
        return min(int(model.columns[dimension - 1]) + (model is not self.offset), self.features)


def _principal(measured: Matrix, chosen: Matrix) -> tuple[Matrix, Matrix]:
    """Turn to the directions in which the targets vary, the widest first."""
    centred = chosen - chosen.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    turned = [np.einsum("ij,jk->ik", part, axes) for part in (measured, chosen)]
    # Rounding leaves dust along an axis on which nothing varies, and dust would count as a feature.
    dust = 1e-7 * max(np.abs(part).max() for part in turned)
    flat = np.ptp(np.vstack(turned), axis=0) <= dust
    return np.where(flat, 0.0, turned[0]), np.where(flat, 0.0, turned[1])


def _with_constant(matrix: Matrix, position: int) -> Matrix:
    return np.insert(matrix, position, 1.0, axis=1)
