"""The point at which a context enters a learner."""

from collections.abc import Iterable, Mapping
from typing import Self, TypeAlias

from iml_vw.base.arrays import Matrix
from iml_vw.base.errors import DataError
from iml_vw.features.context import Context, Features, Named, Row, as_features
from iml_vw.features.rows import frames
from iml_vw.features.rows.encoder import SentenceEncoder
from iml_vw.features.rows.featuriser import Featuriser, RowFeatures
from iml_vw.features.rows.frames import DataFrame
from iml_vw.storage.stored import Attributes, Stored

Contexts: TypeAlias = DataFrame | Matrix | Iterable[Context]
"""A frame, a dense or sparse matrix, or any contexts."""


class TakesContexts(Stored):
    """A learner that reads rows through its featuriser, and holds vectors to one width."""

    context_width: int | None = None
    _featuriser: Featuriser

    def __new__(cls, *_: object, **__: object) -> Self:
        learner = super().__new__(cls)
        learner._featuriser = Featuriser.of_learner()
        return learner

    def __setstate__(self, state: Attributes) -> None:
        self._featuriser = Featuriser.of_learner(is_release=True)  # unless the state holds one
        super().__setstate__(state)

    @property
    def featuriser(self) -> Featuriser:
        """How it reads rows, and what it remembers of their columns."""
        if self._featuriser.is_unused and (encoder := self._encoder_of_actions()):
            self._featuriser.use_encoder(encoder)
        return self._featuriser

    @featuriser.setter
    def featuriser(self, featuriser: Featuriser) -> None:
        if encoder := self._encoder_of_actions():
            featuriser.use_encoder(encoder)
        self._featuriser = featuriser

    def _encoder_of_actions(self) -> SentenceEncoder | None:
        return None

    def features_of(self, context: Context) -> Features:
        """A context as this learner reads it. Raises `DataError` for one that cannot be used."""
        if isinstance(context, RowFeatures):
            if context.news and not self._featuriser.is_release:
                self._featuriser.columns.merge(context.news)
            return context
        features = context if isinstance(context, Features) else self._unread(context)
        source = features.source
        if isinstance(source, str):
            return features
        featuriser = self.featuriser
        if featuriser.columns.header and (source is None or _has_places(source)):
            cells = source or dict(enumerate(features.values.tolist()))
            if row := featuriser.by_position(cells, None if source else len(cells)):
                return featuriser.read(row)
        if source is None:
            self._check_width(len(features.values))
        return featuriser.read(features)

    def features_of_rows(self, frame: DataFrame | Iterable[Row]) -> list[Features]:
        """Each row of a pandas or Polars frame, or each of some dicts, ready to be passed in.

        Columns are judged by all their cells, and texts are encoded in batches.
        """
        is_frame = frames.is_frame(frame)
        rows = list(frames.rows_of(frame) if is_frame else map(frames.plain, frame))
        if self._featuriser.is_release:
            return [self.features_of(row) for row in rows]
        if is_frame:
            self.featuriser.columns.begin_table(frames.header_of(frame))
        elif self.featuriser.is_unused:
            self._featuriser.columns.is_tabular = True
        return list(self._featuriser.read_many(rows))

    def _features_of_many(self, X: Contexts) -> list[Features]:
        if frames.is_frame(X) and not self.context_width:
            return self.features_of_rows(X)
        if isinstance(X, str | Mapping) or getattr(X, "ndim", 2) > 2:
            raise DataError("many rows come as a frame, a matrix or a list of contexts")
        if frames.is_frame(X):  # a learner of vectors reads the columns by their places
            X = [list(row.values()) for row in frames.rows_of(X)]
        return [self.features_of(x) for x in (X.tocsr() if hasattr(X, "tocsr") else X)]

    def _unread(self, context: Context) -> Features:
        if not isinstance(context, dict | str) and frames.is_named_row(context):
            row = frames.as_row(context)
            was_vector = self.context_width or self._featuriser.is_release
            if was_vector and all(hasattr(cell, "__float__") for cell in row.values()):
                return as_features(list(row.values()))
            if self.featuriser.is_unused:
                self._featuriser.columns.begin_table([str(name) for name in row])
            return as_features(row)
        return as_features(context)

    def _check_width(self, width: int) -> None:
        """A vector names its features by position, so one of another width would be misread."""
        if self.context_width not in (None, width):
            raise DataError(
                f"the context vector has the wrong width: {width} numbers, where the earlier ones"
                f" had {self.context_width}. If features come and go, name them in a dict"
            )
        if width:
            self.context_width = width


def _has_places(cells: Named) -> bool:
    return bool(cells) and all(type(key) is int for key in cells)
