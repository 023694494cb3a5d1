"""The actions and the targets, as ids and matrices with the same columns."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from iml_vw.actions.arms import Arms
from iml_vw.actions.catalog import Catalog
from iml_vw.base.arrays import Indices, Matrix
from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.base.numbers import LARGEST

_MOST_ARMS = 10**6

Actions: TypeAlias = Catalog | Arms | ArrayLike
"""A catalog, arms or their number, or a matrix with one action a row."""


class Table(NamedTuple):
    """An id and features for each row, and the names of the columns if they have any."""

    ids: list[str]
    features: Matrix
    names: list[tuple[str, str]]

    def is_bare(self) -> bool:
        """Whether the features only say which row is which."""
        size, width = self.features.shape
        return not width or (size == width and np.array_equal(self.features, np.eye(size)))

    def bare(self) -> "Table":
        """The same rows without features."""
        return Table(self.ids, self.features[:, :0], [])


def tables(actions: Actions, targets: Actions | None) -> tuple[Table, Table, Indices | None]:
    """The actions, the targets, and for each target the action that is the same, if all have one.

    The targets default to the actions.
    """
    measured = _table(actions, "actions")
    if targets is None:
        measured = measured.bare() if measured.is_bare() else measured
        return measured, measured, np.arange(len(measured.ids))
    chosen = _table(targets, "targets")
    if measured.is_bare() and chosen.is_bare():
        rows = {id_: row for row, id_ in enumerate(measured.ids)}
        if strangers := [id_ for id_ in chosen.ids if id_ not in rows]:
            raise DataError(f"the target {shown(strangers[0])} has no features and is no action")
        return measured.bare(), chosen.bare(), np.array([rows[id_] for id_ in chosen.ids])
    if set(measured.names) & set(chosen.names):
        names = list(dict.fromkeys(measured.names + chosen.names))
        measured, chosen = _with_columns(measured, names), _with_columns(chosen, names)
    if chosen.features.shape[1] != measured.features.shape[1]:
        raise SettingError(
            f"the targets have {chosen.features.shape[1]} features and the actions"
            f" {measured.features.shape[1]}: they need the same ones"
        )
    return measured, chosen, _places(measured, chosen)


def _table(given: Actions, name: str) -> Table:
    if isinstance(given, int | np.integer | Arms):
        size = len(given) if isinstance(given, Arms) else int(given)
        if not 1 <= size <= _MOST_ARMS:
            raise SettingError(f"the number of arms must be from 1 to {_MOST_ARMS:,}, not {size}")
        return Table(list(map(str, range(size))), np.empty((size, 0)), [])
    if isinstance(given, Catalog):
        ids = list(map(given.id_of, range(len(given))))
        return Table(ids, given.embeddings.astype(np.float64), given.names)
    try:
        matrix = np.array(given, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise SettingError(f"the {name} must be a Catalog, a matrix or a number of arms") from None
    if matrix.ndim != 2 or not len(matrix):
        raise SettingError(f"the {name} need one row each, and there must be at least one")
    if not (usable := (np.abs(matrix) <= LARGEST).all(axis=1)).all():
        raise DataError(f"row {usable.argmin()} of the {name} has a feature that is not finite")
    return Table(list(map(str, range(len(matrix)))), matrix, [])


def _with_columns(table: Table, names: list[tuple[str, str]]) -> Table:
    columns = {name: column for column, name in enumerate(names)}
    features = np.zeros((len(table.ids), len(names)))
    features[:, [columns[name] for name in table.names]] = table.features
    return Table(table.ids, features, names)


def _places(measured: Table, chosen: Table) -> Indices | None:
    """An action with each target's features: the one with its id too, if there are several."""
    rows: dict[tuple[bytes, str | None], int] = {}
    # Adding zero turns -0.0 into 0.0, whose bytes differ.
    for row, (features, id_) in enumerate(zip(measured.features + 0.0, measured.ids, strict=True)):
        rows[features.tobytes(), id_] = rows[features.tobytes(), None] = row
    places = [
        rows.get((features.tobytes(), id_), rows.get((features.tobytes(), None)))
        for features, id_ in zip(chosen.features + 0.0, chosen.ids, strict=True)
    ]
    return None if None in places else np.array(places)
